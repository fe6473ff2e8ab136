"""A run folder's record in MLflow. The folder is the truth, and the record follows it whenever the store answers."""

import json
import logging
import math
import re
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, RunTag

from jointcast._internal.layout import CALIBRATION_PLOT, CHECKPOINT, CONFIG, METRICS, PLOTS, RECORD, TABLES
from jointcast._internal.locks import locked
from jointcast._internal.secrets import scrubbed
from jointcast.errors import JointcastError, UserError
from jointcast.experiments.fitting import Points, saved_curve
from jointcast.store.folder import RunFolder, folder_of
from jointcast.tracking.deletion import delete_models
from jointcast.tracking.labels import SEARCH, Group, Labels, distinct_name, first_tags, parameters, run_name
from jointcast.tracking.model import log_model
from jointcast.tracking.store import Store, StoreError

log = logging.getLogger(__name__)

TABLE_ROWS = 10_000
NAME = "mlflow.runName"


class TrackedRun:
    """A run folder's one MLflow run in an experiment, found again if it was begun before.

    Attributes:
        finished: Whether the record holds all of the results.
        deleted: Whether the folder is finished and the user has deleted its record, which then stays as it is.
    """

    def __init__(self, store: Store, folder: RunFolder, labels: Labels | None = None, run: Any = None) -> None:
        self._store, self._client, self._folder = store, store.client, folder
        self._labels, record = labels or Labels.of(folder.config()), folder.record()
        with store.locked(), store.explaining():
            known = [run] if run else list(store.runs(f"tags.attempt = '{record['attempt']}'", deleted_too=True))
            active = [each for each in known if each.info.lifecycle_stage == "active"]
            self.deleted = bool(known) and not active and folder.finished
            run = known[0] if self.deleted else active[0] if active else _created(store, folder, self._labels)
            self.id, self.finished = run.info.run_id, run.info.status == "FINISHED"
            self._logged = {(name, each.step) for name in run.data.metrics for each in self._history(name)}
            if not self.deleted:
                _set_tags(store, run, self._labels.changes(record["title"], run.data.tags) | _place(folder))
        self._away = False

    @contextmanager
    def running(self) -> Iterator[None]:
        """If the block fails, the record says so and why."""
        try:
            with self._store.explaining():
                config, record = self._folder.config(), self._folder.record()
                self._client.update_run(self.id, status="RUNNING")
                logged = self._client.get_run(self.id).data.params  # MLflow refuses a second value
                new = [Param(key, value) for key, value in parameters(config, record).items() if key not in logged]
                self._client.log_batch(self.id, params=new)
                self._client.log_inputs(self.id, [_dataset(config, record)])
            yield
        except BaseException as error:
            with suppress(Exception):
                self._client.set_terminated(self.id, "KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED")
                self._client.set_tag(self.id, "error", scrubbed(str(error))[:500] or "Interrupted.")
            raise

    def log_curve(self, points: Points) -> None:
        """A store that has gone away does not stop training. What it misses is logged with the results."""
        try:
            with self._store.explaining():
                self._log_metrics(points)
        except StoreError:
            if not self._away:
                log.warning("The MLflow store did not take the loss curve. Training goes on.")
            self._away = True

    def log_results(self) -> None:
        """Log the finished folder. Only when all of it is there does the record count as finished."""
        path, record, metrics = self._folder.path, self._folder.record(), self._folder.metrics()
        refit = bool(self._folder.config().get("refit"))
        with self._store.explaining():
            self._log_metrics(saved_curve(self._store.output_dir, record["fit_id"], refit))
            self._log_metrics([(name, 0, value) for name, value in metrics.items()], self.log_model())
            for name in (CONFIG, METRICS, RECORD):
                self._client.log_artifact(self.id, str(path / name))
            self.log_plots()
            tables = {name: self._folder.table(name, TABLE_ROWS) for name in TABLES}
            with suppress(UserError):  # the scores are worth having without their dates
                cutoffs = self._folder.backtest().stamps.all_cutoffs[:TABLE_ROWS]
                tables["per_window"].insert(0, "cutoff", cutoffs.astype(str))
            log_tables(self._store, self.id, {f"tables/{name}.json": table for name, table in tables.items()})
            if "error" in self._client.get_run(self.id).data.tags:  # that of an earlier try
                self._client.delete_tag(self.id, "error")
            self._client.set_terminated(self.id)

    def log_plots(self) -> None:
        """Without `log_model`, only the one that shows none of the data."""
        for name in self._folder.files():
            if name.startswith(f"{PLOTS}/") and (self._labels.log_model or name == CALIBRATION_PLOT):
                self._client.log_artifact(self.id, str(self._folder.path / name), PLOTS)

    def log_model(self) -> str | None:
        """The id of the logged model, if the run has one and it is wanted. One that is there is not logged again."""
        if not (self._labels.log_model and (self._folder.path / CHECKPOINT).exists()):
            return None
        try:
            with self._store.explaining():
                return log_model(self._store, self._client.get_run(self.id), self._folder)
        except UserError as error:  # the scores are still worth having
            log.warning("The model is not logged. %s", error)
            return None

    def _history(self, name: str) -> list[Any]:
        return [] if self.finished else self._client.get_metric_history(self.id, name)

    def _log_metrics(self, points: Points, model_id: str | None = None) -> None:
        now = int(time.time() * 1000)
        new = {(name, step): value for name, step, value in points if (name, step) not in self._logged}
        finite = {key: value for key, value in new.items() if math.isfinite(value)}
        metrics = [Metric(name, value, now, step, model_id) for (name, step), value in finite.items()]
        self._client.log_batch(self.id, metrics=metrics)
        self._logged |= new.keys()


def log_finished(output_dir: Path, folder: RunFolder, labels: Labels) -> None:
    """Log a finished folder unless that is done, or its record was deleted."""
    with unless_store_is_away(folder):
        tracked = TrackedRun(Store(output_dir, labels.experiment), folder, labels)
        if tracked.deleted:
            log.warning(
                "%s was deleted in MLflow, so it is in no report. Restore it there, or add force=true.",
                folder.record()["title"],
            )
        elif tracked.finished:
            tracked.log_model()
        else:
            log.info("MLflow lacks this run, so it is logged now.")
            with tracked.running():
                tracked.log_results()


def log_imported(output_dir: Path, folder: RunFolder, labels: Labels, started: float, curve: Points) -> None:
    """Log a folder from another store, even if an earlier record of it was deleted. It keeps the time of its start."""
    with unless_store_is_away(folder):
        store = Store(output_dir, labels.experiment)
        with store.locked(), store.explaining():
            known = next(store.runs(f"tags.attempt = '{folder.record()['attempt']}'"), None)
            tracked = TrackedRun(store, folder, labels, known or _created(store, folder, labels, started))
        if not tracked.finished:
            with tracked.running():
                tracked.log_curve(curve)
                tracked.log_results()


@contextmanager
def unless_store_is_away(folder: RunFolder) -> Iterator[None]:
    """Once the folder is finished, a store that fails is only worth a warning."""
    try:
        yield
    except StoreError as error:
        if not folder.finished:
            raise
        log.warning("%s The result is safe in its run folder; run the command again to log it.", error)


def catch_up(store: Store) -> None:
    """Bring the records up to their folders: follow those that moved, log those that finished, and mark the dead.

    The models of runs that were deleted are deleted too.
    """
    runs = store.shown_runs(deleted_too=True)
    with suppress(JointcastError), store.explaining():
        delete_models(store, (run for run in runs if run.info.lifecycle_stage == "deleted"))
    for run in (each for each in runs if each.info.lifecycle_stage == "active"):
        folder = folder_of(run.data.tags, store.output_dir)
        if folder is None:
            continue
        with suppress(TimeoutError, JointcastError), store.explaining():
            _set_tags(store, run, _place(folder))
            if run.info.status == "RUNNING" or (run.info.status != "FINISHED" and folder.finished):
                with locked(folder.path, wait=False):
                    _settle(store, store.client.get_run(run.info.run_id), folder)  # as of now, under the lock


def join_group(store: Store, folders: Iterable[Path], name: str) -> None:
    """Put the records of finished runs in a group."""
    attempts, labels = {RunFolder(path).record()["attempt"] for path in folders}, Labels(group=Group(name))
    with store.explaining():
        for run in store.shown_runs() if attempts else []:
            if run.data.tags["attempt"] in attempts:
                _set_tags(store, run, labels.changes(run.info.run_name, run.data.tags))


def log_tables(store: Store, run_id: str, tables: Mapping[str, pd.DataFrame]) -> None:
    """As MLflow's `log_table` does, except that it would append to a table that is there, even half of one."""
    for name, table in tables.items():
        store.client.log_text(run_id, table.to_json(orient="split", index=False, double_precision=15), name)
    listing = [{"path": name, "type": "table"} for name in tables]
    store.client.set_tag(run_id, "mlflow.loggedArtifacts", json.dumps(listing))


def _created(store: Store, folder: RunFolder, labels: Labels, started: float | None = None) -> Any:
    """A new record, under a name that no other run has. The caller holds the store's lock."""
    config, record, group = folder.config(), folder.record(), labels.group
    tags, settings = first_tags(config, record) | _place(folder), parameters(config, record)
    tags |= {"trial": group.name} if group and group.name.startswith(SEARCH) else {}
    tags |= labels.changes(record["title"], {})
    tags[NAME] = _free_name(
        store, store.experiment_id, run_name(record["title"], tags.get("varied", "")), settings, tags
    )
    run = store.client.create_run(store.experiment_id, started and int(1000 * started), tags, tags[NAME])
    store.client.log_batch(run.info.run_id, params=[Param(*each) for each in settings.items()])
    return run


def _free_name(
    store: Store, experiment_id: str, name: str, settings: Mapping[str, str], tags: Mapping[str, str]
) -> str:
    def namesake(name: str) -> dict[str, str] | None:
        pattern = re.sub(r"[^\w ,=-]", "_", name)  # a filter cannot hold every sign, and _ matches any
        found = store.client.search_runs([experiment_id], f"attributes.run_name LIKE '{pattern}'")
        others = (run for run in found if run.data.tags.get("content_id") != tags["content_id"])
        return next((run.data.params for run in others if run.info.run_name == name), None)

    return distinct_name(name, settings, tags["content_id"], namesake)


def _settle(store: Store, run: Any, folder: RunFolder) -> None:
    if folder.finished and run.info.status != "FINISHED":
        tracked = TrackedRun(store, folder, run=run)
        with unless_store_is_away(folder), tracked.running():
            tracked.log_results()
    elif run.info.status == "RUNNING":
        store.client.set_terminated(run.info.run_id, "KILLED")


def _set_tags(store: Store, run: Any, tags: Mapping[str, str]) -> None:
    if NAME in tags:
        tags = {**tags, NAME: _free_name(store, run.info.experiment_id, tags[NAME], run.data.params, run.data.tags)}
    if changed := [RunTag(key, value) for key, value in tags.items() if run.data.tags.get(key) != value]:
        store.client.log_batch(run.info.run_id, tags=changed)


def _place(folder: RunFolder) -> dict[str, str]:
    return {"run_dir": str(folder.path)}


def _dataset(config: Mapping[str, Any], record: Mapping[str, Any]) -> DatasetInput:
    data = record["data"]
    source = json.dumps({"uri": config["dataset"].get("path") or data["name"]})
    profile = json.dumps({"num_rows": data["steps"], "num_elements": data["steps"] * data["series"]})
    dataset = Dataset(data["name"], data["fingerprint"], "local", source, profile=profile)
    return DatasetInput(dataset, [InputTag("mlflow.data.context", "training")])
