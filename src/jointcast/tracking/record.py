"""A run folder's record in MLflow. The folder is the truth, and the record follows it whenever the store answers."""

import json
import logging
import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
from mlflow.entities import Metric, Param

from jointcast._internal.locks import locked
from jointcast.config.members import flattened
from jointcast.errors import JointcastError, UserError
from jointcast.runs.fitting import Points, saved_curve
from jointcast.runs.folder import CONFIG, METRICS, PLOTS, RECORD, TABLES, RunFolder
from jointcast.tracking.store import Store, StoreError

log = logging.getLogger(__name__)

TABLE_ROWS = 10_000
UNLOGGED = ("force", "run_dir", "output_dir", "data_dir", "model.label", "dataset.name", "task.name")


class TrackedRun:
    """A run folder's one MLflow run, found again if it was begun before."""

    def __init__(self, store: Store, folder: RunFolder) -> None:
        self._store, self._client, self._folder = store, store.client, folder
        record = folder.record()
        with store.locked(), store.explaining():
            run = next(store.runs(f"tags.attempt = '{record['attempt']}'"), None) or self._create(record)
            self.id, self.finished = run.info.run_id, run.info.status == "FINISHED"
            self._logged = {(name, each.step) for name in run.data.metrics for each in self._history(name)}
        self._away = False

    @contextmanager
    def running(self) -> Iterator[None]:
        """If the block fails, the record says so and why."""
        try:
            with self._store.explaining():
                self._client.update_run(self.id, status="RUNNING")
                parameters = _parameters(self._folder.config(), self._folder.record())
                self._client.log_batch(self.id, params=[Param(key, value) for key, value in parameters.items()])
            yield
        except BaseException as error:
            with suppress(Exception):
                self._client.set_terminated(self.id, "KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED")
                self._client.set_tag(self.id, "error", str(error)[:500] or "Interrupted.")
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
        with self._store.explaining():
            self._log_metrics(saved_curve(self._store.output_dir, record["fit_id"]))
            self._log_metrics([(name, 0, value) for name, value in metrics.items()])
            for name in (CONFIG, METRICS, RECORD):
                self._client.log_artifact(self.id, str(path / name))
            if (path / PLOTS).is_dir():
                self._client.log_artifacts(self.id, str(path / PLOTS), PLOTS)
            tables = {
                f"tables/{name}.json": pd.read_csv(path / f"{name}.csv", converters={"series": str}, nrows=TABLE_ROWS)
                for name in TABLES
            }
            log_tables(self._store, self.id, tables)
            if "error" in self._client.get_run(self.id).data.tags:  # that of an earlier try
                self._client.delete_tag(self.id, "error")
            self._client.set_terminated(self.id)

    def _create(self, record: dict[str, Any]) -> Any:
        tags = {key: record[key] for key in ("attempt", "fit_id")} | {"content_id": record["run_id"]}
        tags |= {"run_dir": str(self._folder.path), "data.fingerprint": record["data"]["fingerprint"]}
        tags |= {"data.flags": "; ".join(record["data"]["flags"])} if record["data"]["flags"] else {}
        tags |= {f"version.{name}": version for name, version in record["versions"].items()}
        return self._client.create_run(self._store.experiment_id, tags=tags, run_name=record["title"])

    def _history(self, name: str) -> list[Any]:
        return [] if self.finished else self._client.get_metric_history(self.id, name)

    def _log_metrics(self, points: Points) -> None:
        now = int(time.time() * 1000)
        new = {(name, step): value for name, step, value in points if (name, step) not in self._logged}
        metrics = [Metric(name, value, now, step) for (name, step), value in new.items() if math.isfinite(value)]
        self._client.log_batch(self.id, metrics=metrics)
        self._logged |= new.keys()


def log_finished(output_dir: Path, folder: RunFolder) -> None:
    """Log a finished folder unless that is done."""
    with unless_store_is_away(folder):
        tracked = TrackedRun(Store(output_dir), folder)
        if not tracked.finished:
            with tracked.running():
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
    """Settle the records that their process left open: log the runs that finished, and mark the dead ones."""
    with store.explaining():
        unsettled = [run for run in store.runs("status != 'FINISHED'") if "attempt" in run.data.tags]
    for run in unsettled:
        folder = folder_of(run.data.tags, store.output_dir)
        if folder is None or not (folder.finished or run.info.status == "RUNNING"):
            continue
        with suppress(TimeoutError, JointcastError), locked(folder.path, wait=False), store.explaining():
            if folder.finished:
                log_finished(store.output_dir, folder)
            elif store.client.get_run(run.info.run_id).info.status == "RUNNING":  # as of now, under the lock
                store.client.set_terminated(run.info.run_id, "KILLED")


def folder_of(tags: Mapping[str, str], output_dir: Path) -> RunFolder | None:
    """A record's folder: where the run was made, or where it is now that it was set aside or `output_dir` moved."""
    made = Path(tags["run_dir"])
    for place in (made, output_dir / "runs" / made.name):
        with suppress(OSError):
            for folder in RunFolder(place).with_earlier():
                with suppress(UserError):
                    if folder.record().get("attempt") == tags["attempt"]:
                        return folder
    return None


def log_tables(store: Store, run_id: str, tables: Mapping[str, pd.DataFrame]) -> None:
    """As MLflow's `log_table` does, except that it would append to a table that is there, even half of one."""
    for name, table in tables.items():
        store.client.log_text(run_id, table.to_json(orient="split", index=False), name)
    listing = [{"path": name, "type": "table"} for name in tables]
    store.client.set_tag(run_id, "mlflow.loggedArtifacts", json.dumps(listing))


def _parameters(config: Mapping[str, Any], record: Mapping[str, Any]) -> dict[str, str]:
    task = config["task"]["name"] + (" nowcast" if config["task"]["nowcast"] else "")
    flat = {"dataset": record["data"]["name"], "model": config["model"]["label"], "task": task}
    for key, value in {**config, "model": flattened(config["model"])}.items():
        flat |= {f"{key}.{name}": each for name, each in value.items()} if isinstance(value, dict) else {key: value}
    return {key: str(value)[:500] for key, value in flat.items() if value is not None and key not in UNLOGGED}
