"""VMFTransformer as its paper has it. docs/models/vmf.md lists its misprints, and what it leaves open."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from jointcast.models.vmf.attention import ConvolutionalAttention, Similarity, direction_and_length
from jointcast.models.vmf.distributions import TruncatedNormal, VonMisesFisher
from jointcast.models.vmf.time import TimeRepresentation
from jointcast.nn.attention import AddNorm, FeedForward
from jointcast.nn.network import complete, masked_mean, zeroed
from jointcast.nn.normal import normal_cdf

Bessel = Literal["accurate", "bound"]
ScaleLoss = Literal["exact", "printed"]


class Horizon(NamedTuple):
    """The distribution of the future as one vector: its length times its direction."""

    direction: VonMisesFisher
    length: TruncatedNormal

    def sample(self, count: int) -> Tensor:
        """Eq. 16, times a length from Eq. 8: `[count, batch, step]`."""
        return self.direction.sample((count,)).mul_(self.length.sample((count,))[..., None])


class VMFTransformer(nn.Module):
    """A series' whole horizon is a vector, with a von Mises-Fisher direction and a truncated normal length.

    Zhou et al., "VMFTransformer: An Angle-Preserving and Auto-Scaling Machine for Multi-Horizon Probabilistic
    Forecasting".

    Args:
        covariates: The time features of a step.
        layers: Of the decoder, and of the encoder after its input layer.
        kernel: Of the convolutions that make queries, keys and values.
        similarity: Angle&Scale (Eq. 14), or the dot product that it is compared with.
        bessel: Eq. 7's bound on log I, or log I itself.
        scale_loss: Eq. 13 as printed, or the likelihood of Eq. 8.
        attention: Makes an attention layer.

    Example:
        >>> vmf = VMFTransformer()
        >>> past, time, target = torch.randn(8, 48), torch.rand(8, 48 + 24, 1), torch.randn(8, 24)
        >>> horizon = vmf(past, past.isfinite(), time)
        >>> vmf.loss(horizon, target, target.isfinite()).backward()
        >>> horizon.sample(100).shape
        torch.Size([100, 8, 24])
    """

    def __init__(
        self,
        covariates: int = 1,
        *,
        width: int = 32,
        layers: int = 2,
        heads: int = 2,
        kernel: int = 3,
        dropout: float = 0.1,
        similarity: Similarity = "angle_scale",
        bessel: Bessel = "bound",
        scale_loss: ScaleLoss = "printed",
        attention: Callable[..., ConvolutionalAttention] = ConvolutionalAttention,
    ) -> None:
        super().__init__()
        self.width, self.bound, self.printed_scale_loss = width, bessel == "bound", scale_loss == "printed"

        def sublayers(count: int, query_features: int) -> nn.ModuleList:
            attentions = (attention(query_features, width, heads, kernel, similarity) for _ in range(count))
            return nn.ModuleList(Sublayer(each, width, dropout) for each in attentions)

        self.time = TimeRepresentation(covariates, width)
        self.history_embedding = nn.Linear(2, width)
        self.encoder = sublayers(layers + 1, 2)  # the input layer, then the encoding layers
        self.decoder, self.cross = sublayers(layers, width), sublayers(layers, width)
        self.encoder_feed_forward = nn.ModuleList(FeedForward(width, dropout) for _ in range(layers + 1))
        self.decoder_feed_forward = nn.ModuleList(FeedForward(width, dropout) for _ in range(layers))
        self.direction_head, self.scalar_heads = nn.Linear(width, 1), zeroed(nn.Linear(width, 3))

    def forward(self, past: Tensor, observed: Tensor, time: Tensor) -> Horizon:
        """From `past[batch, context]` and the time features `[batch, context + step, feature]`."""
        memory, future = self.encode(past, observed, time)
        return self.distribution(*self.heads(self.decode(future, memory)))

    def encode(self, past: Tensor, observed: Tensor, time: Tensor) -> tuple[Tensor, Tensor]:
        """The encoder's output and the future's time representation. Every layer's queries are the raw history's.

        The history has a second channel, which marks its gaps.
        """
        history, time = torch.stack([past, (~observed).to(past.dtype)], dim=-1), self.time(time)
        residual, memory = self.history_embedding(history), time[:, : past.shape[1]]
        for attend, feed_forward in zip(self.encoder, self.encoder_feed_forward, strict=True):
            residual = memory = feed_forward(attend(residual, history, memory))
        return memory, time[:, past.shape[1] :]

    def decode(self, hidden: Tensor, memory: Tensor) -> Tensor:
        for attend, cross, feed_forward in zip(self.decoder, self.cross, self.decoder_feed_forward, strict=True):
            hidden = attend(hidden, hidden, hidden)
            hidden = feed_forward(cross(hidden, hidden, memory))
        return hidden

    def heads(self, hidden: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The four outputs: a vector along μ, one entry from each step's state, and from their mean κ, m and γ.

        The softplus outputs start at about 1, and stay clear of 0. They are scaled to suit H steps of unit variance.
        """
        steps, vector = hidden.shape[1], self.direction_head(hidden)[..., 0].float()
        kappa, m, gamma = (F.softplus(self.scalar_heads(hidden.mean(1)).float()) / math.log(2) + 0.02).unbind(-1)
        return vector, kappa * steps, m * math.sqrt(steps), gamma * math.sqrt(steps) / 4

    def distribution(self, vector: Tensor, kappa: Tensor, m: Tensor, gamma: Tensor) -> Horizon:
        mu, _ = direction_and_length(vector + 1e-4)  # a vector of zeros has no direction
        direction = VonMisesFisher(mu, kappa, bound=self.bound, validate_args=False)
        return Horizon(direction, TruncatedNormal(m, gamma, validate_args=False))

    def loss(self, horizon: Horizon, target: Tensor, observed: Tensor) -> Tensor:
        """Eq. 5, per step. A gap is filled with a draw from the forecast itself, so it pulls in no direction."""
        if not complete(observed):
            target = torch.where(observed, target, horizon.direction.draw() * horizon.length.sample()[:, None])
        direction, length = direction_and_length(target)
        length = length[:, 0]
        angle_loss = self.angle_loss(horizon.direction, direction, length) * (length > 1e-5)  # zero has no direction
        return masked_mean(angle_loss + self.scale_loss(horizon.length, length), observed.any(1)) / target.shape[1]

    def angle_loss(self, prior: VonMisesFisher, direction: Tensor, length: Tensor) -> Tensor:
        """Eq. 12, which does not depend on the length."""
        return -prior.log_prob(direction)

    def scale_loss(self, prior: TruncatedNormal, length: Tensor) -> Tensor:
        if self.printed_scale_loss:  # Eq. 13
            return (length - prior.loc) ** 2 / prior.scale + prior.scale + normal_cdf(prior.loc / prior.scale)
        return -prior.log_prob(length)


class Sublayer(nn.Module):
    def __init__(self, attention: ConvolutionalAttention, width: int, dropout: float) -> None:
        super().__init__()
        self.attention, self.add = attention, AddNorm(width, dropout)

    def forward(self, residual: Tensor, queries_from: Tensor, memory: Tensor) -> Tensor:
        return self.add(residual, self.attention(queries_from, memory))
