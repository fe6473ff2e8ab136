"""The store as a place to compare: its finished runs, and the tables made from them."""

import hashlib
import json
import logging
import os
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd
from mlflow.entities import ViewType

from jointcast._internal.layout import CONFIG, METRICS, RECORD
from jointcast.config.compose import Config
from jointcast.errors import require
from jointcast.reports.shapes import StoredRun
from jointcast.runs.folder import RunFolder, folder_of
from jointcast.tracking.addresses import without_secrets
from jointcast.tracking.record import catch_up, join_group, log_tables
from jointcast.tracking.store import TABLES_EXPERIMENT, Store

log = logging.getLogger(__name__)

BREAKDOWNS = {"per_window": "origin", "per_step": "step"}


@dataclass(frozen=True, eq=False)
class Result:
    """A finished run.

    Attributes:
        reference: The scores of its naive reference.
        tags: Those of its MLflow run, which `experiment_id` and `run_id` name.
        folder: Its run folder, if that is on this machine.
    """

    config: Config
    record: dict[str, Any]
    metrics: dict[str, float]
    reference: dict[str, float]
    per_window: pd.DataFrame
    per_step: pd.DataFrame
    tags: dict[str, str] = field(default_factory=dict)
    experiment_id: str = ""
    run_id: str = ""
    folder: RunFolder | None = None


def finished_runs(output_dir: Path, experiment: str | None = None) -> list[Result]:
    """Oldest first, without those deleted in MLflow. A run whose folder is elsewhere is read from its artifacts."""
    store, results = Store.existing(output_dir, experiment), []
    catch_up(store)
    for run in store.shown_runs("status = 'FINISHED'"):
        try:
            result = _from_folder(run.data.tags, output_dir) or _from_artifacts(store, run.info.run_id)
        except Exception as error:  # whatever the artifacts' server or file system raises
            reason = without_secrets(str(error), store.uri)
            log.warning("Leaving out %s, whose files cannot be read: %s", run.info.run_name, reason)
            continue
        results.append(
            replace(result, tags=run.data.tags, experiment_id=run.info.experiment_id, run_id=run.info.run_id)
        )
    return results


def inputs_of_runs(output_dir: Path) -> list[Path]:
    """The users' files that the store's runs were made from, also those of unfinished and deleted runs."""
    store = Store.existing(output_dir)
    with store.explaining():
        experiments = [each.experiment_id for each in store.client.search_experiments(ViewType.ALL)]
        runs = list(store._search(store.shown_experiments if store.server else experiments, "", ViewType.ALL))
    places = {Path(run.data.tags["run_dir"]) for run in runs if "run_dir" in run.data.tags}
    return [file for place in {*places, *output_dir.glob("runs/*")} for file in RunFolder(place).inputs()]


def log_table(
    output_dir: Path,
    name: str,
    table: pd.DataFrame,
    files: list[Path],
    runs: Iterable[Path] = (),
    experiment: str | None = None,
) -> None:
    """Log it as a run of its own, unless the very same table is there, and group the `runs` that it was made from.

    Tables go to an experiment beside the runs', whose name ends in 'tables'.
    """
    group, named = f"table-{name}", experiment or os.environ.get("MLFLOW_EXPERIMENT_NAME")
    store = Store(output_dir, f"{named} tables" if named else TABLES_EXPERIMENT)
    content = hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]
    with store.explaining():
        with store.locked():
            run, tags = (
                next(store.runs(f"tags.content_id = '{content}'"), None),
                {"content_id": content, "group": group},
            )
            run = run or store.client.create_run(store.experiment_id, tags=tags, run_name=name)
        if run.info.status != "FINISHED":
            log_tables(store, run.info.run_id, {"table.json": table})
            for path in files:
                store.client.log_artifact(run.info.run_id, str(path))
            store.client.set_terminated(run.info.run_id)
    join_group(Store(output_dir, experiment), runs, group)


def _from_folder(tags: dict[str, str], output_dir: Path) -> Result | None:
    with suppress(Exception):  # the artifacts may still be whole
        if folder := folder_of(tags, output_dir):
            return replace(_result(folder, {name: folder.table(name) for name in BREAKDOWNS}), folder=folder)
    return None


def _from_artifacts(store: Store, run_id: str) -> Result:
    with tempfile.TemporaryDirectory() as scratch:
        for name in (CONFIG, METRICS, RECORD):
            store.client.download_artifacts(run_id, name, scratch)
        paths = {name: store.client.download_artifacts(run_id, f"tables/{name}.json", scratch) for name in BREAKDOWNS}
        tables = {name: pd.DataFrame(**json.loads(Path(path).read_bytes())) for name, path in paths.items()}
        return _result(RunFolder(Path(scratch)), tables)


def _result(folder: RunFolder, tables: dict[str, pd.DataFrame]) -> Result:
    folder.require_finished()
    stored = {"config": folder.config(), "record": folder.record(), "metrics": folder.metrics()}
    StoredRun.model_validate(stored)
    require("crps" in stored["metrics"] and all(map(len, tables.values())), "Its scores are missing.")
    indexed = (
        tables[name].drop(columns="task", errors="ignore").astype(float).astype({index: int}).set_index(index)
        for name, index in BREAKDOWNS.items()
    )
    return Result(stored["config"], stored["record"], stored["metrics"], folder.reference_metrics(), *indexed)
