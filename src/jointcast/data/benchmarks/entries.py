"""The lines of a GluonTS dataset, from its archive or from its folder. An archive is streamed, and never unpacked."""

import functools
import gzip
import json
import tarfile
from collections.abc import Iterator
from pathlib import Path, PurePath, PurePosixPath
from typing import IO, NamedTuple

import numpy as np
import pandas as pd

PARTS = ("train", "test")

_timestamp = functools.lru_cache(maxsize=1024)(pd.Timestamp)


class Entry(NamedTuple):
    start: pd.Timestamp
    values: np.ndarray


def read_entries(path: Path) -> tuple[list[Entry], list[Entry]]:
    """The training lines and the test lines, file by file in the order of their names."""
    files = {}
    for name, stream in _folder_files(path) if path.is_dir() else _archive_files(path):
        lines = gzip.GzipFile(fileobj=stream) if name.suffix == ".gz" else stream
        files[name] = [_entry(line) for line in lines if line.strip()]
    train, test = (
        [entry for name in sorted(files) if name.parent.name == part for entry in files[name]] for part in PARTS
    )
    return train, test


def data_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*/*") if _holds_lines(path) and path.is_file())


def _holds_lines(name: PurePath) -> bool:
    return name.parent.name in PARTS and name.name[0] not in "._"


def _folder_files(folder: Path) -> Iterator[tuple[PurePath, IO[bytes]]]:
    for path in data_files(folder):
        with path.open("rb") as stream:
            yield path, stream


def _archive_files(path: Path) -> Iterator[tuple[PurePath, IO[bytes]]]:
    with tarfile.open(path, "r|*") as archive:
        for member in archive:
            name = PurePosixPath(member.name)
            if member.isfile() and _holds_lines(name) and (stream := archive.extractfile(member)):
                yield name, stream


def _entry(line: bytes) -> Entry:
    record = json.loads(line)
    return Entry(_timestamp(record["start"]), np.array(record["target"], dtype=np.float64))
