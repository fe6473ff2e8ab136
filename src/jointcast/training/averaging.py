"""A moving average of the weights, which forecasts more steadily than those of any one step."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import torch
from torch import Tensor


class WeightAverage:
    """An exponential average over about `span` steps. With a span of one or less it does nothing.

    Torch's `AveragedModel`, on which Lightning's `WeightAveraging` is built, does not serve here. Each of its updates
    branches on a counter that it keeps on the device, which stalls a GPU and cannot be captured in a CUDA graph.
    """

    def __init__(self, weights: Sequence[Tensor], span: float) -> None:
        self._weights, self._span = list(weights) if span > 1 else [], span
        self.values: list[Tensor] = []

    @torch.no_grad()
    def update(self, step: int) -> None:
        """The span grows as a quarter of the steps taken, so that the first weights are soon forgotten."""
        if not self._weights:
            return
        if not self.values or self.values[0].device != self._weights[0].device:
            self.values = [value.to(self._weights[0].device, copy=True) for value in self.values or self._weights]
        torch._foreach_lerp_(self.values, self._weights, 1 / min(self._span, 1 + step / 4))

    @contextmanager
    def applied(self) -> Iterator[None]:
        """The network holds the average inside the block."""
        self._swap()
        try:
            yield
        finally:
            self._swap()

    @torch.no_grad()
    def _swap(self) -> None:
        for weight, value in zip(self._weights, self.values, strict=False):
            held = weight.clone()
            weight.copy_(value)
            value.copy_(held)
