"""Running a list of jobs, in this process or through a launcher. One that fails does not stop the rest."""

import copy
import logging
import os
import shutil
import time
import uuid
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from hydra.core.utils import env_override
from omegaconf import DictConfig, OmegaConf

from jointcast._internal.files import write_json, writing
from jointcast._internal.interrupts import raise_if_interrupted
from jointcast.config.compose import compose_raw
from jointcast.config.overrides import literal, spelled
from jointcast.errors import JointcastError, import_extra, require
from jointcast.sweeps.job import Job, run_here
from jointcast.sweeps.outcome import Outcome
from jointcast.sweeps.remote import Shares
from jointcast.sweeps.secrets import hidden, require_no_secret
from jointcast.sweeps.workers import cpu_workers, gpus_for

log = logging.getLogger(__name__)

PLUGINS = {
    "hydra_joblib_launcher": ("parallel", "joblib"),
    "hydra_submitit_launcher": ("slurm", "submitit_slurm", "submitit_local"),
}


@dataclass(frozen=True)
class Launcher:
    """Where jobs run: in this process, or as the `settings` of one of Hydra's launchers say."""

    settings: DictConfig | None = None

    @classmethod
    def named(cls, arguments: Sequence[str]) -> "Launcher":
        """The one that these `hydra` settings of a command line choose."""
        return cls.of(with_hydra(spelled(arguments))) if arguments else cls()

    @classmethod
    def of(cls, raw: DictConfig) -> "Launcher":
        launcher = cls(raw)
        if launcher.on_slurm:
            cure = "Run the command on a login node of the cluster."
            require(shutil.which("sbatch"), f"hydra/launcher=slurm needs sbatch. {cure}")
        return cls() if launcher.kind == "BasicLauncher" else launcher

    @property
    def kind(self) -> str:
        return "" if self.settings is None else self.settings.hydra.launcher._target_.rpartition(".")[2]

    @property
    def on_slurm(self) -> bool:
        return self.kind == "SlurmLauncher"


def with_hydra(overrides: list[str]) -> DictConfig:
    """A config with Hydra's own settings, which the overrides or an experiment's file may give."""
    for plugin, names in PLUGINS.items():
        if any(f"hydra/launcher={name}" in overrides for name in names):
            import_extra(f"hydra_plugins.{plugin}", "sweeps")
    return compose_raw(overrides)


def run_all(jobs: list[Job], launcher: Launcher, frame: pd.DataFrame | None = None) -> list[Outcome]:
    """Every sweep, search and table runs its jobs through this. A `frame` takes the place of the dataset."""
    if not jobs:
        return []
    folder = jobs[0].output_dir / "sweeps" / f"{time.strftime('%Y-%m-%d_%H-%M-%S')}-{uuid.uuid4().hex[:4]}"
    write_json(folder / "jobs.json", [job.settings for job in jobs])
    if launcher.settings is None:
        return run_here(jobs, frame)
    outcomes = _launch(jobs, launcher, folder, frame)
    return [outcomes.get(number, job.stopped()) for number, job in enumerate(jobs)]


def _launch(jobs: list[Job], launcher: Launcher, folder: Path, frame: pd.DataFrame | None) -> dict[int, Outcome]:
    """The outcomes by job number, also if the launcher itself breaks."""
    settings, broke = _only_hydra(launcher, folder), None
    variables: dict[str, str] = {}
    if launcher.kind == "JoblibLauncher":
        gpus = gpus_for(jobs)
        workers = min(len(jobs), settings.hydra.launcher.n_jobs or len(gpus) or cpu_workers(jobs, frame))
        settings.hydra.launcher.n_jobs = workers
        # A worker with a GPU gets its jobs all at once, so that they can train together.
        shares = Shares(jobs, workers if gpus and workers > 0 else len(jobs), folder, frame, gpus)
    elif "submitit" in settings.hydra.launcher._target_:
        require_no_secret(settings.hydra)
        jobs, variables = hidden(jobs)
        # SQLite is not safe between machines.
        local_store = os.environ.get("MLFLOW_TRACKING_URI", "sqlite:").startswith("sqlite:")
        shares = Shares(
            jobs, len(jobs), folder, frame, hidden=True, logs_itself=not (launcher.on_slurm and local_store)
        )
    else:
        shares = Shares(jobs, len(jobs), folder, frame)
    try:
        with ExitStack() as stack:
            stack.enter_context(writing(folder))
            stack.enter_context(env_override(variables))
            if launcher.on_slurm:
                from jointcast.sweeps.slurm import followed

                stack.enter_context(followed())
            shares.launch(settings)
    except JointcastError:
        raise
    except (Exception, SystemExit) as error:  # whatever a plugin raises
        raise_if_interrupted()
        broke = " ".join(str(error).partition("Error stream")[0].split()).rstrip(".") or type(error).__name__
    for finished in shares.unlogged():
        finished.log()
    outcomes = shares.outcomes()
    if broke:
        message = f"The launcher stopped: {broke}. Finished runs are kept, and the same command does the rest."
        if all(outcome.status != "failed" for outcome in outcomes.values()):
            raise JointcastError(message)
        log.warning("%s", message)
    return outcomes


def _only_hydra(launcher: Launcher, folder: Path) -> DictConfig:
    """The launcher's settings without the run's, which may hold secrets and would be written to its files."""
    raw = copy.deepcopy(launcher.settings)
    assert raw is not None
    raw.hydra.sweep.dir = literal(str(folder))
    raw.hydra.overrides.task, raw.hydra.job.override_dirname, raw.hydra.sweeper = [], "", None
    return OmegaConf.masked_copy(raw, "hydra")
