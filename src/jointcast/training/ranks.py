"""Training on several devices of one machine.

The calling process is rank 0, and the only one that validates, reports and saves. It starts a helper process for each
other device and hands it the work. No command line is run again, so this also works from Python and inside a sweep.
"""

import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path

import torch
from pytorch_lightning.plugins.environments import LightningEnvironment

from jointcast._internal.plugins import packed, unpacked
from jointcast.errors import JointcastError
from jointcast.training.plan import Hardware

PATIENCE = timedelta(days=7)  # the others wait while rank 0 validates, and NCCL would give up after ten minutes
LOOPBACK = {"darwin": "lo0", "win32": None}.get(sys.platform, "lo")  # Windows has no fixed name for it


class Rank(LightningEnvironment):
    """Tells Lightning which process this is, and to start no others, even inside a Slurm job."""

    def __init__(self, rank: int) -> None:
        super().__init__()
        self._rank = rank

    @property
    def creates_processes_externally(self) -> bool:
        return True

    def local_rank(self) -> int:
        return self._rank


@contextmanager
def helpers(work: Callable[[int], object], hardware: Hardware) -> Iterator[None]:
    """While the block runs here, `work(rank)` runs in each other process. The CPU's threads are divided."""
    if hardware.ranks == 1:
        yield
        return
    threads = torch.get_num_threads()
    with tempfile.TemporaryDirectory() as folder:
        handover = packed((work, hardware, Path(folder) / "meeting", max(1, threads // hardware.ranks)))
        command = [sys.executable, "-P", "-c", "from jointcast.training.ranks import serve; serve()"]
        processes = [
            subprocess.Popen(
                [*command, str(rank)], stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
            )
            for rank in range(1, hardware.ranks)
        ]
        try:
            for process in processes:
                _hand_over(process, handover)
            torch.set_num_threads(max(1, threads // hardware.ranks))
            with _joined(hardware, Path(folder) / "meeting", rank=0):
                try:
                    yield
                except BaseException:
                    _stop(processes)  # before they notice, and add their own errors to ours
                    raise
        finally:
            torch.set_num_threads(threads)
            _stop(processes)


def serve() -> None:
    """A helper's life. It ends with rank 0, which holds its standard input open."""
    work, hardware, meeting, threads = unpacked(sys.stdin.buffer)
    torch.set_num_threads(threads)
    threading.Thread(target=lambda: os.read(0, 1) or os._exit(1), daemon=True).start()
    print("\nready", flush=True)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # nobody reads on, so a model that prints would fill the pipe
    with _joined(hardware, meeting, rank := int(sys.argv[1])), suppress(JointcastError):  # rank 0 reports those
        work(rank)


def _hand_over(process: "subprocess.Popen[bytes]", handover: bytes) -> None:
    assert process.stdin is not None and process.stdout is not None
    with suppress(BrokenPipeError):
        process.stdin.write(handover)
        process.stdin.flush()
    if not any(line.strip() == b"ready" for line in process.stdout):
        raise JointcastError("A process for another device did not start; its message is above. Try trainer.devices=1.")


def _stop(processes: "list[subprocess.Popen[bytes]]") -> None:
    for process in processes:
        process.kill()
        with suppress(BrokenPipeError), process:  # closes its pipes, and waits
            pass


@contextmanager
def _joined(hardware: Hardware, meeting: Path, rank: int) -> Iterator[None]:
    """The processes find each other through a file, and talk over loopback."""
    if LOOPBACK:
        for library in ("GLOO", "NCCL"):
            os.environ.setdefault(f"{library}_SOCKET_IFNAME", LOOPBACK)
    backend = "nccl" if hardware.device.type == "cuda" and torch.distributed.is_nccl_available() else "gloo"
    torch.distributed.init_process_group(backend, meeting.as_uri(), PATIENCE, world_size=hardware.ranks, rank=rank)
    try:
        yield
    finally:
        torch.distributed.destroy_process_group()
