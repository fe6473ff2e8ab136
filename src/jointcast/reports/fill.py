"""Filling a table's cells: finding the runs that have finished, and running the rest."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from jointcast._internal.secrets import scrubbed
from jointcast.config.compose import Config, compose
from jointcast.config.recipes import sized
from jointcast.data.benchmarks.catalog import BENCHMARKS
from jointcast.data.benchmarks.load import local_copy
from jointcast.errors import NotApplicableError, UserError
from jointcast.io.load import load_dataset
from jointcast.reports.cells import NAIVE, Cell, full_steps
from jointcast.reports.cost import seconds_left, surrogate_experiment
from jointcast.runs.experiment import Experiment, prepare
from jointcast.runs.folder import RunFolder
from jointcast.sweeps.launch import run_all

log = logging.getLogger(__name__)


class _Timer:
    def __init__(self, wanted: bool) -> None:
        self._wanted, self._announced = wanted, False
        self._counted_fits: set[str] = set()

    def time(self, cell: Cell, experiment: Callable[[], Experiment]) -> None:
        if not self._wanted or not cell.missing:
            return
        if not self._announced:
            log.info("Timing a few steps of each missing run.")
            self._announced = True
        try:
            with quietly():
                cell.seconds = seconds_left(cell, experiment(), self._counted_fits)
        except NotApplicableError:
            cell.seconds = 0.0
        except Exception:  # the run itself will meet the fault, and report it
            log.debug("%s on %s could not be timed.", cell.row.label, cell.column, exc_info=True)


def look_up(cells: list[Cell], download: bool, elsewhere: bool = False, timed: bool = False) -> None:
    """Mark each cell with its finished runs, or with why it can have none. Nothing is written.

    Without `download`, a benchmark that is not here stays missing. If the runs go `elsewhere`, one that cannot be
    built on this machine, which may lack the GPU, is still tried there. If `timed`, each cell with missing runs
    is trained for a few steps to learn their cost.
    """
    configs = [compose(cell.job(cell.seeds[0])) for cell in cells]  # a mistyped key stops here, before any download
    lacking: dict[tuple[object, ...], str] = {}
    timer = _Timer(timed)
    for cell, config in zip(cells, configs, strict=True):
        name, path, data_dir = source = config["dataset"]["name"], config["dataset"].get("path"), config["data_dir"]
        cell.coupling = config["coupling"]
        if name in BENCHMARKS and path is None:
            cell.steps = sized(config, BENCHMARKS[name].series)["train"]["steps"]
            if not download and local_copy(name, data_dir) is None:
                cell.note = f"{BENCHMARKS[name].file} is not in data_dir, and has to be downloaded."
                timer.time(cell, partial(surrogate_experiment, config))
                continue
            if source not in lacking:
                lacking[source] = _why_lacking(name, data_dir)
            if lacking[source]:
                cell.state, cell.note = "no data", lacking[source]
                continue
        try:
            _find_runs(cell, config, timer)
        except NotApplicableError as error:
            cell.state, cell.note = "not applicable", str(error)
        except UserError as error:
            if not elsewhere:
                cell.state, cell.note = "failed", scrubbed(str(error))
    tried = [cell for cell in cells if cell.row.model not in NAIVE and cell.state != "no data"] or cells
    if all(cell.state == "failed" for cell in tried):  # then the mistake is in the command
        raise UserError(tried[0].note)


def run_missing(cells: list[Cell], output_dir: str, launcher: Sequence[str]) -> None:
    """Seed by seed, so that a table that is stopped early has something in every cell."""
    runs = sorted(((cell, seed) for cell in cells for seed in cell.missing), key=lambda run: run[1])
    outcomes = run_all([cell.job(seed) for cell, seed in runs], output_dir, launcher)
    for (cell, seed), outcome in zip(runs, outcomes, strict=True):
        if outcome.folder is None:
            cell.state, cell.note = outcome.status, outcome.note.splitlines()[0]
        else:
            _add_run(cell, seed, RunFolder(Path(outcome.folder)))


def scores_of(folder: RunFolder) -> dict[str, float]:
    scores, steps = folder.metrics(), folder.config()["train"]["steps"]
    return scores | {"seconds_per_100_steps": 100 * scores["train_seconds"] / (steps or math.nan)}


def _why_lacking(name: str, data_dir: str | None) -> str:
    try:
        load_dataset({"name": name}, data_dir)
    except UserError as error:
        return str(error)
    return ""


def _find_runs(cell: Cell, config: Config, timer: _Timer) -> None:
    with quietly():
        experiment = prepare(config)
    cell.steps = experiment.schedule.steps
    for seed in [] if experiment.config["force"] else cell.seeds:
        folder = RunFolder.of(replace(experiment, config=experiment.config | {"seed": seed}))
        if folder.finished:
            _add_run(cell, seed, folder)
    timer.time(cell, lambda: experiment)


def _add_run(cell: Cell, seed: int, folder: RunFolder) -> None:
    data, cell.scores[seed] = folder.record()["data"], scores_of(folder)
    cell.steps, cell.full_steps = folder.config()["train"]["steps"], full_steps(cell, data["series"])
    cell.folders[seed], cell.flags = folder.path, tuple(data["flags"])


@contextmanager
def quietly() -> Iterator[None]:
    """Without the warnings that the runs themselves will give."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)
