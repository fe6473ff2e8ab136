"""A forecast's sample paths, as tables, plots and sums."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from pydantic import Field

from jointcast._internal.memory import require_memory
from jointcast._internal.outputs import guarded
from jointcast._internal.settings import checked_value
from jointcast.data.clock import shifted
from jointcast.errors import require
from jointcast.io.export import is_arrays, write_arrays, write_parts
from jointcast.plots import figures
from jointcast.scores.quantile_summary import quantiles as sample_quantiles
from jointcast.serving.levels import SERIES, TOTAL, By, checked_by, unused
from jointcast.serving.periods import Every, checked_every
from jointcast.serving.sums import Paths, summed

QUANTILES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
Levels = list[Annotated[float, Field(gt=0, lt=1)]]


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """Sample paths past the end of the data, in the data's units: of single series and steps, or of their sums."""

    _paths: Paths
    _title: str
    _inputs: Sequence[Path] = ()

    @property
    def samples(self) -> np.ndarray:
        """The sample paths, as `[sample, step, series]`."""
        return self._paths.draws.whole()

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the series, or of their groups."""
        return self._paths.panel.names

    @property
    def times(self) -> pd.Index:
        """The time of each step. If the data has no times, the file's step number or else the row number."""
        return self._paths.panel.index[self._rows]

    def sum(self, by: By | None = None, every: Every | None = None) -> "Forecast":
        """Sum within each sample path, so that all sums of one forecast add up.

        Args:
            by: The levels to give: attributes, crosses such as `store/brand`, `total`, and `unique_id` for the series.
            every: A calendar period such as `W` or `MS`, or a number of steps.
        """
        require(not self._paths.is_summed, "This forecast holds sums already. Sum the one of single series and steps.")
        draws, panel = self._paths.draws, self._paths.panel
        count, steps, _ = draws.shape
        sums = summed(
            lambda: (part for _, part in draws.parts()), panel, count, steps, checked_by(by), checked_every(every)
        )
        return Forecast(sums, self._title, self._inputs)

    def to_frame(self, quantiles: Sequence[float] = QUANTILES, total: bool = False) -> pd.DataFrame:
        """A long table: `unique_id`, `ds`, `mean`, and a column such as `q0.05` for each quantile.

        Sums over series also have `level` and the attributes, and sums over time `steps` and `complete`.
        """
        return pd.concat(self._summaries(checked_levels(quantiles), total), ignore_index=True)

    def paths(self, total: bool = False) -> pd.DataFrame:
        """A long table of every sample path: `unique_id`, `ds`, `sample`, `value`."""
        size = math.prod(self._paths.draws.shape)
        require_memory(64 * size, f"A table of {size:,} sampled values", "Ask for fewer samples, or use save_paths.")
        return pd.concat(self._path_tables(total), ignore_index=True)

    def save(self, path: str | Path, quantiles: Sequence[float] = QUANTILES, total: bool = False) -> None:
        """Write `to_frame` as CSV or Parquet, or its values as arrays to an `.npz` file."""
        levels = checked_levels(quantiles)
        if not is_arrays(path := guarded(path, self._inputs)):
            return write_parts(self._summaries(levels, total), path)
        parts = [(samples.mean(0), _quantiles(samples, levels)) for _, samples in self._parts(total)]
        mean, values = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        return write_arrays(self._axes(total) | {"mean": mean, "levels": levels, "quantiles": values}, path)

    def save_paths(self, path: str | Path, total: bool = False) -> None:
        """Write `paths` as CSV or Parquet, or the `samples` to an `.npz` file."""
        if not is_arrays(path := guarded(path, self._inputs)):
            return write_parts(self._path_tables(total), path)
        samples = np.concatenate([self.samples, self._total], -1) if self._appends_total(total) else self.samples
        return write_arrays(self._axes(total) | {"samples": samples}, path)

    def plot(self, path: str | Path | None = None) -> Figure:
        """Draw a few series and the total. A notebook shows the figure; with `path` it is also saved as an image."""
        if path is not None:
            figures.check_image_path(path := guarded(path, self._inputs))
        paths, title = self._paths, self._title
        past = np.arange(max(0, self._rows[0] - 4 * max(7, len(self._rows))), self._rows[0])
        steps = np.asarray(paths.steps.get("complete", np.ones(len(self._rows), bool)))
        if not steps.all():
            title += ". Incomplete periods are not shown" if steps.any() else ". The periods are incomplete"
            steps = steps | ~steps.any()

        def fan(name: str, actual: np.ndarray, samples: np.ndarray) -> figures.Fan:
            bands = _quantiles(samples[:, steps], [0.05, 0.5, 0.95])
            return figures.Fan(name, past, actual[past], [(self._rows[steps], *bands)])

        shown, drawn = figures.shown_series(len(self.names)), paths.draws.glimpse().shown
        fans = [fan(self.names[each], paths.panel.values[:, each], drawn[..., at]) for at, each in enumerate(shown)]
        if len(self.names) > 1 and not set(shown) & set(self._total_positions):
            fans.append(fan("Total", paths.past_total[:, 0], self._total[..., 0]))
        return figures.draw_fans(fans, paths.panel, title, path)

    def __repr__(self) -> str:
        kind, count = "sums" if self._paths.is_summed else "series", self._paths.draws.shape[0]
        return f"Forecast({len(self.names)} {kind}, {self.times[0]} to {self.times[-1]}, {count} samples)"

    @property
    def _rows(self) -> np.ndarray:
        return np.arange(self._paths.panel.steps - self._paths.draws.shape[1], self._paths.panel.steps)

    @property
    def _total(self) -> np.ndarray:
        return self._paths.draws.glimpse().total

    @property
    def _total_positions(self) -> np.ndarray:
        """The position of the total among the sums. Empty if it is not one of them."""
        return np.flatnonzero(self._paths.series.get("level", pd.Series()) == TOTAL)

    def _appends_total(self, total: bool) -> bool:
        return total and not len(self._total_positions)

    def _series(self, total: bool) -> pd.DataFrame:
        series = self._paths.series
        if not self._appends_total(total):
            return series
        row = pd.DataFrame({SERIES: [unused(TOTAL, self.names)], "level": TOTAL}).reindex(columns=series.columns)
        return pd.concat([series, row.astype(series.dtypes)], ignore_index=True)

    def _parts(self, total: bool) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
        """Yield the keys and the samples of one block of series at a time."""
        series = self._paths.panel.schema.typed(self._series(total))
        for block, samples in self._paths.draws.parts():
            yield series.iloc[: len(self.names)].iloc[block], samples
        if self._appends_total(total):
            yield series.iloc[-1:], self._total

    def _summaries(self, levels: list[float], total: bool) -> Iterator[pd.DataFrame]:
        for series, samples in self._parts(total):
            values = zip((f"q{level:g}" for level in levels), _quantiles(samples, levels), strict=True)
            columns = {"mean": samples.mean(0), **dict(values)}
            yield self._keys(series, 1).assign(**{name: column.T.ravel() for name, column in columns.items()})

    def _path_tables(self, total: bool) -> Iterator[pd.DataFrame]:
        count, steps, _ = self._paths.draws.shape
        for series, samples in self._parts(total):
            numbers = np.tile(np.arange(count).repeat(steps), len(series))
            yield self._keys(series, count).assign(sample=numbers, value=samples.transpose(2, 0, 1).ravel())

    def _keys(self, series: pd.DataFrame, repeats: int) -> pd.DataFrame:
        """The key columns of a long table. `ds` has each series' own day within the step, to match the user's table."""
        times, offsets, names = self.times, self._paths.panel.offsets, series[SERIES].astype(str)
        own = {name: shifted(times, offsets[name]) for name in names if name in offsets}
        block = {name: number for number, name in enumerate(own, 1)}
        starts = len(times) * np.array([block.get(name, 0) for name in names]).repeat(repeats)
        ds = times.append(list(own.values()))[(starts[:, None] + np.arange(len(times))).ravel()]
        keys = series.iloc[np.arange(len(series)).repeat(len(times) * repeats)].reset_index(drop=True)
        return keys.assign(ds=ds, **{name: np.tile(each, len(starts)) for name, each in self._paths.steps.items()})

    def _axes(self, total: bool) -> dict[str, Any]:
        """The labels for an `.npz` file. As in a run's `forecast.npz`, times with a zone are in UTC."""
        arrays = {"names": self._series(total)[SERIES].tolist(), "times": self.times.values, **self._paths.steps}
        return arrays | ({"timezone": str(self.times.tz)} if getattr(self.times, "tz", None) else {})


def checked_levels(quantiles: object) -> list[float]:
    return checked_value("quantiles", [quantiles] if isinstance(quantiles, float) else quantiles, Levels)


def _quantiles(samples: np.ndarray, levels: list[float]) -> np.ndarray:
    """Quantiles over the first axis: `[sample, ...]` to `[level, ...]`."""
    return np.moveaxis(sample_quantiles(samples[None], np.array(levels))[0], -1, 0)
