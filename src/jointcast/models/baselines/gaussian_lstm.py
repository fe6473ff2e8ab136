"""Vec-LSTM and GP: an LSTM gives each step a Gaussian of low rank, perhaps under a copula (Salinas et al.)."""

from functools import partial
from typing import Literal

import torch
from torch import Tensor, nn

from jointcast._internal.registry import register
from jointcast._internal.settings import Count, Natural, Share
from jointcast.errors import NotApplicableError
from jointcast.models.baselines.autoregressive import Autoregressive, StepInputs, VectorAutoregressive
from jointcast.models.baselines.inputs import LagSteps, covariate_count
from jointcast.models.baselines.low_rank import LowRankNormal
from jointcast.models.baselines.sequence import Recurrent
from jointcast.nn.aids.scaling import Scaling
from jointcast.nn.network import Batch
from jointcast.tasks.problem import Problem

MAX_FULL_RANK = 400
EMBEDDING = 8


@register("vec_lstm")
class VecLSTM(VectorAutoregressive):
    """One LSTM reads all series, and a linear layer gives the whole Gaussian. With rank 0 they are independent."""

    def __init__(
        self,
        problem: Problem,
        *,
        rank: Natural | Literal["full"] = 0,
        copula: Natural = 0,
        context: Count | None = None,
        width: Count = 40,
        layers: Count = 2,
        dropout: Share = 0.01,
        scaling: Scaling = "mean",
        lag_steps: LagSteps = "few",
        lags: bool = False,
        damping: bool = False,
    ) -> None:
        series = len(problem.targets)
        if rank == "full" and series > MAX_FULL_RANK:
            raise NotApplicableError(
                f"A covariance of full rank is too large for {series:,} series; the limit is {MAX_FULL_RANK}. "
                "Set model.rank to a small number."
            )
        lstm = partial(Recurrent, width=width, layers=layers, dropout=dropout)
        super().__init__(problem, lstm, context or problem.horizon, scaling, lag_steps, lags, damping, copula)
        outputs = 2 + (series if rank == "full" else min(rank, series))
        self.head = nn.Linear(width, series * outputs, bias=False)
        self.bias = nn.Parameter(0.01 * torch.randn(series, outputs))
        cells = (self.context + problem.horizon) * series * outputs
        self.max_windows = max(1, min(self.max_windows, 2**25 // cells))
        self.max_paths = max(1, min(self.max_paths, 2**24 // (series * outputs)))

    def _log_prob(self, states: Tensor, x: Tensor, observed: Tensor) -> Tensor:
        return self._normal(states).log_prob(x, observed)

    def _noise(self, states: Tensor) -> Tensor:
        return self._normal(states).sample()

    def _normal(self, states: Tensor) -> LowRankNormal:
        return LowRankNormal.of(self.head(self.damping.gain**2 * states).unflatten(-1, self.bias.shape) + self.bias)


@register("gp_lstm")
class GPLSTM(Autoregressive):
    """One LSTM reads each series alone, and gives its mean, its scale and its loadings.

    Any subset of the series then has a Gaussian of its own, so a training step takes only `series_per_step`.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        rank: Natural = 10,
        copula: Natural = 0,
        series_per_step: Count = 20,
        context: Count | None = None,
        width: Count = 40,
        layers: Count = 2,
        dropout: Share = 0.01,
        scaling: Scaling = "mean",
        lag_steps: LagSteps = "few",
        lags: bool = False,
    ) -> None:
        super().__init__(problem, context or problem.horizon, scaling, lag_steps, lags, copula)
        self.series_per_step = series_per_step
        self.max_paths = max(1, 2**15 // self.target_count)
        self.max_windows = max(1, min(self.max_windows, 2**20 // (self.context * self.target_count)))
        self.embedding = nn.Parameter(0.1 * torch.randn(self.target_count, EMBEDDING))
        self.sequence = Recurrent(self.own_features + covariate_count(problem) + EMBEDDING, width, layers, dropout)
        self.from_state, self.from_series = nn.Linear(width, 2 + rank), nn.Linear(EMBEDDING, 2 + rank, bias=False)

    def _series_to_train(self, batch: Batch) -> Tensor:
        return torch.randperm(self.target_count, device=batch.zero.device)[: self.series_per_step].sort().values

    def _embed(self, cells: StepInputs) -> Tensor:
        own = cells.own.transpose(1, 3)
        parts = (own, cells.shared[:, None], self.embedding[cells.series, None])
        return torch.cat([part.expand(*own.shape[:3], -1) for part in parts], dim=-1).flatten(0, 1)

    def _cell_loss(self, states: Tensor, cells: StepInputs, x: Tensor, observed: Tensor) -> Tensor:
        return -self._normal(states, cells).log_prob(x, observed).sum() / observed.sum().clamp_min(1)

    def _draw(self, states: Tensor, cells: StepInputs) -> Tensor:
        return self._normal(states, cells).sample()

    def _normal(self, states: Tensor, cells: StepInputs) -> LowRankNormal:
        outputs = self.from_state(states).unflatten(0, (-1, len(cells.series))).transpose(1, 2)
        return LowRankNormal.of(outputs + self.from_series(self.embedding[cells.series]))
