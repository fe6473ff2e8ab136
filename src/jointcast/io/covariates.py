"""Covariates from the rows of a table onto the steps of a panel."""

from dataclasses import replace

import numpy as np

from jointcast._internal.memory import require_memory
from jointcast._internal.wording import listed, quoted
from jointcast.data.covariates import Covariate, pooled
from jointcast.data.panel import Panel
from jointcast.errors import require
from jointcast.io.readings import Readings
from jointcast.io.settings import Settings


def with_covariates(panel: Panel, readings: Readings, rows: np.ndarray, settings: Settings) -> Panel:
    """Add the covariates and the spans. Reading `i` is in row `rows[i]`."""
    if (listed := readings.listed) is not None:
        ends = np.stack([rows[listed.argmax(0)], rows[::-1][listed[::-1].argmax(0)] + 1]) * listed.any(0)
        return replace(panel, spans=None if np.all(ends[1] - ends[0] == panel.steps) else ends)
    if readings.groups is None and not readings.inputs:
        return replace(panel, covariates=readings.attributes)
    each = readings.values.shape[1]  # series per group
    count = panel.series // each
    groups = np.zeros_like(rows) if readings.groups is None else readings.groups
    slots, covariates = rows * count + groups, {}
    repeated = bool(readings.inputs) and np.bincount(slots).max() > 1
    trained = settings.trained_covariates
    for name, covariate in readings.inputs.items():
        cells, places = covariate.values[:, 0], slots
        if repeated:
            places, cells = pooled(cells, slots, covariate.categories)
            if settings.planned and not settings.aggregate:
                _require_one_plan(name, readings, cells[places.searchsorted(slots)])
        values = _spread(cells, places // count, panel.steps)
        may_share = name not in trained or trained[name].shared
        if count > 1 and not (may_share and np.array_equal(values[places // count], cells, equal_nan=True)):
            require_memory(8 * panel.values.size, f"The column {quoted(name)}", "Use fewer inputs or less data.")
            values = _spread(cells, places, panel.steps * count).reshape(-1, count).repeat(each, axis=1)
        covariates[name] = replace(covariate, values=values.reshape(panel.steps, -1))
    spans = np.array([[panel.steps], [0]]).repeat(count, axis=1)
    np.minimum.at(spans[0], groups, rows)
    np.maximum.at(spans[1], groups, rows + 1)
    spans[0] = spans.min(0)  # a series that was cut away has an empty span
    whole = np.all(spans[1] - spans[0] == panel.steps)
    covariates |= readings.attributes
    return replace(panel, covariates=covariates, spans=None if whole else spans.repeat(each, axis=1))


def series_as_covariates(panel: Panel, names: tuple[str, ...]) -> Panel:
    """Those of these names that are whole series leave the panel, and all other series share them."""
    moved = {name: panel.names.index(name) for name in names if name in panel.names and name not in panel.covariates}
    if not moved:
        return panel
    require(len(moved) < panel.series, f"task.past names every series, {listed(moved)}, so none is left to forecast.")
    covariates = {name: Covariate(panel.values[:, [column]]) for name, column in moved.items()}
    rest = panel.columns(np.setdiff1d(np.arange(panel.series), list(moved.values())))
    return replace(rest, covariates={**rest.covariates, **covariates})


def _spread(cells: np.ndarray, places: np.ndarray, size: int) -> np.ndarray:
    values = np.full(size, np.nan)
    values[places] = cells
    return values


def _require_one_plan(name: str, readings: Readings, combined: np.ndarray) -> None:
    cells = readings.inputs[name].values[:, 0]
    differs = ~np.isclose(cells, combined, rtol=1e-9, atol=0) & ~np.isnan(cells)
    require(
        not differs.any(),
        f"{quoted(name)} is planned twice with different values, in {readings.describe(int(differs.argmax()))}. "
        "Keep one row for each series and time.",
    )
