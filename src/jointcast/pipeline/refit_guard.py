"""Undoing a refit that makes a model much worse."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from jointcast.errors import JointcastError
from jointcast.pipeline.forecaster import Forecaster
from jointcast.scores.quantile_summary import summarise
from jointcast.tasks.evaluation import stream
from jointcast.tasks.training_data import TrainingData
from jointcast.training.plan import Plan

log = logging.getLogger(__name__)

WINDOWS = 16
SAMPLES = 30
WORSE = 1.3  # times the quantile loss before the refit, or the root of the squared error


@contextmanager
def undone_if_worse(model: Forecaster, data: TrainingData, plan: Plan) -> Iterator[None]:
    """Put the model's state back if the refit inside the block makes it much worse on the latest rows.

    The refit learns from those rows, so a sound one does better on them, if anything.
    """
    steps = len(data.windows.values)
    latest = TrainingData(data.windows, max(1, steps - max(data.held_out, model.problem.horizon)))
    origins = latest.validation_origins(min(WINDOWS, model.check_windows()))
    state = {name: np.array(array) for name, array in model.state().items()}
    before = _losses(model, latest, origins, plan)
    yield
    if (_losses(model, latest, origins, plan) > WORSE * before).any():
        model.load_state(state)
        log.warning(
            "The refit made the model much worse on the latest rows, so the model from before it is kept.%s",
            " A lower train.lr may help." * model.trains,
        )


def _losses(model: Forecaster, data: TrainingData, origins: np.ndarray, plan: Plan) -> np.ndarray:
    """The quantile loss and the root mean squared error. They are infinite if the forecasts are not finite."""
    model.to(plan.hardware.device)
    target = data.validation_target(origins)
    losses = np.empty((2, *target.shape))
    try:
        for batch, blocks in stream(model, data.windows, origins, 1 if model.point else SAMPLES, plan.seed):
            for series, samples in blocks:
                cells = summarise(samples, target[batch, :, series])
                losses[:, batch, :, series] = cells.pinball, (cells.mean - cells.target) ** 2
    except JointcastError:
        return np.full(2, np.inf)
    return np.nansum(losses, (1, 2, 3)) ** [1, 0.5]
