"""Writing files so that a reader finds the whole of one or nothing."""

import errno
import glob
import json
import os
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from jointcast.errors import WriteError

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_BARRED = (errno.EACCES, errno.EPERM, errno.EROFS, errno.EEXIST, errno.EISDIR, errno.ENOTDIR, errno.ENAMETOOLONG)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft path with the same ending, and move it onto `path` if the block succeeds."""
    draft = path.with_name(f".draft-{uuid.uuid4().hex[:8]}-{path.name}")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        _remove_abandoned_drafts(path)
        try:
            with draft.open("xb") as file:
                with suppress(OSError):  # a file system without locks
                    _hold(file)
                yield draft
                os.fsync(file.fileno())  # or a power cut could leave the name without the content
            draft.replace(path)
        finally:
            with suppress(OSError):
                draft.unlink()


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


def _remove_abandoned_drafts(path: Path) -> None:
    """Those that nobody holds, because their writer was killed."""
    for draft in path.parent.glob(f".draft-{'?' * 8}-{glob.escape(path.name)}"):
        with suppress(OSError):
            with draft.open("r+b") as file:
                _hold(file)
            draft.unlink()


def _hold(file: BinaryIO) -> None:
    """Lock a file while it is open, or fail if another has. Windows by itself keeps an open file from being removed."""
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
