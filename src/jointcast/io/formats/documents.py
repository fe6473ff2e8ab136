"""JSON: the table within a document, however deep it lies."""

import json
import re
from typing import Any

import pandas as pd

from jointcast.errors import UserError
from jointcast.io.formats.listings import is_listing
from jointcast.io.formats.nested import is_nested
from jointcast.io.tables.vocabulary import names_a_time
from jointcast.io.times.spellings import is_date


def read_json(content: bytes) -> pd.DataFrame:
    """One document, or one on each line."""
    content = re.sub(rb"(?m)^(//|#|```).*", b"", content)
    try:
        document = json.loads(content)
    except json.JSONDecodeError:
        document = [_record(line, row) for row, line in enumerate(content.split(b"\n"), 1) if line.strip()]
    try:
        return _table([document] if is_listing(document) and "start" in document else document)
    except (ValueError, TypeError, AttributeError):
        raise UserError("The JSON is not a table. Give a list of records, or a list for each column.") from None


def _record(line: bytes, row: int) -> Any:
    try:
        return json.loads(line)
    except json.JSONDecodeError as error:
        raise UserError(f"Row {row} is not valid JSON ({error.msg}). Correct it, or set dataset.format.") from None


def _table(node: Any) -> pd.DataFrame:
    """Follow the largest part down to records or columns. Tables side by side are stacked, under their labels."""
    parts = dict(enumerate(node)) if isinstance(node, list) else node
    first = next(iter(parts.values()), None)
    if isinstance(node, list) and (is_listing(first) or (is_nested(first) and not _columns_below(first))):
        return pd.DataFrame(node)
    if below := _columns_below(node):
        return pd.DataFrame(below)
    key = max([*parts][:: 1 + len(parts) // 100], key=lambda key: _size(parts[key]))
    largest = parts[key]
    if isinstance(node, list) and _depth(largest) < 2 + isinstance(largest, dict):
        return (
            pd.json_normalize(node) if any(isinstance(cell, dict) for cell in _items(largest)) else pd.DataFrame(node)
        )
    if _depth(largest) < 2:
        return pd.DataFrame({name: part for name, part in parts.items() if _is_beside(part, largest)})
    alike = {name: part for name, part in parts.items() if _shape(part) == _shape(largest)}
    if len(alike) > 1:
        tables = {name: _timed(_table(part)) for name, part in alike.items()}
        labels = [_labels(alike[at], table) for at, table in tables.items()]
        if isinstance(node, list) and labels[0] != labels[1]:
            return pd.concat([table.assign(**own) for own, table in zip(labels, tables.values(), strict=True)])
        return pd.concat(tables, names=["series"]).reset_index("series")
    table = _table(largest)
    names = next((part for part in parts.values() if _shape(part) == (list, table.shape[1])), None)
    if names is not None and isinstance(table.columns, pd.RangeIndex):  # as {"columns": [...], "data": [[...], ...]}
        index = parts.get("index")
        return table.set_axis(names, axis=1).set_axis(index if _shape(index) == (list, len(table)) else table.index)
    return table


def _columns_below(node: Any, length: int = 0) -> dict[str, Any]:
    """A list of times in this map, with the lists of as many values that lie deeper. Empty if there are none."""
    parts = node if isinstance(node, dict) else {}
    lists = {name: part for name, part in parts.items() if isinstance(part, list) and part and _depth(part[:1]) == 1}
    if not length:
        times = {name: part for name, part in lists.items() if names_a_time(name) or is_date(str(part[0]))}
        rest = [part for name, part in parts.items() if name not in lists]
        below = _columns_below(rest, length := len(next(iter(times.values())))) if times else {}
        return below and _columns_below(lists, length) | below
    own = {name: part for name, part in lists.items() if len(part) == length}
    own = {str(parts.get("label", parts.get("name", name))) if len(own) == 1 else name: own[name] for name in own}
    deeper = (_columns_below(part, length) for part in _items(node) if isinstance(part, dict | list))
    return own | {name: part for found in deeper for name, part in found.items()}


def _timed(table: pd.DataFrame) -> pd.DataFrame:
    """Bare pairs are a time and a value."""
    return table.rename(columns={0: "time", 1: "value"}) if table.shape[1] == 2 else table


def _labels(record: Any, table: pd.DataFrame) -> dict[str, Any]:
    """What a record says of the table within it."""
    flat = pd.json_normalize(record).iloc[0] if isinstance(record, dict) else {}
    return {name: cell for name, cell in flat.items() if isinstance(cell, str | int) and name not in table}


def _items(node: Any) -> list[Any]:
    return list(node.values()) if isinstance(node, dict) else node if isinstance(node, list) else []


def _size(node: Any) -> int:
    items = _items(node)
    sample = items[:: 1 + len(items) // 20]
    return len(items) * sum(map(_size, sample)) // len(sample) if sample else 1


def _depth(node: Any) -> int:
    """Of the lists and maps around the bulk of its cells."""
    return 1 + _depth(max(_items(node)[:20], key=_size, default=None)) if isinstance(node, list | dict) else 0


def _is_beside(part: Any, column: Any) -> bool:
    """Whether it is another column of the same table, and not a note on it."""
    if type(part) is not type(column):
        return False
    return not part.keys().isdisjoint(column) if isinstance(part, dict) else 2 * len(part) > len(column)


def _shape(node: Any) -> tuple[type, Any]:
    """Equal for tables with the same fields. A plain list has its length."""
    inner = node[0] if isinstance(node, list) and node else node
    return type(node), len(_items(node)) if _depth(node) < 2 else tuple(inner) if isinstance(inner, dict) else None
