"""LSTMs that attend to their inputs or to an encoder's states, as in DA-RNN (Qin et al.).

Each module holds one set of weights per scale and steps all scales together. Tensors are `[scale, ..., batch]`: with
the batch last, the many small operations of a time loop run over contiguous memory.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn

State = tuple[Tensor, Tensor]  # an LSTM's hidden state and its cell, each [scale, width, batch]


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
    """Eq. 4, with the gates in the order input, forget, output, candidate."""

    def __init__(self, scales: int, inputs: int, width: int) -> None:
        super().__init__()
        self.width, self.gates = width, Dense(scales, inputs + width, 4 * width)

    def start(self, like: Tensor) -> State:
        zeros = like.new_zeros(len(like), self.width, like.shape[-1])
        return zeros, zeros

    def forward(self, x: Tensor, hidden: Tensor, cell: Tensor) -> State:
        write, keep, read, candidate = self.gates(torch.cat([x, hidden], 1)).sigmoid().chunk(4, 1)
        cell = torch.addcmul(keep * cell, write, 2 * candidate - 1)  # 2σ(z) - 1 = tanh(z / 2), and is faster
        return read * cell.tanh(), cell


class AdditiveScore(nn.Module):
    """Eq. 5 and 7: v·tanh(W [hidden; cell] + U item + b) for each item, with σ in the place of tanh.

    The two are the same model, since σ(z) = (1 + tanh(z / 2)) / 2: the weights absorb the factors, and the softmax
    that follows ignores the constant.
    """

    def __init__(self, scales: int, item: int, state: int, width: int) -> None:
        super().__init__()
        self.keys = Dense(scales, item, width, gain=2)  # U and b
        self.query = Dense(scales, 2 * state, width, bias=False, gain=2)  # W
        self.score = Dense(scales, width, 1, bias=False, gain=0)  # v

    def forward(self, keys: Tensor, hidden: Tensor, cell: Tensor) -> Tensor:
        """The scores `[scale, item, batch]`.

        `keys[scale, width, item, batch]` is `self.keys(items)`, which the caller computes once for all steps.
        """
        query = self.query(torch.cat([hidden, cell], 1))
        return self.score(torch.sigmoid(keys + query.unsqueeze(2))).squeeze(1)


class Encoding(NamedTuple):
    states: Tensor  # [scale, width, step, batch]
    attention: Tensor  # [scale, step, input, batch]
    last: State


class InputAttentionEncoder(nn.Module):
    """Eq. 5 and 6: an LSTM that weighs its inputs at each step, judging each by its whole window."""

    def __init__(self, scales: int, inputs: int, steps: int, width: int, attention: int) -> None:
        super().__init__()
        self.score, self.cell = AdditiveScore(scales, steps, width, attention), Cell(scales, inputs, width)

    def forward(self, x: Tensor) -> Encoding:
        """Encode `[scale, step, input, batch]`."""
        keys, (hidden, cell) = self.score.keys(x), self.cell.start(x)
        states, attention = [], []
        for inputs in self._inputs(x):
            attention.append(self.score(keys, hidden, cell).softmax(1))
            hidden, cell = self.cell(attention[-1] * inputs, hidden, cell)
            states.append(hidden)
        return Encoding(torch.stack(states, 2), torch.stack(attention, 1), (hidden, cell))

    def _inputs(self, x: Tensor) -> tuple[Tensor, ...]:
        return x.unbind(1)


class Decoding(NamedTuple):
    summary: Tensor  # [scale, 2 x width, batch]: the last hidden state, and the last context
    attention: Tensor  # [scale, step, encoder step, batch]


class TemporalAttentionDecoder(nn.Module):
    """Eq. 7 to 11: an LSTM that reads the targets' past together with a weighted mean of the encoder's states.

    Args:
        guided: Eq. 27: gate each scale's hidden state by that of the next coarser scale before every update.
    """

    def __init__(self, scales: int, targets: int, steps: int, width: int, attention: int, guided: bool = False) -> None:
        super().__init__()
        inputs = min(targets, width)
        self.from_targets, self.from_context = Dense(scales, targets, inputs), Dense(scales, width, inputs, False)
        self.score, self.cell = AdditiveScore(scales, width, width, attention), Cell(scales, inputs, width)
        self.guided = guided and scales > 1

    def forward(self, states: Tensor, targets: Tensor, start: State | None = None) -> Decoding:
        """Decode `states[scale, width, step, batch]` with `targets[scale, target, step - 1, batch]`."""
        keys, values = self.score.keys(states), self.from_context(states)
        hidden, cell = start or self.cell.start(states)
        attention = [self._attention(self.score(keys, hidden, cell), 0)]
        for step, target in enumerate(self.from_targets(targets).unbind(2), 1):
            if self.guided:
                hidden = torch.cat([hidden[:-1] * hidden[1:].tanh(), hidden[-1:]])
            hidden, cell = self.cell(target + attended(values, attention[-1]), hidden, cell)
            attention.append(self._attention(self.score(keys, hidden, cell), step))
        return Decoding(torch.cat([hidden, attended(states, attention[-1])], 1), torch.stack(attention, 1))

    def _attention(self, scores: Tensor, step: int) -> Tensor:
        return scores.softmax(1)


def attended(values: Tensor, attention: Tensor) -> Tensor:
    """Eq. 8: the mean of `values[scale, feature, step, batch]` under `attention[scale, step, batch]`."""
    return (values * attention.unsqueeze(1)).sum(2)
