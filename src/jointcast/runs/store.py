"""The MLflow store: one for each `output_dir`, or the server that `MLFLOW_TRACKING_URI` names."""

import logging
import math
import os
import sqlite3
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import Metric, Param

from jointcast.errors import JointcastError
from jointcast.runs.folder import CONFIG, METRICS, RECORD, TABLES, RunFolder

log = logging.getLogger(__name__)

EXPERIMENT = "jointcast"
TABLE_ROWS = 10_000
UNLOGGED = ("force", "run_dir", "output_dir", "data_dir", "model.label", "dataset.name", "task.name")


class Store:
    def __init__(self, output_dir: Path, name: str = EXPERIMENT) -> None:
        logging.getLogger("mlflow").setLevel(logging.WARNING)
        os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")  # the default waits minutes for a dead server
        shared = os.environ.get("MLFLOW_TRACKING_URI")
        database, artifacts = output_dir / "mlflow.db", None if shared else (output_dir / "artifacts").as_uri()
        self.uri = shared or "sqlite:///" + database.as_posix().replace("%", "%25").replace("?", "%3F")
        output_dir.mkdir(parents=True, exist_ok=True)
        self.lock = FileLock(output_dir / ".mlflow.lock")  # processes that open a fresh store together break it
        with self.lock, self.explaining():
            self.client = MlflowClient(self.uri)
            experiment = self.client.get_experiment_by_name(name)
            if experiment is None:
                experiment = self.client.get_experiment(self.client.create_experiment(name, artifacts))
            elif experiment.lifecycle_stage == "deleted":
                self.client.restore_experiment(experiment.experiment_id)
            if artifacts and experiment.artifact_location != artifacts:
                _follow_move(database, experiment.artifact_location, artifacts)
        self.experiment_id: str = experiment.experiment_id

    @contextmanager
    def explaining(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # MLflow passes on those of its database and its network
            where = "that MLFLOW_TRACKING_URI names" if os.environ.get("MLFLOW_TRACKING_URI") else f"at {self.uri}"
            raise JointcastError(
                f"The MLflow store {where} cannot be used: {str(error).splitlines()[0][:300]}. Finished work is safe "
                "in its run folder, and the same command logs it once the store is back."
            ) from error


class TrackedRun:
    """A run folder's one MLflow run, found again if it was begun before."""

    def __init__(self, store: Store, folder: RunFolder) -> None:
        self._store, self._client, self._folder = store, store.client, folder
        record = folder.record()
        with store.lock, store.explaining():
            found = self._client.search_runs([store.experiment_id], f"tags.attempt = '{record['attempt']}'")
            run = found[0] if found else self._create(record)
        self.id, self.finished = run.info.run_id, run.info.status == "FINISHED"
        self._logged = {(name, each.step) for name in run.data.metrics for each in self._history(name)}

    @contextmanager
    def running(self) -> Iterator[None]:
        """The run counts as finished only if the block succeeds and all its results are logged."""
        try:
            with self._store.explaining():
                self._client.update_run(self.id, status="RUNNING")
                parameters = _parameters(self._folder.config(), self._folder.record())
                self._client.log_batch(self.id, params=[Param(key, value) for key, value in parameters.items()])
            yield
            with self._store.explaining():
                self._log_results()
                self._client.set_terminated(self.id)
        except BaseException as error:
            with suppress(Exception):
                self._client.set_tag(self.id, "error", str(error)[:500])
                self._client.set_terminated(self.id, "KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED")
            raise

    def log_curve(self, points: list[tuple[str, int, float]]) -> None:
        """A store that has gone away does not stop training."""
        try:
            self._log_metrics(points)
        except Exception:
            log.warning("The MLflow store did not take the loss curve. Training goes on.")

    def _create(self, record: dict[str, Any]) -> Any:
        tags = {key: record[key] for key in ("attempt", "fit_id")} | {"content_id": record["run_id"]}
        tags |= {"run_dir": str(self._folder.path), "data.fingerprint": record["data"]["fingerprint"]}
        tags |= {"data.flags": "; ".join(record["data"]["flags"])} if record["data"]["flags"] else {}
        tags |= {f"version.{name}": version for name, version in record["versions"].items()}
        return self._client.create_run(self._store.experiment_id, tags=tags, run_name=record["title"])

    def _history(self, name: str) -> list[Any]:
        return [] if self.finished else self._client.get_metric_history(self.id, name)

    def _log_metrics(self, points: list[tuple[str, int, float]]) -> None:
        now = int(time.time() * 1000)
        new = {(name, step): value for name, step, value in points if (name, step) not in self._logged}
        metrics = [Metric(name, value, now, step) for (name, step), value in new.items() if math.isfinite(value)]
        self._client.log_batch(self.id, metrics=metrics)
        self._logged |= new.keys()

    def _log_results(self) -> None:
        path = self._folder.path
        self._log_metrics([(name, 0, value) for name, value in self._folder.metrics().items()])
        for name in (CONFIG, METRICS, RECORD):
            self._client.log_artifact(self.id, str(path / name))
        self._client.log_artifacts(self.id, str(path / "plots"), "plots")
        logged = {artifact.path for artifact in self._client.list_artifacts(self.id, "tables")}
        for name in TABLES:
            if f"tables/{name}.json" not in logged:  # logging a table again would append to it
                table = pd.read_csv(path / f"{name}.csv", converters={"series": str}, nrows=TABLE_ROWS)
                self._client.log_table(self.id, table, f"tables/{name}.json")


def _follow_move(database: Path, old: str, new: str) -> None:
    """MLflow records where artifacts lie by absolute path, and has no call to change that when a store has moved."""
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
            connection.execute(f"UPDATE {table} SET {column} = replace({column}, ?, ?)", (old, new))


def _parameters(config: Mapping[str, Any], record: Mapping[str, Any]) -> dict[str, str]:
    task = config["task"]["name"] + (" nowcast" if config["task"]["nowcast"] else "")
    flat = {"dataset": record["data"]["name"], "model": config["model"]["label"], "task": task}
    for key, value in config.items():
        flat |= {f"{key}.{name}": each for name, each in value.items()} if isinstance(value, dict) else {key: value}
    return {key: str(value)[:500] for key, value in flat.items() if value is not None and key not in UNLOGGED}
