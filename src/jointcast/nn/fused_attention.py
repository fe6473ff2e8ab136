"""`fused_attention.c` as a torch function. It is compiled for each shape and processor when training first needs it."""

import ctypes
import functools
import logging
import os
import shlex
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from jointcast.nn.threads import on_threads

log = logging.getLogger(__name__)

MAX_WIDTH, MAX_STEPS = 16, 512  # beyond them torch's own kernels are as fast, and a head's rows outgrow the cache
LEAST_SCORES = 2**17  # in one call; with fewer, a whole fit would not win back the compiler's time
FLAGS = ("-O2", "-march=native", "-ffp-contract=fast", "-shared", "-fPIC")


def kernel_for(query: Tensor, key: Tensor) -> ctypes.CDLL | None:
    """None unless this is training in float32 on a CPU, the sizes suit the kernel, and there is a C compiler."""
    (heads, features, windows, queries), width, keys = query.shape, key.shape[1], key.shape[-1]
    plain = all(type(each) is Tensor and each.is_cpu and each.dtype == torch.float32 for each in (query, key))
    suited = width <= MAX_WIDTH and max(queries, keys) <= MAX_STEPS and heads * windows * queries * keys >= LEAST_SCORES
    return _compiled(width, features - width, queries, keys) if plain and suited and query.requires_grad else None


class FusedAttention(torch.autograd.Function):
    """What `attend` computes."""

    @staticmethod
    def forward(
        context: Any, query: Tensor, key: Tensor, value: Tensor, table: Tensor, reach: int, kernel: Any
    ) -> Tensor:
        heads, _, windows, steps = query.shape
        mixed, log_total = (query.new_empty(heads, rows, windows, steps) for rows in (key.shape[1], 1))
        arrays = (*(each.float().contiguous() for each in (query, key, value, table)), mixed, log_total)
        _run(kernel.forward, reach, *arrays)
        context.save_for_backward(*arrays)
        context.reach, context.kernel = reach, kernel
        return mixed

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        arrays = context.saved_tensors
        gradients = [torch.empty_like(each) for each in arrays[:3]]
        _run(context.kernel.backward, context.reach, *arrays, gradient.contiguous(), *gradients)
        return *gradients, None, None, None


def _run(function: Any, reach: int, query: Tensor, key: Tensor, *others: Tensor) -> None:
    """Each of torch's threads takes a share of the heads of all windows."""
    units, threads = query.shape[0] * query.shape[2], torch.get_num_threads()
    fixed = [ctypes.c_size_t(query.shape[2]), ctypes.c_int(reach), ctypes.c_float(key.shape[1] ** -0.5)]
    addresses = [ctypes.c_void_p(each.data_ptr()) for each in (query, key, *others)]

    def share(number: int) -> None:
        function(*(ctypes.c_size_t(units * each // threads) for each in (number, number + 1)), *fixed, *addresses)

    on_threads(share, range(threads))


@functools.cache
def _compiled(width: int, extra: int, queries: int, keys: int) -> ctypes.CDLL | None:
    """Nothing is kept on disk, since machines that share a home folder may have different processors."""
    sizes = [f"-DWIDTH={width}", f"-DEXTRA={extra}", f"-DQUERIES={queries}", f"-DKEYS={keys}"]
    compiler, source = shlex.split(os.environ.get("CC") or "cc"), Path(__file__).with_suffix(".c")
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            library = str(Path(folder) / "attention.so")
            subprocess.run([*compiler, *FLAGS, *sizes, source, "-o", library, "-lm"], check=True, capture_output=True)
            return ctypes.CDLL(library)
    except (OSError, subprocess.CalledProcessError):
        _say_once()
        return None


@functools.cache
def _say_once() -> None:
    log.info("With a working C compiler, as `cc` or in the variable CC, attention would train faster.")
