"""LSTNet: a convolution, a GRU, a GRU that skips from season to season, and a linear highway (Lai et al.)."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from jointcast._internal.registry import register
from jointcast._internal.settings import Count, Share
from jointcast.models.baselines.point import PointNetwork
from jointcast.nn.network import zeroed
from jointcast.tasks.problem import Problem

MAX_SKIP = 96


@register("lstnet")
class LSTNet(PointNetwork):
    """The original forecasts one distant step. Here the last layers have an output for each step of the horizon."""

    revision = 2

    def __init__(
        self,
        problem: Problem,
        *,
        context: Count | None = None,
        context_seasons: Count = 7,
        width: Count = 100,
        skip_width: Count = 5,
        kernel: Count = 6,
        highway: Count = 24,
        dropout: Share = 0.2,
    ) -> None:
        skip = min(problem.season, MAX_SKIP)
        context = context or context_seasons * (skip if skip > 1 else 8)
        super().__init__(problem, context, max_windows=2**16)
        self.skip, self.dropout = min(skip, context), dropout
        self.convolution = nn.Conv1d(problem.series, width, kernel)
        self.recurrent = nn.GRU(width, width, batch_first=True)
        self.skipping = nn.GRU(width, skip_width, batch_first=True)
        self.to_steps = nn.Linear(width + self.skip * skip_width, problem.horizon * width)
        self.to_series = zeroed(nn.Linear(width, self.target_count))
        self.highway = zeroed(nn.Linear(min(highway, context), problem.horizon))

    def forward(self, past: Tensor) -> Tensor:
        padded = F.pad(past.mT, (self.convolution.kernel_size[0] - 1, 0))
        local = self._dropped(self.convolution(padded).relu().mT)
        seasons = local[:, local.shape[1] % self.skip :].unflatten(1, (-1, self.skip))
        by_phase = self.skipping(seasons.transpose(1, 2).flatten(0, 1))[1].view(len(local), -1)
        state = self._dropped(torch.cat([self.recurrent(local)[1][0], by_phase], dim=-1))
        linear = self.highway(past[:, -self.highway.in_features :, self.targets].mT).mT
        return linear + self.to_series(self.to_steps(state).unflatten(-1, (self.problem.horizon, -1)))

    def _dropped(self, x: Tensor) -> Tensor:
        return F.dropout(x, self.dropout, self.training)
