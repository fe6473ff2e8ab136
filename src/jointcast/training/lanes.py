"""What keeps a fit apart from the others in its process: its random state, and on a GPU its stream and its graph."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ClassVar

import torch
from torch import Tensor

WARM_UP_STEPS = 3
STREAMS = 32  # in torch's pool


class Lane:
    """On a CPU."""

    captures = False

    def __init__(self, device: torch.device) -> None:
        self.device, self._host_state = device, torch.get_rng_state()

    def seed(self, seed: int) -> None:
        self._host_state = torch.Generator().manual_seed(seed).get_state()

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Work in the block draws from this fit's random state."""
        shared = torch.get_rng_state()
        torch.set_rng_state(self._host_state)
        try:
            yield
        finally:
            self._host_state = torch.get_rng_state()
            torch.set_rng_state(shared)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Work in the block comes after all that the lane has queued, and before all that it queues later."""
        yield

    def staged(self, tensor: Tensor) -> Tensor:
        """The host's tensor, in memory from which it can be copied without waiting for the device."""
        return tensor

    def captured(self, step: Callable[[], None]) -> Callable[[], None]:
        """A replay of the step, which this runs a few times first. The lane must have been entered."""
        raise NotImplementedError

    def close(self) -> None:
        """Once its work is done."""


class CudaLane(Lane):
    """The kernels of a small network leave most of a GPU idle, and those of other streams run beside them."""

    captures = True
    alive: ClassVar[set["CudaLane"]] = set()

    def __init__(self, device: torch.device) -> None:
        super().__init__(device)
        # Torch hands out its streams in turn, and graphs that share one would share cuBLAS's workspace.
        streams, taken = [torch.cuda.Stream(device) for _ in range(STREAMS)], [lane._stream for lane in self.alive]
        self._stream: torch.cuda.Stream = min(streams, key=taken.count)
        self._generator = torch.Generator(device)
        self._graph: torch.cuda.CUDAGraph | None = None
        self.alive.add(self)

    def seed(self, seed: int) -> None:
        super().seed(seed)
        self._generator.manual_seed(seed)

    @contextmanager
    def entered(self) -> Iterator[None]:
        default = torch.cuda.default_generators[self.device.index]
        shared = default.graphsafe_get_state()
        default.graphsafe_set_state(self._generator.graphsafe_get_state())
        try:
            with super().entered(), torch.cuda.stream(self._stream):
                yield
        finally:
            default.graphsafe_set_state(shared)

    @contextmanager
    def paused(self) -> Iterator[None]:
        self._stream.synchronize()
        yield
        torch.cuda.current_stream(self.device).synchronize()

    def staged(self, tensor: Tensor) -> Tensor:
        return tensor.contiguous().pin_memory()

    def captured(self, step: Callable[[], None]) -> Callable[[], None]:
        for _ in range(WARM_UP_STEPS):  # libraries allocate their workspaces, and the optimiser its state
            step()
        graph = self._graph = torch.cuda.CUDAGraph()
        graph.register_generator_state(self._generator)
        try:
            with torch.cuda.graph(graph, stream=self._stream):
                step()
        except RuntimeError:
            self._generator = torch.Generator(self.device)  # the old one believes that it is still being captured
            raise
        return graph.replay

    def close(self) -> None:
        """A graph that ended later would free the cuBLAS workspace of the next lane on this stream."""
        if self._graph is not None:
            self._graph.reset()
        self.alive.remove(self)
        torch.cuda.empty_cache()  # so that the memory counts as room for another fit


def lane_on(device: torch.device) -> Lane:
    return CudaLane(device) if device.type == "cuda" else Lane(device)
