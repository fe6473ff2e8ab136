"""A run's test forecasts and actual values: `forecast.npz`, and the long table exchanged with other tools."""

import json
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
from jointcast.scores.quantile_summary import quantiles as sample_quantiles
from jointcast.store.checkpoint import FORMAT_VERSION, load_recent
from jointcast.store.migrations import times_of_format_1
from jointcast.tasks.evaluation import Evaluation
from jointcast.tasks.task import Task

Quantiles = dict[float, np.ndarray]  # level to [window, step, series]


@dataclass(frozen=True, eq=False)
class Stamps:
    """The labels of the test steps as in the user's table: dates, or else step numbers.

    Attributes:
        cutoffs: Each window's last step of history.
        times: The scored steps, window after window.
        offsets: See `Panel.offsets`.
    """

    cutoffs: pd.Index
    times: pd.Index
    offsets: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, task: Task) -> "Stamps":
        origins, steps = task.split.test_origins, task.problem.scored_offsets
        index = task.panel.index
        return cls(index[origins - 1], index[(origins[:, None] + steps).ravel()], task.panel.offsets)

    def arrays(self) -> dict[str, Any]:
        """The labels as arrays for `forecast.npz`."""
        arrays = {"cutoffs": self.cutoffs.values, "times": self.times.values.reshape(len(self.cutoffs), -1)}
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


def stored_arrays(task: Task, evaluation: Evaluation, quantiles: Quantiles | None = None) -> dict[str, Any]:
    """The content of `forecast.npz`. Without samples it has the `quantiles`, by default the scorecard's."""
    cells = evaluation.scorecard.cells
    arrays = {"target": cells.target, "mean": cells.mean, "format_version": FORMAT_VERSION}
    arrays |= {"names": task.target_names, "origins": task.first_scored_rows} | Stamps.of(task).arrays()
    if evaluation.samples is not None:
        return arrays | {"samples": evaluation.samples}
    if quantiles is None:
        quantiles = {0.05: cells.q05, 0.5: cells.q50, 0.9: cells.q90, 0.95: cells.q95}
    return arrays | ({"levels": list(quantiles), "quantiles": np.stack(list(quantiles.values()))} if quantiles else {})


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
        cutoffs, times, zone = (
            pd.Index(self.array("cutoffs")),
            pd.Index(self.array("times").ravel()),
            self.array("timezone"),
        )
        if zone is not None:
            cutoffs, times = (each.tz_localize("UTC").tz_convert(str(zone)) for each in (cutoffs, times))
        return Stamps(cutoffs, times, json.loads(str(self.array("offsets") or "{}")))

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
            raise UserError(f"The run has no quantile at {lacking[0]}: it kept no samples, and {kept}.")
        columns = {"mean": self.array("mean")} | {f"q{level:g}": values for level, values in quantiles.items()}
        return table.assign(**{name: _long(each) for name, each in columns.items() if not np.isnan(each).all()})

    def _stored_quantiles(self) -> Quantiles:
        levels = self.array("levels")
        return {} if levels is None else dict(zip(levels.tolist(), self.array("quantiles"), strict=True))


def _long(cells: np.ndarray) -> np.ndarray:
    return cells.transpose(2, 0, 1).ravel()
