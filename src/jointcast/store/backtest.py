"""A run's test forecasts and actual values: `forecast.npz`, and the long table exchanged with other tools."""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timezone
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jointcast._internal.memory import require_memory
from jointcast.data.clock import shifted, zone_name
from jointcast.errors import UserError, require
from jointcast.scores.quantile_summary import QuantileSummary
from jointcast.scores.quantile_summary import quantiles as sample_quantiles
from jointcast.store.checkpoint import FORMAT_VERSION, load_recent
from jointcast.store.migrations import times_of_format_1
from jointcast.tasks.task import Task

Quantiles = dict[float, np.ndarray]  # level to [window, step, series]
Kept = np.ndarray | slice  # some of the test windows

ALL = slice(None)
KEEP_ALL = "Run it again with keep_samples=true, which reuses its fit."

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Stamps:
    """The labels of the test steps as in the user's table: dates, or else step numbers.

    Attributes:
        cutoffs: Each window's last step of history.
        times: The scored steps, window after window.
        offsets: See `Panel.offsets`.
        tested: The cutoffs of all test windows, if the others are of only some.
    """

    cutoffs: pd.Index
    times: pd.Index
    offsets: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    tested: pd.Index | None = None

    @classmethod
    def of(cls, task: Task, windows: Kept = ALL) -> "Stamps":
        every, steps, index = task.split.test_origins, task.problem.scored_offsets, task.panel.index
        origins = every[windows]
        tested = index[every - 1] if len(origins) < len(every) else None
        return cls(index[origins - 1], index[(origins[:, None] + steps).ravel()], task.panel.offsets, tested)

    @property
    def all_cutoffs(self) -> pd.Index:
        return self.cutoffs if self.tested is None else self.tested

    def arrays(self) -> dict[str, Any]:
        """The labels as arrays for `forecast.npz`."""
        arrays = {"cutoffs": self.cutoffs.values, "times": self.times.values.reshape(len(self.cutoffs), -1)}
        if self.tested is not None:
            arrays["all_cutoffs"] = self.tested.values
        if getattr(self.times, "tz", None):
            arrays["timezone"] = zone_name(self.times) or str(timezone(self.times[-1].utcoffset()))
        return arrays | ({"offsets": json.dumps(self.offsets)} if self.offsets else {})

    def cells(self, names: Sequence[str]) -> pd.DataFrame:
        """`unique_id`, `ds` and `cutoff` of every scored cell, in the order `[series, window, step]`."""
        steps = np.tile(np.arange(len(self.times)), len(names))
        columns = {"ds": self.times, "cutoff": self.cutoffs.repeat(len(self.times) // len(self.cutoffs))}
        kinds = {json.dumps(offset): offset for offset in ({}, *self.offsets.values())}
        kind_of = {kind: place for place, kind in enumerate(kinds)}
        own = np.array([kind_of[json.dumps(self.offsets.get(name, {}))] for name in names]).repeat(len(self.times))
        table = pd.DataFrame({"unique_id": np.array(names, dtype=object).repeat(len(self.times))})
        for column, usual in columns.items():
            moved = [shifted(usual, offset) for offset in kinds.values() if offset]
            table[column] = usual.append(moved)[own * len(usual) + steps]
        return table


def stored_arrays(task: Task, cells: QuantileSummary, draws: np.ndarray | Quantiles, windows: Kept) -> dict[str, Any]:
    """The content of `forecast.npz` for these windows. The `draws` are samples or quantiles."""
    arrays = {"target": cells.target[windows], "mean": cells.mean[windows], "format_version": FORMAT_VERSION}
    arrays |= {"names": task.target_names, "origins": task.first_scored_rows[windows]}
    arrays |= Stamps.of(task, windows).arrays()
    if isinstance(draws, np.ndarray):
        return arrays | {"samples": draws[windows]}
    if draws:
        arrays |= {"levels": list(draws), "quantiles": np.stack([values[windows] for values in draws.values()])}
    return arrays


class Backtest:
    """Reads a `forecast.npz` lazily. In format 1 the dates were stored only in the `checkpoint`."""

    def __init__(self, path: Path, checkpoint: Path, horizon: int) -> None:
        self._path, self._checkpoint, self._horizon = path, checkpoint, horizon

    @cached_property
    def names(self) -> list[str]:
        return self.array("names").tolist()

    @cached_property
    def stamps(self) -> Stamps:
        if self.array("times") is None:
            rows = self.array("origins")[:, None] + np.arange(self.array("target").shape[1])
            return Stamps(*times_of_format_1(rows, self._horizon, *load_recent(self._checkpoint)))
        zone, tested = self.array("timezone"), self.array("all_cutoffs")

        def labels(values: np.ndarray) -> pd.Index:
            index = pd.Index(values.ravel())
            return index if zone is None else index.tz_localize("UTC").tz_convert(str(zone))

        cutoffs, times = labels(self.array("cutoffs")), labels(self.array("times"))
        offsets = json.loads(str(self.array("offsets") or "{}"))
        return Stamps(cutoffs, times, offsets, None if tested is None else labels(tested))

    def array(self, name: str) -> Any:
        """Read one array, or return None if the file does not have it."""
        try:
            with np.load(self._path) as arrays:
                require("origins" in arrays or "cutoffs" in arrays, "It holds no test forecasts.")
                return arrays.get(name)
        except MemoryError:
            raise
        except Exception as error:  # a damaged file fails in many ways
            raise UserError(f"{self._path} is missing or damaged. Copy the run folder again.") from error

    def quantiles(self, levels: Sequence[float], series: Sequence[int] | slice = slice(None)) -> Quantiles:
        """The quantiles at those `levels` that are available. All are, if the run kept its samples."""
        if (samples := self.array("samples")) is not None:
            values = sample_quantiles(samples[..., series], np.array(levels))
            return dict(zip(levels, np.moveaxis(values, -1, 0), strict=True))
        return {level: values[..., series] for level, values in self._stored_quantiles().items() if level in levels}

    def total_quantiles(self, levels: Sequence[float]) -> Quantiles:
        """Quantiles `[window, step]` of the total of the observed series. Empty if the run kept no samples."""
        if (samples := self.array("samples")) is None:
            return {}
        totals = samples.sum(-1, where=~np.isnan(self.array("target"))[:, None])
        return dict(zip(levels, np.moveaxis(sample_quantiles(totals, np.array(levels)), -1, 0), strict=True))

    def to_frame(self, levels: Sequence[float] | None = None) -> pd.DataFrame:
        """A long table of every sample, or of the mean and quantiles if there are no samples or `levels` is given."""
        target = self.array("target")
        require(target is not None, "A model from MLflow has no test forecasts. Open the run's folder instead.")
        if (tested := self.stamps.tested) is not None:
            log.warning("The run kept %d of its %d test windows. %s", len(target), len(tested), KEEP_ALL)
        table = self.stamps.cells(self.names).assign(y=_long(target))
        if levels is None and (samples := self.array("samples")) is not None:
            require_memory(
                64 * samples.size, f"A table of {samples.size:,} sampled values", "Ask for quantiles instead."
            )
            count = samples.shape[1]
            numbers, values = np.tile(np.arange(count), len(table)), samples.transpose(3, 0, 2, 1).ravel()
            return (
                table.iloc[np.arange(len(table)).repeat(count)]
                .reset_index(drop=True)
                .assign(sample=numbers, value=values)
            )
        quantiles = self._stored_quantiles() if levels is None else self.quantiles(levels)
        if lacking := [level for level in levels or () if level not in quantiles]:
            kept = (
                f"only the quantiles {list(self._stored_quantiles())}" if self._stored_quantiles() else "no quantiles"
            )
            raise UserError(f"The run has no quantile at {lacking[0]}: it kept no samples, and {kept}. {KEEP_ALL}")
        columns = {"mean": self.array("mean")} | {f"q{level:g}": values for level, values in quantiles.items()}
        return table.assign(**{name: _long(each) for name, each in columns.items() if not np.isnan(each).all()})

    def _stored_quantiles(self) -> Quantiles:
        levels = self.array("levels")
        return {} if levels is None else dict(zip(levels.tolist(), self.array("quantiles"), strict=True))


def _long(cells: np.ndarray) -> np.ndarray:
    return cells.transpose(2, 0, 1).ravel()
