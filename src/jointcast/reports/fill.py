"""Filling cells from the results table, and running what it lacks."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from jointcast._internal.secrets import scrubbed
from jointcast.config.compose import Config, compose
from jointcast.config.recipes import sized
from jointcast.data.benchmarks.catalog import BENCHMARKS
from jointcast.data.benchmarks.load import local_copy
from jointcast.errors import NotApplicableError, UserError
from jointcast.experiments.experiment import prepare
from jointcast.io.load import load_dataset
from jointcast.reports.cells import NAIVE, Cell
from jointcast.reports.results import Result, RunName, results_table
from jointcast.store.folder import RunFolder
from jointcast.sweeps.launch import run_all

LEFT_OUT = "A run was deleted in MLflow or is damaged, and is left out. Restore it, or add force=true."


def look_up(cells: list[Cell], download: bool, elsewhere: bool = False) -> None:
    """Work out the names of each cell's runs, or why it can have none. Nothing is written.

    Without `download`, a benchmark that is not here stays missing. If the runs go `elsewhere`, one that cannot be
    built on this machine, which may lack the GPU, is still tried there.
    """
    configs = [compose(cell.job(cell.seeds[0])) for cell in cells]  # a mistyped key stops here, before any download
    load_errors: dict[tuple[str, str | None], str] = {}
    for cell, config in zip(cells, configs, strict=True):
        name, data_dir = source = config["dataset"]["name"], config["data_dir"]
        cell.coupling, cell.experiment = config["coupling"], config["experiment"]
        if name in BENCHMARKS and config["dataset"].get("path") is None:
            cell.steps = sized(config, BENCHMARKS[name].series)["train"]["steps"]
            if not download and local_copy(name, data_dir) is None:
                cell.downloaded = False
                cell.note = f"{BENCHMARKS[name].file} is not in data_dir, and has to be downloaded."
                continue
            if source not in load_errors:
                load_errors[source] = _load_error(name, data_dir)
            if load_errors[source]:
                cell.state, cell.note = "no data", load_errors[source]
                continue
        try:
            _name_runs(cell, config)
        except NotApplicableError as error:
            cell.state, cell.note = "not applicable", str(error)
        except UserError as error:
            if not elsewhere:
                cell.state, cell.note = "failed", scrubbed(str(error))
    tried = [cell for cell in cells if cell.row.model not in NAIVE and cell.state != "no data"] or cells
    if all(cell.state == "failed" for cell in tried):  # then the mistake is in the command
        raise UserError(tried[0].note)


def take_results(cells: list[Cell], output_dir: Path, need_folders: bool = False) -> None:
    """Give each cell those of its runs that the results table has.

    If the caller reads forecasts, it will `need_folders`, and a run that is only in MLflow does not do.
    """
    for experiment in dict.fromkeys(cell.experiment for cell in cells):
        wanted = [
            (cell, seed, name)
            for cell in cells
            for seed, name in cell.run_names.items()
            if cell.experiment == experiment and seed not in cell.scores
        ]
        if not wanted:
            continue
        table = results_table(output_dir, experiment, {run_id for _, _, (_, _, run_id) in wanted})
        table = table.dropna(subset="folder") if need_folders else table
        results = table.set_index(list(RunName._fields))["result"].to_dict()
        for cell, seed, name in wanted:
            if name in results:
                _add_result(cell, seed, results[name])


def run_missing(cells: list[Cell], output_dir: Path, launcher: Sequence[str], need_folders: bool = False) -> None:
    """Seed by seed, so that a table that is stopped early has something in every cell."""
    runs = sorted(((cell, seed) for cell in cells for seed in cell.missing), key=lambda run: run[1])
    outcomes = run_all([cell.job(seed) for cell, seed in runs], str(output_dir), launcher)
    for (cell, seed), outcome in zip(runs, outcomes, strict=True):
        if outcome.folder is None:
            cell.state, cell.note = outcome.status, outcome.note.splitlines()[0]
            continue
        folder = RunFolder(Path(outcome.folder))
        with suppress(UserError, KeyError, TypeError):  # a damaged run is left out below
            cell.run_names[seed] = RunName.of(folder.config(), folder.record())
    take_results(cells, output_dir, need_folders)
    for cell in cells:
        if cell.missing:
            cell.state, cell.note = "left out", LEFT_OUT


def scores_of(run: Result) -> dict[str, float]:
    """Its metrics, and the costs that a table may show."""
    seconds, steps = run.metrics.get("train_seconds", math.nan), run.config["train"]["steps"] or math.nan
    costs = {"seconds_per_100_steps": 100 * seconds / steps, "cpu_seconds": run.record.get("cpu_seconds", math.nan)}
    return run.metrics | costs


@contextmanager
def without_warnings() -> Iterator[None]:
    """For building a run ahead of time. The run itself will give them."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)


def _load_error(name: str, data_dir: str | None) -> str:
    try:
        load_dataset({"name": name}, data_dir)
    except UserError as error:
        return str(error)
    return ""


def _name_runs(cell: Cell, config: Config) -> None:
    """With `force=true` no finished run will do, so none is named."""
    with without_warnings():
        experiment = prepare(config)
    cell.steps, label = experiment.schedule.steps, str(experiment.config["model"]["label"])
    for seed in [] if experiment.config["force"] else cell.seeds:
        run_id = replace(experiment, config=experiment.config | {"seed": seed}).run_id
        cell.run_names[seed] = RunName(experiment.dataset.name, label, run_id)


def _add_result(cell: Cell, seed: int, run: Result) -> None:
    cell.scores[seed], cell.steps = scores_of(run), run.config["train"]["steps"]
    cell.series, cell.flags = run.record["data"]["series"], tuple(run.record["data"]["flags"])
    if run.folder:
        cell.folders[seed] = run.folder.path
