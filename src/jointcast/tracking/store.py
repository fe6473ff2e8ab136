"""The MLflow store: one for each `output_dir`, or the server that `MLFLOW_TRACKING_URI` names."""

import logging
import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock
from mlflow import MlflowClient

from jointcast.errors import JointcastError, require
from jointcast.tracking.database import client_of, follow_move, uri_of

EXPERIMENT = "jointcast"
DATABASE = "mlflow.db"


class StoreError(JointcastError):
    """The store does not answer, or cannot be read or written."""


class Store:
    def __init__(self, output_dir: Path, name: str = EXPERIMENT) -> None:
        logging.getLogger("mlflow").setLevel(logging.WARNING)
        logging.getLogger("mlflow.store.db.utils").setLevel(logging.CRITICAL)  # it logs a traceback before it raises
        logging.getLogger("urllib3").setLevel(logging.ERROR)  # it warns of every retry
        os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")  # the defaults wait minutes for a dead server
        os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "30")
        os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
        self.output_dir, self._server = output_dir, os.environ.get("MLFLOW_TRACKING_URI")
        database, artifacts = output_dir / DATABASE, None if self._server else (output_dir / "artifacts").as_uri()
        self.uri = self._server or uri_of(database)
        with self.locked(), self.explaining():
            self.client = MlflowClient(self.uri) if self._server else client_of(database)
            experiment = self.client.get_experiment_by_name(name)
            if experiment is None:
                experiment = self.client.get_experiment(self.client.create_experiment(name, artifacts))
            elif experiment.lifecycle_stage == "deleted":
                self.client.restore_experiment(experiment.experiment_id)
            if artifacts and experiment.artifact_location != artifacts:
                with suppress(sqlite3.OperationalError):  # a store that is read-only can still be read
                    follow_move(database, experiment.artifact_location, artifacts)
        self.experiment_id: str = experiment.experiment_id

    @classmethod
    def existing(cls, output_dir: Path) -> "Store":
        """For the commands that show runs, and should not make a store where there is none."""
        require(
            os.environ.get("MLFLOW_TRACKING_URI") or (output_dir / DATABASE).exists(),
            f"There are no runs in {output_dir}. Run `jointcast train` first, or give the right output_dir.",
        )
        return cls(output_dir)

    def runs(self, condition: str) -> Iterator[Any]:
        """Oldest first, without the deleted ones."""
        token = None
        while True:
            page = self.client.search_runs(
                [self.experiment_id], condition, order_by=["start_time ASC"], page_token=token
            )
            yield from page
            if not (token := page.token):
                return

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Processes that create the same thing together break the store. One that may only read needs no lock."""
        with ExitStack() as stack:
            with suppress(OSError):
                self.output_dir.mkdir(parents=True, exist_ok=True)
                stack.enter_context(FileLock(self.output_dir / ".mlflow.lock"))
            yield

    @contextmanager
    def explaining(self) -> Iterator[None]:
        try:
            yield
        except StoreError:
            raise
        except Exception as error:  # MLflow passes on those of its database and its network
            raise StoreError(self._explained(error)) from error

    def _explained(self, error: BaseException) -> str:
        while (cause := error.__cause__ or error.__context__) is not None:
            error = cause
        reason = (getattr(error, "strerror", None) or str(error) or type(error).__name__).splitlines()[0][:300]
        if self._server:
            where, cure = "that MLFLOW_TRACKING_URI names", "Check its address and that it is running."
        else:
            where, cure = str(self.output_dir / DATABASE), "See that its folder can be written and has free space."
            if re.search("malformed|not a database|no such table", reason):
                cure = "It is damaged: move it away. A command that is run again logs its finished runs to a new one."
            elif "revision" in reason:
                cure = "A newer MLflow has written it. Upgrade with: pip install --upgrade mlflow"
        return f"The MLflow store {where} cannot be used: {reason.rstrip('.')}. {cure}"
