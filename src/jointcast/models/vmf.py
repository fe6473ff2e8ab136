"""VMFTransformer: a series' whole horizon is one vector, with a random direction and length (Zhou et al.)."""

import math
from typing import Literal, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from jointcast._internal.registry import register
from jointcast._internal.settings import Count, Share
from jointcast.errors import NotApplicableError
from jointcast.nn.angle_attention import ConvolutionalAttention, Similarity, direction_and_length
from jointcast.nn.attention import AddNorm, FeedForward, require_whole_heads
from jointcast.nn.distributions import TruncatedNormal, VonMisesFisher
from jointcast.nn.lags import LagMixer
from jointcast.nn.network import Batch, Future, Network, masked_mean, zeroed
from jointcast.nn.scaling import LAG_FEATURES, Frame, Scaler, Scaling
from jointcast.tasks.problem import Problem

ATTENTION_CELLS = 2**24  # the entries of attention matrices in one training pass; about 0.7 GB with their gradients
STRETCH = 0.35  # any more, and one outlier on a shrunken step sets the length of the whole vector


class TimeRepresentation(nn.Module):
    """An implicit neural representation: random Fourier features of a step's place and calendar, then an MLP."""

    frequencies: Tensor

    def __init__(self, calendar_features: int, width: int) -> None:
        super().__init__()
        of_place = torch.randn(1, width) * torch.logspace(0, 1.7, width)
        of_calendar = torch.randn(calendar_features, width) / math.sqrt(calendar_features)
        self.register_buffer("frequencies", torch.cat([of_place, of_calendar]))
        self.layers = nn.Sequential(
            nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, width), nn.LayerNorm(width)
        )

    def forward(self, calendar: Tensor) -> Tensor:
        place = torch.linspace(0, 1, calendar.shape[1], device=calendar.device)[:, None]
        angles = place * self.frequencies[0] + calendar @ self.frequencies[1:]
        return self.layers(torch.cat([angles.sin(), angles.cos()], dim=-1))


class Sublayer(nn.Module):
    def __init__(self, attention: ConvolutionalAttention, width: int, dropout: float) -> None:
        super().__init__()
        self.attention, self.add = attention, AddNorm(width, dropout)

    def forward(self, residual: Tensor, queries_from: Tensor, memory: Tensor) -> Tensor:
        return self.add(residual, self.attention(queries_from, memory))


class Prediction(NamedTuple):
    """The scaled future is `stretch * length * direction`."""

    direction: VonMisesFisher
    length: TruncatedNormal
    stretch: Tensor  # [batch, step], with a product of one

    def sample(self, count: int) -> Tensor:
        """`[count, batch, step]`."""
        return self.direction.sample((count,)).mul_(self.length.sample((count,))[..., None]).mul_(self.stretch)


@register("vmf")
class VMFTransformer(Network):
    joint = False

    def __init__(
        self,
        problem: Problem,
        *,
        context: Count | None,
        width: Count,
        layers: Count,
        heads: Count,
        kernel: Count,
        dropout: Share,
        similarity: Similarity,
        temperature: bool,
        bessel: Literal["accurate", "bound"],
        scale_loss: Literal["exact", "printed"],
        scaling: Scaling,
        lags: bool,
    ) -> None:
        horizon = problem.horizon
        if horizon < 2:
            raise NotApplicableError(
                "VMFTransformer forecasts the direction of a vector of steps, and a single step has none. "
                "Use task.horizon=2 or more, or another model."
            )
        require_whole_heads(width, heads)
        context = context or min(max(2 * horizon, 14), 168)
        scaler = Scaler(problem, scaling, context, lags)
        cells = heads * ((layers + 1) * context**2 + layers * horizon * (horizon + context))
        super().__init__(problem, scaler.past, max_windows=min(512, ATTENTION_CELLS // cells))
        self.max_paths = 2**17
        self.scaler, self.bound, self.printed_scale_loss = scaler, bessel == "bound", scale_loss == "printed"

        def sublayers(count: int, query_features: int) -> nn.ModuleList:
            settings = (query_features, width, heads, kernel, similarity, temperature)
            return nn.ModuleList(Sublayer(ConvolutionalAttention(*settings), width, dropout) for _ in range(count))

        self.time = TimeRepresentation(problem.calendar_features, width)
        self.history_embedding = nn.Linear(2, width)
        self.encoder = sublayers(layers + 1, 2)  # the input layer, then the encoding layers
        self.decoder, self.cross = sublayers(layers, width), sublayers(layers, width)
        self.encoder_feed_forward = nn.ModuleList(FeedForward(width, dropout) for _ in range(layers + 1))
        self.decoder_feed_forward = nn.ModuleList(FeedForward(width, dropout) for _ in range(layers))
        self.direction_head, self.scalar_heads = nn.Linear(width, 1), zeroed(nn.Linear(width, 3))
        self.mixer = LagMixer(LAG_FEATURES, width) if lags else None
        if lags:
            self.lag_embedding = nn.Linear(LAG_FEATURES, width)
            self.length_share = nn.Parameter(torch.tensor(0.5))
            zeroed(self.direction_head)

    def prepare(self, batch: Batch, future: Future) -> None:
        self.scaler.prepare(batch.columns(self.targets), future)

    def loss(self, batch: Batch, future: Future) -> Tensor:
        """Eq. 5, per step. A gap is filled with a draw from the forecast itself, so it pulls in no direction."""
        frame, prediction = self._predict(batch)
        target, observed = frame.scale(future)[..., 0], future.observed[..., 0]
        if not observed.all():
            target = torch.where(observed, target, prediction.sample(1)[0].detach())
        direction, length = direction_and_length(target / prediction.stretch)
        length, steps = length[:, 0], self.problem.horizon
        angle_loss = -prediction.direction.log_prob(direction)
        if self.mixer is not None:
            angle_loss = angle_loss + (steps - 1) * length.log()  # the sphere's area, which the stretch can change
        has_direction = length > 1e-5
        return (
            masked_mean(angle_loss * has_direction + self._length_loss(prediction.length, length), observed.any(1))
            / steps
        )

    def sample(self, batch: Batch, count: int) -> Tensor:
        frame, prediction = self._predict(batch)
        return frame.restore(prediction.sample(count).transpose(0, 1)[..., None])

    def _length_loss(self, prior: TruncatedNormal, length: Tensor) -> Tensor:
        if self.printed_scale_loss:  # Eq. 13
            return (length - prior.loc) ** 2 / prior.scale + prior.scale + torch.special.ndtr(prior.loc / prior.scale)
        return -prior.log_prob(length)

    def _predict(self, batch: Batch) -> tuple[Frame, Prediction]:
        frame: Frame = self.scaler(batch.columns(self.targets))
        context = self.scaler.context
        history = torch.cat([frame.past, (~frame.observed).to(frame.past.dtype)], dim=-1)
        time = self.time(torch.cat([batch.past_calendar[:, -context:], batch.future_calendar], dim=1))

        residual, memory = self.history_embedding(history), time[:, :context]
        for attend, feed_forward in zip(self.encoder, self.encoder_feed_forward, strict=True):
            residual = memory = feed_forward(attend(residual, history, memory))
        hidden = time[:, context:]
        if frame.lags is not None:
            hidden = hidden + self.lag_embedding(frame.lags[..., 0].mT)
        for attend, cross, feed_forward in zip(self.decoder, self.cross, self.decoder_feed_forward, strict=True):
            hidden = attend(hidden, hidden, hidden)
            hidden = feed_forward(cross(hidden, hidden, memory))
        return frame, self._heads(hidden, frame.lags)

    def _heads(self, hidden: Tensor, lags: Tensor | None) -> Prediction:
        """μ, κ, m and γ. The softplus outputs are multiplied by the sizes that suit the horizon."""
        steps, vector = self.problem.horizon, self.direction_head(hidden)[..., 0].float()
        kappa, loc, scale = (F.softplus(self.scalar_heads(hidden.mean(1)).float()) / math.log(2) + 0.02).unbind(-1)
        kappa, loc, scale = kappa * steps, loc * math.sqrt(steps), scale * math.sqrt(steps) / 4
        stretch = torch.ones_like(vector)
        if self.mixer is not None:
            shift, log_scale = (part[..., 0].float() for part in self.mixer(lags, hidden))
            stretch = torch.exp(STRETCH * (log_scale - log_scale.mean(1, keepdim=True)))
            vector = (vector + shift) / stretch * (0.1 if self.scaler.wanders else 1.0)
        direction, size = direction_and_length(vector + 1e-4)
        if self.mixer is not None:
            # A long vector is a confident direction, and a sign of a long departure. One of no length is the anchor.
            size = size[:, 0]
            kappa, loc = kappa * size / math.sqrt(steps), torch.hypot(loc, self.length_share * size.detach())
        return Prediction(
            VonMisesFisher(direction, kappa, self.bound, False), TruncatedNormal(loc, scale, False), stretch
        )
