"""Estimating a network's training memory with fake tensors, which have a shape but no storage.

The estimate runs in a subprocess, so that no fake tensor is left in a library's cache.
"""

import subprocess
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from jointcast._internal.memory import memory_limit
from jointcast._internal.plugins import packed, unpacked
from jointcast._internal.registry import register, registered
from jointcast._internal.secrets import expanded
from jointcast.nn.network import Batch, Future, Network
from jointcast.pipeline.build import build_network
from jointcast.tasks.problem import Problem
from jointcast.training.plan import Schedule

COPIES_IN_TRAINING = 5  # per weight: its value, its gradient, Adam's two moments and its best value so far
PATIENCE = 60  # seconds


def training_bytes(model: Mapping[str, Any], problem: Problem, schedule: Schedule | None) -> int:
    """A lower bound on training memory: the weights and, given a `schedule`, the tensors saved for backward."""
    command = [sys.executable, "-P", "-c", "from jointcast.experiments.memory_estimate import serve; serve()"]
    request = packed((registered(model["name"]), model, problem, schedule, memory_limit()))
    with suppress(subprocess.TimeoutExpired, ValueError, IndexError):
        return int(subprocess.run(command, input=request, capture_output=True, timeout=PATIENCE).stdout.split()[-1])
    return 0


def serve() -> None:
    """The subprocess: read a request from stdin, and print the bytes counted.

    Counting stops early if the memory limit is exceeded, or if some code needs a tensor's real values.
    """
    from torch._subclasses import FakeTensorMode

    kind, model, problem, schedule, limit = unpacked(sys.stdin.buffer)
    register(model["name"])(kind)
    tally = _ByteCounter(limit)
    with suppress(Exception), FakeTensorMode(allow_non_fake_inputs=True, allow_fallback_kernels=False), _AlwaysOne():
        nn.modules.module.register_module_parameter_registration_hook(tally.add_weight)
        network = build_network(expanded(model, "model"), problem)
        if schedule is not None:
            windows = schedule.windows_per_step(problem.series if network.joint else 1, problem.horizon)
            with torch.autograd.graph.saved_tensors_hooks(tally.add, lambda tensor: tensor):
                network.loss(*_dummy_batch(network, min(windows, network.max_windows)))
    print(tally.bytes)


class _ByteCounter:
    def __init__(self, limit: int) -> None:
        self.bytes, self._limit = 0, limit
        self._seen: dict[int, torch.UntypedStorage] = {}

    def add(self, tensor: Tensor, copies: int = 1) -> Tensor:
        storage = tensor.untyped_storage()
        if id(storage) not in self._seen:
            self._seen[id(storage)] = storage
            self.bytes += copies * storage.nbytes()
        if self.bytes > self._limit:
            raise MemoryError
        return tensor

    def add_weight(self, module: nn.Module, name: str, weight: Tensor) -> None:
        self.add(weight, COPIES_IN_TRAINING)


class _AlwaysOne(TorchFunctionMode):
    """Returns 1 for any read of a tensor's values, so that data-dependent code can run on fake tensors."""

    def __torch_function__(self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func in (Tensor.bincount, torch.bincount):
            return torch.ones(1, dtype=torch.long)
        if func is Tensor.tolist:
            return np.ones(args[0].shape, dtype=int).tolist()
        answers = {Tensor.__bool__: True, Tensor.__int__: 1, Tensor.__index__: 1, Tensor.__float__: 1.0, Tensor.item: 1}
        return answers[func] if func in answers else func(*args, **kwargs or {})


def _dummy_batch(network: Network, size: int) -> tuple[Batch, Future]:
    problem, known = network.problem, len(network.problem.known)
    series = problem.series if network.joint else 1 + known

    def ones(*shape: int, dtype: torch.dtype = torch.float32) -> Tensor:
        return torch.ones(size, *shape, dtype=dtype)

    batch = Batch(
        past_values=ones(network.past, series),
        past_observed=ones(network.past, series, dtype=torch.bool),
        past_calendar=ones(network.past, problem.calendar_features),
        future_calendar=ones(network.future, problem.calendar_features),
        future_known=ones(network.future, known),
        future_known_observed=ones(network.future, known, dtype=torch.bool),
        zero=ones(1, series),
        unit=ones(1, series),
        series_id=torch.zeros(size, dtype=torch.long),
        past_covariates=ones(network.past, series, problem.width("known", "past")),
        future_covariates=ones(network.future, series, problem.width("known")),
        static_covariates=ones(series, problem.width("static")),
    )
    targets = (network.future, network.target_count)
    return batch, Future(values=ones(*targets), observed=ones(*targets, dtype=torch.bool))
