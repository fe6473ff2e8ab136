"""MANF: multi-scale attention encodes the past, and a flow draws every future step at once (Feng et al.)."""

import math
from typing import Literal, NamedTuple

import torch
from torch import Tensor, nn

from jointcast._internal.registry import register
from jointcast._internal.settings import Count, Natural, NonNegative, Share
from jointcast.nn.attention import AddNorm, Attention, FeedForward, require_whole_heads, sinusoids
from jointcast.nn.flows import AffineCoupling, BatchNorm, Bijection, FactorNormal, Flow, dequantised
from jointcast.nn.lags import LagMixer
from jointcast.nn.network import Batch, Future, Network, as_weights, complete, masked_mean
from jointcast.nn.scaling import LAG_FEATURES, Frame, Scaler, Scaling
from jointcast.tasks.problem import Problem

Reach = Literal["multi_scale", "plain"]


class Layer(nn.Module):
    """Eq. 7. A decoder layer also attends to the encoder's output."""

    def __init__(self, attention: Attention, width: int, dropout: float, decoder: bool) -> None:
        super().__init__()
        self.attention, self.add = attention, AddNorm(width, dropout)
        self.feed_forward = FeedForward(width, dropout)
        if decoder:
            self.cross_attention, self.cross_add = Attention(width, attention.heads), AddNorm(width, dropout)

    def forward(self, x: Tensor, memory: Tensor | None = None) -> Tensor:
        x = self.add(x, self.attention(x).relu())
        if memory is not None:
            x = self.cross_add(x, self.cross_attention(x, memory).relu())
        return self.feed_forward(x)


class Inputs(NamedTuple):
    """What the network reads of a window. Mixup blends these between two windows."""

    past: Tensor  # [batch, context, width]
    future: Tensor  # [batch, step, width]
    lags: Tensor  # [batch, feature, step, target]; no features without `lags`


class CellScales(NamedTuple):
    shift: Tensor  # [batch, step, target]
    log_scale: Tensor


@register("manf")
class MANF(Network):
    gain: Tensor
    shift_gain: Tensor

    def __init__(
        self,
        problem: Problem,
        *,
        context: Count | None,
        context_horizons: Count,
        width: Count,
        layers: Count,
        heads: Count,
        flow_width: Count,
        dropout: Share,
        mixup: NonNegative,
        batch_norm: bool,
        dequantise: NonNegative,
        positions: Literal["relative", "absolute"],
        encoder_attention: Reach,
        decoder_attention: Reach,
        flow_condition: Literal["each_layer", "last_layer"],
        scaling: Scaling,
        lags: bool,
        factors: Natural,
        damping: bool,
    ) -> None:
        require_whole_heads(width, heads)
        context = context or max(12, context_horizons * problem.horizon)
        scaler = Scaler(problem, scaling, context, lags)
        super().__init__(problem, scaler.past, max_windows=2**24 // (scaler.past * max(problem.series, 256)))
        self.scaler, self.mixup, self.dequantise, self.damping = scaler, mixup, dequantise, damping
        self.absolute_positions, self.last_layer_only = positions == "absolute", flow_condition == "last_layer"

        def stack(reach: Reach, length: int, relative: bool, decoder: bool) -> nn.ModuleList:
            reaches = [length // (layers - index) if reach == "multi_scale" else None for index in range(layers)]
            attentions = (Attention(width, heads, each, length if relative else None) for each in reaches)
            return nn.ModuleList(Layer(attention, width, dropout, decoder) for attention in attentions)

        relative = positions == "relative"
        self.encoder = stack(encoder_attention, context, relative, decoder=False)
        self.decoder = stack(
            decoder_attention, problem.horizon, relative and decoder_attention != "plain", decoder=True
        )
        self.series_embedding = nn.Parameter(torch.randn(2, problem.series, width))  # of a value, and of a gap
        self.calendar_embedding = nn.Linear(problem.calendar_features, width)
        self.register_buffer("gain", torch.tensor(1.0))
        self.register_buffer("shift_gain", torch.tensor(1.0))

        series = self.target_count
        blocks: list[list[Bijection]] = [
            [AffineCoupling(series, width, flow_width, parity=index)] for index in range(layers)
        ]
        if batch_norm:
            blocks = [[BatchNorm(series), *block] for block in blocks]
        self.flow = Flow(blocks, FactorNormal(series, min(factors, series - 1)))
        self.mixer = LagMixer(LAG_FEATURES + 2, width, series) if lags else None

    def prepare(self, batch: Batch, future: Future) -> None:
        self.scaler.prepare(batch.columns(self.targets), future)
        if self.damping:
            # Many series, or series that wander like random walks, give a network much to memorise.
            wanders = bool(self.scaler.wanders)
            self.gain.fill_(min(1.0, math.sqrt(8 / self.problem.series)) * (0.1 if wanders else 1.0))
            self.shift_gain.fill_(0.05 if wanders else 1.0)
            for bijection in self.flow.bijections:
                if isinstance(bijection, AffineCoupling):
                    bijection.gain.copy_(self.gain**2)

    def loss(self, batch: Batch, future: Future) -> Tensor:
        """The negative log-likelihood of an observed cell."""
        frame, inputs = self._read(batch)
        future = future._replace(values=dequantised(future.values, batch.unit[..., self.targets], self.dequantise))
        x, observed = frame.scale(future), future.observed
        scaling_log_det = masked_mean(frame.log_det(x), observed)
        if self.mixup and self.training:
            inputs, x, observed = self._mixed_up(inputs, x, observed)
        conditions, cells = self._decode(inputs)
        own = x.new_zeros(())
        if cells is not None:
            # Each cell's shift and scale answer to its own likelihood, and the flow learns the dependence that is left.
            # Under the joint likelihood alone they would neglect whatever the series have in common.
            x = (x - cells.shift) * torch.exp(-cells.log_scale)
            own, x = masked_mean((x**2 - x.detach() ** 2) / 2 + cells.log_scale, observed), x.detach()
        joint = -self.flow.log_prob(x, observed, conditions).sum() / observed.count_nonzero().clamp_min(1)
        return own + joint - scaling_log_det

    def sample(self, batch: Batch, count: int) -> Tensor:
        frame, inputs = self._read(batch)
        conditions, cells = self._decode(inputs)
        x = self.flow.sample((len(inputs.past), count, self.problem.horizon), [each[:, None] for each in conditions])
        if cells is not None:
            x = torch.addcmul(cells.shift[:, None], x, cells.log_scale.exp()[:, None])
        return frame.restore(frame.reined_in(x))

    def _read(self, batch: Batch) -> tuple[Frame, Inputs]:
        """Scale a batch and embed it; return the targets' frame and the inputs."""
        frame: Frame = self.scaler(batch)
        value, gap = self.series_embedding * (self.gain / math.sqrt(self.problem.series))
        context, steps, width = self.scaler.context, self.problem.horizon, value.shape[-1]
        position = sinusoids(torch.arange(context + steps, device=value.device), width)
        past = frame.past @ value + self.calendar_embedding(batch.past_calendar[:, -context:])
        past = past if complete(frame.observed) else past + as_weights(~frame.observed, gap) @ gap
        past = past + position[:context] if self.absolute_positions else past
        future = self.calendar_embedding(batch.future_calendar) + position[context:]
        frame = frame.columns(self.targets)
        if frame.lags is None:
            return frame, Inputs(past, future, frame.centre[:, None][:, :0])
        common = frame.lags[:, 0:3:2].mean(-1, keepdim=True).expand(-1, -1, -1, self.target_count)
        return frame, Inputs(past, future, torch.cat([frame.lags, common], dim=1))

    def _decode(self, inputs: Inputs) -> tuple[list[Tensor], CellScales | None]:
        """The flow blocks' conditions from the data's side, and with `lags` each cell's own shift and scale."""
        memory, hidden, conditions = inputs.past, inputs.future, []
        for layer in self.encoder:
            memory = layer(memory)
        for layer in self.decoder:
            hidden = layer(hidden, memory)
            conditions.append(hidden)
        conditions = [hidden] * len(conditions) if self.last_layer_only else conditions[::-1]
        if self.mixer is None:
            return conditions, None
        shift, log_scale = self.mixer(inputs.lags, hidden, self.gain)
        return conditions, CellScales(self.shift_gain * shift, log_scale)

    def _mixed_up(self, inputs: Inputs, x: Tensor, observed: Tensor) -> tuple[Inputs, Tensor, Tensor]:
        """Blend each window with its neighbour in the batch, by a Beta(α, α) share."""
        alpha = x.new_full((len(x),), self.mixup)
        share = torch.distributions.Beta(alpha, alpha).sample()
        share = torch.minimum(share, 1 - share)

        def blend(part: Tensor) -> Tensor:
            return part.lerp(part.roll(1, 0), share.view(-1, *[1] * (part.ndim - 1)).to(part.dtype))

        blended = blend(x) if complete(observed) else torch.where(observed.roll(1, 0), blend(x), x)
        return Inputs(*map(blend, inputs)), blended, observed
