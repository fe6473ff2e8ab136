"""Many runs through Hydra's sweepers and launchers. One that fails does not stop the rest."""

import itertools
import logging
import os
import shutil
import sys
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from pathlib import Path

import hydra
import pandas as pd
from hydra.core.utils import env_override

from jointcast._internal.files import writing
from jointcast._internal.interrupts import raise_if_interrupted
from jointcast.config.compose import CONF, GROUPS, compose_raw, compose_spelled, prepared
from jointcast.config.overrides import literal, masked_words, parsed, quoted, spelled
from jointcast.config.recipes import reading_files
from jointcast.errors import JointcastError, import_extra, require
from jointcast.runner import run
from jointcast.store.folder import RunFolder
from jointcast.sweeps.job import Job, outcomes_in, unlogged_in
from jointcast.sweeps.outcome import Outcome, attempt
from jointcast.sweeps.secrets import Hidden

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
    configs = [compose_spelled(each) for each in _combinations(overrides)]  # a mistake stops the sweep at once
    return list(_launch(overrides, configs[0]["output_dir"], frame=frame).values())


def run_all(jobs: list[list[str]], output_dir: str, launcher: Sequence[str] = ()) -> list[Outcome]:
    """Run each list of settings, in this process or through the launcher that these `hydra` settings choose."""
    jobs = [spelled([*job, f"output_dir={literal(output_dir)}"]) for job in jobs]
    shown = list(map(masked_words, jobs))
    if not launcher or not jobs:
        return [attempt(settings, partial(_run, job)) for settings, job in zip(shown, jobs, strict=True)]
    outcomes = _launch(list(launcher), output_dir, cells=jobs)
    return [outcomes.get(number, Outcome(settings)) for number, settings in enumerate(shown)]


def _run(overrides: list[str]) -> RunFolder:
    return run(compose_spelled(overrides))


def _launch(
    overrides: list[str], output_dir: str, cells: Sequence[list[str]] = (), frame: pd.DataFrame | None = None
) -> dict[int, Outcome]:
    """The outcomes by job number, also if the launcher itself breaks."""
    first = compose_raw(next(_combinations(overrides)))
    launcher, folder, hidden = first.hydra.launcher._target_, _new_folder(output_dir), Hidden()
    words = [*hidden.hide(overrides), quoted(f"hydra.sweep.dir={literal(str(folder))}")]
    words += [f"+cell=range({len(cells)})"] * bool(cells)
    on_slurm, through_files = launcher.endswith("SlurmLauncher"), "submitit" in launcher
    job = Job(
        command=masked_words(overrides),
        cells=list(map(hidden.hide, cells)),
        hidden=Hidden() if through_files else hidden,
        frame=frame,
        # SQLite is not safe between machines.
        logs_itself=not (on_slurm and os.environ.get("MLFLOW_TRACKING_URI", "sqlite:").startswith("sqlite:")),
    )
    broke = None
    try:
        with ExitStack() as stack:
            stack.enter_context(writing(folder))
            if on_slurm:
                stack.enter_context(_following_slurm())
            stack.enter_context(reading_files(first.recipe, masks_secrets=True))
            ready = stack.enter_context(prepared(words))
            stack.enter_context(_as_command(ready, hidden.as_variables() if through_files else {}))
            hydra.main(str(CONF), "config", version_base="1.3")(lambda raw: job(raw))()
    except JointcastError:
        raise
    except (Exception, SystemExit) as error:  # whatever a plugin raises
        raise_if_interrupted()
        broke = " ".join(str(error).partition("Error stream")[0].split()).rstrip(".") or type(error).__name__
    for finished in unlogged_in(folder):
        finished.log()
    outcomes = outcomes_in(folder)
    if broke:
        message = f"The launcher stopped: {broke}. Finished runs are kept, and the same command does the rest."
        if all(outcome.status != "failed" for outcome in outcomes.values()):
            raise JointcastError(message)
        log.warning("%s", message)
    return outcomes


def _following_slurm() -> AbstractContextManager[None]:
    require(
        shutil.which("sbatch"), "hydra/launcher=slurm needs sbatch. Run the command on a login node of the cluster."
    )
    from jointcast.sweeps.slurm import followed

    return followed()


@contextmanager
def _as_command(overrides: list[str], variables: dict[str, str]) -> Iterator[None]:
    """Hydra reads its settings from the command line, and prints a traceback unless it is told to raise."""
    own_arguments, sys.argv = sys.argv, ["jointcast", "-m", *overrides]
    try:
        with env_override({"HYDRA_FULL_ERROR": "1", **variables}):
            yield
    finally:
        sys.argv = own_arguments


def _new_folder(output_dir: str) -> Path:
    name = f"{time.strftime('%Y-%m-%d_%H-%M-%S')}-{uuid.uuid4().hex[:4]}"
    return Path(str(output_dir)).expanduser().resolve() / "sweeps" / name


def _combinations(overrides: list[str]) -> Iterator[list[str]]:
    """Each combination of the sweep's config groups, with the first value of whatever else it varies."""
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
    return map(list, itertools.product(*options))
