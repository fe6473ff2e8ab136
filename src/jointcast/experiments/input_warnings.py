"""Warnings about inputs that are ignored, constant, or likely to leak the target."""

import logging

import numpy as np

from jointcast._internal.wording import listed, quoted
from jointcast.data.covariates import Covariate
from jointcast.data.panel import filled_steps
from jointcast.pipeline.forecaster import Forecaster
from jointcast.tasks.covariates import ROLES
from jointcast.tasks.task import Task

log = logging.getLogger(__name__)

READ_ALL_INPUTS = ("blend", "shared_net", "ridge")  # among others
LEAK = 0.98  # a known input that correlates with the target above this probably leaks it
SAMPLED = 100  # about how many series are checked for leakage


def warn_of_inputs(label: str, forecaster: Forecaster, task: Task) -> None:
    _warn_of_ignored(label, forecaster, task)
    constant: list[str] = []
    late: list[str] = []
    for feature, covariate in zip(task.problem.covariates, task.windows.covariates, strict=True):
        trained = covariate.rows(0, task.split.validation_end)
        if not _varies(trained):
            (late if _varies(covariate.rows(0, filled_steps(task.panel.values))) else constant).append(feature.name)
        elif feature.role == "known" and not feature.categories and _leaks_target(trained, task):
            log.warning(
                "The input %s moves almost exactly with the target. If it is not truly known ahead, the scores are too "
                "good: name it in task.past instead.",
                quoted(feature.name),
            )
    if constant:
        log.warning("Nothing can be learned from %s: no values in training, or always the same one.", listed(constant))
    if late:
        log.warning(
            "Nothing can be learned from %s before the test, where it first varies. `forecast refit=true` learns it.",
            listed(late),
        )


def _varies(covariate: Covariate) -> bool:
    return bool(np.fmin.reduce(covariate.values, axis=None) < np.fmax.reduce(covariate.values, axis=None))


def _warn_of_ignored(label: str, forecaster: Forecaster, task: Task) -> None:
    if task.problem.known and not forecaster.uses_known:
        shown = "the nowcast's drivers" if task.nowcast else "task.known"
        log.warning("%s cannot use the future values of %s, and forecasts without them.", label, shown)
    ignored = {role: task.problem.features(role) for role in ROLES if role not in forecaster.reads}
    if names := [f"{listed(each.name for each in own)} ({role})" for role, own in ignored.items() if own]:
        log.warning(
            "%s ignores the inputs %s, and forecasts without them. The models %s read inputs of every role.",
            *(label, "; ".join(names), listed(READ_ALL_INPUTS)),
        )


def _leaks_target(covariate: Covariate, task: Task) -> bool:
    """Whether the covariate is almost perfectly correlated with the target in most series, as revenue is with sales."""
    targets, correlations = task.problem.targets, []
    for column in targets[:: max(1, len(targets) // SAMPLED)]:
        own = covariate.values[:, 0 if covariate.shared else column]
        pairs = np.stack([own, task.panel.values[: len(own), column]])
        pairs = pairs[:, ~np.isnan(pairs).any(0)]
        if pairs.shape[1] >= 20 and np.ptp(pairs, axis=1).all() and len(np.unique(pairs[0])) > 2:
            correlations.append(abs(np.corrcoef(pairs)[0, 1]))
    return bool(correlations) and bool(np.median(correlations) > LEAK)
