"""The `dataset` settings alone, for reading a table outside a run."""

import copy
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from jointcast.config.compose import compose


def dataset_settings(words: Sequence[str]) -> dict[str, Any]:
    """Hydra takes a tenth of a second, so what depends on no plugin and no variable is composed once."""
    constant = "dataset=file" in words and not any("${" in word for word in words)
    return copy.deepcopy(_composed_once(tuple(words))) if constant else compose(words)["dataset"]


@lru_cache(maxsize=64)
def _composed_once(words: tuple[str, ...]) -> dict[str, Any]:
    return compose(words)["dataset"]
