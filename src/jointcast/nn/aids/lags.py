"""Lag features of each future cell: its series' recent residuals, and the offsets of the other naive forecasts."""

import torch
from torch import Tensor

from jointcast.nn.aids.anchors import Anchors, lookback, repeated
from jointcast.nn.aids.scaling import ScaledWindow, Scaler, Scaling, asinh
from jointcast.nn.network import Batch, masked_mean
from jointcast.tasks.problem import Problem

LAG_FEATURES = 11
COMMON_FEATURES = 2


class LagScaler(Scaler):
    """A scaler whose windows carry lag features."""

    def __init__(self, problem: Problem, scaling: Scaling, context: int) -> None:
        super().__init__(problem, scaling, context)
        self.past = max(context, lookback(problem))

    def forward(self, batch: Batch) -> ScaledWindow:
        anchors, cycle = Anchors(batch.past_values, batch.past_observed, self.problem), max(7, self.problem.season)
        window = self._window(batch, anchors, max(self.context, cycle))
        past, observed, steps = window.past, window.observed, window.centre.shape[1]
        recent = [masked_mean(past[:, -span:], observed[:, -span:], 1, True) for span in (1, 3, cycle)]
        volatility = masked_mean(past[:, -cycle:].abs(), observed[:, -cycle:], 1, True)
        season_ago = repeated(past[:, -self.problem.season :], 0, steps)
        baselines = [anchors.last, repeated(anchors.seasonal, 0, steps), repeated(anchors.weekly, 0, steps)]
        baselines += [torch.zeros_like(batch.zero), batch.zero]  # the training mean, and the data's own zero
        offsets = asinh(torch.stack([(each - window.centre) / window.spread for each in baselines])) / 2
        lags = torch.broadcast_tensors(*recent, volatility, season_ago, *offsets, window.spread.log() / 2)
        latest = slice(-self.context, None)
        return window._replace(past=past[:, latest], observed=observed[:, latest], lags=torch.stack(lags, dim=1))


def scaler_for(problem: Problem, scaling: Scaling, context: int, lags: bool) -> Scaler:
    return (LagScaler if lags else Scaler)(problem, scaling, context)


def with_common_features(lags: Tensor) -> Tensor:
    """Append two cross-series means: of the last step's residual, and of the mean residual over the last season."""
    return torch.cat([lags, lags[:, 0:3:2].mean(-1, keepdim=True).expand(-1, -1, -1, lags.shape[-1])], dim=1)
