"""LSTMs that attend to their inputs or to an encoder's states, as in DA-RNN (Qin et al.).

Each module holds one set of weights per scale and steps all scales together. Tensors are `[scale, ..., batch]`: with
the batch last, the many small operations of a time loop run over contiguous memory.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn


class Dense(nn.Module):
    """One linear layer per scale, from `[scale, inputs, ...]` to `[scale, outputs, ...]`."""

    def __init__(self, scales: int, inputs: int, outputs: int, bias: bool = True, gain: float = 1.0) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.empty(scales, outputs, inputs).uniform_(-1, 1) * gain / inputs**0.5)
        self.bias = nn.Parameter(torch.zeros(scales, outputs, 1)) if bias else None

    def forward(self, x: Tensor) -> Tensor:
        if x.ndim > 3:
            return self.forward(x.flatten(2)).unflatten(2, x.shape[2:])
        return torch.bmm(self.weight, x) if self.bias is None else torch.baddbmm(self.bias, self.weight, x)


class Cell(nn.Module):
    """An LSTM cell, with its gates in the order input, forget, output, candidate."""

    def __init__(self, scales: int, inputs: int, width: int) -> None:
        super().__init__()
        self.width, self.gates = width, Dense(scales, inputs + width, 4 * width)

    def start(self, like: Tensor) -> tuple[Tensor, Tensor]:
        zeros = like.new_zeros(len(like), self.width, like.shape[-1])
        return zeros, zeros

    def forward(self, x: Tensor, hidden: Tensor, cell: Tensor) -> tuple[Tensor, Tensor]:
        write, keep, read, candidate = self.gates(torch.cat([x, hidden], 1)).sigmoid().chunk(4, 1)
        cell = torch.addcmul(keep * cell, write, 2 * candidate - 1)  # 2σ(z) - 1 = tanh(z / 2), and is faster
        return read * cell.tanh(), cell


class AdditiveScore(nn.Module):
    """v·tanh(W [hidden; cell] + U item + b) for each item. `keys` is the part that is the same at every step.

    σ stands in for tanh: the two differ by factors that the weights absorb and a constant that a softmax ignores.
    """

    def __init__(self, scales: int, item: int, state: int, width: int) -> None:
        super().__init__()
        self.keys, self.query = Dense(scales, item, width, gain=2), Dense(scales, 2 * state, width, False, gain=2)
        self.score = Dense(scales, width, 1, bias=False, gain=0)

    def forward(self, keys: Tensor, hidden: Tensor, cell: Tensor) -> Tensor:
        """`keys[scale, width, item, batch]` and a state to `[scale, item, batch]`."""
        return self.score((keys + self.query(torch.cat([hidden, cell], 1)).unsqueeze(2)).sigmoid()).squeeze(1)


class Encoding(NamedTuple):
    states: Tensor  # [scale, width, step, batch]
    attention: Tensor  # [scale, step, input, batch]


class InputAttentionEncoder(nn.Module):
    """An LSTM that weighs its inputs at each step, judging each by its whole window.

    With `mean_one` the weights are multiplied by their number, so that many inputs do not each shrink to nothing.
    """

    def __init__(self, scales: int, inputs: int, steps: int, width: int, attention: int, mean_one: bool) -> None:
        super().__init__()
        self.score, self.cell = AdditiveScore(scales, steps, width, attention), Cell(scales, inputs, width)
        self.gain = inputs if mean_one else 1

    def forward(self, x: Tensor) -> Encoding:
        """Encode `[scale, step, input, batch]`."""
        keys, (hidden, cell) = self.score.keys(x), self.cell.start(x)
        states, attention = [], []
        for inputs in (self.gain * x).unbind(1):
            attention.append(self.score(keys, hidden, cell).softmax(1))
            hidden, cell = self.cell(attention[-1] * inputs, hidden, cell)
            states.append(hidden)
        return Encoding(torch.stack(states, 2), torch.stack(attention, 1))


class Decoding(NamedTuple):
    summary: Tensor  # [scale, 2 x width, batch]: the last hidden state, and the last context
    attention: Tensor  # [scale, step, encoder step, batch]


class TemporalAttentionDecoder(nn.Module):
    """An LSTM that reads the targets' past together with a context: a weighted mean of the encoder's states.

    Args:
        aligned: Add a learned bias for each pair of steps to the scores, which at first favours the same step.
        guided: Gate each scale's hidden state by that of the next coarser scale before every update.
    """

    def __init__(
        self, scales: int, targets: int, steps: int, width: int, attention: int, aligned: bool, guided: bool = False
    ) -> None:
        super().__init__()
        inputs, position = min(targets, width), torch.arange(float(steps))
        self.from_targets, self.from_context = Dense(scales, targets, inputs), Dense(scales, width, inputs, False)
        self.score, self.cell = AdditiveScore(scales, width, width, attention), Cell(scales, inputs, width)
        bias = -2.0 * aligned * (position[:, None] - position).abs()
        self.alignment = nn.Parameter(bias[..., None].repeat(scales, 1, 1, 1), requires_grad=aligned)
        self.guided = guided and scales > 1

    def forward(self, states: Tensor, targets: Tensor) -> Decoding:
        """Decode `states[scale, width, step, batch]` with `targets[scale, target, step - 1, batch]`."""
        keys, values, (hidden, cell) = self.score.keys(states), self.from_context(states), self.cell.start(states)
        first, *biases = self.alignment.unbind(1)
        attention = [(self.score(keys, hidden, cell) + first).softmax(1)]
        for target, bias in zip(self.from_targets(targets).unbind(2), biases, strict=True):
            if self.guided:
                hidden = torch.cat([hidden[:-1] * hidden[1:].tanh(), hidden[-1:]])
            hidden, cell = self.cell(target + attended(values, attention[-1]), hidden, cell)
            attention.append((self.score(keys, hidden, cell) + bias).softmax(1))
        return Decoding(torch.cat([hidden, attended(states, attention[-1])], 1), torch.stack(attention, 1))


def attended(values: Tensor, attention: Tensor) -> Tensor:
    """The mean of `values[scale, feature, step, batch]` under `attention[scale, step, batch]`."""
    return (values * attention.unsqueeze(1)).sum(2)
