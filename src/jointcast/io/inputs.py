"""The files that a config names, and the one that its data is read from."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from jointcast._internal.outputs import expanded_path
from jointcast._internal.secrets import MissingSecretError, expanded, leaves
from jointcast.data.benchmarks.catalog import BENCHMARKS


def input_files(config: Mapping[str, Any]) -> list[Path]:
    """Its benchmark's file, and every file that a setting names, since a plugin may read any of those."""
    texts = [value for value in leaves(config).values() if isinstance(value, str)]
    for text in list(texts):
        with suppress(MissingSecretError):
            texts.append(expanded(text))
    files = [path for path in map(expanded_path, dict.fromkeys(texts)) if os.path.isfile(path)]  # noqa: PTH113
    if (name := config["dataset"]["name"]) in BENCHMARKS:
        from jointcast.data.benchmarks.load import local_copy  # its network libraries are slow to import

        files += filter(None, [local_copy(name, config["data_dir"])])
    return files


def data_file(dataset: Mapping[str, Any]) -> Path | None:
    """The user's file, by its absolute path. None if the data is a DataFrame, a benchmark or a plugin's.

    Links are not followed, since `latest.csv` may lead to another file tomorrow.
    """
    if dataset["name"] not in ("file", "demo") or not dataset.get("path"):
        return None
    path = expanded_path(str(dataset["path"]))
    return path.parent.resolve() / path.name if ".." in path.parts else path.absolute()


def file_stamp(path: Path | None) -> list[int] | None:
    """While this stays the same, the file has not changed. Take it before the file is read."""
    with suppress(OSError, ValueError):
        if path is not None:
            status = path.stat()
            return [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]
    return None
