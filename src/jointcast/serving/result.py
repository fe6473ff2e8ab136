"""A forecast's sample paths, as tables, plots and sums."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import numpy as np
import pandas as pd
from pydantic import Field

from jointcast._internal.memory import require_memory
from jointcast._internal.outputs import guarded
from jointcast._internal.settings import checked_value
from jointcast.data.clock import shifted
from jointcast.data.roles import Names, as_names
from jointcast.errors import require, unknown
from jointcast.io.export import is_arrays, write_arrays, write_parts
from jointcast.plots.choice import MOST_SHOWN, check_image_path, shown_series
from jointcast.serving.levels import SERIES, TOTAL, By, checked_by, unused
from jointcast.serving.periods import Every, checked_every
from jointcast.serving.sums import Paths, summed
from jointcast.serving.tails import quantiles_of, tail_quantiles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Quantiles: TypeAlias = Sequence[float] | float | None
Chosen: TypeAlias = str | Sequence[str] | None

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
        return self._paths.panel.index[self._paths.rows]

    def sum(self, by: By | None = None, every: Every | None = None) -> "Forecast":
        """Sum within each sample path, so that all sums of one forecast add up.

        Args:
            by: The levels to give: attributes, crosses such as `store/brand`, `total`, and `unique_id` for the series.
            every: A calendar period such as `W` or `MS`, or a number of steps.
        """
        require(not self._paths.is_summed, "This forecast holds sums already. Sum the one of single series and steps.")
        paths, (count, steps, _) = self._paths, self._paths.draws.shape
        asked = checked_by(by), checked_every(every)
        sums = summed(
            lambda: (part for _, part in paths.draws.parts()), paths.panel, count, steps, *asked, paths.origin
        )
        return Forecast(sums, self._title, self._inputs)

    def to_frame(self, quantiles: Quantiles = None, total: bool = False) -> pd.DataFrame:
        """A long table: `unique_id`, `ds`, `mean`, and a column such as `q0.05` for each quantile.

        Several id columns follow under their own names.
        Sums over series also have `level` and the attributes, and sums over time `steps` and `complete`.
        The quantiles that you name are read from as many paths as they need, unless `samples` was given.
        """
        return pd.concat(self._summaries(quantiles, total), ignore_index=True)

    def explain(self, total: bool = False) -> pd.DataFrame:
        """A long table in which `mean` is the sum of `baseline` and a column for each input, holiday and event."""
        means = np.concatenate([samples.mean(0) for _, _, samples in self._parts(total)], -1)
        effects = {name: each[:, : means.shape[1]] for name, each in self._paths.effects().items()}
        table = self._keys(self._paths.panel.schema.typed(self._series(total)), 1)
        columns = {"mean": means, "baseline": means - sum(effects.values())}
        for name, effect in effects.items():
            columns[unused(name, [*table, *columns])] = effect
        return self._with_columns(table, columns)

    def paths(self, total: bool = False) -> pd.DataFrame:
        """A long table of every sample path: `unique_id`, `ds`, `sample`, `value`."""
        size = math.prod(self._paths.draws.shape)
        require_memory(64 * size, f"A table of {size:,} sampled values", "Ask for fewer samples, or use save_paths.")
        return pd.concat(self._path_tables(total), ignore_index=True)

    def save(self, path: str | Path, quantiles: Quantiles = None, total: bool = False) -> None:
        """Write `to_frame` as CSV or Parquet, or its values as arrays to an `.npz` file."""
        levels = checked_levels(quantiles)
        if not is_arrays(path := guarded(path, self._inputs)):
            return write_parts(self._summaries(quantiles, total), path)
        _, *parts = zip(*self._figures(quantiles, total), strict=True)
        mean, values = (np.concatenate(each, axis=-1) for each in parts)
        return write_arrays(self._axes(total) | {"mean": mean, "levels": levels, "quantiles": values}, path)

    def save_paths(self, path: str | Path, total: bool = False) -> None:
        """Write `paths` as CSV or Parquet, or the `samples` to an `.npz` file."""
        if not is_arrays(path := guarded(path, self._inputs)):
            return write_parts(self._path_tables(total), path)
        samples = np.concatenate([self.samples, self._total], -1) if self._appends_total(total) else self.samples
        return write_arrays(self._axes(total) | {"samples": samples}, path)

    def plot(self, path: str | Path | None = None, series: Chosen = None) -> "Figure":
        """Draw the named `series`, or else a few and the total.

        A notebook shows the figure. With `path` it is also saved as an image.
        """
        from jointcast.serving.drawing import draw_forecast  # Matplotlib is slow to import

        return draw_forecast(self._paths, self._columns(series), self._title, self._image_path(path))

    def plot_effects(self, path: str | Path | None = None, series: Chosen = None) -> "Figure":
        """Draw the table of `explain`, with the arguments of `plot`. By default it shows the most affected series."""
        from jointcast.serving.drawing import draw_explanation

        effects = self._paths.effects()
        sizes = sum((np.abs(each[:, : len(self.names)]).sum(0) for each in effects.values()), np.zeros(len(self.names)))
        columns = self._columns(series, sizes)
        return draw_explanation(self._paths, effects, columns, self._title, self._image_path(path))

    def __repr__(self) -> str:
        kind, count = "sums" if self._paths.is_summed else "series", self._paths.draws.shape[0]
        return f"Forecast({len(self.names)} {kind}, {self.times[0]} to {self.times[-1]}, {count} samples)"

    def _image_path(self, path: str | Path | None) -> Path | None:
        if path is None:
            return None
        check_image_path(path := guarded(path, self._inputs))
        return path

    def _columns(self, series: Chosen, sizes: np.ndarray | None = None) -> list[int]:
        """The columns to plot: those named, those of the largest `sizes`, or a few. After the last is the total."""
        names = as_names(checked_value("series", series, Names | None))
        if not names:
            shown = shown_series(len(self.names))
            if sizes is not None and sizes.any():
                shown = sorted(np.argsort(-sizes, kind="stable")[: len(shown)].tolist())
            return shown + [len(self.names)] * (len(self.names) > 1 and not set(shown) & set(self._total_positions))
        require(len(names) <= MOST_SHOWN, f"A plot shows at most {MOST_SHOWN} series, and series names {len(names)}.")
        column = {name: number for number, name in enumerate(self._series(total=True)[SERIES])}
        for name in names:
            if name not in column:
                raise unknown("series to plot:", name, column)
        return [column[name] for name in names]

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

    def _parts(self, total: bool) -> Iterator[tuple[slice, pd.DataFrame, np.ndarray]]:
        """Yield the columns, the keys and the samples of one block of series at a time."""
        series = self._paths.panel.schema.typed(self._series(total))
        for block, samples in self._paths.draws.parts():
            yield block, series.iloc[: len(self.names)].iloc[block], samples
        if self._appends_total(total):
            yield slice(-1, None), series.iloc[-1:], self._total

    def _figures(self, quantiles: Quantiles, total: bool) -> Iterator[tuple[pd.DataFrame, np.ndarray, np.ndarray]]:
        """Yield each block's keys, means `[step, series]` and quantiles `[level, step, series]`."""
        levels = checked_levels(quantiles)
        tails = None if quantiles is None else tail_quantiles(self._paths, levels, self._appends_total(total))
        for block, series, samples in self._parts(total):
            yield series, samples.mean(0), quantiles_of(samples, levels) if tails is None else tails[..., block]

    def _summaries(self, quantiles: Quantiles, total: bool) -> Iterator[pd.DataFrame]:
        names = [f"q{level:g}" for level in checked_levels(quantiles)]
        for series, mean, values in self._figures(quantiles, total):
            yield self._with_columns(self._keys(series, 1), {"mean": mean, **dict(zip(names, values, strict=True))})

    def _path_tables(self, total: bool) -> Iterator[pd.DataFrame]:
        count, steps, _ = self._paths.draws.shape
        for _, series, samples in self._parts(total):
            numbers = np.tile(np.arange(count).repeat(steps), len(series))
            values = {"sample": numbers, "value": samples.transpose(2, 0, 1).ravel()}
            yield self._with_columns(self._keys(series, count), values)

    def _with_columns(self, keys: pd.DataFrame, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        """Add arrays `[step, series]` to the keys of a long table. The table's own id columns come last."""
        table = keys.join(pd.DataFrame({name: column.T.ravel() for name, column in columns.items()}))
        ids = [] if self._paths.levels else list(self._paths.series.columns[1:])
        return table[[*table.columns.drop(ids), *ids]] if ids else table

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
    given = QUANTILES if quantiles is None else [quantiles] if isinstance(quantiles, float) else quantiles
    return checked_value("quantiles", given, Levels)
