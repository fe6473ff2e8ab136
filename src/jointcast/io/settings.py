"""The keys under `dataset:`, checked once so that the readers can trust them."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal

from jointcast._internal.outputs import expanded_path
from jointcast.data.calendars import calendar_of
from jointcast.data.covariates import Covariate
from jointcast.data.frequency import canonical
from jointcast.data.panel import Panel
from jointcast.data.roles import Roles
from jointcast.errors import UserError, require, unknown

FORMATS = ("csv", "excel", "parquet", "feather", "json", "tsf", "npy")
LAYOUTS = ("wide", "long", "rows")


@dataclass(frozen=True)
class Settings:
    """`None` and `()` mean "work it out from the data". Each key is described in docs/own-data.md."""

    name: str = "file"
    path: Path | None = None
    start: str | None = None
    end: str | None = None
    resample: str | None = None
    aggregate: str | None = None
    # The demo process
    series: int = 8
    steps: int = 4032
    seed: int = 0
    # From bytes to cells
    format: str | None = None
    member: str | None = None
    sheet: str | None = None
    table: int | None = None
    encoding: str | None = None
    separator: str | None = None
    header: int | Literal[False] | None = None
    # From cells to series
    layout: str | None = None
    time_column: tuple[str, ...] | Literal[False] = ()
    id_columns: tuple[str, ...] | Literal[False] = ()
    value_columns: tuple[str, ...] = ()
    categories: tuple[str, ...] | Literal[False] = ()
    align: str | None = None
    decimal: str | None = None
    na_values: tuple[str, ...] = ()
    date_format: str | None = None
    dayfirst: bool | None = None
    timezone: str | None = None
    freq: str | Literal[False] | None = None
    # Limits
    max_bytes: int = 8_000_000_000
    max_expansion: int = 200
    max_cells: int = 500_000_000
    max_columns: int = 1_000_000
    # No keys: newer data for a saved run keeps the series that have ended, and follows the run's calendar
    keep_empty: bool = False
    trained_on: Panel | None = None
    # Nor these: the columns that the task names, and whether the table holds only planned inputs
    roles: Roles = field(default_factory=Roles)
    planned: bool = False

    @property
    def trained_names(self) -> tuple[str, ...]:
        return () if self.trained_on is None else self.trained_on.names

    @property
    def trained_covariates(self) -> Mapping[str, Covariate]:
        return {} if self.trained_on is None else self.trained_on.covariates

    @classmethod
    def from_config(cls, node: Mapping[str, Any]) -> "Settings":
        given = {}
        for key, value in node.items():
            if key == "tasks" or value is None:
                continue
            if key not in _CHECKS:
                raise unknown("key under dataset", key, _CHECKS)
            given[key] = _CHECKS[key](f"dataset.{key}", value)
        return cls(**given)


def _text(key: str, value: Any) -> str:
    is_text = isinstance(value, str | Real | date) and not isinstance(value, bool)
    require(is_text, f"{key} must be one piece of text, not {value!r}.")
    return str(value)


def _texts(key: str, value: Any) -> tuple[str, ...]:
    return tuple(_text(key, item) for item in (value if isinstance(value, list | tuple) else [value]))


def _path(key: str, value: Any) -> Path:
    text = os.fspath(value) if isinstance(value, os.PathLike) else _text(key, value)
    require("://" not in text, f"{key} must be a file on this machine. Download {text} first.")
    return expanded_path(text)


def _flag(key: str, value: Any) -> bool:
    require(isinstance(value, bool), f"{key} must be true or false, not {value!r}.")
    return value


def _step(key: str, value: Any) -> str:
    return canonical(_text(key, value), key)


def _calendar(key: str, value: Any) -> str:
    return calendar_of(_text(key, value), key).name


def _separator(key: str, value: Any) -> str:
    text = _text(key, value)
    named = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|", "space": " "}
    separator = named.get(text.lower(), text)
    require(len(separator) == 1, f"{key} must be one character or one of comma, semicolon, tab, pipe and space.")
    return separator


def _decimal(key: str, value: Any) -> str:
    marks = {"point": ".", "comma": ",", ".": ".", ",": ","}
    if _text(key, value) not in marks:
        raise UserError(f"{key} must be point or comma, not {value!r}.")
    return marks[value]


def _header(key: str, value: Any) -> int:
    return 1 if value is True else _whole(1)(key, value)


def _limit(key: str, value: Any) -> int:
    """`2e10` will do."""
    return _whole(1)(key, int(value) if isinstance(value, float) and value.is_integer() else value)


def _whole(least: int) -> Callable[[str, Any], int]:
    def check(key: str, value: Any) -> int:
        is_whole = isinstance(value, Integral) and not isinstance(value, bool)
        require(is_whole and value >= least, f"{key} must be a whole number of at least {least}, not {value!r}.")
        return int(value)

    return check


def _one_of(*choices: str) -> Callable[[str, Any], str]:
    def check(key: str, value: Any) -> str:
        if value not in choices:
            raise unknown(key, value, choices)
        return value

    return check


def _or_false(check: Callable[[str, Any], Any]) -> Callable[[str, Any], Any]:
    return lambda key, value: False if value is False else check(key, value)


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "name": _text,
    "path": _path,
    "start": _text,
    "end": _text,
    "resample": _step,
    "aggregate": _one_of("mean", "sum"),
    "series": _whole(1),
    "steps": _whole(1),
    "seed": _whole(0),
    "format": _one_of(*FORMATS),
    "member": _text,
    "sheet": _text,
    "table": _whole(1),
    "encoding": _text,
    "separator": _separator,
    "header": _or_false(_header),
    "layout": _one_of(*LAYOUTS),
    "time_column": _or_false(_texts),
    "id_columns": _or_false(_texts),
    "value_columns": _texts,
    "categories": _or_false(_texts),
    "align": _one_of("start", "end"),
    "decimal": _decimal,
    "na_values": _texts,
    "date_format": _text,
    "dayfirst": _flag,
    "timezone": _text,
    "freq": _or_false(_calendar),
    **dict.fromkeys(("max_bytes", "max_expansion", "max_cells", "max_columns"), _limit),
}
