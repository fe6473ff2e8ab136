"""The one guard for every file that is written for a user: a forecast, a plot, an export, a report or a table."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from jointcast._internal.files import writing
from jointcast._internal.layout import run_holding, store_holding
from jointcast.errors import require

HEAD = 4096  # bytes of a file in which its signature is looked for


def guarded(path: str | os.PathLike[str], inputs: Iterable[Path] = (), signature: bytes | None = None) -> Path:
    """The path with `~` expanded, if writing there destroys nothing.

    Args:
        inputs: The files that the result was made from. No name or link of theirs is written to.
        signature: For a path that the user did not name: what the start of such a file holds if jointcast wrote it.
            Any other file there is left alone.
    """
    path = expanded_path(path)
    with writing(path):
        require(not path.is_dir(), f"Cannot write {path}: it is a folder. Name a file.")
        for source in inputs:
            require(not same_file(path, source), f"Cannot write {path}: it is the input {source}. Choose another name.")
        for place in (path.parent.resolve() / path.name, path.resolve()):
            run, store = run_holding(place), store_holding(place)
            require(not store, f"Cannot write {path}: it is a part of what is stored in {store}. Choose another place.")
            require(not run, f"Cannot write {path}: it is a file of the run in {run}. Choose another name.")
        require(
            signature is None or not os.path.lexists(path) or is_signed(path, signature),
            f"{path} would be replaced, but you did not name it, and it is not marked as jointcast's. "
            "Move or delete it, or write to another place.",
        )
    return path


def expanded_path(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111  (Path.expanduser raises on a name like ~draft.csv)


def is_signed(path: Path, signature: bytes) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return signature in file.read(HEAD)
    return False


def same_file(first: Path, second: Path) -> bool:
    """Whether they are one file under two names, or would be."""
    with suppress(OSError, ValueError):
        return first.resolve() == second.resolve() or first.samefile(second)
    return False
