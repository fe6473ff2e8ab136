"""Point forecasts of one series at a time, learned one step ahead and then fed back."""

import torch
from torch import Tensor, nn

from jointcast.models.baselines.inputs import covariates
from jointcast.models.baselines.sequence import SequenceModel
from jointcast.nn.network import Batch, Future, Network, masked_mean
from jointcast.tasks.problem import Problem

MAX_VALUE = 1e6  # in scaled units; a path that runs away stays finite


class OneStep(nn.Module):
    """Predicts a step of `values[sequence, step]` from those before it, and from the covariates up to its own."""

    def __init__(self, sequence: SequenceModel, head: nn.Linear) -> None:
        super().__init__()
        self.sequence, self.head = sequence, head

    def forward(self, values: Tensor, covariates: Tensor | None = None) -> Tensor:
        """A prediction of each value. The first, which has none before it, reads itself."""
        return self.head(self.sequence(_inputs(values, covariates), values.shape[1]))[..., 0]

    def roll(self, past: Tensor, steps: int, covariates: Tensor | None = None) -> Tensor:
        """The next `steps` values. The covariates span the past and those steps."""
        start, path = past.shape[1], [past[:, -1:]]
        covariates = past.new_empty(len(past), start + steps, 0) if covariates is None else covariates
        advance = self.sequence.start(_inputs(past, covariates[:, :start]), 1, steps)
        for now in covariates[:, start:].split(1, dim=1):
            state = advance(torch.cat([path[-1][..., None], now], dim=-1))
            path.append(self.head(state)[..., 0].clamp(-MAX_VALUE, MAX_VALUE))
        return torch.cat(path[1:], dim=1)


class LocalNetwork(Network):
    """One `OneStep` for all series, fitted by its absolute error.

    With a `lag`, which is no shorter than the horizon, the value that many steps before is one more covariate.
    """

    joint, point, uses_known = False, True, True

    def __init__(self, problem: Problem, model: OneStep, context: int, whole_window: bool, lag: int = 0) -> None:
        super().__init__(problem, context + lag, max_windows=2**18 // (context + problem.horizon))
        self.model, self.context, self.whole_window, self.lag = model, context, whole_window, lag

    def loss(self, batch: Batch, future: Future) -> Tensor:
        values, observed = (part[:, self.lag :, 0] for part in joined(batch, future, self.targets))
        error, fitted = (
            self.model(values, self._covariates(batch)) - values,
            fitted_steps(self.context, self.whole_window),
        )
        return masked_mean(error[:, fitted].abs(), observed[:, fitted])

    def sample(self, batch: Batch, count: int) -> Tensor:
        path = self.model.roll(batch.past_values[:, self.lag :, 0], self.problem.horizon, self._covariates(batch))
        return path[:, None, :, None].expand(-1, count, -1, -1)

    def _covariates(self, batch: Batch) -> Tensor:
        shown = covariates(batch, slice(1, None), self.context)
        return torch.cat([shown, batch.past_values[:, : shown.shape[1], :1]], dim=-1) if self.lag else shown


def joined(batch: Batch, future: Future, targets: Tensor | slice) -> tuple[Tensor, Tensor]:
    """The targets `[batch, past + step, target]`, and where they were observed."""
    values = torch.cat([batch.past_values[..., targets], future.values], dim=1)
    return values, torch.cat([batch.past_observed[..., targets], future.observed], dim=1)


def fitted_steps(past: int, whole_window: bool) -> slice:
    """The steps that a loss counts. An anchor has seen the context, so under one only the future's are a fair test."""
    return slice(1 if whole_window else past, None)


def _inputs(values: Tensor, covariates: Tensor | None) -> Tensor:
    before = torch.cat([values[:, :1], values[:, :-1]], dim=1)[..., None]
    return before if covariates is None else torch.cat([before, covariates], dim=-1)
