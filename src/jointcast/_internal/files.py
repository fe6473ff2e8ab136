"""Writing files so that a reader finds the whole of one or nothing."""

import errno
import glob
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from jointcast.errors import WriteError

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_BARRED = (errno.EACCES, errno.EPERM, errno.EROFS, errno.EEXIST, errno.EISDIR, errno.ENOTDIR, errno.ENAMETOOLONG)
_NOT_LOCKED = (OSError, NotImplementedError)  # another process holds the lock, or the file system has no locks
_DRAFT = ".draft-{token}-{name}"
_LOCK = ".{token}-{name}.lock"  # a file apart, since SMB refuses writes to a locked file through a second descriptor


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft path with the same ending, and move it onto `path` if the block succeeds."""
    draft, lock = _draft_and_lock(path, uuid.uuid4().hex[:8])
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        _remove_abandoned_drafts(path)
        try:
            with suppress(*_NOT_LOCKED):
                lock.acquire(timeout=0)
            with draft.open("xb") as file:
                yield draft
                os.fsync(file.fileno())  # or a power cut could leave the name without the content
            draft.replace(path)
        finally:
            _discard(draft, lock)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Put a full disk, or a place that cannot be written, into a user's words."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        cause = error if isinstance(error, OSError) else error.__context__  # torch raises its own over the system's
        if not isinstance(cause, OSError) or cause.errno not in (*_FULL, *_BARRED, errno.EIO):
            raise
        full = cause.errno in _FULL
        cure = "Free some space and run the same command again" if full else "Make that place writable"
        raise WriteError(
            f"Cannot write {path}: {os.strerror(cause.errno)}. {cure}, or choose another place."
        ) from error


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_json(path: Path, content: object) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def _draft_and_lock(path: Path, token: str) -> tuple[Path, FileLock]:
    draft, lock = (path.with_name(form.format(token=token, name=path.name)) for form in (_DRAFT, _LOCK))
    return draft, FileLock(lock)


def _remove_abandoned_drafts(path: Path) -> None:
    """Remove the drafts and lock files of writers that were killed. A living writer holds its lock."""
    for form in (_DRAFT, _LOCK):
        start = form.index("{token}")
        for left in path.parent.glob(form.format(token="[0-9a-f]" * 8, name=glob.escape(path.name))):
            draft, lock = _draft_and_lock(path, left.name[start : start + 8])
            with suppress(*_NOT_LOCKED):
                lock.acquire(timeout=0)
                _discard(draft, lock)


def _discard(draft: Path, lock: FileLock) -> None:
    lock.release()  # first, since Windows cannot remove an open file
    for path in (Path(lock.lock_file), draft):
        with suppress(OSError):
            path.unlink()
