"""The stationary wavelet transform of a short window, with filters that can be learned."""

import math

import torch
from torch import Tensor, nn

_ROOT = math.sqrt(3)
DB2_LOW = tuple(tap / math.sqrt(32) for tap in (1 - _ROOT, 3 - _ROOT, 3 + _ROOT, 1 + _ROOT))
DB2_HIGH = (-DB2_LOW[3], DB2_LOW[2], -DB2_LOW[1], DB2_LOW[0])


class StationaryWavelets(nn.Module):
    """Splits a window into `scales` components of its own length: the details from fine to coarse, then the rest.

    Level j = 1, 2, ... filters what the level before it left: out[t] = Σ_k filter[k] x[t - 2^(j-1) k], wrapping
    around the window, so that the last step is made of the latest values. With db2 this is PyWavelets' `swt`,
    delayed by 2 (2^j - 1) steps. One scale is the window itself.
    """

    def __init__(self, scales: int, learned: bool) -> None:
        super().__init__()
        db2 = torch.tensor([DB2_LOW, DB2_HIGH]).repeat(scales - 1, 1, 1)
        self.filters = nn.Parameter(db2, requires_grad=learned and scales > 1)  # [level, low and high, tap]

    def forward(self, x: Tensor) -> Tensor:
        """`[step, ...]` to `[scale, step, ...]`."""
        return (self._matrices(len(x)).flatten(0, 1) @ x.flatten(1)).view(-1, *x.shape)

    def _matrices(self, steps: int) -> Tensor:
        """`[scale, step, step]`. The cascade is linear, so it is composed first and meets the data once."""
        rest, details = torch.eye(steps, dtype=self.filters.dtype, device=self.filters.device), []
        for level, pair in enumerate(self.filters):
            delayed = torch.stack([rest.roll(tap * 2**level, 0) for tap in range(pair.shape[1])])
            rest, detail = torch.tensordot(pair, delayed, dims=1)
            details.append(detail)
        return torch.stack([*details, rest])
