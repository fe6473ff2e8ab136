"""MANF as its paper has it. docs/models/manf.md lists what the paper leaves open."""

from collections.abc import Callable
from typing import Literal

import torch
from torch import Tensor, nn

from jointcast.models.manf.embedding import SeriesEmbedding
from jointcast.nn.attention import AddNorm, Attention, FeedForward, sinusoids
from jointcast.nn.flows import AffineCoupling, BatchNorm, Bijection, FactorNormal, Flow

Reach = Literal["multi_scale", "plain"]
Positions = Literal["relative", "absolute"]
FlowCondition = Literal["each_layer", "last_layer"]


class MANF(nn.Module):
    """Multi-scale attention encodes the past, and a conditional flow draws every future step at once.

    Feng et al., "Multi-scale Attention Flow for Probabilistic Time Series Forecasting".

    Args:
        series: The series in the past.
        context: L, the steps in the past.
        horizon: k, the steps to forecast.
        covariates: The time features of a step.
        targets: The series to forecast; by default all.
        layers: Of the encoder and the decoder, and the blocks of the flow. Three have the scales Θ = L/3, L/2, L.
        batch_norm: Whether each block has the bijection of Eq. 5.
        positions: `absolute` is the ablation MANF-P.
        encoder_attention: `plain`, with absolute positions, is MANF-T.
        decoder_attention: `multi_scale` is MANF-M.
        flow_condition: `last_layer` is MANF-L.
        memory_positions: Whether Eq. 9's position encoding also marks the encoder's output. The paper is silent, but
            with relative positions alone the decoder cannot tell which step of the past is the last.
        base: Makes p_z for a number of series.

    Example:
        >>> manf = MANF(series=3, context=24, horizon=6)
        >>> past, time, target = torch.rand(8, 24, 3), torch.rand(8, 30, 1), torch.rand(8, 6, 3)
        >>> conditions = manf(past, past.isfinite(), time[:, :24], time[:, 24:])
        >>> manf.loss(conditions, target, target.isfinite()).backward()
        >>> manf.sample(conditions, 100).shape
        torch.Size([8, 100, 6, 3])
    """

    def __init__(
        self,
        series: int,
        context: int,
        horizon: int,
        covariates: int = 1,
        targets: int | None = None,
        *,
        width: int = 32,
        layers: int = 3,
        heads: int = 4,
        flow_width: int = 100,
        dropout: float = 0.1,
        batch_norm: bool = True,
        positions: Positions = "relative",
        encoder_attention: Reach = "multi_scale",
        decoder_attention: Reach = "plain",
        flow_condition: FlowCondition = "each_layer",
        memory_positions: bool = True,
        base: Callable[[int], FactorNormal] = FactorNormal,
    ) -> None:
        super().__init__()
        self.width, self.relative, self.memory_positions = width, positions == "relative", memory_positions
        self.last_layer_only = flow_condition == "last_layer"

        def stack(reach: Reach, length: int, relative: bool, decoder: bool) -> nn.ModuleList:
            scales = [length // (layers - index) if reach == "multi_scale" else None for index in range(layers)]
            attentions = (Attention(width, heads, scale, length if relative else None) for scale in scales)  # Eq. 6
            return nn.ModuleList(Layer(attention, width, dropout, decoder) for attention in attentions)

        self.encoder = stack(encoder_attention, context, self.relative, decoder=False)
        self.decoder = stack(decoder_attention, horizon, self.relative and decoder_attention != "plain", decoder=True)
        self.series_embedding, self.time_embedding = SeriesEmbedding(series, width), nn.Linear(covariates, width)

        size = targets or series
        blocks: list[list[Bijection]] = [
            [AffineCoupling(size, width, flow_width, parity=index)] for index in range(layers)
        ]  # Eq. 2
        if batch_norm:
            blocks = [[BatchNorm(size), *block] for block in blocks]  # Eq. 5
        self.flow = Flow(blocks, base(size))

    def forward(self, past: Tensor, observed: Tensor, past_time: Tensor, future_time: Tensor) -> list[Tensor]:
        """H^dec `[batch, step, width]` for each block of the flow, from the last decoder layer to the first."""
        context, steps = past.shape[1], future_time.shape[1]
        before, after = sinusoids(torch.arange(context + steps, device=past.device), self.width).split([context, steps])

        memory = self.series_embedding(past, observed) + self.time_embedding(past_time)
        memory = memory if self.relative else memory + before
        for layer in self.encoder:  # Eq. 8
            memory = layer(memory)
        memory = memory + before if self.memory_positions else memory

        hidden, states = self.time_embedding(future_time) + after, []
        for layer in self.decoder:  # Eq. 9, with H_l^enc for every layer, as it has for the first
            hidden = layer(hidden, memory)
            states.append(hidden)
        return [hidden] * len(states) if self.last_layer_only else states[::-1]

    def loss(self, conditions: list[Tensor], target: Tensor, observed: Tensor) -> Tensor:
        """Eq. 3 and 4: the negative log-likelihood of `target[batch, step, series]`, for each observed value."""
        return -self.flow.log_prob(target, observed, conditions).sum() / observed.count_nonzero().clamp_min(1)

    def sample(self, conditions: list[Tensor], count: int) -> Tensor:
        """Algorithm 1: `[batch, count, step, series]`."""
        windows, steps, _ = conditions[0].shape
        return self.flow.sample((windows, count, steps), [condition[:, None] for condition in conditions])


class Layer(nn.Module):
    """Eq. 7. In the decoder, Eq. 9's vanilla Attn is self-attention and then attention to the encoder's output."""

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
