"""What MLflow adds to the run folders: their tags, which runs were deleted, and the runs made elsewhere."""

import json
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from mlflow.entities import ViewType

from jointcast._internal.layout import CONFIG, METRICS, RECORD
from jointcast._internal.secrets import scrubbed
from jointcast.errors import UserError
from jointcast.experiments.fitting import Points
from jointcast.tracking.deletion import artifact_folders, delete_models
from jointcast.tracking.record import catch_up
from jointcast.tracking.store import DATABASE, EXPERIMENT, TRACKING, Store


@dataclass(frozen=True, eq=False)
class LoggedRun:
    """A run folder's entry in one MLflow experiment.

    Attributes:
        started: In seconds since the epoch.
        deleted: Whether it was, or its experiment.
        shown: False if it was deleted, or is in another experiment than the one asked for.
        complete: Whether its artifacts hold all of the results.
    """

    store: Store
    experiment_id: str
    experiment: str
    id: str
    tags: dict[str, str]
    params: dict[str, str]
    started: float
    deleted: bool
    shown: bool
    complete: bool

    def download(self, folder: Path, tables: tuple[str, ...]) -> None:
        """Write its settings, its scores and these `tables` into the folder, as a run folder has them."""
        try:
            for name in (CONFIG, METRICS, RECORD):
                self.store.client.download_artifacts(self.id, name, str(folder))
            for name in tables:
                path = Path(self.store.client.download_artifacts(self.id, f"tables/{name}.json", str(folder)))
                pd.DataFrame(**json.loads(path.read_bytes())).to_csv(folder / f"{name}.csv", index=False)
        except Exception as error:  # whatever the artifacts' server or file system raises
            raise UserError(scrubbed(str(error))) from None

    def curve(self) -> Points:
        """Its scores that have several steps."""
        with self.store.explaining():
            latest = self.store.client.get_run(self.id).data.to_proto().metrics
            curves = (self.store.client.get_metric_history(self.id, each.key) for each in latest if each.step)
            return [(point.key, point.step, point.value) for curve in curves for point in curve]

    def delete(self) -> None:
        """With its model. MLflow can restore the entry."""
        with self.store.explaining():
            if not self.deleted:
                self.store.client.delete_run(self.id)
            delete_models(self.store, [self.store.client.get_run(self.id)])

    def artifact_folders(self) -> list[Path]:
        with self.store.explaining():
            return artifact_folders(self.store, self.id)


class RunLog:
    """The store of an `output_dir`, or the server that takes its place. No store is made where there is none.

    It shows one experiment if one is named. Else it shows all of a local store, and ours on a server.
    """

    def __init__(self, output_dir: Path, experiment: str | None = None) -> None:
        self.output_dir = output_dir
        exists = os.environ.get(TRACKING) or (output_dir / DATABASE).exists()
        self._store = Store(output_dir, experiment) if exists else None
        from_environment = os.environ.get("MLFLOW_EXPERIMENT_NAME")
        self._default = from_environment or EXPERIMENT
        self._shown = experiment or (self._default if self._store and self._store.server else from_environment)

    def runs(self) -> list[LoggedRun]:
        """Oldest first, also the unfinished and the deleted ones. Of a server, only the experiment that is shown."""
        if (store := self._store) is None:
            return []
        with store.explaining():
            if store.server:
                experiments = list(filter(None, [store.client.get_experiment_by_name(self._shown)]))
            else:
                experiments = store.client.search_experiments(ViewType.ALL)
            runs = list(store._search([each.experiment_id for each in experiments], "", ViewType.ALL))
        names = {each.experiment_id: each.name for each in experiments}
        active = {each.experiment_id for each in experiments if each.lifecycle_stage == "active"}
        return [
            LoggedRun(
                store,
                run.info.experiment_id,
                names[run.info.experiment_id],
                run.info.run_id,
                run.data.tags,
                run.data.params,
                started=run.info.start_time / 1000,
                deleted=(deleted := run.info.experiment_id not in active or run.info.lifecycle_stage != "active"),
                shown=not deleted and self.shows(names[run.info.experiment_id]),
                complete=run.info.status == "FINISHED",
            )
            for run in runs
            if {"attempt", "run_dir"} <= run.data.tags.keys()  # others are tables, or the user's own
        ]

    def shows(self, experiment: str | None) -> bool:
        """Whether the runs that have this setting of `experiment` are among those asked for."""
        return self._shown in (None, experiment or self._default)

    def catch_up(self) -> None:
        """Log what has finished unseen, and mark what was killed, as far as the store can be written."""
        if self._store:
            with suppress(UserError):  # the store lacks the experiment
                catch_up(self._store)

    def require_experiment(self) -> None:
        """Refuse a store that is not there, and an experiment that it lacks."""
        _ = Store.existing(self.output_dir, self._shown if self._shown != EXPERIMENT else None).shown_experiments
