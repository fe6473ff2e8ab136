"""LSTNet: a convolution, a GRU, a GRU that skips from season to season, and a linear highway (Lai et al.)."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from jointcast._internal.registry import register
from jointcast._internal.settings import Count, Share
from jointcast.nn.network import Batch, Future, Network, masked_mean, zeroed
from jointcast.nn.scaling import Frame, Scaler, Scaling
from jointcast.tasks.problem import Problem

MAX_SKIP = 96


@register("lstnet")
class LSTNet(Network):
    """The original forecasts one distant step. Here the last layers have an output for each step of the horizon."""

    point = True

    def __init__(
        self,
        problem: Problem,
        *,
        context: Count | None,
        context_seasons: Count,
        width: Count,
        skip_width: Count,
        kernel: Count,
        highway: Count,
        dropout: Share,
        scaling: Scaling,
    ) -> None:
        skip = min(problem.season, MAX_SKIP)
        context = context or context_seasons * (skip if skip > 1 else 8)
        scaler = Scaler(problem, scaling, context)
        super().__init__(problem, scaler.past, max_windows=2**24 // (scaler.past * max(problem.series, 256)))
        self.scaler, self.skip, self.dropout = scaler, min(skip, context), dropout
        self.convolution = nn.Conv1d(problem.series, width, kernel)
        self.recurrent = nn.GRU(width, width, batch_first=True)
        self.skipping = nn.GRU(width, skip_width, batch_first=True)
        self.to_steps = nn.Linear(width + self.skip * skip_width, problem.horizon * width)
        self.to_series = zeroed(nn.Linear(width, self.target_count))
        self.highway = zeroed(nn.Linear(min(highway, context), problem.horizon))

    def prepare(self, batch: Batch, future: Future) -> None:
        self.scaler.prepare(batch.columns(self.targets), future)

    def loss(self, batch: Batch, future: Future) -> Tensor:
        """The absolute error, in scaled units."""
        frame, forecast = self._forecast(batch)
        return masked_mean((forecast - frame.scale(future)).abs(), future.observed)

    def sample(self, batch: Batch, count: int) -> Tensor:
        frame, forecast = self._forecast(batch)
        return frame.restore(forecast[:, None]).expand(-1, count, -1, -1)

    def _forecast(self, batch: Batch) -> tuple[Frame, Tensor]:
        frame: Frame = self.scaler(batch)
        padded = F.pad(frame.past.mT, (self.convolution.kernel_size[0] - 1, 0))
        local = self._dropped(self.convolution(padded).relu().mT)
        seasons = local[:, local.shape[1] % self.skip :].unflatten(1, (-1, self.skip))
        by_phase = self.skipping(seasons.transpose(1, 2).flatten(0, 1))[1].view(len(local), -1)
        state = self._dropped(torch.cat([self.recurrent(local)[1][0], by_phase], dim=-1))
        frame = frame.columns(self.targets)
        linear = self.highway(frame.past[:, -self.highway.in_features :].mT).mT
        return frame, linear + self.to_series(self.to_steps(state).unflatten(-1, (self.problem.horizon, -1)))

    def _dropped(self, x: Tensor) -> Tensor:
        return F.dropout(x, self.dropout, self.training)
