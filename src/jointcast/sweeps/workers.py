"""The workers of `hydra/launcher=parallel`: how many this machine holds, and which GPU each one takes."""

import itertools
import os
import socket
from contextlib import suppress
from pathlib import Path

import pandas as pd
import torch
from filelock import FileLock, Timeout

from jointcast._internal.memory import memory_limit
from jointcast.config.compose import Config
from jointcast.data.benchmarks.catalog import BENCHMARKS
from jointcast.io.inputs import data_file
from jointcast.sweeps.job import Job

VISIBLE = "CUDA_VISIBLE_DEVICES"
WORKER_BYTES = 2 * 10**9  # the libraries, a network and its samples
COPIES = 10  # of the data, while it is read, standardised and scored

_held: list[FileLock] = []  # a worker's claim on its GPU, which the system releases when the worker ends


def gpus_for(jobs: list[Job]) -> list[str]:
    """The CUDA devices to share out. There are none if no job trains on one, or if any chooses its own."""
    trainers = [
        job.config["trainer"] for job in jobs if job.config["train"]["steps"] or "members" in job.config["model"]
    ]
    if all(each["accelerator"] == "cpu" for each in trainers) or any(each["devices"] != 1 for each in trainers):
        return []
    count = torch.cuda.device_count()
    return os.environ[VISIBLE].split(",")[:count] if VISIBLE in os.environ else list(map(str, range(count)))


def cpu_workers(jobs: list[Job], frame: pd.DataFrame | None) -> int:
    """One for each core, as far as the memory holds them."""
    from joblib import cpu_count

    data = max(_data_bytes(job.config) for job in jobs) if frame is None else int(frame.memory_usage().sum())
    return max(1, min(cpu_count(only_physical_cores=True), memory_limit() // (WORKER_BYTES + COPIES * data)))


def take_gpu(gpus: list[str], folder: Path) -> None:
    """Show this process one GPU for the rest of its life. Workers share one only when each GPU has a worker.

    It must be called before the process first uses CUDA. The locks in `folder` say which places are taken.
    """
    for place in () if _held else itertools.count():
        lock = FileLock(folder / f".worker-{socket.gethostname()}-{place}.lock")
        with suppress(Timeout):
            lock.acquire(timeout=0)
            _held.append(lock)
            os.environ[VISIBLE] = gpus[place % len(gpus)]
            return


def _data_bytes(config: Config) -> int:
    """Zero where that is not known without reading the data."""
    if benchmark := BENCHMARKS.get(config["dataset"]["name"]):
        return 8 * benchmark.steps * benchmark.series
    file = data_file(config["dataset"])
    return file.stat().st_size if file and file.is_file() else 0
