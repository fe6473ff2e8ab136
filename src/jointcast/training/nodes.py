"""One run on several machines, each of which is given the same command.

Node 0 carries out the run. The others wait for its orders, which name a fit to help with or the run's end. Orders
go through torch's key-value store, and a fit's work through the file system that all nodes share.
"""

import functools
import itertools
import json
import os
import socket
import time
from contextlib import suppress
from datetime import timedelta
from typing import Any, NamedTuple

import torch

from jointcast.errors import JointcastError, UserError, require

GATHERING = timedelta(minutes=10)
POLL = 0.2  # seconds


class Place(NamedTuple):
    """Where node 0 listens, and which node this is."""

    address: str
    port: int
    node: int

    @classmethod
    def here(cls, nodes: int) -> "Place":
        variables = os.environ
        if "SLURM_NODEID" in variables and "NODE_RANK" not in variables:
            from pytorch_lightning.plugins.environments import SLURMEnvironment

            slurm = SLURMEnvironment(auto_requeue=False)
            require(slurm.world_size() == nodes, f"trainer.num_nodes={nodes} needs a job of {nodes} tasks, one a node.")
            return cls(slurm.main_address, slurm.main_port, slurm.global_rank())
        port, node = (variables.get(name, "") for name in ("MASTER_PORT", "NODE_RANK"))
        require(
            variables.get("MASTER_ADDR") and port.isdigit() and node.isdigit() and int(node) < nodes,
            f"trainer.num_nodes={nodes} needs the same command on each node, with MASTER_ADDR and MASTER_PORT set to "
            f"an address and a free port of the first, and NODE_RANK to 0 to {nodes - 1}. Slurm's srun needs none.",
        )
        return cls(variables["MASTER_ADDR"], int(port), int(node))

    def store(self) -> Any:
        return torch.distributed.TCPStore(self.address, self.port, timeout=GATHERING)


class Nodes:
    """This process's line to the other nodes. It lasts from run to run of a sweep."""

    def __init__(self, count: int) -> None:
        self.count, self.place, self._numbers = count, Place.here(count), itertools.count()
        address, port, node = self.place
        try:
            if node:
                self._store = self.place.store()
            else:  # torch alone would listen on every interface
                listener = socket.create_server((address, port)).detach()
                options: Any = {"timeout": GATHERING, "wait_for_workers": False, "master_listen_fd": listener}
                self._store = torch.distributed.TCPStore(address, port, is_master=True, **options)
        except (OSError, torch.distributed.DistError) as error:
            raise UserError(f"Node {node} cannot meet the others at {address}:{port}: {error}") from error

    def tell(self, **order: str) -> None:
        """From node 0. It returns once every other node has the order."""
        key = f"order {next(self._numbers)}"
        self._store.set(key, json.dumps(order))
        try:
            self._store.wait([f"{key} at {node}" for node in range(1, self.count)])
        except torch.distributed.DistError as error:
            raise JointcastError(f"Not all {self.count} nodes answer. Is the command running on each?") from error

    def next_order(self) -> dict[str, str]:
        key = f"order {next(self._numbers)}"
        while not self._has(key):
            time.sleep(POLL)
        order = json.loads(self._store.get(key))
        with suppress(torch.distributed.DistError):  # node 0 may end as soon as it has this
            self._store.set(f"{key} at {self.place.node}", "")
        return order

    def require_node_0(self) -> None:
        self._has("")

    def _has(self, key: str) -> bool:
        try:
            return bool(self._store.check([key]))
        except torch.distributed.DistError as error:
            raise JointcastError("Node 0 has stopped; its output says why. Start all nodes again to resume.") from error


@functools.cache
def nodes_of(count: int) -> Nodes:
    return Nodes(count)
