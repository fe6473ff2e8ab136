"""Filling cells from the results table, and tuning and running what it lacks."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from jointcast._internal.quiet import quiet
from jointcast._internal.secrets import scrubbed
from jointcast.config.aids import aids_of
from jointcast.config.overrides import spelled
from jointcast.config.recipes import sized
from jointcast.data.benchmarks.catalog import BENCHMARKS
from jointcast.data.benchmarks.load import local_copy
from jointcast.errors import NotApplicableError, TooLargeError, UserError
from jointcast.experiments.experiment import prepare
from jointcast.io.load import load_dataset
from jointcast.reports.cells import Cell
from jointcast.reports.definitions import by_key
from jointcast.reports.results import Result, RunName, results_table
from jointcast.store.folder import NAIVE, RunFolder
from jointcast.sweeps.job import Job, shown
from jointcast.sweeps.launch import Launcher, run_all
from jointcast.sweeps.outcome import STOPPED
from jointcast.sweeps.search import Choice, Effort, Study, tune
from jointcast.sweeps.space import Axis, settings_at
from jointcast.sweeps.trial import built_anywhere

LEFT_OUT = "A run was deleted in MLflow or is damaged, and is left out. Restore it, or add force=true."
TUNING_SEED = 0  # whichever seeds are asked for, so that a part of a table has the settings of the whole


def read_configs(cells: list[Cell]) -> None:
    """Compose each cell's config and read what it tunes. A mistyped key stops here, before any download."""
    for cell in cells:
        with _naming(cell):
            config = cell.config(cell.seeds[0])
            cell.coupling, cell.experiment = config["coupling"], config["experiment"]
            cell.space = [*(axis for axis in _axes(cell.tune) if axis.applies_to(config)), *_axes(cell.own_tune)]


def look_up(
    cells: list[Cell], download: bool, elsewhere: bool = False, strict: bool = False, trials: int = Effort.n_trials
) -> None:
    """Work out the names of each cell's runs or its study, or why it can have none. Nothing is written.

    Args:
        download: Without it, a benchmark that is not here stays missing.
        elsewhere: Whether the runs go to other machines, which may have a GPU or the memory that this one lacks.
        strict: Whether a mistake in one cell is an error. Otherwise that cell fails, unless all do.
    """
    read_configs(cells)
    load_errors: dict[tuple[str, str | None], str] = {}
    for cell in cells:
        config = cell.config(cell.seeds[0])
        name, data_dir = source = config["dataset"]["name"], config["data_dir"]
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
        with _naming(cell), _noting_errors(cell, strict):
            if cell.space:
                cell.study = Study(spelled(cell.job(TUNING_SEED)), cell.space, Effort(n_trials=trials))
                cell.steps = cell.study.steps
            else:
                _name_runs(cell, elsewhere)
    tried = [cell for cell in cells if cell.row.model not in NAIVE and cell.state != "no data"] or cells
    if all(cell.state == "failed" for cell in tried):  # then the mistake is in the command
        raise UserError(tried[0].note)


def take_choices(cells: list[Cell], output_dir: Path, elsewhere: bool = False) -> None:
    """Give each cell the settings that its study has chosen before, if a finished run has noted them."""
    for experiment in dict.fromkeys(cell.experiment for cell in cells if cell.study):
        records = [run.record for run in results_table(output_dir, experiment)["result"]]
        for cell in cells:
            if cell.study and cell.experiment == experiment and (choice := cell.study.earlier_choice(records)):
                _choose(cell, cell.study, choice, elsewhere)


def tune_missing(cells: list[Cell], launcher: Launcher) -> None:
    """Run the trials of the cells that have no choice yet. Rows with the same settings share a study."""
    waiting = [(cell, cell.study) for cell in cells if cell.study and not cell.choice]
    studies = {study.name: study for _, study in waiting}
    tune(list(studies.values()), launcher)
    for cell, study in ((cell, studies[own.name]) for cell, own in waiting):
        if study.choice:
            _choose(cell, study, study.choice, launcher.on_slurm)
        else:
            notes = [outcome.note for _, outcome in study.tried]
            cell.state = "failed"
            cell.note = STOPPED if STOPPED in notes else f"Every trial failed. {notes[0].splitlines()[0]}"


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


def run_missing(cells: list[Cell], output_dir: Path, launcher: Launcher, need_folders: bool = False) -> None:
    """Seed by seed, so that a table that is stopped early has something in every cell."""
    runs = sorted(((cell, seed) for cell in cells for seed in cell.missing), key=lambda run: run[1])
    outcomes = run_all([_job(cell, seed, output_dir) for cell, seed in runs], launcher)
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
        for path in cell.folders.values():
            if cell.choice:
                cell.choice.note_in(RunFolder(path))


def scores_of(run: Result) -> dict[str, float]:
    """Its metrics, and the costs that a table may show."""
    seconds, steps = run.metrics.get("train_seconds", math.nan), run.config["train"]["steps"] or math.nan
    costs = {"seconds_per_100_steps": 100 * seconds / steps, "cpu_seconds": run.record.get("cpu_seconds", math.nan)}
    return run.metrics | costs


@contextmanager
def _naming(cell: Cell) -> Iterator[None]:
    try:
        yield
    except UserError as error:
        raise UserError(f"{cell.row.label} on {cell.column}: {error}") from None


@contextmanager
def _noting_errors(cell: Cell, strict: bool) -> Iterator[None]:
    try:
        yield
    except NotApplicableError as error:
        cell.state, cell.note = "not applicable", str(error)
    except UserError as error:
        if strict and not isinstance(error, TooLargeError):
            raise
        cell.state, cell.note = "failed", scrubbed(str(error))


def _axes(tune: dict[str, str]) -> list[Axis]:
    return list(map(Axis, spelled(f"{key}={values}" for key, values in tune.items())))


def _load_error(name: str, data_dir: str | None) -> str:
    try:
        load_dataset({"name": name}, data_dir)
    except UserError as error:
        return str(error)
    return ""


def _choose(cell: Cell, study: Study, choice: Choice, elsewhere: bool) -> None:
    cell.choice, cell.chosen = choice, by_key(settings_at(study.space, choice.point))
    cell.settings = cell.settings | cell.chosen
    with _noting_errors(cell, strict=False):
        _name_runs(cell, elsewhere)


def _name_runs(cell: Cell, elsewhere: bool) -> None:
    """With `force=true` no finished run will do, so none is named. Nor is one that only another machine can build."""
    config = cell.config(cell.seeds[0])
    try:
        with quiet():
            experiment = prepare(config)
    except UserError:
        if not elsewhere:
            raise
        with suppress(TooLargeError):
            built_anywhere(config)
        return
    cell.steps, label = experiment.schedule.steps, str(experiment.config["model"]["label"])
    for seed in [] if experiment.config["force"] else cell.seeds:
        run_id = replace(experiment, config=experiment.config | {"seed": seed}).run_id
        cell.run_names[seed] = RunName(experiment.dataset.name, label, run_id)


def _job(cell: Cell, seed: int, output_dir: Path) -> Job:
    group = cell.study.group(cell.choice.point) if cell.study and cell.choice else None
    return Job(shown(spelled(cell.job(seed))), cell.config(seed) | {"output_dir": str(output_dir)}, group)


def _add_result(cell: Cell, seed: int, run: Result) -> None:
    cell.scores[seed], cell.per_step[seed], cell.steps = scores_of(run), run.per_step, run.config["train"]["steps"]
    cell.series, cell.flags = run.record["data"]["series"], tuple(run.record["data"]["flags"])
    cell.aids = aids_of(run.config["model"])
    if run.folder:
        cell.folders[seed] = run.folder.path
