"""Trying settings without testing them: building a run ahead of time, and fitting and validating it."""

import logging

import numpy as np
import pandas as pd

from jointcast._internal.memory import within_memory
from jointcast._internal.quiet import quiet
from jointcast.config.compose import Config
from jointcast.errors import require
from jointcast.experiments.borrowing import fitted_or_borrowed
from jointcast.experiments.experiment import Experiment, prepare
from jointcast.experiments.folds import nan_allowed, val_crps_at, validation_windows
from jointcast.pipeline.build import fetch_weights
from jointcast.runner import SMALLER
from jointcast.training.plan import Hardware, ignore

log = logging.getLogger(__name__)

ON_ANY_MACHINE = {"accelerator": "cpu", "devices": 1, "precision": "32-true", "compile": False}


def validate(config: Config, frame: pd.DataFrame | None = None) -> tuple[str, float]:
    """Return the id of the fit, which a run with these settings will reuse, and the `val_crps` that it will have."""
    with within_memory(SMALLER), nan_allowed():
        experiment = prepare(config | {"task": config["task"] | {"refit_every": None}}, frame)  # the first fold's task
        fetch_weights(experiment.config["model"])
        log.info("A trial of %s.", experiment.title)
        origins = validation_origins(experiment)
        return experiment.fit_id, val_crps_at(origins, experiment, fitted_or_borrowed(experiment, ignore).forecaster)


def validation_origins(experiment: Experiment) -> np.ndarray:
    origins = experiment.task.training_data().validation_origins(validation_windows(experiment.task))
    require(len(origins), f"{experiment.title} has no validation span to choose on. Set task.validation_steps.")
    return origins


def built_anywhere(config: Config, frame: pd.DataFrame | None = None) -> Experiment:
    """Check the settings and build the run as for a CPU, since a cluster's login node may lack the GPU."""
    with quiet():
        return prepare(config, frame, Hardware.of(config["trainer"] | ON_ANY_MACHINE))
