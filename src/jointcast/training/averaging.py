"""A moving average of the weights, which forecasts more steadily than those of any one step."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import torch
from torch import Tensor


class WeightAverage:
    """An exponential average over about `span` steps. With a span of one or less it does nothing.

    Torch's `AveragedModel`, and so Lightning's `WeightAveraging`, would copy the whole module and read its count of
    updates from the device at every step.
    """

    def __init__(self, weights: Sequence[Tensor], span: float) -> None:
        self._weights, self._span = list(weights) if span > 1 else [], span
        self.values: list[Tensor] = []

    @torch.no_grad()
    def update(self, step: int) -> None:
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
