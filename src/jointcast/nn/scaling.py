"""Window-wise scaling: each series is measured from a centre, in units of a spread, both taken from its past."""

from typing import Literal, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from jointcast.nn.anchors import Anchors, lookback, repeated, week_count
from jointcast.nn.network import Batch, Future, masked_mean, zero_gaps
from jointcast.tasks.problem import Problem

Scaling = Literal["none", "mean", "last", "seasonal", "weekly", "auto"]

ANCHORED = ("last", "seasonal", "weekly")
LAG_FEATURES = 11
USUAL_DEPARTURE = 8.0  # compressed; about 55 spreads from the anchor


def compress(values: Tensor) -> Tensor:
    """Nearly the identity up to 2, and logarithmic beyond, so that Gaussian noise stands for heavy tails."""
    half = values.abs() / 2
    return 2 * torch.log(half + torch.sqrt(half * half + 1)).copysign(values)  # asinh, which torch does not vectorise


def expand(values: Tensor) -> Tensor:
    """The inverse of `compress`, up to about 3,000 spreads."""
    growth = (values.clamp(-16, 16) / 2).exp()
    return growth - 1 / growth


class Frame(NamedTuple):
    """A window in scaled units, and the way back."""

    past: Tensor  # [batch, context, series], zero where unobserved
    observed: Tensor
    centre: Tensor  # [batch, step, series]
    spread: Tensor
    lags: Tensor | None  # [batch, LAG_FEATURES, step, series]
    compressed: bool

    def columns(self, columns: Tensor | slice) -> "Frame":
        return Frame(*(part[..., columns] if isinstance(part, Tensor) else part for part in self))  # type: ignore[arg-type]

    def scale(self, future: Future) -> Tensor:
        scaled = zero_gaps((future.values - self.centre) / self.spread, future.observed)
        return compress(scaled) if self.compressed else scaled

    def log_det(self, scaled: Tensor) -> Tensor:
        """log |d scaled / d value| for each cell."""
        return -self.spread.log() - (torch.cosh(scaled / 2).log() if self.compressed else 0)

    def reined_in(self, samples: Tensor) -> Tensor:
        """Undoing the compression is exponential, and one path in a thousand that runs away would ruin the mean."""
        if not self.compressed:
            return samples
        limit = (self.past.abs().amax(1)[:, None, None] + 1).clamp_min(USUAL_DEPARTURE)
        return samples.clamp(-limit, limit)

    def restore(self, samples: Tensor) -> Tensor:
        """Scaled samples `[batch, sample, step, series]` in the units of the batch."""
        samples = expand(samples) if self.compressed else samples
        return torch.addcmul(self.centre[:, None], samples, self.spread[:, None])


class Scaler(nn.Module):
    """Scales the last `context` steps of a batch, and the future with them.

    - `none` keeps the standardised values, and `mean` divides by the context's mean absolute value.
    - `last`, `seasonal` and `weekly` measure from that naive forecast, the anchor, and compress the tails.
    - `auto` takes the anchor with the least error on training windows.
    """

    choice: Tensor
    floor: Tensor
    wanders: Tensor  # whether the series move like random walks, leaving next to nothing to predict

    def __init__(self, problem: Problem, kind: Scaling, context: int, lags: bool = False) -> None:
        super().__init__()
        self.problem, self.setting, self.context, self.lags = problem, kind, context, lags
        self.past = context if kind in ("none", "mean") and not lags else max(context, lookback(problem))
        self.register_buffer("choice", torch.tensor(0))
        self.register_buffer("floor", torch.tensor(1e-3))
        self.register_buffer("wanders", torch.tensor(False))

    @property
    def kind(self) -> str:
        return ANCHORED[int(self.choice)] if self.setting == "auto" else self.setting

    def prepare(self, batch: Batch, future: Future) -> None:
        """Choose the anchor and the least spread, from a training batch of the targets alone."""
        if self.setting in ("none", "mean"):
            return
        anchors, steps = Anchors(batch.past_values, batch.past_observed, self.problem), self.problem.scored_steps
        truth, observed = future.values[:, steps], future.observed[:, steps]
        errors = [
            masked_mean((truth - repeated(self._profile(anchors, kind), steps.start, steps.stop)).abs(), observed)
            for kind in ANCHORED[: 3 if week_count(self.problem) else 2]
        ]
        self.choice.copy_(torch.stack(errors).argmin())
        spread = anchors.step_spread if self.kind == "last" else anchors.seasonal_spread.mean(1)
        if (spread > 1e-6).any():
            self.floor.copy_(0.02 * spread[spread > 1e-6].median())
        self.wanders.fill_(self.kind == "last" and _momentum(self(batch), future) < 0.2)

    def forward(self, batch: Batch) -> Frame:
        anchors = Anchors(batch.past_values, batch.past_observed, self.problem)
        kind, cycle = self.kind, max(7, self.problem.season)
        context = max(self.context, cycle) if self.lags else self.context
        values, observed = batch.past_values[:, -context:], batch.past_observed[:, -context:]
        centre, spread = self._centre_and_spread(batch, anchors, context, batch.future_calendar.shape[1])
        past = zero_gaps((values - centre[:, :context]) / spread[:, :context], observed)
        past = compress(past) if kind in ANCHORED else past
        frame = Frame(past, observed, centre[:, context:], spread[:, context:], None, kind in ANCHORED)
        lags = self._lags(frame, anchors, batch.zero, cycle) if self.lags else None
        return frame._replace(past=past[:, -self.context :], observed=observed[:, -self.context :], lags=lags)

    def _centre_and_spread(self, batch: Batch, anchors: Anchors, context: int, steps: int) -> tuple[Tensor, Tensor]:
        """Both over the context and the future."""
        kind, start, shape = self.kind, -context, (-1, context + steps, -1)
        if kind == "none":
            return torch.zeros_like(batch.zero).expand(shape), torch.ones_like(batch.zero).expand(shape)
        if kind == "mean":
            magnitudes = (batch.past_values[:, start:] - batch.zero).abs_()
            size = masked_mean(magnitudes, batch.past_observed[:, start:], 1, True)
            size = torch.where(size > 1e-3, size, batch.zero.abs() + 1)  # an all-zero window takes the series' size
            return batch.zero.expand(shape), size.expand(shape)
        centre = repeated(self._profile(anchors, kind), start, steps)
        if kind == "last":
            distance = (torch.arange(start, steps, device=centre.device)[:, None] + 1 + anchors.staleness).abs()
            return centre, (anchors.step_spread + self.floor) * distance.clamp_min(1).sqrt()
        return centre, repeated(anchors.seasonal_spread + self.floor, start, steps)

    @staticmethod
    def _profile(anchors: Anchors, kind: str) -> Tensor:
        return anchors.last if kind == "last" else anchors.seasonal if kind == "seasonal" else anchors.weekly

    def _lags(self, frame: Frame, anchors: Anchors, zero: Tensor, cycle: int) -> Tensor:
        """For each future step: recent departures from the anchor, and where other naive forecasts lie."""
        past, observed, steps = frame.past, frame.observed, frame.centre.shape[1]
        recent = [masked_mean(past[:, -span:], observed[:, -span:], 1, True) for span in (1, 3, cycle)]
        unrest = masked_mean(past[:, -cycle:].abs(), observed[:, -cycle:], 1, True)
        season_ago = repeated(past[:, -self.problem.season :], 0, steps)
        rivals = [anchors.last, repeated(anchors.seasonal, 0, steps), repeated(anchors.weekly, 0, steps)]
        rivals += [torch.zeros_like(zero), zero]  # the training mean, and the data's own zero
        offsets = compress(torch.stack([(rival - frame.centre) / frame.spread for rival in rivals])) / 2
        features = torch.broadcast_tensors(*recent, unrest, season_ago, *offsets, frame.spread.log() / 2)
        return torch.stack(features, dim=1)


def _momentum(frame: Frame, future: Future) -> float:
    """The strongest correlation of a past step's departure from the anchor with the future's, soon or on average."""
    scaled = frame.scale(future)
    ahead = torch.stack([scaled[:, 0], scaled.mean(1)]).flatten(1)
    behind = frame.past.transpose(0, 1).flatten(1)
    return float((F.normalize(behind, dim=1) @ F.normalize(ahead, dim=1).T).abs().max())
