"""A run's score as its public leaderboard defines it."""

from pathlib import Path

import numpy as np

from jointcast._internal.layout import SCORES
from jointcast._internal.quiet import quiet
from jointcast.config.compose import compose
from jointcast.errors import require
from jointcast.experiments.experiment import load_task
from jointcast.reports.public.catalog import PublicTask
from jointcast.scores.marginal import observed_mean, pooled
from jointcast.scores.scaled import seasonal_error
from jointcast.store.folder import RunFolder
from jointcast.store.stored_scores import StoredScores


def public_score(task: PublicTask, folder: Path, job: list[str]) -> float:
    """`job` has the run's settings. They lead to the data, whose history scales the errors."""
    run = RunFolder(folder)
    sums = StoredScores(folder / SCORES, run.backtest()).step_sums()
    require(
        (len(sums.size), run.config()["task"]["horizon"]) == (task.windows, task.horizon),
        f"{folder} does not have the task's {task.windows} test windows.",
    )
    if task.metric == "WQL":  # over all windows at once, unlike the run's own `wql`
        return float(pooled(sums.decile_pinball, sums.size))
    with quiet():
        data = load_task(compose(job)).task
    scale = seasonal_error(data.panel.values, data.problem.targets, data.split.test_origins, task.season)
    ratios = (sums.decile_pinball if task.metric == "SQL" else sums.absolute_error) / scale
    counts = sums.observed * ~np.isnan(ratios)
    if task.by_series:  # so that a series with gaps weighs as much as the others
        return float(observed_mean(observed_mean(pooled(ratios, counts, (1,)), (1,))))
    return float(observed_mean(pooled(ratios, counts, (1, 2))))
