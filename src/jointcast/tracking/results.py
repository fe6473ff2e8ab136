"""The store as a place to compare: its finished runs, a view of their scores, and the tables made from them."""

import hashlib
import json
import logging
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from jointcast.config.compose import Config
from jointcast.runs.folder import CONFIG, METRICS, RECORD, RunFolder
from jointcast.tracking.record import catch_up, folder_of, log_tables
from jointcast.tracking.store import Store

log = logging.getLogger(__name__)

TABLES_EXPERIMENT = "jointcast tables"
BREAKDOWNS = {"per_window": "origin", "per_step": "step"}
VIEW = {
    "params": ("dataset", "task", "model", "recipe", "budget", "coupling", "seed"),
    "metrics": ("crps", "crps_sum", "rmse", "coverage_90"),
}


@dataclass(frozen=True, eq=False)
class Result:
    """A finished run. `reference` holds the scores of its naive reference."""

    config: Config
    record: dict[str, Any]
    metrics: dict[str, float]
    reference: dict[str, float]
    per_window: pd.DataFrame
    per_step: pd.DataFrame


def finished_runs(output_dir: Path) -> list[Result]:
    """Oldest first, without those deleted in MLflow. A run whose folder is elsewhere is read from its artifacts."""
    store, results = Store.existing(output_dir), []
    catch_up(store)
    with store.explaining():
        runs = [run for run in store.runs("status = 'FINISHED'") if "attempt" in run.data.tags]
    for run in runs:
        try:
            results.append(_from_folder(run.data.tags, output_dir) or _from_artifacts(store, run.info.run_id))
        except Exception as error:  # whatever the artifacts' server or file system raises
            log.warning("Leaving out %s, whose files cannot be read: %s", run.info.run_name, error)
    return results


def save_view(store: Store) -> str:
    """MLflow hides parameters and scores until they are picked. Save a view that has them, and return its key."""
    columns = [f"{kind}.`{name}`" for kind, names in VIEW.items() for name in names]
    with store.explaining():
        view = json.dumps({"selectedColumns": columns})
        store.client.set_experiment_tag(store.experiment_id, "mlflow.sharedViewState.scores", view)
    return "scores"


def log_table(output_dir: Path, name: str, table: pd.DataFrame, files: list[Path]) -> None:
    """As a run in an experiment of its own, unless the very same table is there."""
    store = Store(output_dir, TABLES_EXPERIMENT)
    content = hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]
    with store.explaining():
        with store.locked():
            run = next(store.runs(f"tags.content_id = '{content}'"), None)
            run = run or store.client.create_run(store.experiment_id, tags={"content_id": content}, run_name=name)
        if run.info.status != "FINISHED":
            log_tables(store, run.info.run_id, {"table.json": table})
            for path in files:
                store.client.log_artifact(run.info.run_id, str(path))
            store.client.set_terminated(run.info.run_id)


def _from_folder(tags: dict[str, str], output_dir: Path) -> Result | None:
    with suppress(OSError, ValueError, KeyError):  # the artifacts may still be whole
        if folder := folder_of(tags, output_dir):
            return _result(folder, {name: pd.read_csv(folder.path / f"{name}.csv") for name in BREAKDOWNS})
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
    indexed = (tables[name].set_index(index) for name, index in BREAKDOWNS.items())
    return Result(folder.config(), folder.record(), folder.metrics(), folder.reference_metrics(), *indexed)
