"""Checking `task.lower`, `task.upper` and `task.cumulative` against the data."""

import logging

import numpy as np
import pandas as pd

from jointcast._internal.wording import listed
from jointcast.data.panel import Panel
from jointcast.errors import require
from jointcast.tasks.problem import Problem

log = logging.getLogger(__name__)

MOST_OUTSIDE = 0.5  # the share of a series' values that may lie beyond a bound
MOST_FALLS = 0.2  # the share of a running total's changes that may be corrections or resets


def check_bounds(problem: Problem, panel: Panel) -> None:
    """Refuse a setting that a series plainly contradicts, and warn of one that a few of its values do."""
    lower, upper = (
        -np.inf if problem.lower is None else problem.lower,
        np.inf if problem.upper is None else problem.upper,
    )
    require(lower < upper, f"task.lower={lower:g} must be below task.upper={upper:g}.")
    if not problem.bounded:
        return
    values, names = panel.values[:, problem.targets], np.array(panel.names, object)[list(problem.targets)]

    def check(setting: str, fault: str, wrong: np.ndarray, counted: np.ndarray, most: float) -> None:
        refused = wrong.sum(0) > most * counted.sum(0)
        require(
            not refused.any(),
            f"task.{setting} holds for every target, but over {most:.0%} of the values of {listed(names[refused])} "
            f"{fault}. Change or remove it, or choose other series with task.target.",
        )
        if wrong.any():
            log.warning(
                "Some values of %s %s, despite task.%s. No forecast will.", listed(names[wrong.any(0)]), fault, setting
            )

    check(f"lower={lower:g}", "lie below the bound", values < lower, ~np.isnan(values), MOST_OUTSIDE)
    check(f"upper={upper:g}", "lie above the bound", values > upper, ~np.isnan(values), MOST_OUTSIDE)
    if problem.cumulative:
        changes = np.diff(pd.DataFrame(values).ffill().to_numpy(), axis=0)
        check("cumulative=true", "fall", changes < 0, np.abs(changes) > 0, MOST_FALLS)
