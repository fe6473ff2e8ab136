"""Keeping two processes from working on one folder. The system releases the lock of one that dies."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from jointcast._internal.files import writing
from jointcast._internal.turns import wait_until
from jointcast.errors import WriteError

log = logging.getLogger(__name__)

LOCK = ".lock"


@contextmanager
def locked(folder: Path, wait: bool = True) -> Iterator[None]:
    """Create the folder and hold it. If another process holds it now, wait for that or raise `TimeoutError`."""
    lock = FileLock(folder / LOCK)

    def taken() -> bool:
        with writing(folder), suppress(Timeout):
            folder.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=0)
        return lock.is_locked

    try:
        if not taken():
            if not wait:
                raise Timeout(lock.lock_file)
            log.info("Waiting for another process that is working on %s.", folder)
            wait_until(taken)  # it may also be another run of this process's pack
        yield
    finally:
        lock.release()


def is_locked(folder: Path) -> bool:
    """Whether a process holds the folder now. One that cannot be written counts as free."""
    with suppress(WriteError):
        try:
            if (folder / LOCK).exists():
                with locked(folder, wait=False):
                    return False
        except TimeoutError:
            return True
    return False
