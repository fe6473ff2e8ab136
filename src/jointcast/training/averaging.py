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
        self.values = [weight.detach().clone() for weight in self._weights]

    def share_at(self, step: int) -> float:
        """Of the weights after that step. The span grows as a quarter of the steps, so the first are soon forgotten."""
        return 1 / max(1, min(self._span, 1 + step / 4))

    @torch.no_grad()
    def update(self, share: Tensor | float) -> None:
        """In three operations, since `_foreach_lerp_` takes no share that lies on the device."""
        if self._weights:
            changes = torch._foreach_sub(self._weights, self.values)
            torch._foreach_mul_(changes, share)
            torch._foreach_add_(self.values, changes)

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
