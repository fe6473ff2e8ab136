"""Collecting a forecast's samples, and summing them over series or time within each path as they are drawn."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from jointcast._internal.memory import require_memory
from jointcast.data.calendars import Counted
from jointcast.data.panel import Panel
from jointcast.scores.marginal import observed_total
from jointcast.scores.sums import observed_sums_by, sums_by
from jointcast.serving.draws import Draws
from jointcast.serving.levels import OUR_COLUMNS, SERIES, Levels, unused
from jointcast.serving.origin import Origin
from jointcast.serving.periods import Every, Periods
from jointcast.tasks.groups import NO_VALUE, attributes_of


@dataclass(frozen=True, eq=False)
class Paths:
    """Sample paths with their labels. A series may be a group, and a step a period.

    Attributes:
        panel: The series' recent past, then one empty row for each step up to the horizon.
        series: A row for each series: `unique_id` and any other key columns.
        steps: The columns that describe each step, apart from its time.
        past_total: `[row, 1]`, the sum of all single series in the panel's rows.
        levels, periods: What the single series and steps were summed by, if anything.
        origin: The model that drew the single series and steps.
    """

    draws: Draws
    panel: Panel
    series: pd.DataFrame
    steps: dict[str, np.ndarray]
    past_total: np.ndarray
    levels: Levels | None
    periods: Periods | None
    origin: Origin | None

    @property
    def is_summed(self) -> bool:
        return self.levels is not None or self.periods is not None

    @property
    def rows(self) -> np.ndarray:
        """The panel's rows that are forecast."""
        return np.arange(self.panel.steps - self.draws.shape[1], self.panel.steps)

    def effects(self) -> dict[str, np.ndarray]:
        """Each effect `[step, column]`, summed as the paths are. A last column has its total."""
        effects = self.origin.effects() if self.origin else {}
        if not effects:
            return {}
        shape = (len(effects), *self.draws.shape[1:])
        sums = _sum_blocks([np.stack(list(effects.values()))], shape, self.levels, self.periods)
        return dict(zip(effects, np.concatenate(sums, -1), strict=True))


def summed(
    draw: Callable[[], Iterable[np.ndarray]],
    panel: Panel,
    count: int,
    steps: int,
    by: list[str],
    every: Every | None,
    origin: Origin | None = None,
) -> Paths:
    """Sum the samples by the levels in `by` and the periods of `every`, keeping only the sums.

    `draw` yields the samples of the panel's last rows in blocks of `[count, steps, some series]`.
    """
    levels = Levels.of(panel, by) if by else None
    periods = None if every is None else Periods.of(panel, steps, every)
    series = _keys_of(panel) if levels is None else levels.keys
    shape = (count, steps if periods is None else len(periods.starts), len(series))
    past_total = np.array([observed_total(row) for row in panel.values])[:, None]
    paths = partial(Paths, levels=levels, periods=periods, origin=origin)
    if levels is None and periods is None:
        return paths(Draws(draw, shape), panel, series, {}, past_total)

    require_memory(8 * count * shape[1] * shape[2], f"samples={count}", "Ask for fewer samples.")
    samples, total = _sum_blocks(draw(), shape, levels, periods)
    draws = Draws(partial(list, [samples]), shape, total)
    if levels is not None:
        values = np.concatenate([observed_sums_by(sums, panel.values) for sums in levels.sums], axis=1)
        panel = replace(panel, values=values, names=tuple(series[SERIES]), covariates={}, spans=None)
    if periods is None:
        return paths(draws, panel, series, {}, past_total)
    described = {"steps": np.diff(periods.starts, append=steps), "complete": periods.complete}
    return paths(draws, _by_period(panel, periods), series, described, periods.sum_past(past_total))


def _keys_of(panel: Panel) -> pd.DataFrame:
    """`unique_id` and, if that is made of several columns as `store/item` is, each of them."""
    attributes = {name.casefold(): each for name, each in attributes_of(panel, range(panel.series)).items()}
    ids = panel.schema.id_columns if len(panel.schema.id_columns) > 1 else ()
    parts = {unused(name, OUR_COLUMNS): attributes[name.casefold()] for name in ids if name.casefold() in attributes}
    keys = {name: pd.Series(each.values[each.numbers], dtype="string") for name, each in parts.items()}
    keys = {name: texts.mask(texts == NO_VALUE) for name, texts in keys.items()}
    return pd.DataFrame({SERIES: np.array(panel.names, dtype=object)} | keys)


def _sum_blocks(
    blocks: Iterable[np.ndarray], shape: tuple[int, ...], levels: Levels | None, periods: Periods | None
) -> tuple[np.ndarray, np.ndarray]:
    start = 0
    for block in blocks:
        if not start:
            kind = np.result_type(block.dtype, np.int64)  # integers stay integers; floats are summed in float64
            samples, total = np.zeros(shape, kind), np.zeros((*shape[:2], 1), kind)
        columns, values = slice(start, start := start + block.shape[-1]), block.astype(kind, copy=False)
        values = values if periods is None else periods.sum_paths(values)
        total += values.sum(-1, keepdims=True)
        if levels is None:
            samples[..., columns] = values
        for sums in () if levels is None else levels.sums[:, columns]:
            samples[..., np.unique(sums)] += sums_by(sums, values)
    return samples, total


def _by_period(panel: Panel, periods: Periods) -> Panel:
    values, labels = periods.sum_past(panel.values), periods.labels
    if isinstance(labels, pd.DatetimeIndex):
        return Panel(values, panel.names, labels, schema=panel.schema)
    counter = Counted(labels[0], labels[1] - labels[0] if len(labels) > 1 else 1)
    return Panel(values, panel.names, counter=counter, schema=panel.schema)
