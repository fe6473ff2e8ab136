"""The marginal head: predicts a shift and a scale for each cell from the lag features of its series."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from jointcast.nn.aids.damping import Damping
from jointcast.nn.flows import bounded
from jointcast.nn.network import masked_mean, zeroed

WIDTH = 16


class CellAffine(NamedTuple):
    shift: Tensor  # [batch, step, series]
    log_scale: Tensor

    def fit(self, target: Tensor, observed: Tensor) -> tuple[Tensor, Tensor]:
        """Return the head's loss, and the detached residuals that the network is to model.

        The shift and scale get the gradient of each cell's Gaussian likelihood. Trained on a joint likelihood alone,
        they would neglect whatever the series have in common. The value of the loss is only the log-determinant, which
        completes the network's density.
        """
        residuals = (target - self.shift) * torch.exp(-self.log_scale)
        loss = masked_mean((residuals**2 - residuals.detach() ** 2) / 2 + self.log_scale, observed)
        return loss, residuals.detach()

    def restore(self, residuals: Tensor) -> Tensor:
        """Apply the scale and shift to residuals `[batch, sample, step, series]`."""
        return torch.addcmul(self.shift[:, None], residuals, self.log_scale.exp()[:, None])


class MarginalAffine(nn.Module):
    """A small MLP, shared by all series, that weights a cell's lag features. Its initial transform is the identity.

    Features lie along dimension 1, which keeps the many small operations on contiguous memory.
    """

    def __init__(self, features: int, state_width: int = 0, series: int = 1) -> None:
        super().__init__()
        self.from_lags = nn.Linear(features, WIDTH)
        self.from_state = nn.Linear(state_width, WIDTH, bias=False) if state_width else None
        self.series_embedding = nn.Parameter(torch.zeros(WIDTH, 1, series))
        self.hidden, self.weights = nn.Linear(WIDTH, WIDTH), zeroed(nn.Linear(WIDTH, features + 2))

    def forward(self, lags: Tensor, state: Tensor | None = None, damping: Damping | None = None) -> CellAffine:
        """The transform for `lags[batch, feature, step, series]` and a decoder's `state[batch, step, width]`."""
        gain, shift_gain = (1.0, 1.0) if damping is None else (damping.gain, damping.shift_gain)
        hidden = _linear_on_dim1(self.from_lags, lags)
        if self.from_state is not None and state is not None:
            hidden = hidden + self.from_state(gain * state).transpose(1, 2)[..., None]
        hidden = F.leaky_relu(_linear_on_dim1(self.hidden, F.leaky_relu(hidden + gain * self.series_embedding)))
        weights, bias, log_scale = _linear_on_dim1(self.weights, hidden).split([lags.shape[1], 1, 1], dim=1)
        return CellAffine(((weights * lags).sum(1) + bias[:, 0]) * (shift_gain / 2), bounded(log_scale[:, 0]))


def _linear_on_dim1(layer: nn.Linear, x: Tensor) -> Tensor:
    """Apply the layer to dimension 1."""
    output = torch.baddbmm(layer.bias[:, None], layer.weight.expand(len(x), -1, -1), x.flatten(2))
    return output.unflatten(2, x.shape[2:])
