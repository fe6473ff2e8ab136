"""A run's score as its public leaderboard defines it."""

from pathlib import Path

import numpy as np

from jointcast._internal.layout import SCORES
from jointcast.config.compose import compose
from jointcast.errors import require
from jointcast.experiments.experiment import load_task
from jointcast.reports.public.catalog import PublicTask
from jointcast.scores.marginal import observed_mean, pooled
from jointcast.scores.scaled import scaled, seasonal_error
from jointcast.store.folder import RunFolder
from jointcast.store.stored_scores import StoredScores
from jointcast.sweeps.trial import without_warnings


def public_score(task: PublicTask, folder: Path, job: list[str]) -> float:
    """`job` has the run's settings. They lead to the data, whose history scales the errors."""
    cells = StoredScores(folder / SCORES, RunFolder(folder).backtest()).scorecard().cells
    require(
        cells.target.shape[:2] == (task.windows, task.horizon),
        f"{folder} does not have the task's {task.windows} test windows.",
    )
    if task.metric == "WQL":  # over all windows at once, unlike the run's own `wql`
        return float(pooled(cells.decile_pinball, np.abs(cells.target)))
    with without_warnings():
        data = load_task(compose(job)).task
    scale = seasonal_error(data.panel.values, data.problem.targets, data.split.test_origins, task.season)
    losses = cells.decile_pinball if task.metric == "SQL" else np.abs(cells.target - cells.q50)
    if task.by_series:  # so that a series with gaps weighs as much as the others
        return float(observed_mean(observed_mean(observed_mean(losses / scale, (1,)), (1,))))
    return float(scaled(losses, scale))
