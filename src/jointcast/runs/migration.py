"""Bringing the content of a checkpoint from an earlier format to today's."""

from typing import Any


def upgraded(content: dict[str, Any]) -> dict[str, Any]:
    return content
