"""Per-window scaling: subtract a centre from each series and divide by a spread, both estimated from its past."""

from typing import Literal, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from jointcast.nn.aids.anchors import ANCHORS, Anchors, lookback, repeated
from jointcast.nn.network import Batch, Future, Network, masked_mean, zero_gaps
from jointcast.tasks.problem import Problem

Scaling = Literal["none", "mean", "last", "seasonal", "weekly", "auto"]

MIN_CLAMP_LIMIT = 8.0  # after the asinh; about 55 spreads from the anchor


def asinh(values: Tensor) -> Tensor:
    """2 asinh(x / 2): nearly the identity up to 2 and logarithmic beyond, so Gaussian noise can model heavy tails."""
    half = values.abs() / 2
    return 2 * torch.log(half + torch.sqrt(half * half + 1)).copysign(values)  # torch.asinh is not vectorised


def sinh(values: Tensor) -> Tensor:
    """The inverse of `asinh`, up to about 3,000 spreads."""
    exponential = (values.clamp(-16, 16) / 2).exp()
    return exponential - 1 / exponential


class ScaledWindow(NamedTuple):
    """A window in scaled units, with the centre and spread that undo the scaling."""

    past: Tensor  # [batch, context, series], zero where unobserved
    observed: Tensor
    centre: Tensor  # [batch, step, series]
    spread: Tensor
    through_asinh: bool
    lags: Tensor | None = None  # [batch, LAG_FEATURES, step, series]

    def columns(self, columns: Tensor | slice) -> "ScaledWindow":
        tensors = {name: part for name, part in self._asdict().items() if isinstance(part, Tensor)}
        return self._replace(**{name: part[..., columns] for name, part in tensors.items()})  # type: ignore[arg-type]

    def without_asinh(self) -> "ScaledWindow":
        return self._replace(past=sinh(self.past), through_asinh=False) if self.through_asinh else self

    def scale(self, future: Future) -> Tensor:
        scaled = zero_gaps((future.values - self.centre) / self.spread, future.observed)
        return asinh(scaled) if self.through_asinh else scaled

    def log_det(self, scaled: Tensor) -> Tensor:
        """log |d scaled / d value| for each cell."""
        return -self.spread.log() - (torch.cosh(scaled / 2).log() if self.through_asinh else 0)

    def clamp(self, samples: Tensor) -> Tensor:
        """Clamp before the sinh, which is exponential: one extreme path in a thousand would ruin the mean."""
        if not self.through_asinh:
            return samples
        limit = (self.past.abs().amax(1)[:, None, None] + 1).clamp_min(MIN_CLAMP_LIMIT)
        return samples.clamp(-limit, limit)

    def restore(self, samples: Tensor) -> Tensor:
        """Convert scaled samples `[batch, sample, step, series]` back to the units of the batch."""
        samples = sinh(samples) if self.through_asinh else samples
        return torch.addcmul(self.centre[:, None], samples, self.spread[:, None])


class Scaler(nn.Module):
    """Scales the last `context` steps of a batch, and the future with them.

    - `none` keeps the standardised values, and `mean` divides by the context's mean absolute value.
    - `last`, `seasonal` and `weekly` subtract that naive forecast (the anchor), divide by a spread and take the asinh.
    - `auto` takes the anchor with the least error on training windows.

    Attributes:
        past: The steps of history that it reads.
        kind: The scaling, with `auto` resolved.
        is_random_walk: Whether the series move like random walks, leaving next to nothing to predict.
    """

    floor: Tensor

    def __init__(self, problem: Problem, scaling: Scaling, context: int) -> None:
        super().__init__()
        self.problem, self.context, self._auto = problem, context, scaling == "auto"
        self.kind: str = ANCHORS[0] if self._auto else scaling
        self.is_random_walk = False
        self.past = max(context, lookback(problem)) if self.anchored else context
        self.register_buffer("floor", torch.tensor(1e-3))

    @property
    def anchored(self) -> bool:
        return self.kind in ANCHORS

    def prepare(self, batch: Batch, future: Future) -> None:
        """Choose the anchor and the minimum spread, from a training batch that holds only the targets."""
        if not self.anchored:
            return
        anchors = Anchors(batch.past_values, batch.past_observed, self.problem)
        self.kind = anchors.best(future) if self._auto else self.kind
        spread = anchors.step_spread if self.kind == "last" else anchors.seasonal_spread.mean(1)
        if (spread > 1e-6).any():
            self.floor.copy_(0.02 * spread[spread > 1e-6].median())
        self.is_random_walk = self.kind == "last" and _max_lag_correlation(self(batch), future) < 0.2

    def forward(self, batch: Batch) -> ScaledWindow:
        return self._window(batch, Anchors(batch.past_values, batch.past_observed, self.problem), self.context)

    def get_extra_state(self) -> Tensor:
        """Save the anchor and `is_random_walk` as a tensor. They are kept as Python values to avoid device reads."""
        return torch.tensor([ANCHORS.index(self.kind) if self.anchored else 0, self.is_random_walk], device="cpu")

    def set_extra_state(self, state: Tensor) -> None:
        anchor, is_random_walk = state.tolist()
        self.kind, self.is_random_walk = ANCHORS[anchor] if self._auto else self.kind, bool(is_random_walk)

    def _window(self, batch: Batch, anchors: Anchors, context: int) -> ScaledWindow:
        values, observed = batch.past_values[:, -context:], batch.past_observed[:, -context:]
        centre, spread = self._centre_and_spread(batch, anchors, context, batch.future_calendar.shape[1])
        past = zero_gaps((values - centre[:, :context]) / spread[:, :context], observed)
        past = asinh(past) if self.anchored else past
        return ScaledWindow(past, observed, centre[:, context:], spread[:, context:], self.anchored)

    def _centre_and_spread(self, batch: Batch, anchors: Anchors, context: int, steps: int) -> tuple[Tensor, Tensor]:
        """The centre and spread at each step of the context and the future."""
        kind, start, shape = self.kind, -context, (-1, context + steps, -1)
        if kind == "none":
            return torch.zeros_like(batch.zero).expand(shape), torch.ones_like(batch.zero).expand(shape)
        if kind == "mean":
            magnitudes = (batch.past_values[:, start:] - batch.zero).abs_()
            mean_abs = masked_mean(magnitudes, batch.past_observed[:, start:], 1, True)
            # An all-zero window uses the series' overall magnitude.
            mean_abs = torch.where(mean_abs > 1e-3, mean_abs, batch.zero.abs() + 1)
            return batch.zero.expand(shape), mean_abs.expand(shape)
        centre = repeated(anchors.profile(kind), start, steps)
        if kind == "last":
            distance = (torch.arange(start, steps, device=centre.device)[:, None] + 1 + anchors.staleness).abs()
            return centre, (anchors.step_spread + self.floor) * distance.clamp_min(1).sqrt()
        return centre, repeated(anchors.seasonal_spread + self.floor, start, steps)


class ScalingNetwork(Network):
    """A network that calls its scaler itself, because it reads more of a window than the scaled values."""

    scales_itself = True

    def __init__(self, scaler: Scaler, future: int | None = None, max_windows: int = 1024) -> None:
        super().__init__(scaler.problem, scaler.past, future, max_windows)
        self.scaler = scaler

    def prepare(self, batch: Batch, future: Future) -> None:
        self.scaler.prepare(batch.columns(self.targets), future)

    def window(self, batch: Batch) -> ScaledWindow:
        """The scaled window of the targets."""
        return self.scaler(batch.columns(self.targets))


def _max_lag_correlation(window: ScaledWindow, future: Future) -> float:
    """Largest absolute correlation of any past step's residual with the first or the mean future residual."""
    scaled = window.scale(future)
    future_residuals = torch.stack([scaled[:, 0], scaled.mean(1)]).flatten(1)
    past_residuals = window.past.transpose(0, 1).flatten(1)
    return float((F.normalize(past_residuals, dim=1) @ F.normalize(future_residuals, dim=1).T).abs().max())
