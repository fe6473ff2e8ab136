"""Logging a table of results to MLflow, as a run of its own."""

import hashlib
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import pandas as pd

from jointcast.errors import UserError
from jointcast.tracking.record import join_group, log_tables
from jointcast.tracking.store import TABLES_EXPERIMENT, Store


def log_table(
    output_dir: Path,
    name: str,
    table: pd.DataFrame,
    files: list[Path],
    runs: Iterable[Path] = (),
    experiment: str | None = None,
) -> None:
    """Log it unless the very same table is there, and put the `runs` that it was made from in a group.

    Tables go to an experiment beside the runs', whose name ends in 'tables'.
    """
    group, named = f"table-{name}", experiment or os.environ.get("MLFLOW_EXPERIMENT_NAME")
    store = Store(output_dir, f"{named} tables" if named else TABLES_EXPERIMENT)
    content = hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]
    tags = {"content_id": content, "group": group}
    with store.explaining():
        with store.locked():
            run = next(store.runs(f"tags.content_id = '{content}'"), None)
            run = run or store.client.create_run(store.experiment_id, tags=tags, run_name=name)
        if run.info.status != "FINISHED":
            log_tables(store, run.info.run_id, {"table.json": table})
            for path in files:
                store.client.log_artifact(run.info.run_id, str(path))
            store.client.set_terminated(run.info.run_id)
    with suppress(UserError):  # the store lacks the experiment, since its runs were never logged
        join_group(Store(output_dir, experiment), runs, group)
