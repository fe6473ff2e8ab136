"""Training on several devices.

The calling process is rank 0, and the only one that validates, reports and saves. It starts a helper process for each
other device and hands it the work. No command line is run again, so this also works from Python and inside a sweep.
On further nodes, the launcher starts the helpers.
"""

import ipaddress
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path

import torch
from pytorch_lightning.plugins.environments import LightningEnvironment

from jointcast._internal.plugins import packed, unpacked
from jointcast.errors import JointcastError, require
from jointcast.training.nodes import POLL, Nodes, Place, nodes_of
from jointcast.training.plan import Hardware

PATIENCE = timedelta(days=7)  # the others wait while rank 0 validates, and NCCL would give up after ten minutes
LOOPBACK = {"darwin": "lo0", "win32": None}.get(sys.platform, "lo")  # Windows has no fixed name for it
WORK = "work"


class Rank(LightningEnvironment):
    """Tells Lightning which process this is, and to start no others, even inside a Slurm job."""

    def __init__(self, rank: int, local_ranks: int) -> None:
        super().__init__()
        self._node, self._local_rank = divmod(rank, local_ranks)

    @property
    def creates_processes_externally(self) -> bool:
        return True

    def local_rank(self) -> int:
        return self._local_rank

    def node_rank(self) -> int:
        return self._node


@contextmanager
def helpers(work: Callable[[int], object], hardware: Hardware, shared: Path | None = None) -> Iterator[None]:
    """While the block runs here, `work(rank)` runs in each other process. The CPU's threads are divided.

    Other nodes find their work in the folder `shared`.
    """
    if hardware.ranks == 1:
        yield
        return
    threads, nodes = torch.get_num_threads(), nodes_of(hardware.num_nodes) if hardware.num_nodes > 1 else None
    own = max(1, threads // hardware.local_ranks)
    with tempfile.TemporaryDirectory(dir=shared if nodes else None) as folder:
        meeting = Path(folder) / "meeting"
        handover = packed((work, hardware, meeting, own))
        if nodes:
            (Path(folder) / WORK).write_bytes(handover)
            nodes.tell(fit=folder)
        try:
            with _started(range(1, hardware.local_ranks), handover) as processes:
                torch.set_num_threads(own)
                with _joined(hardware, meeting, rank=0):
                    try:
                        yield
                    except BaseException:
                        _stop(processes)  # before they notice, and add their own errors to ours
                        raise
        finally:
            torch.set_num_threads(threads)


def led_by_node_0(run: Callable[[], Path], hardware: Hardware) -> Path:
    """Node 0 carries out the run, and the others help with its fits. All get its folder, or its error."""
    nodes = nodes_of(hardware.num_nodes)
    if not nodes.place.node:
        try:
            folder = run()
        except Exception as error:
            nodes.tell(failed=str(error))
            raise
        nodes.tell(finished=str(folder))
        return folder
    while "fit" in (order := nodes.next_order()):
        _help_with(Path(order["fit"]), hardware, nodes)
    if "failed" in order:
        raise JointcastError(f"The run failed on node 0. {order['failed']}")
    return Path(order["finished"])


def _help_with(folder: Path, hardware: Hardware, nodes: Nodes) -> None:
    """On another node than the first, train its share of the fit whose work is in the folder."""
    require(folder.exists(), f"Node {nodes.place.node} does not see {folder}. All nodes must share output_dir.")
    first = nodes.place.node * hardware.local_ranks
    with _started(range(first, first + hardware.local_ranks), (folder / WORK).read_bytes()) as processes:
        while folder.exists() and any(process.poll() is None for process in processes):
            nodes.require_node_0()
            time.sleep(POLL)


def serve() -> None:
    """A helper's life. It ends with the process that started it, which holds its standard input open."""
    work, hardware, meeting, threads = unpacked(sys.stdin.buffer)
    torch.set_num_threads(threads)
    threading.Thread(target=lambda: os.read(0, 1) or os._exit(1), daemon=True).start()
    print("\nready", flush=True)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # nobody reads on, so a model that prints would fill the pipe
    with _joined(hardware, meeting, rank := int(sys.argv[1])), suppress(JointcastError):  # rank 0 reports those
        work(rank)


@contextmanager
def _started(ranks: range, handover: bytes) -> "Iterator[list[subprocess.Popen[bytes]]]":
    command = [sys.executable, "-P", "-c", "from jointcast.training.ranks import serve; serve()"]
    processes = [
        subprocess.Popen([*command, str(rank)], stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)
        for rank in ranks
    ]
    try:
        for process in processes:
            _hand_over(process, handover)
        yield processes
    finally:
        _stop(processes)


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
    """On one machine the processes find each other through a file, and talk over loopback."""
    place = Place.here(hardware.num_nodes) if hardware.num_nodes > 1 else None
    if LOOPBACK and (place is None or ipaddress.ip_address(socket.gethostbyname(place.address)).is_loopback):
        for library in ("GLOO", "NCCL"):
            os.environ.setdefault(f"{library}_SOCKET_IFNAME", LOOPBACK)
    backend = "nccl" if hardware.device.type == "cuda" and torch.distributed.is_nccl_available() else "gloo"
    store = place and torch.distributed.PrefixStore(str(meeting), place.store())
    address = None if place else meeting.as_uri()
    torch.distributed.init_process_group(backend, address, PATIENCE, hardware.ranks, rank, store)
    try:
        yield
    finally:
        torch.distributed.destroy_process_group()
