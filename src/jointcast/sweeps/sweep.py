"""From a command line with -m to its jobs: every combination of its values, or a search among them."""

import itertools
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from omegaconf import OmegaConf

from jointcast._internal.settings import checked
from jointcast.config.compose import GROUPS, compose_spelled
from jointcast.config.overrides import SEARCH_PATH, alternatives, masked_words, parsed, spelled
from jointcast.errors import NotApplicableError, require
from jointcast.store.folder import RunFolder
from jointcast.sweeps.groups import group_of
from jointcast.sweeps.job import Job, shown
from jointcast.sweeps.launch import Launcher, run_all, with_hydra
from jointcast.sweeps.outcome import Outcome
from jointcast.sweeps.search import Choice, Effort, Study, tune
from jointcast.sweeps.space import Axis, is_tunable


def sweep(arguments: list[str], frame: pd.DataFrame | None = None) -> list[Outcome]:
    """Run what a command line with -m asks for. A `frame` takes the place of the dataset."""
    command = spelled(arguments, sweep=True)
    require(not any(map(_is_hydras, _swept(command))), "Hydra's own settings cannot be swept over.")
    raw = with_hydra(_combinations([each for each in command if _bears_on_hydra(each)])[0])
    launcher, sweeper = Launcher.of(raw), _plain(raw.hydra.sweeper)
    given = {each.partition("=")[0].lstrip("+") for each in command}
    from_file = [f"{key}={values}" for key, values in (sweeper.get("params") or {}).items() if key not in given]
    overrides = [*from_file, *(each for each in command if not _is_hydras(each))]
    shared = [each for each in overrides if each.startswith("run_dir=") and "${" not in each and each != "run_dir=null"]
    require(not (_swept(overrides) and shared), "The runs of a sweep cannot share one run_dir. Set output_dir instead.")
    if "n_trials" in sweeper:
        effort = {key: sweeper[key] for key in ("n_trials", "n_jobs")} | {"seed": sweeper["sampler"]["seed"] or 0}
        return _search(overrides, Effort(**checked(Effort, effort, "hydra.sweeper")), launcher, frame)
    require(sweeper["_target_"].endswith("BasicSweeper"), "The only sweeper is hydra/sweeper=search.")
    named = masked_words(command)
    jobs = [Job.of(each, group_of(named, shown(each))) for each in _combinations(overrides)]  # a mistake stops here
    return run_all(jobs, launcher, frame)


def _search(overrides: list[str], effort: Effort, launcher: Launcher, frame: pd.DataFrame | None) -> list[Outcome]:
    """A study for each combination of what cannot be tuned. Its trials have the first seed, and its winner all."""
    tuned = [each for each in _swept(overrides) if is_tunable(each.partition("=")[0])]
    require(tuned, "A search needs a key under model or train with several values, such as train.lr=1e-3,1e-2.")
    seeded = [each for each in overrides if each.startswith("seed=")]
    seeds, space = _combinations(seeded[-1:]), list(map(Axis, tuned))
    questions = _combinations([each for each in overrides if each not in (*tuned, *seeded)])
    configs = [compose_spelled([*fixed, *seeds[0]]) for fixed in questions]
    # A key that no model has is kept, to be reported as a mistake.
    lacking = [axis for axis in space if not any(axis.applies_to(config) for config in configs)]
    studies, untuned, declined = [], [], []
    for fixed, config in zip(questions, configs, strict=True):
        own = [axis for axis in space if axis.applies_to(config) or (axis in lacking and axis.key.startswith("model."))]
        try:
            studies += [Study([*fixed, *seeds[0]], own, effort, frame)] if own else []
            untuned += [] if own else [Job.of([*fixed, *seed]) for seed in seeds]
        except NotApplicableError as error:
            declined.append(Outcome(shown(fixed), "not applicable", note=str(error)))
    require(studies or declined, f"No model of this search is trained, so {space[0].key} changes nothing.")

    tune(studies, launcher, frame)
    choices = {study: choice for study in studies if (choice := study.choice)}
    jobs = [_winner(study, choice, seeds[0], seed) for study, choice in choices.items() for seed in seeds]
    runs, outcomes = iter(run_all([*jobs, *untuned], launcher, frame)), []
    for study in studies:
        choice = choices.get(study)
        outcomes += [outcome for point, outcome in study.tried if not choice or point != choice.point]
        for run in itertools.islice(runs, len(seeds) if choice else 0):
            outcomes.append(replace(run, chosen=True))
            if choice and run.folder:
                choice.note_in(RunFolder(Path(run.folder)))
    return [*outcomes, *runs, *declined]


def _winner(study: Study, choice: Choice, tuned_with: list[str], seed: list[str]) -> Job:
    """Each of the last two is a setting of `seed`, or empty if the command has none."""
    other_seed = dict(zip(tuned_with, seed, strict=True))
    return Job.of([other_seed.get(each, each) for each in study.settings(choice.point)], study.group(choice.point))


def _combinations(overrides: list[str]) -> list[list[str]]:
    for override, meaning in zip(overrides, parsed(overrides), strict=True):
        require(
            not meaning.is_interval_sweep(),
            f"{override} has no list of values. Only hydra/sweeper=search takes an interval, under model or train.",
        )
        require(alternatives(override), f"{override} has no values.")
    return list(map(list, itertools.product(*map(alternatives, overrides))))


def _swept(overrides: list[str]) -> list[str]:
    return [
        override for override, meaning in zip(overrides, parsed(overrides), strict=True) if meaning.is_sweep_override()
    ]


def _bears_on_hydra(override: str) -> bool:
    """Whether it is one of Hydra's settings, or chooses files that may hold some."""
    key = override.partition("=")[0]
    return key.lstrip("+").startswith(("hydra/", "hydra.")) or key in (*GROUPS, "+experiment", "plugins")


def _is_hydras(override: str) -> bool:
    return override.lstrip("+").startswith(("hydra/", "hydra.")) and not override.startswith(f"{SEARCH_PATH}=")


def _plain(node: Any) -> Any:
    return OmegaConf.to_container(node, resolve=True)
