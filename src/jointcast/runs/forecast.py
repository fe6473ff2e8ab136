"""Forecasting past the end of the data with a saved run."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from jointcast._internal.memory import require_memory
from jointcast._internal.settings import checked_value
from jointcast._internal.wording import listed
from jointcast.data.panel import Panel
from jointcast.errors import require
from jointcast.runs import plots
from jointcast.runs.capacity import require_samples_fit
from jointcast.runs.checkpoint import Fit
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
    _first_row: int
    _title: str

    @property
    def times(self) -> pd.Index:
        """The time of each step, or its row number if the data has no times."""
        return pd.Index(self._rows + self._first_row) if self._panel.times is None else self._panel.times[self._rows]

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

    def plot(self, path: str | Path) -> None:
        """Draw a few series and the total to an image file."""
        plots.check_image_path(Path(path))
        past = np.arange(max(0, self._rows[0] - 4 * max(7, len(self._rows))), self._rows[0])
        actual = self._panel.values[past]

        def fan(name: str, truth: np.ndarray, samples: np.ndarray) -> plots.Fan:
            bands = sample_quantiles(samples[None], np.array([0.05, 0.5, 0.95]))[0].T
            return plots.Fan(name, past, truth, [(self._rows, *bands)])

        shown = plots.shown_series(len(self.names))
        fans = [fan(self.names[each], actual[:, each], self.samples[..., each]) for each in shown]
        fans += [fan("Total", actual.sum(1), self.samples.sum(-1))] if len(self.names) > 1 else []
        plots.draw_fans(fans, self._panel, self._title, Path(path), self._first_row)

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
        steps = np.tile(np.arange(len(self.times)), len(names) * repeats)
        ids = np.array(names, dtype=object).repeat(len(self.times) * repeats)
        return pd.DataFrame({"unique_id": ids, "ds": self.times[steps]})


def checked_levels(quantiles: object) -> list[float]:
    return checked_value("quantiles", [quantiles] if isinstance(quantiles, float) else quantiles, Levels)


def forecast(fit: Fit, newer: Panel | None, count: int, seed: int, title: str) -> Forecast:
    """Sample from the last row in which a target has a value, of `newer` or else of the run's own data."""
    forecaster, problem = fit.forecaster, fit.forecaster.problem
    require_samples_fit(forecaster, count, bytes_kept=16)
    panel, first_row = (fit.recent, fit.first_row) if newer is None else (_matched(newer, fit.recent), 0)
    origin = int(observed_rows(panel, problem.targets)[-1]) + 1
    start = max(
        0, origin - max(forecaster.context, 4 * problem.horizon), *(row for row in panel.breaks if row < origin)
    )
    panel, first_row, origin = panel.rows(start, origin + problem.horizon), first_row + start, origin - start
    panel = panel.extended(origin + problem.horizon - panel.steps)
    if forecaster.uses_known:
        lacking = [panel.names[column] for column in problem.known if np.isnan(panel.values[origin:, column]).any()]
        require(
            not lacking,
            f"The run reads {listed(lacking)} ahead of time, but the data lacks their values for some of the "
            f"{problem.horizon} steps to forecast. Add those rows to the file, with the forecast series left empty.",
        )
    silent = [panel.names[column] for column in problem.targets if np.isnan(panel.values[:origin, column]).all()]
    if silent:
        log.warning(
            "%s had no value in the last %d steps, so their forecasts are rough guesses.", listed(silent), origin
        )

    calendar = calendar_features(panel, problem.cycles, problem.season, first_row)
    windows = Windows(problem, panel.values, panel.values, calendar)
    ((_, blocks),) = stream(forecaster, windows, np.array([origin]), count, seed)
    samples = np.concatenate([block[0] for _, block in blocks], axis=-1)
    names = tuple(panel.names[column] for column in problem.targets)
    targets = Panel(panel.values[:, problem.targets], names, panel.times, panel.freq)
    return Forecast(samples, names, targets, first_row, title)


def _matched(newer: Panel, trained: Panel) -> Panel:
    """The newer data with the run's series, in the run's order."""
    position = {name: column for column, name in enumerate(newer.names)}
    missing, extra = [name for name in trained.names if name not in position], sorted(position.keys() - trained.names)
    instead = f" It has {listed(extra)}, which the run does not know." if extra else ""
    require(not missing, f"The data lacks series that the run was trained on: {listed(missing)}.{instead}")
    steps = [panel.freq or "rows without times" for panel in (trained, newer)]
    require(
        trained.freq in (None, newer.freq),
        f"The run was trained on steps of {steps[0]}, but this data has {steps[1]}. Give data with the same step, "
        "or set dataset.freq or dataset.resample.",
    )
    if extra := [name for name in extra if not np.isnan(newer.values[:, position[name]]).all()]:
        log.warning("The run was not trained on %s, so they are left out.", listed(extra))
    values = newer.values[:, [position[name] for name in trained.names]]
    return Panel(values, trained.names, _on_the_clock_of(trained, newer.times), newer.freq, newer.breaks)


def _on_the_clock_of(trained: Panel, times: pd.DatetimeIndex | None) -> pd.DatetimeIndex | None:
    """The model knows the time of day by the clock of its training data."""
    if times is None or trained.times is None:
        return times
    if (times.tz is None) != (trained.times.tz is None):
        log.warning("Only one of this data and the run's has a time zone. Both are taken to show the same clock.")
        return times
    return times if times.tz is None else times.tz_convert(trained.times.tz)
