"""A small head, shared by all series, that lets a decoder weigh each series' own lags."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from jointcast.nn.flows import bounded
from jointcast.nn.network import zeroed

WIDTH = 16


class LagMixer(nn.Module):
    """From a cell's lags and a decoder's state: a weighted sum of the lags, and a log-scale. Both start at zero.

    Features lie along dimension 1, which keeps the many small operations on contiguous memory.
    """

    def __init__(self, features: int, condition: int, series: int = 1) -> None:
        super().__init__()
        self.from_lags, self.from_state = nn.Linear(features, WIDTH), nn.Linear(condition, WIDTH, bias=False)
        self.series_embedding = nn.Parameter(torch.zeros(WIDTH, 1, series))
        self.hidden, self.weights = nn.Linear(WIDTH, WIDTH), zeroed(nn.Linear(WIDTH, features + 2))

    def forward(self, lags: Tensor, state: Tensor, gain: Tensor | float = 1.0) -> tuple[Tensor, Tensor]:
        """`lags[batch, feature, step, series]`, `state[batch, step, condition]` to two `[batch, step, series]`.

        `gain` damps the state and the series' embeddings, which are what can memorise the training data.
        """
        condition = self.from_state(gain * state).transpose(1, 2)[..., None]
        hidden = F.leaky_relu(_across(self.from_lags, lags) + condition + gain * self.series_embedding)
        hidden = F.leaky_relu(_across(self.hidden, hidden))
        weights, bias, log_scale = _across(self.weights, hidden).split([lags.shape[1], 1, 1], dim=1)
        return ((weights * lags).sum(1) + bias[:, 0]) / 2, bounded(log_scale[:, 0])


def _across(layer: nn.Linear, x: Tensor) -> Tensor:
    """Apply the layer to dimension 1."""
    return torch.baddbmm(layer.bias[:, None], layer.weight.expand(len(x), -1, -1), x.flatten(2)).unflatten(
        2, x.shape[2:]
    )
