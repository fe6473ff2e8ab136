"""Multi-head attention with a limited reach and relative positions."""

import math

import torch
from torch import Tensor, nn

from jointcast.errors import require
from jointcast.nn.attend import attend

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
    """The score (q_i + u)·k_j + (q_i + v)·W R_{i-j} of MANF's Eq. 6, as a plain product of longer vectors.

    R is sinusoidal, and sin(a - b) and cos(a - b) split into a factor of i and a factor of j. So the second
    term is a few more features of the queries and keys, and no `[i, j]` table is ever gathered.
    """

    def __init__(self, heads: int, head_width: int, length: int) -> None:
        super().__init__()
        self.length = length
        self.u = nn.Parameter(torch.zeros(heads, 1, head_width))
        self.v = nn.Parameter(torch.zeros(heads, 1, head_width))
        self.projection = nn.Parameter(torch.randn(heads, head_width, RELATIVE_FEATURES) / RELATIVE_FEATURES)

    def encoding(self, offsets: Tensor) -> Tensor:
        """R, with periods from 6 steps to four times the length."""
        return sinusoids(offsets, RELATIVE_FEATURES, 6, max(12, 4 * self.length))

    def forward(self, query: Tensor) -> tuple[Tensor, Tensor]:
        """Lengthen the queries `[head, feature, batch, time]`, and give the keys' new features `[feature, time]`."""
        table = self.encoding(torch.arange(query.shape[-1], device=query.device)).to(query.dtype).T.contiguous()
        sin, cos = table[:, None].chunk(2)
        weights = torch.baddbmm((self.v @ self.projection).mT, self.projection.mT, query.flatten(2))
        of_sin, of_cos = weights.unflatten(2, query.shape[2:]).chunk(2, dim=1)
        turned = [torch.addcmul(of_cos * sin, of_sin, -cos), torch.addcmul(of_cos * cos, of_sin, sin)]
        return torch.cat([query + self.u.view(len(query), -1, 1, 1), *turned], dim=1), table


class Attention(nn.Module):
    """softmax(score / sqrt(d)) V. With `reach`, step i attends to the steps i - reach to i + reach."""

    def __init__(self, width: int, heads: int, reach: int | None = None, relative_length: int | None = None) -> None:
        super().__init__()
        self.heads, self.reach = heads, reach
        self.query, self.key_value, self.out = (
            nn.Linear(width, width),
            nn.Linear(width, 2 * width),
            nn.Linear(width, width),
        )
        self.positions = RelativePositions(heads, width // heads, relative_length) if relative_length else None

    def forward(self, x: Tensor, memory: Tensor | None = None) -> Tensor:
        """Attend from `x[batch, time, width]` to `memory`, or to itself."""
        query, pairs = self._by_head(self.query, x), self._by_head(self.key_value, x if memory is None else memory)
        query, table = (query, pairs.new_empty(0, pairs.shape[-1])) if self.positions is None else self.positions(query)
        key, value = pairs.chunk(2)
        return self.out(attend(query, key, value, table, self.reach).reshape(x.shape[-1], -1).T).view(x.shape)

    def _by_head(self, layer: nn.Linear, x: Tensor) -> Tensor:
        """The layer's output as `[head, feature, batch, time]`, which spares `attend` a slow transposition."""
        output = torch.addmm(layer.bias[:, None], layer.weight, x.flatten(0, 1).T)
        return output.view(-1, x.shape[-1] // self.heads, *x.shape[:2])


class AddNorm(nn.Module):
    """LayerNorm(x + dropout(update))."""

    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.norm, self.dropout = nn.LayerNorm(width), dropout

    def forward(self, x: Tensor, update: Tensor) -> Tensor:
        if not self.training or not self.dropout:
            return self.norm(x + update)
        return self.norm(torch.addcmul(x, update, _kept(update, self.dropout), value=1 / (1 - self.dropout)))


def _kept(like: Tensor, dropout: float) -> Tensor:
    """Dropout's ones and zeros, on a CPU from 16 random bits each: there, random numbers are expensive."""
    if torch.compiler.is_compiling() or not like.is_cpu:
        return (torch.rand_like(like, dtype=torch.float32) >= dropout).to(like.dtype)
    words = like.new_empty(math.ceil(like.numel() / 4), dtype=torch.int64).random_(-(2**63), None)
    draws = words.view(torch.int16)[: like.numel()].view(like.shape)
    return draws.float().ge_(2**16 * dropout - 2**15).to(like.dtype)


class FeedForward(nn.Module):
    """The Transformer's position-wise sublayer."""

    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.layers = nn.Sequential(nn.Linear(width, 2 * width), nn.ReLU(), nn.Linear(2 * width, width))
        self.add = AddNorm(width, dropout)

    def forward(self, x: Tensor) -> Tensor:
        return self.add(x, self.layers(x))
