"""Whether a training step can be captured as a CUDA graph. A CPU can tell as well as a GPU.

A graph replays the operations of one step, with their constants. Whatever Python decided in that step stays decided,
and no error says so.
"""

import pickle
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode
from torch.utils import _device
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from jointcast.nn.network import Batch, Future

READS = {Tensor.numpy, Tensor.tolist, Tensor.cpu, Tensor.__array__}
FROM_VALUES = {torch.tensor, torch.as_tensor, torch.asarray, Tensor.new_tensor}
FACTORIES = {torch.arange, torch.linspace, torch.eye, torch.zeros, torch.ones, torch.full, torch.empty}
FACTORIES |= {torch.rand, torch.randn, torch.randint, torch.randperm}
# On CUDA these wait for the device within their kernels' wrappers, and have no tag that says so.
WAITING = ("_linalg_check_errors", "_linalg_eigh", "_linalg_svd", "linalg_eig", "normal.Tensor_Tensor", "histc")

COPIES = "it copies a tensor from the host ({}); make it on the batch's device, or keep it in a buffer"
WAITS = "it reads from the device ({})"


class Trace(TorchDispatchMode):
    """Records the operations of a block. `tensors` are those that would lie on the device beforehand.

    Attributes:
        operations: Each one's name, the shapes of its tensors, and its constants.
        faults: What a graph could not replay.
    """

    def __init__(self, tensors: Iterable[Tensor]) -> None:
        super().__init__()
        self.operations: list[tuple[str, str]] = []
        self.faults: list[str] = []
        self._on_device = _places(tensors)
        self._calls = _HostCalls(self.faults)

    def __enter__(self) -> "Trace":
        self._calls.__enter__()
        return super().__enter__()

    def __exit__(self, *error: Any) -> None:
        super().__exit__(*error)
        self._calls.__exit__(*error)
        self._on_device.clear()

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        name, given = func.name().removeprefix("aten::"), tree_leaves((args, kwargs))
        if _waits(name, func.tags, args, kwargs or {}):
            self.faults.append(WAITS.format(name))
        if any(isinstance(each, torch.Generator) for each in given):
            self.faults.append(f"it draws from a generator of its own ({name})")
        described = [self._described(each, name) for each in given]
        self.operations.append((name, repr(described)))
        result = func(*args, **kwargs or {})
        self._on_device |= _places(tree_leaves(result))
        return result

    def _described(self, value: object, operation: str) -> object:
        if isinstance(value, torch.UntypedStorage):  # cuDNN's weights, whose `repr` would read each byte
            return value.nbytes()
        if not isinstance(value, Tensor):
            return value
        if value.is_cpu and value.numel() and value.untyped_storage() not in self._on_device:
            if not value.ndim:
                return value.item()  # a kernel takes it as a constant
            self.faults.append(COPIES.format(f"one of the shape {list(value.shape)} in {operation}"))
        return value.shape, value.dtype


class _HostCalls(TorchFunctionMode):
    """Notes the copies between host and device that are no operations on a CPU."""

    def __init__(self, faults: list[str]) -> None:
        super().__init__()
        self._faults = faults

    def __torch_function__(self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result, placed = (
            func(*args, **kwargs or {}),
            ((kwargs or {}).get("device") or _device.CURRENT_DEVICE) is not None,
        )
        if func in READS:
            self._faults.append(WAITS.format(func.__name__))
        elif func in FACTORIES and not placed and result.ndim:
            self._faults.append(COPIES.format(f"torch.{func.__name__} without a device"))
        elif func in FROM_VALUES and (placed or func is Tensor.new_tensor) and not isinstance(args[-1], Tensor):
            self._faults.append(COPIES.format(func.__name__))
        return result


def why_not_capturable(
    network: nn.Module, loss: Callable[[Batch, Future], Tensor], batches: Sequence[tuple[Batch, Future]]
) -> str | None:
    """Run `loss` and its backward pass on three or more batches of one shape, and say what a graph would get wrong.

    The first batch only fills caches. The gradients and the buffers are left changed.
    """
    traces, states = [], []
    for batch, future in batches:
        network.zero_grad()
        with Trace([*network.parameters(), *network.buffers(), *batch, *future]) as trace:
            loss(batch, future).backward()
        traces.append(trace)
        states.append(dict(_python_state(network)))
    network.zero_grad()
    for trace, state in zip(traces[2:], states[2:], strict=True):
        if trace.faults:
            return trace.faults[0]
        if changed := [name for name in state if state[name] != states[1].get(name)]:
            return f"it changes {changed[0]} in Python"
        for one, other in zip([*traces[1].operations, None], [*trace.operations, None], strict=False):
            if one != other:
                return f"its operations or their constants differ between steps ({(one or other or '?')[0]})"
    return None


def _waits(name: str, tags: Sequence[torch.Tag], args: Any, kwargs: dict[str, Any]) -> bool:
    """Whether the result's size, or Python's next move, depends on values on the device."""
    if name.startswith(("index.", "index_put")):
        masks = any(each is not None and each.dtype == torch.bool for each in args[1])
        return masks and (name.startswith("index.") or args[2].numel() > 1)
    sized = kwargs.get("output_size") is not None
    tagged = torch.Tag.data_dependent_output in tags or (torch.Tag.dynamic_output_shape in tags and not sized)
    return tagged or name.startswith(WAITING)


def _python_state(network: nn.Module) -> Iterator[tuple[str, object]]:
    """What a step may change outside torch: counters, tensors that it replaces, and other random states."""
    yield "the state of `random`", random.getstate()
    yield "the state of `numpy.random`", pickle.dumps(np.random.get_state())  # noqa: NPY002
    for path, module in network.named_modules():
        for name, value in (vars(module) | dict(module.named_buffers(recurse=False))).items():
            label = f"`{path}.{name}`" if path else f"`{name}`"
            if isinstance(value, int | float | str | np.generic):
                yield label, repr(value)
            elif isinstance(value, list):
                yield label, len(value)
            elif isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
                yield label, pickle.dumps(value)
            elif isinstance(value, Tensor) and name in module._buffers:
                yield label, _Same(value)


class _Same:
    """Equal only to one that holds the very same tensor."""

    def __init__(self, tensor: Tensor) -> None:
        self.tensor = tensor

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.tensor is self.tensor


def _places(values: Iterable[object]) -> set[torch.UntypedStorage]:
    """The memory of those that are a CPU's tensors. Holding it keeps it from being taken for another tensor's."""
    return {each.untyped_storage() for each in values if isinstance(each, Tensor) and each.is_cpu}
