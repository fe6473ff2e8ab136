"""Networks that draw one step of all series at a time, and read their own draws as the next step's lags."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from jointcast.models.baselines.copula import NormalScores
from jointcast.models.baselines.inputs import LagSteps, covariate_count, covariates, lag_features, lags_for
from jointcast.models.baselines.sequence import SequenceModel
from jointcast.nn.aids.damping import Damping
from jointcast.nn.aids.lags import LAG_FEATURES, scaler_for
from jointcast.nn.aids.marginal import CellAffine, MarginalAffine
from jointcast.nn.aids.scaling import ScaledWindow, Scaling, ScalingNetwork
from jointcast.nn.network import Batch, Future
from jointcast.tasks.problem import Problem

MAX_DRAW = 1e3  # in scaled units; a path that runs away stays finite
MAX_FEATURE = 3.0  # the marginal head is quadratic in its inputs, so a large draw would feed a larger one


class StepInputs(NamedTuple):
    """What is read for a run of steps. In sampling, one step's paths take the place of the steps."""

    own: Tensor  # [batch, feature, step, series]: each series' lagged values, then the scaler's lag features
    shared: Tensor  # [batch, step, feature]: the covariates
    series: Tensor  # the places among the targets

    def last(self, steps: int) -> "StepInputs":
        return self._replace(own=self.own[:, :, -steps:], shared=self.shared[:, -steps:])


class UnrolledWindow(NamedTuple):
    scaled: ScaledWindow
    scores: NormalScores | None
    past: Tensor  # [batch, longest lag + context, series], after the scaling and the copula
    features: Tensor  # [batch, feature, context + step, series]
    shared: Tensor  # [batch, context + step, feature]


class Autoregressive(ScalingNetwork):
    """The scaling, the lags, teacher forcing and the sampling loop. A subclass gives the density of one step.

    With `copula`, each series is also mapped to normal scores, by the distribution of that many of its last values.
    """

    sequence: SequenceModel
    uses_known = True

    def __init__(
        self, problem: Problem, context: int, scaling: Scaling, lag_steps: LagSteps, lags: bool, copula: int = 0
    ) -> None:
        steps = lags_for(problem, lag_steps)
        scaler = scaler_for(problem, scaling, max(context + steps[-1], copula), lags)
        cells = (scaler.past + 16 * problem.horizon) * max(problem.series, 256)
        super().__init__(scaler, max_windows=2**24 // cells)
        self.context, self.lag_steps, self.copula = context, steps, copula
        self.own_features = len(steps) + LAG_FEATURES * lags
        self.max_paths = max(1, min(2**18 // self.target_count, 2**18 // problem.horizon, 4096))

    def loss(self, batch: Batch, future: Future) -> Tensor:
        """The negative log-likelihood of an observed cell, in scaled units."""
        series = self._series_to_train(batch)
        window, future = self._read(batch, series), Future(*(part[..., series] for part in future))
        x = window.scaled.scale(future)
        x = x if window.scores is None else window.scores(x, break_ties=self.training) * future.observed
        values = torch.cat([window.past, x], dim=1)
        cells = self._cells(window, values, series, self.context + x.shape[1])
        states = self.sequence(self._embed(cells), self.context)

        # An anchor has seen the context, so only plain scaling can learn from the context's steps too.
        steps = x.shape[1] if window.scaled.through_asinh else states.shape[1]
        observed = torch.cat([window.scaled.observed, future.observed], dim=1)
        x, seen = values[:, -steps:], observed[:, -steps:]
        if self._from_last_value:
            kept, fresh = self._persistence(x)
            x, seen = (x - kept * values[:, -steps - 1 : -1]) / fresh, seen & observed[:, -steps - 1 : -1]
        return self._cell_loss(states[:, -steps:], cells.last(steps), x, seen)

    def sample(self, batch: Batch, count: int) -> Tensor:
        series, horizon = self._all_series(batch), self.problem.horizon
        window = self._read(batch, series)
        context = self._embed(self._cells(window, window.past, series, self.context))
        advance = self.sequence.start(context, count, horizon)
        kept, fresh = self._persistence(window.scaled.centre)
        rows = list(window.past[:, :, None].expand(-1, -1, count, -1).unbind(1))
        for step in range(horizon):
            now = slice(self.context + step, self.context + step + 1)
            lagged = torch.stack([rows[-lag] for lag in self.lag_steps], dim=1)
            own = torch.cat([lagged, window.features[:, :, now].expand(-1, -1, count, -1)], dim=1)
            cells = StepInputs(own, window.shared[:, now].expand(-1, count, -1), series)
            x = self._draw(advance(self._embed(cells)), cells)
            x = kept[step] * rows[-1] + fresh[step] * x if self._from_last_value else x
            rows.append(x.clamp(-MAX_DRAW, MAX_DRAW))
        paths = torch.stack(rows[-horizon:], dim=2)
        if window.scores is not None:
            paths = window.scores.inverse(paths.flatten(1, 2)).unflatten(1, (count, horizon))
        return window.scaled.restore(window.scaled.clamp(paths))

    def _embed(self, cells: StepInputs) -> Tensor:
        """The sequence model's inputs `[sequence, step, feature]`."""
        raise NotImplementedError

    def _cell_loss(self, states: Tensor, cells: StepInputs, x: Tensor, observed: Tensor) -> Tensor:
        raise NotImplementedError

    def _draw(self, states: Tensor, cells: StepInputs) -> Tensor:
        """One step of each path, `[batch, path, series]`."""
        raise NotImplementedError

    def _all_series(self, batch: Batch) -> Tensor:
        return torch.arange(self.target_count, device=batch.zero.device)

    def _series_to_train(self, batch: Batch) -> Tensor:
        return self._all_series(batch)

    @property
    def _from_last_value(self) -> bool:
        return self.scaler.kind == "last"

    @staticmethod
    def _persistence(future: Tensor) -> tuple[Tensor, Tensor]:
        """Scaled by the root of its length, a random walk is `kept` times its last step plus `fresh` times noise."""
        length = torch.arange(1, future.shape[1] + 1, device=future.device)[:, None]
        return (1 - 1 / length).sqrt(), length.rsqrt()

    def _read(self, batch: Batch, series: Tensor) -> UnrolledWindow:
        whole = len(series) == self.problem.series
        scaled: ScaledWindow = self.scaler(batch if whole else batch.columns(self.get_buffer("_targets")[series]))
        past, scores = scaled.past[:, -self.context - self.lag_steps[-1] :], None
        if self.copula and not self._from_last_value:  # a random walk has no marginal distribution to estimate
            recent = slice(-self.copula, None)
            scores = NormalScores(scaled.past[:, recent], scaled.observed[:, recent], tails=scaled.through_asinh)
            past = scores(past, break_ties=self.training) * scaled.observed[:, -past.shape[1] :]
        shared = covariates(batch, self._known_columns, self.context)
        return UnrolledWindow(scaled, scores, past, lag_features(scaled, self.context), shared)

    def _cells(self, window: UnrolledWindow, values: Tensor, series: Tensor, steps: int) -> StepInputs:
        """The first `steps` steps from the context's start, with which `values` end."""
        lagged = torch.stack([values[:, -steps - lag : -lag] for lag in self.lag_steps], dim=1)
        return StepInputs(torch.cat([lagged, window.features[:, :, :steps]], dim=1), window.shared[:, :steps], series)


class VectorAutoregressive(Autoregressive):
    """One sequence model reads all series. With `lags`, each series also gets a shift and a scale from its own."""

    def __init__(
        self,
        problem: Problem,
        sequence: Callable[[int], SequenceModel],
        context: int,
        scaling: Scaling,
        lag_steps: LagSteps,
        lags: bool,
        damping: bool,
        copula: int = 0,
    ) -> None:
        super().__init__(problem, context, scaling, lag_steps, lags, copula)
        self.sequence = sequence(len(self.lag_steps) * self.target_count + covariate_count(problem))
        self.marginal = MarginalAffine(self.own_features + 1, self.sequence.width, self.target_count) if lags else None
        self.damping = Damping(damping)

    def prepare(self, batch: Batch, future: Future) -> None:
        super().prepare(batch, future)
        self.damping.prepare(self, self.target_count, self.scaler.is_random_walk)

    def _log_prob(self, states: Tensor, x: Tensor, observed: Tensor) -> Tensor:
        """The log-density `[batch, step]` of each step's observed series."""
        raise NotImplementedError

    def _noise(self, states: Tensor) -> Tensor:
        """A draw from that density."""
        raise NotImplementedError

    def _embed(self, cells: StepInputs) -> Tensor:
        lagged = cells.own[:, : len(self.lag_steps)].transpose(1, 2).flatten(2)
        return torch.cat([self.damping(lagged), cells.shared], dim=-1)

    def _cell_loss(self, states: Tensor, cells: StepInputs, x: Tensor, observed: Tensor) -> Tensor:
        own = x.new_zeros(())
        if self.marginal is not None:
            own, x = self._affine(self.marginal, states, cells).fit(x, observed)
        return own - self._log_prob(states, x, observed).sum() / observed.sum().clamp_min(1)

    def _draw(self, states: Tensor, cells: StepInputs) -> Tensor:
        if self.marginal is None:
            return self._noise(states)
        affine = self._affine(self.marginal, states, cells)
        return affine.restore(self._noise(states)[:, None])[:, 0]

    def _affine(self, head: MarginalAffine, states: Tensor, cells: StepInputs) -> CellAffine:
        own = cells.own.clamp(-MAX_FEATURE, MAX_FEATURE)
        common = own[:, :1].mean(-1, keepdim=True).expand(-1, -1, -1, self.target_count)
        return head(torch.cat([own, common], dim=1), states, self.damping)
