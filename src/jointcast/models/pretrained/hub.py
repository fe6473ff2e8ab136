"""Loads a Chronos pipeline from a folder, the hub's cache or the hub, and identifies the version of its weights."""

import functools
import hashlib
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jointcast.errors import UserError, import_extra, require
from jointcast.io.inputs import file_stamp

log = logging.getLogger(__name__)

HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")
DOWNLOAD_PATTERNS = ["*.json", "*.safetensors"]
HASH_PATTERNS = [*DOWNLOAD_PATTERNS, "*.bin"]


def source_of(weights: str) -> str:
    """The `weights` setting as an absolute path if it is a folder, and otherwise unchanged."""
    folder = Path(weights).expanduser()
    return str(folder.resolve()) if folder.is_dir() else weights


def version_of(source: str) -> str:
    """The digest of a folder, or the cached commit of a hub name. Empty if the weights are not on disk."""
    if not Path(source).is_dir():
        return snapshot.name if HUB_NAME.fullmatch(source) and (snapshot := _cached_snapshot(source)) else ""
    with _as_user_error(source):
        files = sorted(file for pattern in HASH_PATTERNS for file in Path(source).glob(pattern))
        return hashlib.sha256(repr([(file.name, _digest(file)) for file in files]).encode()).hexdigest()


def fetch(source: str, version: str = "") -> Path:
    """Return the folder with this version of the weights (by default any version), downloading them if needed."""
    if Path(source).is_dir():
        require(
            not version or version == version_of(source),
            f"The weights in {source} have changed since this run was trained. Put the earlier ones back, or train "
            "again.",
        )
        return Path(source)
    require(
        HUB_NAME.fullmatch(source),
        f"model.weights={source} is neither a folder nor a name on the model hub, such as amazon/chronos-2.",
    )
    if snapshot := _cached_snapshot(source, version):
        return snapshot
    hub = import_extra("huggingface_hub", "chronos")
    log.info("Downloading %s from the Hugging Face hub.", source)
    with _as_user_error(source):
        return Path(hub.snapshot_download(source, revision=version or None, allow_patterns=DOWNLOAD_PATTERNS))


def load_pipeline(source: str, version: str) -> Any:
    """Load from a local folder. Given a name, the library would contact the hub even for cached weights."""
    folder = fetch(source, version)
    import_extra("transformers", "chronos").logging.disable_progress_bar()
    load = import_extra("chronos", "chronos").BaseChronosPipeline.from_pretrained
    with _as_user_error(source):
        pipeline = load(str(folder), local_files_only=True, trust_remote_code=False)
    require(hasattr(pipeline, "quantiles"), f"{source} gives no quantiles. Use a Chronos-2 or Chronos-Bolt model.")
    return pipeline


def _cached_snapshot(name: str, commit: str = "") -> Path | None:
    """The model's folder in the hub's cache, or None. An interrupted download leaves a config but no weights."""
    find = import_extra("huggingface_hub", "chronos").try_to_load_from_cache
    with _as_user_error(name):
        cached = [find(name, file, revision=commit or None) for file in ("config.json", "model.safetensors")]
    return Path(cached[0]).parent if all(isinstance(path, str) for path in cached) else None


def _digest(file: Path) -> str:
    """The file's SHA-256, cached in this process until the file changes."""
    return _read_digest(file, tuple(file_stamp(file) or ()))


@functools.cache
def _read_digest(file: Path, stamp: tuple[int, ...]) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


@contextmanager
def _as_user_error(source: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # from the network, the hub or the files
        raise UserError(
            f"Cannot load model.weights={source}: {str(error).partition(chr(10))[0][:200]} "
            "Check the name and the connection, or give a folder that holds the model."
        ) from error
