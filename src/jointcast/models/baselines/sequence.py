"""Causal sequence models that read a whole window at once in training, and a step at a time in sampling."""

from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from jointcast.nn.attention import AddNorm, Attention, FeedForward, merge_heads, sinusoids, split_heads

Stepper = Callable[[Tensor], Tensor]


class SequenceModel(nn.Module):
    """Turns the inputs of each step into a state `width` wide, which depends on no later input."""

    width: int

    def forward(self, inputs: Tensor, context: int) -> Tensor:
        """`[batch, context + step, feature]` to the states of the last steps: all those after the context, or more."""
        raise NotImplementedError

    def start(self, context: Tensor, count: int, steps: int) -> Stepper:
        """Read the context once. Each call of the result takes `count` paths' next inputs `[batch, count, feature]`."""
        raise NotImplementedError


class Recurrent(SequenceModel):
    def __init__(self, features: int, width: int, layers: int, dropout: float) -> None:
        super().__init__()
        self.width = width
        self.lstm = nn.LSTM(features, width, layers, batch_first=True, dropout=dropout if layers > 1 else 0)

    def forward(self, inputs: Tensor, context: int) -> Tensor:
        return self.lstm(inputs)[0]

    def start(self, context: Tensor, count: int, steps: int) -> Stepper:
        memory = tuple(part.repeat_interleave(count, dim=1) for part in self.lstm(context)[1])

        def step(inputs: Tensor) -> Tensor:
            nonlocal memory
            states, memory = self.lstm(inputs.flatten(0, 1)[:, None], memory)
            return states.view(-1, count, self.width)

        return step


class CausalAttention(Attention):
    """Self-attention to the steps so far."""

    def forward(self, x: Tensor, memory: Tensor | None = None) -> Tensor:
        """`memory[path, 2 * head, step, head width]` caches the keys and values; its last step is filled in here."""
        query, pairs = split_heads(self.query(x), self.heads), split_heads(self.key_value(x), 2 * self.heads)
        if memory is not None:
            memory[:, :, -1:] = pairs
        key, value = (pairs if memory is None else memory).chunk(2, dim=1)
        return self.out(merge_heads(F.scaled_dot_product_attention(query, key, value, is_causal=memory is None)))


class EncoderLayer(nn.Module):
    def __init__(self, width: int, heads: int, dropout: float) -> None:
        super().__init__()
        self.attention, self.add = Attention(width, heads), AddNorm(width, dropout)
        self.feed_forward = FeedForward(width, dropout)

    def forward(self, x: Tensor) -> Tensor:
        return self.feed_forward(self.add(x, self.attention(x)))


class DecoderLayer(nn.Module):
    def __init__(self, width: int, heads: int, dropout: float) -> None:
        super().__init__()
        self.attention, self.add = CausalAttention(width, heads), AddNorm(width, dropout)
        self.cross_attention, self.cross_add = Attention(width, heads), AddNorm(width, dropout)
        self.feed_forward = FeedForward(width, dropout)

    def forward(self, x: Tensor, encoded: Tensor, cache: Tensor | None = None) -> Tensor:
        """With a cache, dimension 1 of `x` holds paths in place of steps. They share the encoder's keys and values."""
        own = self.attention(x) if cache is None else self.attention(x.flatten(0, 1)[:, None], cache).view(x.shape)
        x = self.add(x, own)
        return self.feed_forward(self.cross_add(x, self.cross_attention(x, encoded)))


class Transformer(SequenceModel):
    """An encoder over the context, and a causal decoder over the steps after it."""

    def __init__(self, features: int, width: int, layers: int, heads: int, dropout: float) -> None:
        super().__init__()
        self.width, self.heads = width, heads
        self.embedding = nn.Linear(features, width)
        self.encoder = nn.Sequential(*(EncoderLayer(width, heads, dropout) for _ in range(layers)))
        self.decoder = nn.ModuleList(DecoderLayer(width, heads, dropout) for _ in range(layers))

    def forward(self, inputs: Tensor, context: int) -> Tensor:
        x = self.embedding(inputs) + self._positions(inputs.shape[1])
        encoded, x = self.encoder(x[:, :context]), x[:, context:]
        for layer in self.decoder:
            x = layer(x, encoded)
        return x

    def start(self, context: Tensor, count: int, steps: int) -> Stepper:
        past, future = self._positions(context.shape[1] + steps).split([context.shape[1], steps])
        encoded, upcoming = self.encoder(self.embedding(context) + past), enumerate(future, 1)
        caches = encoded.new_empty(
            len(self.decoder), len(context) * count, 2 * self.heads, steps, self.width // self.heads
        )

        @torch.no_grad()
        def step(inputs: Tensor) -> Tensor:
            length, position = next(upcoming)
            x = self.embedding(inputs) + position
            for layer, cache in zip(self.decoder, caches, strict=True):
                x = layer(x, encoded, cache[:, :, :length])
            return x

        return step

    def _positions(self, length: int) -> Tensor:
        return sinusoids(torch.arange(length, device=self.embedding.weight.device), self.width)
