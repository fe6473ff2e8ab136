"""One run, from its config to its results."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import pandas as pd

from jointcast._internal.memory import within_memory
from jointcast._internal.turns import in_turns
from jointcast._internal.wording import listed
from jointcast.config.compose import Config
from jointcast.experiments.claim import begin, claimed
from jointcast.experiments.experiment import Experiment, Setup, prepare
from jointcast.experiments.external import External, read_external
from jointcast.experiments.fitting import Report
from jointcast.experiments.folds import Folds, nan_allowed
from jointcast.experiments.scoring import score
from jointcast.pipeline.build import fetch_weights
from jointcast.store.folder import RunFolder
from jointcast.tracking.labels import Group, Labels
from jointcast.training.plan import Hardware, ignore
from jointcast.training.room import has_room

log = logging.getLogger(__name__)

Result = TypeVar("Result")
Work = Callable[[RunFolder, Report], None]

SMALLER = "Lower samples, train.batch_size, model.context or the model's size, or use less data."


class Unlogged(NamedTuple):
    """A finished run that MLflow may not have yet."""

    output_dir: Path
    folder: RunFolder
    labels: Labels

    def log(self) -> None:
        from jointcast.tracking.record import log_finished

        log_finished(*self)


LogLater = Callable[[Unlogged], None]


def run(
    config: Config, frame: pd.DataFrame | None = None, group: Group | None = None, log_later: LogLater | None = None
) -> RunFolder:
    """Train, sample, score and log, skipping whatever an earlier call has finished.

    If `log_later` is given, it is called with the finished run and nothing is logged to MLflow here.
    """
    hardware = Hardware.of(config["trainer"])

    def whole_run() -> Path:
        with within_memory(SMALLER):
            experiment = prepare(config, frame, hardware)
            fetch_weights(experiment.config["model"])  # first, since the weights' version is part of the run's id
            return _run_and_log(experiment, partial(_train_and_score, experiment), group, log_later).path

    if hardware.num_nodes == 1:
        return RunFolder(whole_run())
    from jointcast.training.ranks import led_by_node_0  # Lightning takes seconds to import

    return RunFolder(led_by_node_0(whole_run, hardware))


def in_packs(calls: Sequence[Callable[[], Result]], trainer: Config) -> list[Result]:
    """Make calls that each carry out a run. Their fits train together, as far as the `trainer` settings allow."""
    with nan_allowed():  # the runs would switch it off under one another
        return in_turns(calls, lambda fits: has_room(Hardware.of(trainer), fits))


def score_forecasts(
    config: Config, forecasts: Path | pd.DataFrame, label: str | None, frame: pd.DataFrame | None = None
) -> list[RunFolder]:
    """Score and log each model in a table of another tool's forecasts."""
    with within_memory("Give quantiles or fewer samples."):
        externals = read_external(config, forecasts, label, frame)
        return [_run_and_log(external, partial(_score_only, external)) for external in externals]


def _run_and_log(setup: Setup, work: Work, group: Group | None = None, log_later: LogLater | None = None) -> RunFolder:
    """Lock the run's folder, call `work` to fill it unless the run is finished, and log the run to MLflow."""
    labels = Labels.of(setup.stored_config, group)
    with claimed(setup) as folder:
        if folder.finished:
            log.info("%s has finished before. Add force=true to run it again.", setup.title)
        elif log_later:
            work(folder, ignore)
        else:
            _track(setup, work, folder, labels)
            return folder
        (log_later or Unlogged.log)(Unlogged(setup.output_dir, folder, labels))
    return folder


def _track(setup: Setup, work: Work, folder: RunFolder, labels: Labels) -> None:
    """Call `work` inside an MLflow run.

    An MLflow store that is unreachable at the start stops the run. One that becomes unreachable later does not.
    """
    from jointcast.tracking.record import TrackedRun, unless_store_is_away  # late, so bad settings fail fast
    from jointcast.tracking.store import Store

    store = Store(setup.output_dir, labels.experiment)
    tracked = TrackedRun(store, folder, labels)
    if tracked.finished:  # MLflow's record is of results that are no longer in the folder
        begin(folder, setup)
        tracked = TrackedRun(store, folder, labels)
    with unless_store_is_away(folder), tracked.running():
        work(folder, tracked.log_curve)
        tracked.log_results()


def _score_only(external: External, folder: RunFolder, _: object) -> None:
    external.score(folder)


def _train_and_score(experiment: Experiment, folder: RunFolder, report: Report) -> None:
    with nan_allowed():
        _log_start(experiment)
        folder.note({"device": experiment.hardware.device_name})
        score(experiment, Folds(experiment, report), folder)


def _log_start(experiment: Experiment) -> None:
    panel, split = experiment.task.panel, experiment.task.split
    log.info(
        "%s: %d series; %d steps to train on, %d to validate on, and %d test windows of %d.",
        *(experiment.title, panel.series, split.train_end, split.validation_end - split.train_end),
        *(len(split.test_origins), experiment.task.problem.horizon),
    )
    data = experiment.task.training_data()
    if flat := [panel.names[column] for column in experiment.task.problem.targets if not data.varies[column]]:
        log.warning("Nothing can be learned of %s: no values in training, or always the same one.", listed(flat))
    if split.validation_end > split.train_end and not len(data.validation_origins(1)):
        log.warning("The validation span has no values, so nothing is chosen on it. Raise task.validation_steps.")
