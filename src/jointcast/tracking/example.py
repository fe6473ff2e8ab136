"""The table that a logged model shows as an example of its input."""

import numpy as np
import pandas as pd

from jointcast._internal.layout import CHECKPOINT
from jointcast.data.covariates import EMPTY, Covariate
from jointcast.data.holidays import is_holidays
from jointcast.data.panel import Panel, filled_steps
from jointcast.data.roles import Roles
from jointcast.store.checkpoint import load_recent
from jointcast.store.folder import RunFolder

KEYS = ("unique_id", "ds", "y")
CELLS, SERIES, STEPS = 2000, 2000, 4  # about so many cells, at most so many series, and at least so many steps


def input_example(folder: RunFolder) -> pd.DataFrame:
    """The end of the run's data. Where inputs are known ahead, a horizon of planned rows follows for every series."""
    (recent, first_row), task = load_recent(folder.path / CHECKPOINT), folder.config()["task"]
    roles, ahead = Roles.of(task), task["horizon"] * bool(task["known"] or task["nowcast"])
    targets = folder.backtest().names
    origin = filled_steps(recent.values[:, np.isin(recent.names, targets)])
    start = max(0, origin - max(STEPS, CELLS // recent.series))
    panel = recent.columns(np.flatnonzero(_listed(recent)[origin - 1])[:SERIES]).rows(start, origin + ahead)
    panel = panel.extended(origin + ahead - start - panel.steps)

    times = panel.index + first_row + start if panel.times is None and not panel.counter else panel.index
    times = times.astype(str) if getattr(times, "tz", None) else times  # MLflow would drop the zone
    planned = np.arange(panel.steps)[:, None] >= origin - start
    columns = {"y": np.where(planned & ~np.isin(panel.names, targets), _filled(panel.values), panel.values)}
    for name, covariate in panel.covariates.items():
        if name not in KEYS and not is_holidays(name):
            values = np.broadcast_to(covariate.values, panel.values.shape)
            plan = _filled(values) if name in roles.known else np.nan
            columns[name] = _cells(covariate, values if covariate.static else np.where(planned, plan, values))
    keys = {"unique_id": np.array(panel.names, dtype=object).repeat(panel.steps), "ds": np.tile(times, panel.series)}
    table = pd.DataFrame(keys | {name: cells.T.ravel() for name, cells in columns.items()})
    return table[(_listed(panel) | planned).T.ravel()].reset_index(drop=True)


def _filled(values: np.ndarray) -> np.ndarray:
    """A gap takes the latest value of its series, or if there is none, that of another series."""
    return pd.DataFrame(values).ffill().ffill(axis=1).bfill(axis=1).to_numpy()


def _listed(panel: Panel) -> np.ndarray:
    """Whether the data had a row for each step and series."""
    rows = np.arange(panel.steps)[:, None]
    first, stop = (0, panel.steps) if panel.spans is None else panel.spans
    return np.broadcast_to((first <= rows) & (rows < stop), panel.values.shape)


def _cells(covariate: Covariate, values: np.ndarray) -> np.ndarray:
    """As a table writes them."""
    if not covariate.categories:
        return values
    texts = np.array([*(None if name == EMPTY else name for name in covariate.categories), None], dtype=object)
    return texts[np.nan_to_num(values, nan=-1).astype(int)]
