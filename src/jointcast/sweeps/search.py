"""Choosing settings on the validation span, with an Optuna study for each model and dataset.

Trials run in waves: Optuna proposes a few for each study, all of them run as one list, and it is told their scores.
The samplers are seeded and the scores are saved, so the same command replays its trials and then goes on.
"""

import json
import logging
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from jointcast._internal.files import write_json
from jointcast._internal.locks import locked
from jointcast._internal.settings import Count, Natural
from jointcast.config.compose import compose_spelled
from jointcast.config.overrides import masked_words
from jointcast.errors import NotApplicableError, UserError, import_extra, require
from jointcast.store.folder import RunFolder
from jointcast.sweeps.groups import name_of, values_of
from jointcast.sweeps.job import Job, shown
from jointcast.sweeps.launch import Launcher, run_all
from jointcast.sweeps.outcome import STOPPED, UNTESTED, Outcome
from jointcast.sweeps.space import Axis, Point, corners, settings_at
from jointcast.sweeps.trial import built_anywhere, validation_origins
from jointcast.tracking.labels import SEARCH, Group, Labels

MOST_DRAWS = 1000  # in looking for settings that have not been tried
RECORD_KEY = "searches"  # in the record of a run that a search chose


@dataclass(frozen=True, kw_only=True)
class Effort:
    """The trials of a study, those of one wave, and its sampler's seed. The choice depends on all three."""

    n_trials: Count = 20
    n_jobs: Count = 5
    seed: Natural = 0


@dataclass(frozen=True)
class Choice:
    """The settings that a study chose, after so many `trials`, of which some `failed`."""

    search: str
    effort: dict[str, int]
    point: dict[str, Any]
    trials: int
    failed: int

    def note_in(self, folder: RunFolder) -> None:
        """So the run can stand for its study where the trials are not, as in a co-author's store."""
        with suppress(UserError):  # a read-only store still gives its table
            if asdict(self) not in folder.record().get(RECORD_KEY, []):
                with locked(folder.path):
                    folder.note({RECORD_KEY: [*folder.record().get(RECORD_KEY, []), asdict(self)]})


class Study:
    """The search for one model's settings on one dataset. Making it checks them, and trains nothing.

    Attributes:
        fixed: The other settings, in Hydra's grammar. They hold one seed, which all trials have.
        name: Follows from the data, the model's code and all settings, as a run's does. It is also an MLflow group.
        trials, steps: How many it runs, which is fewer than asked if there are no more settings; and their length.
        tried: Each trial so far, with its outcome.
    """

    def __init__(self, fixed: list[str], space: list[Axis], effort: Effort, frame: pd.DataFrame | None = None) -> None:
        self.fixed, self.space, self.effort = fixed, space, effort
        first, *others = (compose_spelled(self.settings(point)) for point in corners(space))
        experiment = built_anywhere(first, frame)
        validation_origins(experiment)
        require(experiment.hardware.num_nodes == 1, "A trial cannot train on several nodes. Leave num_nodes out.")
        for config in others:
            with suppress(NotApplicableError):
                built_anywhere(config, frame)
        content = [experiment.run_id, str(first["trainer"]["precision"]), [axis.override for axis in space]]
        self.name = SEARCH + name_of((axis.key for axis in space), content, digits=8)
        self.trials = int(min(effort.n_trials, math.prod(axis.size for axis in space)))
        self.steps = experiment.schedule.steps
        self.tried: list[tuple[Point, Outcome]] = []
        self._config, self._dataset = experiment.stored_config, experiment.dataset.name
        self._output_dir = experiment.output_dir
        self._scores = {} if self._config["force"] else _read_scores(self._journal)
        self._asked: list[Any] = []

    def settings(self, point: Point) -> list[str]:
        return [*self.fixed, *settings_at(self.space, point)]

    def group(self, point: Point) -> Group:
        return Group(self.name, values_of(masked_words(settings_at(self.space, point))))

    @property
    def trials_left(self) -> int:
        return max(0, self.trials - len(self._scores))

    @property
    def choice(self) -> Choice | None:
        """The trial that validated best. There is none if all failed, or if one was stopped and may yet win."""
        scored = [(outcome.metrics["val_crps"], point) for point, outcome in self.tried if outcome.metrics]
        if not scored or self._stopped:
            return None
        _, point = min(scored, key=lambda each: each[0])
        return Choice(self.name, asdict(self.effort), dict(point), len(self.tried), len(self.tried) - len(scored))

    def earlier_choice(self, records: Iterable[dict[str, Any]]) -> Choice | None:
        """What this study chose before, as noted in the last of these runs' records that knows."""
        found = None
        for record in () if self._config["force"] else records:
            with suppress(TypeError, ValueError, LookupError):  # a damaged note
                for choice in (Choice(**each) for each in record.get(RECORD_KEY, [])):
                    if (choice.search, choice.effort) == (self.name, asdict(self.effort)):
                        self.settings(choice.point)
                        found = choice
        return found

    def ask(self) -> list[Point]:
        """The next wave, without any settings that were tried. It is empty when the study has ended."""
        seen, self._asked = [point for point, _ in self.tried], []
        wanted = 0 if self._stopped else min(self.effort.n_jobs, self.trials - len(seen))
        for _ in range(wanted):
            for sampler in (self._samplers[0], *[self._samplers[1]] * MOST_DRAWS):  # TPE likes to repeat its best
                self._optuna.sampler = sampler
                trial = self._optuna.ask()
                if (point := {axis.key: axis.draw(trial) for axis in self.space}) not in seen:
                    seen.append(point)
                    self._asked.append(trial)
                    break
                self._optuna.tell(trial, state=_optuna().trial.TrialState.FAIL)
        return seen[len(self.tried) :]

    def saved(self, point: Point) -> Outcome | None:
        """The outcome of a trial that has finished before."""
        if (score := self._scores.get(json.dumps(point))) is None:
            return None
        return Outcome(shown(self.settings(point)), "finished", None, UNTESTED, {"val_crps": score}, self.name)

    def tell(self, points: list[Point], outcomes: list[Outcome]) -> None:
        """A trial that failed counts as the worst, so that the sampler keeps away from it."""
        for trial, point, outcome in zip(self._asked, points, outcomes, strict=True):
            self._optuna.tell(trial, outcome.metrics.get("val_crps", math.inf))
            self.tried.append((point, outcome))
            if outcome.fit_id:
                self._log(point, outcome)
                self._scores[json.dumps(point)] = outcome.metrics["val_crps"]
                write_json(self._journal, self._scores)

    @property
    def _journal(self) -> Path:
        return self._output_dir / "sweeps" / f"{self.name}.json"

    @property
    def _stopped(self) -> bool:
        return any(outcome.note == STOPPED for _, outcome in self.tried)

    @cached_property
    def _samplers(self) -> tuple[Any, Any]:
        samplers = _optuna().samplers
        return samplers.TPESampler(seed=self.effort.seed), samplers.RandomSampler(seed=self.effort.seed + 1)

    @cached_property
    def _optuna(self) -> Any:
        return _optuna().create_study(direction="minimize")

    def _log(self, point: Point, outcome: Outcome) -> None:
        from jointcast.tracking.trials import log_trial

        about = {"model": self._config["model"]["label"], "dataset": self._dataset, "seed": self._config["seed"]}
        labels = Labels.of(self._config, self.group(point))
        log_trial(self._output_dir, labels, about, outcome.fit_id, outcome.metrics["val_crps"])


def tune(studies: list[Study], launcher: Launcher, frame: pd.DataFrame | None = None) -> None:
    """Run the trials of all studies."""
    while any(waves := [study.ask() for study in studies]):
        jobs = [
            Job.of(study.settings(point), study.group(point), trial=True)
            for study, wave in zip(studies, waves, strict=True)
            for point in wave
            if not study.saved(point)
        ]
        outcomes = iter(run_all(jobs, launcher, frame))
        for study, wave in zip(studies, waves, strict=True):
            study.tell(wave, [study.saved(point) or next(outcomes) for point in wave])


def _optuna() -> Any:
    optuna = import_extra("optuna", "sweeps")
    optuna.logging.set_verbosity(logging.WARNING)
    return optuna


def _read_scores(path: Path) -> dict[str, float]:
    with suppress(OSError, ValueError, TypeError, AttributeError):  # without it, the saved fits are validated again
        return {point: float(score) for point, score in json.loads(path.read_bytes()).items()}
    return {}
