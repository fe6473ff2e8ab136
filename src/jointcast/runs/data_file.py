"""The user's file that a run was trained on."""

from contextlib import suppress
from pathlib import Path

from jointcast.config.compose import Config


def data_file(config: Config) -> Path | None:
    """None if the data was a DataFrame, a benchmark or a plugin's."""
    dataset = config["dataset"]
    return Path(str(dataset["path"])) if dataset["name"] in ("file", "demo") and dataset.get("path") else None


def file_stamp(config: Config) -> list[int] | None:
    """The file's size and time. While these stay the same, it need not be read to tell that it has not changed."""
    with suppress(OSError):
        if (path := data_file(config)) and path.is_file():
            return [path.stat().st_size, path.stat().st_mtime_ns]
    return None
