"""Keeping two processes from working on one folder. The system releases the lock of one that dies."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from jointcast._internal.files import writing

log = logging.getLogger(__name__)


@contextmanager
def locked(folder: Path, wait: bool = True) -> Iterator[None]:
    """Create the folder and hold it. If another process holds it now, wait for that or raise `TimeoutError`."""
    lock = FileLock(folder / ".lock")
    try:
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire(timeout=0)
            except Timeout:
                if not wait:
                    raise
                log.info("Waiting for another process that is working on %s.", folder)
                lock.acquire()
        yield
    finally:
        lock.release()
