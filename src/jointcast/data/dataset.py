"""A panel together with what its publisher says about it."""

from dataclasses import dataclass

from jointcast.data.panel import Panel


@dataclass(frozen=True)
class OfficialSplit:
    """A benchmark's own test: rows before `train_end` train, and a window of `horizon` starts at each origin."""

    train_end: int
    origins: tuple[int, ...]
    horizon: int


@dataclass(frozen=True)
class Dataset:
    """Loaded data. `name` labels its runs, and `flags` mark them, as when a benchmark's hash is unexpected."""

    name: str
    panel: Panel
    split: OfficialSplit | None = None
    flags: tuple[str, ...] = ()
