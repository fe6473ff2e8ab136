"""Loading a Chronos pipeline from a folder, the hub's cache or the hub."""

import logging
import re
from pathlib import Path
from typing import Any

from jointcast.errors import UserError, import_extra, require

log = logging.getLogger(__name__)

FILES = ["*.json", "*.safetensors"]


def load_pipeline(source: str) -> Any:
    """The library is always given a folder: given a name, it asks the hub even for weights that it has."""
    local = Path(source).is_dir()
    require(
        local or re.fullmatch(r"\w[\w.-]*/\w[\w.-]*", source),
        f"model.weights={source} is neither a folder nor a name on the model hub, such as amazon/chronos-2.",
    )
    import_extra("transformers", "chronos").logging.disable_progress_bar()
    load = import_extra("chronos", "chronos").BaseChronosPipeline.from_pretrained
    try:
        pipeline = load(source if local else _snapshot(source), local_files_only=True, trust_remote_code=False)
    except Exception as error:  # of the network, the hub or the files
        raise UserError(
            f"Cannot load model.weights={source}: {str(error).partition(chr(10))[0][:200]} "
            "Check the name and the connection, or give a folder that holds the model."
        ) from error
    require(hasattr(pipeline, "quantiles"), f"{source} gives no quantiles. Use a Chronos-2 or Chronos-Bolt model.")
    return pipeline


def _snapshot(name: str) -> str:
    """The model's folder in the cache. A download that was cut short has left its config there, but no weights."""
    hub = import_extra("huggingface_hub", "chronos")
    cached = [hub.try_to_load_from_cache(name, file) for file in ("config.json", "model.safetensors")]
    if all(isinstance(path, str) for path in cached):
        return str(Path(cached[0]).parent)
    log.info("Downloading %s from the Hugging Face hub.", name)
    return str(hub.snapshot_download(name, allow_patterns=FILES))
