"""Reading another tool's forecasts from a long table: matching its columns to models and its rows to test cells."""

import logging
import re
from dataclasses import dataclass, field
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from jointcast._internal.wording import counted, listed, quoted
from jointcast.errors import UserError, require
from jointcast.io.export import PARQUET_ENDINGS, is_arrays, read_named
from jointcast.store.backtest import Stamps
from jointcast.tasks.task import Task

log = logging.getLogger(__name__)

KEYS = ["unique_id", "ds", "cutoff"]
SHOWN = 3

_QUANTILE = re.compile(r"(?:(?:(?P<model>.+)[-_])?(?:q|ql|q-))?(?P<level>0\.\d+)")  # q0.1, 0.1, Model-q0.1
_PERCENTILE = re.compile(r"(?:(?P<model>.+)-)?q-(?P<percent>[1-9]\d?)")  # Nixtla's Model-q-10
_INTERVAL = re.compile(r"(?:(?P<model>.+)-)?(?P<side>lo|hi)-(?P<width>\d{1,2}(\.\d+)?)")  # Nixtla's Model-lo-80
_CENTRE = re.compile(r"(?:(?P<model>.+)-)?(?P<kind>mean|median)")
_ROW_NUMBERS = re.compile(r"index|Unnamed: \d+")


@dataclass
class ForecastColumns:
    """The columns of one model's forecasts: `value` for sample paths, or else `mean` and `quantiles`."""

    value: str | None = None
    mean: str | None = None
    quantiles: dict[float, str] = field(default_factory=dict)


def read_forecasts(source: Path | pd.DataFrame) -> pd.DataFrame:
    if isinstance(source, Path):
        require(source.is_file(), f"There is no file at {source}. Check forecasts=.")
        try:
            if source.name.lower().endswith(PARQUET_ENDINGS):
                source = pd.read_parquet(source)
            elif is_arrays(source):
                source = _read_arrays(source)
            else:
                source = read_named(source, "unique_id")
        except (OSError, ValueError, EOFError, KeyError, BadZipFile) as error:
            raise UserError(
                f"Cannot read {source} as CSV, Parquet or a forecast's arrays: {str(error).splitlines()[0]}"
            ) from error
    assert isinstance(source, pd.DataFrame)
    table = source.reset_index(drop=not set(source.index.names) & set(KEYS)).rename(columns=str)
    require(
        table.columns.is_unique, f"The forecasts have two columns {listed(table.columns[table.columns.duplicated()])}."
    )
    lacking = [key for key in KEYS[:2] if key not in table]
    require(not lacking, f"The forecasts lack {listed(lacking)}. Their columns are {listed(table.columns)}.")
    require(len(table), "The table of forecasts has no rows.")
    return table


def _read_arrays(path: Path) -> pd.DataFrame:
    """An `.npz` file of `jointcast forecast` as the table that it stands for."""
    with np.load(path) as file:
        arrays = dict(file)
    times, names = pd.Index(arrays["times"]), arrays["names"]
    times = times.tz_localize("UTC") if "timezone" in arrays else times
    axes = {"ds": times, "unique_id": names}
    if "samples" in arrays:
        axes, columns = {"sample": range(len(arrays["samples"]))} | axes, {"value": arrays["samples"]}
    else:
        headers = (f"q{level:g}" for level in arrays["levels"])
        columns = {"mean": arrays["mean"], **dict(zip(headers, arrays["quantiles"], strict=True))}
    table = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
    table = table.assign(**{name: each.ravel() for name, each in columns.items()})
    return table.assign(steps=None, complete=None) if "complete" in arrays else table


def models_in(table: pd.DataFrame) -> dict[str, ForecastColumns]:
    """The forecast columns of each model, by the model name in their headers, which may be empty."""
    names = [name for name in table if name not in (*KEYS, "y") and not _ROW_NUMBERS.fullmatch(name)]
    if "sample" in names:
        require("value" in names, "The forecasts have a column 'sample', but none called 'value'.")
        return {"": ForecastColumns(value="value")}
    require(names, "The table has no column of forecasts: sample and value, quantiles such as q0.1, or a model's name.")
    models: dict[str, ForecastColumns] = {}
    points = []
    forms = (_INTERVAL, _QUANTILE, _PERCENTILE, _CENTRE)
    matches = {name: next(filter(None, (form.fullmatch(name) for form in forms)), None) for name in names}
    named = {match["model"] for match in matches.values() if match}
    for name, match in matches.items():
        if not match or name in named:  # a model called 'rolling-mean' is recognised by 'rolling-mean-lo-80'
            points.append(name)
        elif (level := _level(match.groupdict())) is None:
            models.setdefault(match["model"] or "", ForecastColumns()).mean = name
        else:
            models.setdefault(match["model"] or "", ForecastColumns()).quantiles[level] = name
    for name in points:  # a lone point forecast belongs with unnamed quantiles, as fev's 'predictions' does
        columns = models.setdefault("" if list(models) == [""] and len(points) == 1 else name, ForecastColumns())
        columns.mean = columns.mean or name
        columns.quantiles.setdefault(0.5, name)
        if name not in (*models, "predictions") and name in (columns.mean, columns.quantiles[0.5]):
            log.warning("The column %s is scored as the point forecast. Drop it if it is not one.", quoted(name))
    for columns in models.values():
        if columns.mean and not columns.quantiles:
            columns.quantiles[0.5] = columns.mean
    return models


class Placed:
    """A table whose rows have been matched with a task's cells, by id and date and never by position.

    A task of one window needs no cutoffs.
    """

    def __init__(self, table: pd.DataFrame, task: Task) -> None:
        self._task, self._target, stamps = task, task.test_target(), Stamps.of(task)
        self._cells, self._needed = stamps.cells(task.target_names), ~np.isnan(self._target).transpose(2, 0, 1).ravel()
        keys = pd.DataFrame({key: parse_times(table[key], stamps.times) for key in KEYS[1:] if key in table})
        keys.insert(0, "unique_id", series_names(table["unique_id"], task))
        ours = keys["unique_id"].isin(task.target_names).to_numpy()
        if not ours.all():
            log.warning("Leaving out %s, which the task does not forecast.", listed(keys["unique_id"][~ours].unique()))
        if "cutoff" in keys:
            self._require_cutoffs(keys["cutoff"][ours], stamps)
        cell = pd.MultiIndex.from_frame(self._cells[keys.columns]).get_indexer(pd.MultiIndex.from_frame(keys))
        self._table, self._cell = table[cell >= 0], cell[cell >= 0]
        self._require_all(np.isin(np.arange(len(self._cells)), self._cell), "have no row")
        if (beyond := int(np.sum(ours & (cell < 0)))) and "cutoff" in keys and not task.problem.last_step_only:
            log.warning("Leaving out %s beyond the horizon of %d.", counted(beyond, "row"), task.problem.horizon)
        if "y" in table:
            self._require_same_truth()

    def column(self, name: str) -> np.ndarray:
        """A column's values as `[window, step, series]`."""
        return self._to_array(name, np.zeros(len(self._cell), int), 1)[:, 0]

    def samples(self, name: str) -> np.ndarray:
        """A column's values as `[window, sample, step, series]`. A window's rows with one `sample` form a path."""
        numbers, distinct = pd.factorize(self._table["sample"], sort=True)
        require((numbers >= 0).all(), "Some rows of the forecasts have no 'sample'.")
        counts = np.bincount(self._cell, minlength=len(self._cells))
        self._require_all(counts >= len(distinct), f"lack some of the {len(distinct):,} samples")
        return self._to_array(name, numbers, len(distinct))

    def _to_array(self, name: str, numbers: np.ndarray, count: int) -> np.ndarray:
        repeated = pd.Index(self._cell * count + numbers).duplicated()
        self._refuse(np.unique(self._cell[repeated]), "are given twice")
        values = np.full((len(self._cells), count), np.nan)
        values[self._cell, numbers] = pd.to_numeric(self._table[name], errors="coerce").to_numpy(float, na_value=np.nan)
        self._require_all(np.isfinite(values).all(1), f"have no finite number in the column {quoted(name)}")
        values[~np.isfinite(values)] = np.nan
        windows, steps, series = self._target.shape
        return values.reshape(series, windows, steps, count).transpose(1, 3, 2, 0).copy()

    def _require_cutoffs(self, given: pd.Series, stamps: Stamps) -> None:
        other = given[~given.isin(self._cells["cutoff"].unique())].unique()
        require(
            not len(other),
            f"The forecasts have {counted(len(other), 'cutoff')} that the task has not: {listed(other, SHOWN)}. The "
            f"task's are {listed(stamps.cutoffs, SHOWN)}. `jointcast score` without forecasts= lists them all; or "
            "set task.horizon, task.windows and task.stride to those of the forecasts.",
        )

    def _require_same_truth(self) -> None:
        """Check the column `y` against the data, allowing for float32 rounding.

        A mismatch means that the forecasts are of other data, in other units or on shifted dates.
        """
        theirs = pd.to_numeric(self._table["y"], errors="coerce").to_numpy(float, na_value=np.nan)
        by_series = self._target.transpose(2, 0, 1)
        size = np.nan_to_num(np.abs(by_series)).max((1, 2), keepdims=True)
        ours, slack = (each.ravel()[self._cell] for each in (by_series, np.abs(by_series) + size))
        differs = np.abs(theirs - ours) > 1e-4 * slack
        cure = "Score them on the data that they were made from, or drop the column."
        self._refuse(np.unique(self._cell[differs]), "have another 'y' than the data", cure)

    def _require_all(self, good: np.ndarray, fault: str) -> None:
        """Require `good` in every cell that has an actual value. The others need no forecast."""
        self._refuse(np.flatnonzero(self._needed & ~good), fault)

    def _refuse(self, cells: np.ndarray, fault: str, cure: str = "") -> None:
        first = self._cells.iloc[cells[:SHOWN]].itertuples(index=False)
        named = "; ".join(f"{quoted(name)} at {time} from the cutoff {cutoff}" for name, time, cutoff in first)
        more = f"; and {len(cells) - SHOWN:,} more" * (len(cells) > SHOWN)
        require(
            not len(cells),
            f"In the forecasts, {len(cells):,} of the task's cells {fault}: {named}{more}. {cure}".strip(),
        )


def series_names(ids: pd.Series, task: Task) -> np.ndarray:
    """The series name of each row. A lone series may have any id, since a file of one series has no id column."""
    codes, distinct = pd.factorize(ids, use_na_sentinel=False)
    names, targets = [str(each) for each in distinct], task.target_names
    if len(names) == len(targets) == 1 and names[0] not in task.panel.names:
        names = targets
    require(
        set(names) & set(targets),
        f"The forecasts are of {listed(names, SHOWN)}, but the task's series are {listed(targets, SHOWN)}.",
    )
    return np.array(names, dtype=object)[codes]


def _level(parts: dict[str, str]) -> float | None:
    """The quantile level that a parsed column name stands for, or None for the mean."""
    if "kind" in parts:
        return 0.5 if parts["kind"] == "median" else None
    if "percent" in parts:
        return int(parts["percent"]) / 100
    if "side" in parts:
        return round(0.5 + float(parts["width"]) / (200 if parts["side"] == "hi" else -200), 6)
    return round(float(parts["level"]), 6)


def parse_times(column: pd.Series, like: pd.Index) -> pd.Index:
    """Parse a column as dates or step numbers, to match `like`. Naive times are taken to be in the data's time zone."""
    codes, distinct = pd.factorize(column)
    require((codes >= 0).all(), f"Some rows of the forecasts have no '{column.name}'.")
    found = f"The forecasts' '{column.name}' holds {listed(distinct, SHOWN)}, but the data's steps are"
    if not isinstance(like, pd.DatetimeIndex):
        require(distinct.dtype.kind in "iuf", f"{found} numbers, such as {like[0]}.")
        return distinct[codes]
    try:
        texts = distinct.to_timestamp() if isinstance(distinct, pd.PeriodIndex) else distinct.astype(str)
        times = [pd.Timestamp(pd.to_datetime(text, format="ISO8601")) for text in texts]
        clocked = [
            time.tz_convert(like.tz) if time.tz and like.tz else time.tz_localize(None).tz_localize(like.tz)
            for time in times
        ]
    except Exception as error:  # broad, since libraries raise different errors for a time that DST makes ambiguous
        raise UserError(f"{found} dates. Write them as {like[0]}.") from error
    return pd.DatetimeIndex(clocked).as_unit(like.unit)[codes]
