"""Many runs through Hydra's sweepers and launchers. One that fails does not stop the rest."""

import itertools
import json
import logging
import math
import os
import shutil
import sys
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import hydra
import pandas as pd
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from jointcast._internal.console import log_to_stderr
from jointcast._internal.files import write_json, writing
from jointcast._internal.interrupts import raise_if_interrupted
from jointcast.config.compose import CONF, EXPERIMENT_KEY, GROUPS, compose, compose_raw, prepared, resolve
from jointcast.config.overrides import config_folders, literal, parsed, quoted, spelled
from jointcast.errors import JointcastError, import_extra, require
from jointcast.sweeps.groups import group_of
from jointcast.sweeps.outcome import Outcome, attempt

log = logging.getLogger(__name__)

PLUGINS = {
    "hydra_joblib_launcher": ("parallel", "joblib"),
    "hydra_submitit_launcher": ("slurm", "submitit_slurm", "submitit_local"),
    "hydra_optuna_sweeper": ("search", "optuna"),
}


def sweep(arguments: list[str], frame: pd.DataFrame | None = None) -> list[Outcome]:
    """Run what a command line with -m asks for. A `frame` takes the place of the dataset."""
    overrides = spelled(arguments, sweep=True)
    several = any(override.is_sweep_override() for override in parsed(overrides))
    shared = [each for each in overrides if each.startswith("run_dir=") and "${" not in each and each != "run_dir=null"]
    require(not (several and shared), "The runs of a sweep cannot share one run_dir. Set output_dir instead.")
    return list(_launch(overrides, _new_folder(_checked(overrides)), frame).values())


def run_all(jobs: list[list[str]], output_dir: str, launcher: Sequence[str] = ()) -> list[Outcome]:
    """Run each list of settings, in this process or through the launcher that these `hydra` settings choose."""
    jobs = [[*job, f"output_dir={literal(output_dir)}"] for job in jobs]
    if not launcher or not jobs:
        return [attempt(job, partial(compose, job)) for job in jobs]
    _checked(list(launcher))
    folder = _new_folder(output_dir)
    write_json(folder / "cells.json", jobs)
    outcomes = _launch([*launcher, f"+cell=range({len(jobs)})"], folder)
    return [outcomes.get(number, Outcome(job)) for number, job in enumerate(jobs)]


def job(raw: DictConfig, command: list[str], frame: pd.DataFrame | None) -> float:
    """One run, in whichever process. It leaves its outcome in the sweep's folder, and gives a search its score."""
    log_to_stderr()
    context = HydraConfig.get()
    folder = Path(context.sweep.dir)
    if "cell" in raw:
        settings = json.loads((folder / "cells.json").read_text(encoding="utf-8"))[raw.cell]
        config, group = partial(compose, settings), None
    else:
        given: Any = OmegaConf.to_container(context.overrides)
        settings = [each.replace(f"++{EXPERIMENT_KEY}=", "experiment=") for each in given["task"]]
        config = partial(resolve, raw, folders=config_folders(given["hydra"]))
        group = group_of(command, settings, search=not context.sweeper._target_.endswith("BasicSweeper"))
    path = folder / f"job-{context.job.num:06}.json"
    name = group.name if group else ""
    write_json(path, asdict(Outcome(settings, group=name)))
    outcome = replace(attempt(settings, config, frame, group), group=name)
    write_json(path, asdict(outcome))
    return outcome.metrics.get("val_crps", math.inf)


def _launch(overrides: list[str], folder: Path, frame: pd.DataFrame | None = None) -> dict[int, Outcome]:
    """The outcomes by job number, also if the launcher itself breaks."""
    broke = None
    try:
        into = quoted(f"hydra.sweep.dir={literal(str(folder))}")
        with writing(folder), _following(overrides), prepared(overrides) as ready, _as_command([*ready, into]):
            hydra.main(str(CONF), "config", version_base="1.3")(lambda raw: job(raw, overrides, frame))()
    except JointcastError:
        raise
    except (Exception, SystemExit) as error:  # whatever a plugin raises
        raise_if_interrupted()
        broke = " ".join(str(error).partition("Error stream")[0].split()).rstrip(".") or type(error).__name__
    paths = {int(path.stem.removeprefix("job-")): path for path in sorted(folder.glob("job-*.json"))}
    outcomes = {number: Outcome(**json.loads(path.read_text(encoding="utf-8"))) for number, path in paths.items()}
    if broke:
        message = f"The launcher stopped: {broke}. Finished runs are kept, and the same command does the rest."
        if all(outcome.status != "failed" for outcome in outcomes.values()):
            raise JointcastError(message)
        log.warning("%s", message)
    return outcomes


def _following(overrides: list[str]) -> AbstractContextManager[None]:
    if not any(f"hydra/launcher={name}" in overrides for name in ("slurm", "submitit_slurm")):
        return nullcontext()
    require(
        shutil.which("sbatch"), "hydra/launcher=slurm needs sbatch. Run the command on a login node of the cluster."
    )
    from jointcast.sweeps.slurm import followed

    return followed()


@contextmanager
def _as_command(overrides: list[str]) -> Iterator[None]:
    """Hydra reads its settings from the command line, and prints a traceback unless it is told to raise."""
    os.environ["HYDRA_FULL_ERROR"] = "1"
    own_arguments, sys.argv = sys.argv, ["jointcast", "-m", *overrides]
    try:
        yield
    finally:
        sys.argv = own_arguments


def _new_folder(output_dir: str) -> Path:
    name = f"{time.strftime('%Y-%m-%d_%H-%M-%S')}-{uuid.uuid4().hex[:4]}"
    return Path(str(output_dir)).expanduser().resolve() / "sweeps" / name


def _checked(overrides: list[str]) -> str:
    """Compose each combination of config groups, so that a mistake stops the sweep at once. Return its output_dir."""
    options = []
    for text, override in zip(overrides, parsed(overrides), strict=True):
        key, _, value = text.partition("=")
        for plugin, names in PLUGINS.items():
            if key in ("hydra/launcher", "hydra/sweeper") and value in names:
                import_extra(f"hydra_plugins.{plugin}", "sweeps")
        if override.is_interval_sweep():
            options.append([f"{key}={override.value().start}"])  # type: ignore[union-attr]
        elif override.is_sweep_override():
            values = [f"{key}={value}" for value in override.sweep_string_iterator()]
            options.append(values if key in (*GROUPS, "+experiment", "plugins", "recipe", "budget") else values[:1])
        else:
            options.append([text])
    configs = [resolve(compose_raw(list(each)), folders=config_folders(each)) for each in itertools.product(*options)]
    return configs[0]["output_dir"]
