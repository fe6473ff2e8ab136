"""A search's trials in MLflow: their settings, curves and validation scores. They have no test score to log."""

import logging
import math
import time
from collections.abc import Mapping
from pathlib import Path

from mlflow.entities import Metric, Param

from jointcast.experiments.fitting import saved_curve
from jointcast.tracking.labels import Labels
from jointcast.tracking.store import Store, StoreError

log = logging.getLogger(__name__)


def log_trial(output_dir: Path, labels: Labels, about: Mapping[str, object], fit_id: str, score: float) -> None:
    """`about` has its model, dataset and seed. It has no run folder, so no report counts it."""
    assert labels.group is not None
    search, varied = labels.group.name, labels.group.varied
    name = f"trial of {about['model']} {', '.join(map('='.join, varied.items()))} on {about['dataset']}"
    tags = labels.tags | {"group": search, "trial": search, "fit_id": fit_id}
    points, now = [*saved_curve(output_dir, fit_id), ("val_crps", 0, score)], int(time.time() * 1000)
    metrics = [Metric(key, value, now, step) for key, step, value in points if math.isfinite(value)]
    parameters = [Param(key, str(value)[:500]) for key, value in {**about, **varied}.items()]
    try:
        store = Store(output_dir, labels.experiment)
        with store.explaining():
            run = store.client.create_run(store.experiment_id, tags=tags, run_name=name[:250])
            store.client.log_batch(run.info.run_id, metrics=metrics, params=parameters)
            store.client.set_terminated(run.info.run_id)
    except StoreError as error:
        log.warning("A trial is not logged. %s", error)
