"""Multi-head attention with a limited reach and relative positions."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from jointcast.errors import require

RELATIVE_FEATURES = 8


def sinusoids(
    positions: Tensor, features: int, shortest: float = 2 * math.pi, longest: float = 2e4 * math.pi
) -> Tensor:
    """`[..., features]`: the sines, then the cosines, of periods that grow geometrically."""
    count = (features + 1) // 2
    periods = 10 ** torch.linspace(math.log10(shortest), math.log10(longest), count, device=positions.device)
    angles = 2 * math.pi * positions[..., None] / periods
    return torch.cat([angles.sin(), angles.cos()], dim=-1)[..., :features]


def require_whole_heads(width: int, heads: int) -> None:
    require(width % heads == 0, f"model.width={width} must be a multiple of model.heads={heads}.")


def split_heads(x: Tensor, heads: int) -> Tensor:
    """`[batch, time, width]` to `[batch, head, time, width / heads]`."""
    return x.unflatten(-1, (heads, -1)).transpose(1, 2)


def merge_heads(x: Tensor) -> Tensor:
    return x.transpose(1, 2).flatten(2)


class RelativePositions(nn.Module):
    """Extends queries and keys so that their dot product is G of MANF's Eq. 6:

        G(q_i, k_j) = (q_i + u)·k_j + (q_i + v)·W R_{i-j},    R_t = [sin ωt; cos ωt]

    With [a; b] = (q_i + v) W, the formulas for the sine and cosine of a difference turn the second term into

        a·sin ω(i - j) + b·cos ω(i - j) = [b sin ωi - a cos ωi; a sin ωi + b cos ωi]·R_j

    That is a vector of i times a vector of j, so torch's attention can take it, and keeps no `[i, j]` table of scores.
    """

    def __init__(self, heads: int, head_width: int, length: int) -> None:
        super().__init__()
        self.length = length
        self.u = nn.Parameter(torch.zeros(heads, 1, head_width))
        self.v = nn.Parameter(torch.zeros(heads, 1, head_width))
        self.projection = nn.Parameter(torch.randn(heads, head_width, RELATIVE_FEATURES) / RELATIVE_FEATURES)  # W

    def encoding(self, offsets: Tensor) -> Tensor:
        """R, with periods from 6 steps to four times the length."""
        return sinusoids(offsets, RELATIVE_FEATURES, 6, max(12, 4 * self.length))

    def forward(self, query: Tensor, key: Tensor) -> tuple[Tensor, Tensor]:
        """Both are `[batch, head, time, feature]`, and gain `RELATIVE_FEATURES` features."""
        encoding = self.encoding(torch.arange(key.shape[2], device=key.device)).to(key.dtype)
        sin, cos = encoding.chunk(2, dim=-1)
        a, b = ((query + self.v) @ self.projection).chunk(2, dim=-1)
        query = torch.cat([query + self.u, b * sin - a * cos, a * sin + b * cos], dim=-1)
        key = torch.cat([key, encoding.expand(*key.shape[:2], -1, -1)], dim=-1)
        return query, key


class Attention(nn.Module):
    """MANF's Eq. 6, with the usual softmax and scale: softmax(G(Q, K) / sqrt(d)) V for each head.

    Without `reach` and `relative_length` it is the Transformer's attention.

    Args:
        reach: Θ. Step i attends to the steps from i - Θ to i + Θ.
        relative_length: The length of the sequence, if G has relative positions. Otherwise G is the dot product.
    """

    def __init__(self, width: int, heads: int, reach: int | None = None, relative_length: int | None = None) -> None:
        super().__init__()
        self.heads, self.reach = heads, reach
        self.query = nn.Linear(width, width)
        self.key_value = nn.Linear(width, 2 * width)
        self.out = nn.Linear(width, width)
        self.positions = RelativePositions(heads, width // heads, relative_length) if relative_length else None

    def forward(self, x: Tensor, memory: Tensor | None = None) -> Tensor:
        """Attend from `x[batch, time, width]` to `memory`, or to itself."""
        query = split_heads(self.query(x), self.heads)
        key, value = split_heads(self.key_value(x if memory is None else memory), 2 * self.heads).chunk(2, dim=1)
        head_width = value.shape[-1]
        if self.positions is not None:
            query, key = self.positions(query, key)
            value = F.pad(value, (0, RELATIVE_FEATURES))  # torch's fused kernel needs values as wide as the keys
        mask = None if self.reach is None else within_reach(x.shape[1], self.reach, x.device)
        attended = F.scaled_dot_product_attention(query, key, value, mask, scale=head_width**-0.5)
        return self.out(merge_heads(attended[..., :head_width]))


def within_reach(length: int, reach: int, device: torch.device) -> Tensor:
    """`[i, j]`: whether |i - j| <= reach."""
    steps = torch.arange(length, device=device)
    return (steps[:, None] - steps).abs() <= reach


class AddNorm(nn.Module):
    """LayerNorm(x + dropout(update))."""

    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.norm, self.dropout = nn.LayerNorm(width), nn.Dropout(dropout)

    def forward(self, x: Tensor, update: Tensor) -> Tensor:
        return self.norm(x + self.dropout(update))


class FeedForward(nn.Module):
    """The Transformer's position-wise sublayer."""

    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.layers = nn.Sequential(nn.Linear(width, 2 * width), nn.ReLU(), nn.Linear(2 * width, width))
        self.add = AddNorm(width, dropout)

    def forward(self, x: Tensor) -> Tensor:
        return self.add(x, self.layers(x))
