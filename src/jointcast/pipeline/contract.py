"""Checking a user's forecaster for the mistakes that would otherwise go unnoticed."""

import hashlib
import logging
from contextlib import nullcontext

import cloudpickle
import numpy as np

from jointcast._internal.wording import counted
from jointcast.errors import require
from jointcast.nn.network import require_shape
from jointcast.pipeline.forecaster import Forecaster, Wrapper
from jointcast.pipeline.refit_guard import undone_if_worse
from jointcast.scores.scorecard import Blocks
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History
from jointcast.training.plan import Plan

log = logging.getLogger(__name__)


class ContractChecked(Wrapper):
    def __init__(self, model: Forecaster) -> None:
        super().__init__(model)
        self.point = model.point

    def fit(self, data: TrainingData, plan: Plan) -> None:
        """Refuse a model that learns something in `fit` and does not save it."""
        model, before = self.model, _fingerprints(self.model)
        model.fit(data, plan)
        changed = [name for name, mark in _fingerprints(model).items() if before.get(name) != mark]
        lost = [name for name in changed if name not in model.learned]
        require(
            not lost or type(model).state is not Forecaster.state,
            f"{type(model).__name__}.fit sets {', '.join(lost)}, which would not be saved. "
            f"Declare learned = {(*model.learned, *lost)}, or define state and load_state.",
        )
        for name, array in model.state().items():
            require(
                np.asarray(array).dtype.kind in "biufc",
                f"{type(model).__name__}'s '{name}' cannot be saved: a model's state is arrays of numbers.",
            )

    def refit(self, data: TrainingData, plan: Plan) -> None:
        """A model without a `refit` of its own is fitted again, with a validation span if it fails without one."""
        if type(self.model).refit is not Forecaster.refit:
            with nullcontext() if self.expensive else undone_if_worse(self, data, plan):
                self.model.refit(data, plan)
            return
        finite = _finite(self.model)
        try:
            self.fit(_Unvalidated(data.windows, data.train_end) if data.held_out else data, plan)
            if _finite(self.model) >= finite:
                return
        except Exception:  # it may slice the span for itself, and fail on an empty one in any way
            if not data.held_out:
                raise
        log.warning(
            "%s needs a validation span, and so does not learn from the last %s. Define its refit to change that.",
            *(type(self.model).__name__, counted(data.held_out, "step")),
        )
        self.fit(TrainingData(data.windows, data.train_end - data.held_out), plan)

    def blocks(self, history: History, count: int, rng: np.random.Generator) -> Blocks:
        if not self.uses_known:
            blank = np.zeros_like(history.future_known)
            history = history._replace(future_known=blank, future_known_observed=blank.astype(bool))
        for block, samples in self.model.blocks(history, count, rng):
            sizes = (len(history.past_values), count, self.problem.horizon)
            require_shape(self.model, samples, (*sizes, len(history.targets[block])), self.point)
            yield block, np.asarray(samples, dtype=float)


class _Unvalidated(TrainingData):
    def validation_origins(self, limit: int) -> np.ndarray:
        raise LookupError("A refit has no validation span.")


def _finite(model: Forecaster) -> set[str]:
    """The parts of its state that hold numbers, all of them finite."""
    return {name for name, array in model.state().items() if np.size(array) and np.isfinite(array).all()}


def _fingerprints(model: Forecaster) -> dict[str, object]:
    """A hash of each attribute's content, so that an estimator that is fitted in place is noticed too."""

    def fingerprint(value: object) -> object:
        try:
            return hashlib.sha256(cloudpickle.dumps(value)).digest()
        except Exception:  # a lock or a connection, say
            return id(value)

    return {name: fingerprint(value) for name, value in vars(model).items()}
