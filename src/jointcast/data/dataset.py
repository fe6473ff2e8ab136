"""A panel together with what its publisher says about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from jointcast.data.panel import Panel

LEFT_OUT = "left out"


@dataclass(frozen=True)
class OfficialSplit:
    """A benchmark's own test: rows before `train_end` train, and a window of `horizon` starts at each origin."""

    train_end: int
    origins: tuple[int, ...]
    horizon: int


@dataclass(frozen=True)
class Dataset:
    """Loaded data. `name` labels its runs, and `flags` mark them, as when a benchmark's hash is unexpected.

    For a long table, `columns` has the role of each: time, id, target, known, past, static, group or left out.
    `candidates` has the role that would suit those that were left out and look like inputs.
    """

    name: str
    panel: Panel
    split: OfficialSplit | None = None
    flags: tuple[str, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    candidates: Mapping[str, str] = field(default_factory=dict)
