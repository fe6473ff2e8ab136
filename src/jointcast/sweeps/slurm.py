"""Following a sweep's jobs on Slurm."""

import getpass
import time
from collections.abc import Iterator
from contextlib import contextmanager

from submitit.slurm.slurm import SlurmInfoWatcher, SlurmJob

LONGEST_WAIT = 30  # seconds between two looks at the queue
ENDED = ("COMPLETED", "CANCELLED", "FAILED", "TIMEOUT", "NODE_FAIL", "OUT_OF_MEMORY", "BOOT_FAIL", "DEADLINE", "GONE")


class Queue(SlurmInfoWatcher):
    """Asks squeue. Submitit asks sacct, and waits for ever for a cancelled job if the cluster keeps no accounts."""

    def __init__(self) -> None:
        super().__init__(delay_s=LONGEST_WAIT)

    def wait_for_all(self) -> None:
        while not all(self.is_done(job) for job in list(self._registered)):
            time.sleep(1)

    def is_done(self, job_id: str, mode: str = "standard") -> bool:
        return self.get_state(job_id, mode) in ENDED

    def read_info(self, string: bytes | str) -> dict[str, dict[str, str]]:
        lines = (string.decode() if isinstance(string, bytes) else string).splitlines()
        states = dict.fromkeys(self._registered - self._finished, "GONE") | dict(line.split() for line in lines)
        return {job: {"JobID": job, "State": state} for job, state in states.items()}

    def _make_command(self) -> list[str]:
        return [
            "squeue",
            "--noheader",
            "--all",
            "--array",
            "--states=all",
            "--format=%i %T",
            f"--user={getpass.getuser()}",
        ]


@contextmanager
def followed() -> Iterator[None]:
    """The launcher gives up at the first job that has no result. Here the block ends only with the last job."""
    usual, SlurmJob.watcher = SlurmJob.watcher, (queue := Queue())
    try:
        yield
    except Exception:
        queue.wait_for_all()
        raise
    finally:
        SlurmJob.watcher = usual
