"""The bijection of a masked autoregressive flow, with an inverse that computes each hidden unit once."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from jointcast.nn.flows import Damped, bounded
from jointcast.nn.network import zeroed


class MaskedLinear(nn.Linear):
    """A linear layer with only the connections that `mask[output, input]` allows."""

    mask: Tensor

    def __init__(self, mask: Tensor) -> None:
        super().__init__(mask.shape[1], mask.shape[0])
        self.register_buffer("mask", mask, persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        return F.linear(x, self.weight * self.mask, self.bias)


class MaskedAutoregression(Damped):
    """MAF: each series gets a scale and a shift from the condition and the series of earlier stages.

    The series and the hidden units are both dealt, in order, into `min(series, width)` stages. A unit reads the
    series of earlier stages, and a series reads the units up to its own. So the inverse can go stage by stage, and
    all its stages together cost less arithmetic than one forward pass.

    It starts as the identity. `reverse` takes the series from the last to the first.
    """

    def __init__(self, series: int, condition: int, width: int, depth: int, reverse: bool) -> None:
        super().__init__()
        stages = min(series, width)
        of_series, of_unit = (torch.arange(size) * stages // size for size in (series, width))
        self.stages = list(zip(_runs(of_series), _runs(of_unit), strict=True))
        self.reverse = reverse
        self.from_series = MaskedLinear(of_unit[:, None] > of_series)
        self.from_condition = nn.Linear(condition, width, bias=False)
        self.hidden = nn.ModuleList(MaskedLinear(of_unit[:, None] >= of_unit) for _ in range(depth - 1))
        # The outputs are each series' log-scale and shift in turn. The first stages have few units, hence `direct`.
        self.output = MaskedLinear(of_series.repeat_interleave(2)[:, None] >= of_unit)
        zeroed(self.output)
        self.direct = zeroed(nn.Linear(condition, 2 * series, bias=False))

    def forward(self, x: Tensor, observed: Tensor, condition: Tensor) -> tuple[Tensor, Tensor]:
        x, observed = self._ordered(x), self._ordered(observed)
        hidden = (self.from_series(x) + self.from_condition(condition)).relu()
        for layer in self.hidden:
            hidden = layer(hidden).relu()
        # The weights are damped and negated in place of the outputs, which are far more.
        weight = -self.gain * torch.cat([self.output.weight * self.output.mask, self.direct.weight], dim=1)
        inputs, bias = torch.cat([hidden, condition.expand(*x.shape[:-1], -1)], dim=-1), -self.gain * self.output.bias
        log_shrink = bounded(F.linear(inputs, weight[0::2], bias[0::2])) * observed
        shifted = torch.addcmul(x, F.linear(inputs, weight[1::2], bias[1::2]), observed)
        return self._ordered(shifted * log_shrink.exp()), log_shrink.sum(-1)

    @torch.no_grad()
    def inverse(self, z: Tensor, condition: Tensor) -> Tensor:
        """Works in place on `[feature, draw]` arrays, in which a stage is a contiguous run of rows."""
        shape = z.shape
        x = self._ordered(z).flatten(0, -2).T.clone(memory_format=torch.contiguous_format)
        condition = condition.expand(*shape[:-1], -1).flatten(0, -2).T
        layers = [self.from_series, *self.hidden]
        units = [torch.addmm(self.from_series.bias[:, None], self.from_condition.weight, condition)]
        units += [layer.bias[:, None].repeat(1, x.shape[1]) for layer in layers[1:]]
        outputs = torch.addmm(self.output.bias[:, None], self.direct.weight, condition).mul_(self.gain)
        output_weight = self.gain * self.output.weight

        for series, new in self.stages:
            below = x[: series.start]
            for layer, values in zip(layers, units, strict=True):
                values[new].addmm_(layer.weight[new, : len(below)], below).relu_()
                below = values[: new.stop]
            rows = slice(2 * series.start, 2 * series.stop)
            pairs = outputs[rows].addmm_(output_weight[rows, : new.stop], below)
            x[series].mul_(bounded(pairs[0::2]).exp_()).add_(pairs[1::2])
        return self._ordered(x.T.reshape(shape))

    def _ordered(self, x: Tensor) -> Tensor:
        return x.flip(-1) if self.reverse else x


def _runs(stages: Tensor) -> list[slice]:
    """Where each stage lies in a sorted list of stage numbers."""
    return [slice(*ends) for ends in pairwise([0, *stages.bincount().cumsum(0).tolist()])]
