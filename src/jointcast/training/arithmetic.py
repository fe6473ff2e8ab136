"""Torch's process-wide switches for precision and determinism, set for a block and then put back."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import torch
from torch import nn

from jointcast.training.plan import Hardware

log = logging.getLogger(__name__)


@contextmanager
def training_arithmetic(hardware: Hardware) -> Iterator[None]:
    with ExitStack() as stack:
        stack.enter_context(tf32(hardware.tf32, hardware.device))
        if hardware.deterministic:
            os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")  # cuBLAS is deterministic only with this
            warn_only = torch.is_deterministic_algorithms_warn_only_enabled()
            before = torch.are_deterministic_algorithms_enabled()
            stack.callback(torch.use_deterministic_algorithms, before, warn_only=warn_only)
            torch.use_deterministic_algorithms(True)
            _switch(stack, torch.backends.cudnn, "benchmark", False)
        if _emulates_bfloat16(hardware):
            _switch(stack, torch.backends.mkldnn, "enabled", False)  # torch would hand it LSTMs that it cannot create
        yield


def warn_if_slow(hardware: Hardware) -> None:
    if _emulates_bfloat16(hardware):
        log.warning(
            "This processor has no bfloat16 instructions, so trainer.precision=bf16-mixed is several times "
            "slower here than the default, 32-true."
        )


def has_recurrent_dropout(network: nn.Module) -> bool:
    return any(isinstance(each, nn.RNNBase) and each.dropout and each.num_layers > 1 for each in network.modules())


@contextmanager
def without_cudnn() -> Iterator[None]:
    """cuDNN draws the dropout between recurrent layers from one state for the device, which fits would share."""
    with ExitStack() as stack:
        _switch(stack, torch.backends.cudnn, "enabled", False)
        yield


@contextmanager
def tf32(allowed: bool, device: torch.device) -> Iterator[None]:
    """By default cuDNN rounds float32 to TF32, which has ten bits of mantissa."""
    with ExitStack() as stack:
        for backend in (torch.backends.cudnn, torch.backends.cuda.matmul) if device.type == "cuda" else ():
            _switch(stack, backend, "allow_tf32", allowed)
        yield


def _switch(stack: ExitStack, backend: object, name: str, value: bool) -> None:
    stack.callback(setattr, backend, name, getattr(backend, name))
    setattr(backend, name, value)


def _emulates_bfloat16(hardware: Hardware) -> bool:
    return hardware.precision == "bf16-mixed" and hardware.device.type == "cpu" and not _has_bfloat16()


def _has_bfloat16() -> bool:
    return torch.backends.mkldnn.is_available() and torch.ops.mkldnn._is_mkldnn_bf16_supported()
