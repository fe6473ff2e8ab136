"""Pieces of messages."""

from collections.abc import Iterable


def listed(items: Iterable[object], most: int = 6) -> str:
    """`'a', 'b' and 3 more`."""
    texts = [quoted(item) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def quoted(cell: object) -> str:
    """A cell as it can be shown on a terminal: short, and with control characters spelled out."""
    text = str(cell)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
