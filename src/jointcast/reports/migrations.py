"""What runs of release 0.1.0 did not store, worked out from what they did. Later runs have it all."""

import json
from contextlib import suppress
from functools import lru_cache

import numpy as np
import pandas as pd

from jointcast.errors import UserError
from jointcast.reports.results import Result
from jointcast.scores.marginal import observed_mean, observed_total
from jointcast.scores.quantile_summary import LEVELS, pinball


def target_fingerprints(runs: list[Result]) -> dict[Result, str]:
    """Of each run's targets. An old run takes that of a later run with the same data and task, if there is one."""
    known = {_source(run): run.record["question"]["targets"] for run in runs if "question" in run.record}

    def fingerprint(run: Result) -> str:
        if "question" in run.record:
            return run.record["question"]["targets"]
        task = run.config["task"]
        all_are_targets = not (task["target"] or task["known"] or task["name"] == "single_target")
        return known.get(_source(run), run.record["data"]["fingerprint"] if all_are_targets else _source(run))

    return {run: fingerprint(run) for run in runs}


def shown_fingerprint(run: Result) -> str:
    """Of all that the model was shown. An old run had no inputs outside its panel."""
    return run.record["question"]["shown"] if "question" in run.record else run.record["data"]["fingerprint"]


@lru_cache(maxsize=1024)
def with_total_losses(run: Result) -> dict[str, pd.DataFrame]:
    """The run's breakdowns by name. An old run's lack `quantile_loss_sum`, which follows from its samples."""
    tables = {"per_window": run.per_window, "per_step": run.per_step}
    if "quantile_loss_sum" in run.per_window or run.folder is None:
        return tables
    with suppress(UserError):
        backtest = run.folder.backtest()
        if quantiles := backtest.total_quantiles(LEVELS.tolist()):
            total = observed_total(backtest.array("target"))
            losses = np.mean([pinball(total, values, level) for level, values in quantiles.items()], 0)
            for name, other_axis in (("per_window", 1), ("per_step", 0)):
                tables[name] = tables[name].assign(quantile_loss_sum=observed_mean(losses, (other_axis,)))
    return tables


def _source(run: Result) -> str:
    task = run.config["task"]
    return json.dumps([run.record["data"]["fingerprint"], task["target"], task["known"], task["name"]])
