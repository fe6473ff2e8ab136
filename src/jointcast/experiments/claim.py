"""Choosing and locking a run's folder, without losing earlier results in it."""

import hashlib
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jointcast._internal import layout
from jointcast._internal.locks import locked
from jointcast._internal.outputs import same_file
from jointcast.config.compose import Config
from jointcast.errors import UserError, require
from jointcast.experiments.experiment import Setup
from jointcast.experiments.provenance import file_facts, new_record
from jointcast.io.inputs import data_file
from jointcast.store.checkpoint import require_known_format
from jointcast.store.folder import RunFolder

log = logging.getLogger(__name__)


def folder_for(setup: Setup) -> RunFolder:
    """Choose the run's folder.

    Identical data from two files, or from two `start`/`end` ranges of one file, shares a fit. Each source still gets
    its own run folder, which refers to that source.
    """
    usual, dataset = RunFolder(setup.folder), setup.config["dataset"]
    if (file := data_file(dataset)) is None or setup.config["run_dir"]:
        return usual
    source = file_facts(setup, usual.path)["relative_path"] or file, _time_range(dataset)
    suffix = hashlib.sha256(repr(source).encode()).hexdigest()[:6]
    twin = RunFolder(usual.path.with_name(f"{usual.path.name}-{suffix}"))
    return twin if twin.path.exists() or _has_other_source(usual, file, dataset) else usual


@contextmanager
def claimed(setup: Setup) -> Iterator[RunFolder]:
    """Lock the run's folder against other processes, and yield it. A finished run in it is never overwritten."""
    while True:
        folder = folder_for(setup)
        folder.require_not_foreign()  # before a lock file is created in it
        with locked(folder.path):
            if folder_for(setup).path == folder.path:  # else a run on an identical file took it meanwhile
                _claim(folder, setup)
                yield folder
                return


def begin(folder: RunFolder, setup: Setup) -> None:
    folder.begin(new_record(setup, folder.path), setup.stored_config)


def _claim(folder: RunFolder, setup: Setup) -> None:
    if (record := layout.record_in(folder.path)) is None:
        begin(folder, setup)
        return
    require_known_format(record["format_version"], folder.path)
    is_same_run = record["run_id"] == setup.run_id
    if folder.finished and not setup.config["force"]:
        cure = "Choose another run_dir, or add force=true, which keeps the earlier run beside it."
        require(is_same_run, f"{folder.path} already holds another run. {cure}")
        _update_data_source(folder, setup)
        return

    folder.require_free((*layout.RUN_FILES, layout.FORECAST_PLOT, layout.CALIBRATION_PLOT))
    if folder.finished:
        folder.set_aside()
    elif not is_same_run:
        log.info("Taking over %s from a run that never finished.", folder.path)
    elif (folder.path / layout.CONFIG).exists():  # the attempt is resumed
        _update_data_source(folder, setup)
        return
    begin(folder, setup)


def _update_data_source(folder: RunFolder, setup: Setup) -> None:
    """Point the run at the file that its data now comes from. Forecasts and refits will read that file."""
    config, dataset = folder.config(), setup.stored_config["dataset"]
    if config["dataset"] != dataset:
        folder.write_config(config | {"dataset": dataset})
    data = folder.record()["data"]
    if (current := data | file_facts(setup, folder.path)) != data:
        folder.note({"data": current})


def _has_other_source(folder: RunFolder, file: Path, dataset: Config) -> bool:
    with suppress(UserError, KeyError):
        if (own := folder.data_file()) and own.is_file():
            return not same_file(own, file) or _time_range(folder.config()["dataset"]) != _time_range(dataset)
    return False


def _time_range(dataset: Config) -> list[object]:
    return [dataset.get("start"), dataset.get("end")]
