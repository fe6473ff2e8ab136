"""Settings that are taken from the environment. Those for a user's own code stay references to it."""

import os
import re
from collections.abc import Callable
from typing import Any

from jointcast._internal.secrets import NAMES, referring

Settings = dict[str, Any]


def with_references(config: Settings, written: Settings, is_users: Callable[[Settings], bool]) -> Settings:
    """The resolved `config` with `${oc.env:NAME}` again wherever a secret could have come through it.

    Args:
        written: The config before its interpolations were resolved.
        is_users: Whether a map of settings is handed to a user's code.
    """
    names = re.findall(r"\$\{oc\.env: *(\w+)", repr(written))
    variables = {name: os.environ[name] for name in names if name in os.environ}

    def visit(value: Any, source: Any, key: str, users: bool) -> Any:
        if isinstance(value, dict):
            users = users or is_users(value)
            sources = source if isinstance(source, dict) else dict.fromkeys(value, source)
            return {name: visit(each, sources[name], str(name), users) for name, each in value.items()}
        if isinstance(value, list):
            items = source if isinstance(source, list) else [source] * len(value)
            return [visit(each, item, key, users) for each, item in zip(value, items, strict=True)]
        return referring(value, key, variables) if users and key not in NAMES and "${" in str(source) else value

    return visit(config, written, "", False) if variables else config
