"""The MLflow store: one for each `output_dir`, or the server that `MLFLOW_TRACKING_URI` names."""

import logging
import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import ViewType

from jointcast._internal.layout import DATABASE
from jointcast._internal.secrets import remember, scrubbed
from jointcast.errors import JointcastError, UserError, WriteError, require, unknown
from jointcast.tracking.database import BESIDE, client_of, copy_linked_models, follow_move, uri_of
from jointcast.tracking.view import view_tags

log = logging.getLogger(__name__)

EXPERIMENT, TABLES_EXPERIMENT = "jointcast", "jointcast tables"
TRACKING, REGISTRY = "MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI"


class StoreError(JointcastError):
    """The store does not answer, or cannot be read or written."""


class Store:
    """Runs are logged to the experiment `name`, or else to that of `MLFLOW_EXPERIMENT_NAME`, or else to ours.

    The store is the one that the environment's `variable` names, or else that of `output_dir`.
    """

    def __init__(self, output_dir: Path, name: str | None = None, variable: str = TRACKING) -> None:
        logging.getLogger("mlflow").setLevel(logging.WARNING)
        logging.getLogger("mlflow.store.db.utils").setLevel(logging.CRITICAL)  # it logs a traceback before it raises
        logging.getLogger("urllib3").setLevel(logging.ERROR)  # it warns of every retry
        os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")  # the defaults wait minutes for a dead server
        os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "30")
        os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
        remember([os.environ.get(name) for name in (TRACKING, REGISTRY)])
        self.output_dir, self.server = output_dir, os.environ.get(variable)
        if self.server and Path(self.server.removeprefix("sqlite:///")).resolve() == output_dir / DATABASE:
            self.server = None  # our own store, as after `mlflow.set_tracking_uri`
        self.uri = self.server or uri_of(output_dir / DATABASE)
        self.place = f"that {variable} names" if self.server else str(output_dir / DATABASE)
        self._name, self._lock = name or os.environ.get("MLFLOW_EXPERIMENT_NAME"), FileLock(output_dir / ".mlflow.lock")
        with self.locked(), self.explaining():
            self.client = MlflowClient(self.uri) if self.server else client_of(output_dir / DATABASE)
            if not self.server:
                with suppress(sqlite3.OperationalError, WriteError):  # a store that is read-only can still be read
                    follow_move(output_dir / DATABASE, EXPERIMENT)
                    copy_linked_models(output_dir / DATABASE)

    @classmethod
    def existing(cls, output_dir: Path, name: str | None = None) -> "Store":
        """For the commands that show runs, and should not make a store where there is none."""
        require(
            os.environ.get(TRACKING) or (output_dir / DATABASE).exists(),
            f"There are no runs in {output_dir}. Run `jointcast train` first, or give the right output_dir.",
        )
        return cls(output_dir, name)

    @classmethod
    def registry(cls, output_dir: Path) -> "Store":
        """The store that holds the registered models."""
        return cls(output_dir, variable=REGISTRY) if os.environ.get(REGISTRY) else cls.existing(output_dir)

    @cached_property
    def experiment_id(self) -> str:
        """The experiment to log to, made if it is not there."""
        name, artifacts = self._name or EXPERIMENT, None if self.server else (self.output_dir / "artifacts").as_uri()
        with self.locked(), self.explaining():
            try:
                experiment = self.client.get_experiment_by_name(name)
                experiment_id = experiment.experiment_id if experiment else self._create(name, artifacts)
            except Exception:  # a process on another machine may have made it meanwhile
                if not (self.server and (experiment := self.client.get_experiment_by_name(name))):
                    raise
                experiment_id = experiment.experiment_id
            if experiment and experiment.lifecycle_stage == "deleted":
                log.warning("The experiment '%s' was deleted. It is opened again, and its runs stay deleted.", name)
                self.client.restore_experiment(experiment_id)
                for run in list(self._search([experiment_id], "")):
                    self.client.delete_run(run.info.run_id)
        return experiment_id

    @cached_property
    def shown_experiments(self) -> list[str]:
        """The one that was named. Failing that, all of a local store, and ours on a server, which others share."""
        with self.explaining():
            if self.server:
                found = self.client.get_experiment_by_name(self._name or EXPERIMENT)
                require(found or not self._name, f"The MLflow store {self.place} has no experiment '{self._name}'.")
                return [found.experiment_id] if found else []
            ids = {each.name: each.experiment_id for each in self.client.search_experiments()}
            if self._name and self._name not in ids:
                raise unknown("experiment", self._name, ids.keys() - {"Default"})
            return [ids[name] for name in ([self._name] if self._name else ids.keys() - {TABLES_EXPERIMENT})]

    def runs(self, condition: str, deleted_too: bool = False) -> Iterator[Any]:
        """Those of the experiment to log to, oldest first."""
        return self._search([self.experiment_id], condition, ViewType.ALL if deleted_too else ViewType.ACTIVE_ONLY)

    def shown_runs(self, condition: str = "", deleted_too: bool = False) -> list[Any]:
        """The records of run folders in the experiments to show, oldest first."""
        view = ViewType.ALL if deleted_too else ViewType.ACTIVE_ONLY
        with self.explaining():
            return [run for run in self._search(self.shown_experiments, condition, view) if "attempt" in run.data.tags]

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Processes that create the same thing together break the store. One that may only read needs no lock."""
        with ExitStack() as stack:
            with suppress(OSError):
                self.output_dir.mkdir(parents=True, exist_ok=True)
                stack.enter_context(self._lock)
            yield

    @contextmanager
    def explaining(self) -> Iterator[None]:
        try:
            yield
        except (StoreError, UserError):
            raise
        except Exception as error:  # MLflow passes on those of its database and its network
            raise StoreError(self._explained(error)) from error

    def _create(self, name: str, artifacts: str | None) -> str:
        tags = view_tags(of_runs=not name.endswith(" tables")) | ({BESIDE: "beside the store"} if artifacts else {})
        return self.client.create_experiment(name, artifacts, tags)

    def _search(self, experiments: list[str], condition: str, view: int = ViewType.ACTIVE_ONLY) -> Iterator[Any]:
        token = None
        while experiments:
            page = self.client.search_runs(experiments, condition, view, order_by=["start_time ASC"], page_token=token)
            yield from page
            if not (token := page.token):
                return

    def _explained(self, error: BaseException) -> str:
        while (cause := error.__cause__ or error.__context__) is not None:
            error = cause
        reason = getattr(error, "strerror", None) or str(error) or type(error).__name__
        reason = scrubbed(reason).splitlines()[0][:300].rstrip(".")
        if isinstance(error, ImportError):
            cure = "Install what is missing, or upgrade with: pip install --upgrade mlflow"
            return f"MLflow cannot import a library that it needs: {reason}. {cure}"
        cure = "Check its address and that it is running."
        if not self.server:
            cure = "See that its folder can be written and has free space."
            if re.search("malformed|not a database|no such table", reason):
                cure = "It is damaged: move it away. A command that is run again logs its finished runs to a new one."
            elif "revision" in reason:
                cure = "A newer MLflow has written it. Upgrade with: pip install --upgrade mlflow"
        return f"The MLflow store {self.place} cannot be used: {reason}. {cure}"
