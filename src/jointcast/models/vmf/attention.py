"""VMFTransformer's attention: convolutional projections, and a similarity of both angle and length."""

from typing import Literal

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from jointcast.nn.attention import merge_heads, split_heads

Similarity = Literal["angle_scale", "dot"]


def direction_and_length(x: Tensor) -> tuple[Tensor, Tensor]:
    length = (x.square().sum(-1, keepdim=True) + 1e-12).sqrt()
    return x / length, length


def angle_scale(query: Tensor, key: Tensor, sharpness: Tensor | float = 1.0) -> Tensor:
    """Eq. 14, `[..., query, key]`: cos(q, k) exp(-(‖q‖ - ‖k‖)²), times the sharpness."""
    (query, query_length), (key, key_length) = direction_and_length(query), direction_and_length(key)
    gap = F.hardtanh(query_length - key_length.mT, -6, 6)  # beyond 6 the kernel is nil, and denormals are slow
    return (sharpness * query) @ key.mT * torch.exp(-gap * gap)


class TimeConvolution(nn.Module):
    """A convolution along the time of `[batch, time, feature]` that keeps the length."""

    def __init__(self, features: int, width: int, kernel: int) -> None:
        super().__init__()
        self.kernel, self.linear = kernel, nn.Linear(kernel * features, width)

    def forward(self, x: Tensor) -> Tensor:
        padded = F.pad(x, (0, 0, self.kernel // 2, (self.kernel - 1) // 2))
        return self.linear(torch.cat([padded[:, start : start + x.shape[1]] for start in range(self.kernel)], dim=-1))


class ConvolutionalAttention(nn.Module):
    """Each head's output is normalised, and its norm appended (Eq. 15).

    Eq. 14 lies in [-1, 1], which leaves the softmax nearly flat. `temperature` learns a factor that sharpens it.
    """

    def __init__(
        self,
        query_features: int,
        width: int,
        heads: int,
        kernel: int,
        similarity: Similarity,
        temperature: bool = False,
    ) -> None:
        super().__init__()
        self.heads, self.similarity = heads, similarity
        self.query = TimeConvolution(query_features, width, kernel)
        self.key_value = TimeConvolution(width, 2 * width, kernel)
        learned = temperature and similarity == "angle_scale"
        self.log_sharpness = nn.Parameter(torch.full((heads, 1, 1), 1.5)) if learned else None
        self.out = nn.Linear(width + heads, width)

    def forward(self, source: Tensor, memory: Tensor) -> Tensor:
        query = split_heads(self.query(source), self.heads)
        key, value = split_heads(self.key_value(memory), 2 * self.heads).chunk(2, dim=1)
        if self.similarity == "dot":
            mixed = F.scaled_dot_product_attention(query, key, value)
        else:
            sharpness = 1.0 if self.log_sharpness is None else self.log_sharpness.exp()
            mixed = angle_scale(query, key, sharpness).softmax(-1) @ value
        return self.out(merge_heads(torch.cat(direction_and_length(mixed), dim=-1)))
