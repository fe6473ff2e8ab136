"""Forecasting past the end of the data with a saved run."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from pydantic import Field

from jointcast._internal.memory import require_memory
from jointcast._internal.settings import checked_value
from jointcast._internal.wording import counted, listed
from jointcast.data.calendars import Counted
from jointcast.data.clock import shifted
from jointcast.data.panel import Panel
from jointcast.errors import require
from jointcast.runs import plots
from jointcast.runs.capacity import require_samples_fit
from jointcast.runs.checkpoint import Fit, first_needed
from jointcast.runs.newer_data import matched
from jointcast.scores.quantile_summary import quantiles as sample_quantiles
from jointcast.tasks.calendar import calendar_features
from jointcast.tasks.evaluation import stream
from jointcast.tasks.task import observed_rows
from jointcast.tasks.windows import Windows

log = logging.getLogger(__name__)

QUANTILES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
Levels = list[Annotated[float, Field(gt=0, lt=1)]]


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """Sample paths past the end of the data, in the data's units.

    Attributes:
        samples: `[sample, step, series]`.
        names: The series.
    """

    samples: np.ndarray
    names: tuple[str, ...]
    _panel: Panel  # the targets' recent past, then one empty row for each step up to the horizon
    _title: str

    @property
    def times(self) -> pd.Index:
        """The time of each step. Without times, the file's own count of steps, or else the row number."""
        return self._panel.index[self._rows]

    def to_frame(self, quantiles: Sequence[float] = QUANTILES, total: bool = False) -> pd.DataFrame:
        """A long table: `unique_id`, `ds`, `mean`, and a column such as `q0.05` for each quantile."""
        levels = checked_levels(quantiles)
        names, samples = self._with_total(total)
        values = sample_quantiles(samples[None], np.array(levels))[0]
        columns = {"mean": samples.mean(0)} | {f"q{level:g}": values[..., index] for index, level in enumerate(levels)}
        return self._keys(names, 1).assign(**{name: column.T.ravel() for name, column in columns.items()})

    def paths(self, total: bool = False) -> pd.DataFrame:
        """A long table of every sample path: `unique_id`, `ds`, `sample`, `value`."""
        names, samples = self._with_total(total)
        require_memory(48 * samples.size, f"A table of {samples.size:,} sampled values", "Ask for fewer samples.")
        count, steps, series = samples.shape
        numbers = np.tile(np.arange(count).repeat(steps), series)
        return self._keys(names, count).assign(sample=numbers, value=samples.transpose(2, 0, 1).ravel())

    def plot(self, path: str | Path | None = None) -> Figure:
        """Draw a few series and the total. A notebook shows the figure; with `path` it is also saved as an image."""
        if path is not None:
            plots.check_image_path(path := Path(path))
        past = np.arange(max(0, self._rows[0] - 4 * max(7, len(self._rows))), self._rows[0])
        actual = self._panel.values[past]

        def fan(name: str, truth: np.ndarray, samples: np.ndarray) -> plots.Fan:
            bands = sample_quantiles(samples[None], np.array([0.05, 0.5, 0.95]))[0].T
            return plots.Fan(name, past, truth, [(self._rows, *bands)])

        shown = plots.shown_series(len(self.names))
        fans = [fan(self.names[each], actual[:, each], self.samples[..., each]) for each in shown]
        fans += [fan("Total", actual.sum(1), self.samples.sum(-1))] if len(self.names) > 1 else []
        return plots.draw_fans(fans, self._panel, self._title, path)

    def __repr__(self) -> str:
        return f"Forecast({len(self.names)} series, {self.times[0]} to {self.times[-1]}, {len(self.samples)} samples)"

    @property
    def _rows(self) -> np.ndarray:
        return np.arange(self._panel.steps - self.samples.shape[1], self._panel.steps)

    def _with_total(self, total: bool) -> tuple[tuple[str, ...], np.ndarray]:
        if not total:
            return self.names, self.samples
        label = "total"
        while label in self.names:
            label += "_"
        return (*self.names, label), np.concatenate([self.samples, self.samples.sum(-1, keepdims=True)], axis=-1)

    def _keys(self, names: Sequence[str], repeats: int) -> pd.DataFrame:
        """`ds` is on each series' own day of the step, so that it joins the user's table."""
        times, offsets = self.times, self._panel.offsets
        own = {name: shifted(times, offsets[name]) for name in names if name in offsets}
        block = {name: number for number, name in enumerate(own, 1)}
        starts = len(times) * np.array([block.get(name, 0) for name in names]).repeat(repeats)
        ds = times.append(list(own.values()))[(starts[:, None] + np.arange(len(times))).ravel()]
        return pd.DataFrame({"unique_id": np.array(names, dtype=object).repeat(len(times) * repeats), "ds": ds})


def checked_levels(quantiles: object) -> list[float]:
    return checked_value("quantiles", [quantiles] if isinstance(quantiles, float) else quantiles, Levels)


def forecast(fit: Fit, newer: Panel | None, count: int, seed: int, title: str) -> Forecast:
    """Sample from the last row in which a target has a value, of `newer` or else of the run's own data."""
    forecaster, problem = fit.forecaster, fit.forecaster.problem
    require_samples_fit(forecaster, count, bytes_kept=16)
    panel, first_row = (fit.recent, fit.first_row) if newer is None else matched(newer, fit)
    origin = int(observed_rows(panel, problem.targets)[-1]) + 1
    start = first_needed(panel, origin, max(forecaster.context, 4 * problem.horizon))
    panel, first_row, origin = panel.rows(start, origin + problem.horizon), first_row + start, origin - start
    panel = panel.extended(origin + problem.horizon - panel.steps)
    if forecaster.uses_known:
        lacking = [panel.names[column] for column in problem.known if np.isnan(panel.values[origin:, column]).any()]
        require(
            not lacking,
            f"The run reads {listed(lacking)} ahead of time, but the data lacks their values for some of the "
            f"{problem.horizon} steps to forecast. Add those rows to the file, with the forecast series left empty.",
        )
    counter = (panel.counter or Counted(first_row)) if panel.times is None else None
    targets = replace(panel.columns(np.array(problem.targets)), counter=counter)
    _warn_of_silent(targets.rows(max(0, origin - min(forecaster.context, problem.horizon)), origin))

    calendar = calendar_features(panel, problem.cycles, problem.season, first_row)
    covariates = tuple(panel.covariates[feature.name] for feature in problem.covariates)
    windows = Windows(problem, panel.values, panel.values, calendar, (), panel.clock_shifts, covariates)
    ((_, blocks),) = stream(forecaster, windows, np.array([origin]), count, seed)
    samples = np.concatenate([block[0] for _, block in blocks], axis=-1)
    return _without_skipped_hours(samples, targets, title)


def _warn_of_silent(latest: Panel) -> None:
    if silent := [name for name, column in zip(latest.names, latest.values.T, strict=True) if np.isnan(column).all()]:
        log.warning(
            "%s had no value in the last %s. The forecasts of these %s of %s series are rough guesses.",
            *(listed(silent, 20), counted(latest.steps, "step"), f"{len(silent):,}", f"{latest.series:,}"),
        )


def _without_skipped_hours(samples: np.ndarray, targets: Panel, title: str) -> Forecast:
    """Opening hours have a row even where a clock change skips it, under the time of the next."""
    skipped = targets.index.duplicated(keep="last")
    if targets.times is not None and skipped.any():
        samples = samples[:, ~skipped[-samples.shape[1] :]]
        targets = replace(targets, values=targets.values[~skipped], times=targets.times[~skipped])
    return Forecast(samples, targets.names, targets, title)
