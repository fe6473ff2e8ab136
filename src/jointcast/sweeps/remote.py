"""Jobs in other processes. Hydra's launchers carry them there, and their outcomes come back in files."""

import copy
import json
import logging
import os
import socket
import uuid
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, cast

import pandas as pd
from hydra._internal.callbacks import Callbacks
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig

from jointcast._internal.console import log_to_stderr
from jointcast._internal.files import write_json
from jointcast._internal.plugins import load_plugins
from jointcast._internal.secrets import remember
from jointcast.runner import Unlogged
from jointcast.store.folder import RunFolder
from jointcast.sweeps.job import Job, run_here
from jointcast.sweeps.outcome import Outcome
from jointcast.sweeps.secrets import restored
from jointcast.sweeps.workers import take_gpu
from jointcast.tracking.labels import Group, Labels


def _this_process() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


@dataclass(frozen=True, eq=False)
class Shares:
    """Jobs dealt out into `count` shares. A worker is called with one, and leaves its outcomes in `folder`.

    Attributes:
        frame: Takes the place of the dataset.
        gpus: Those of which each worker takes one.
        hidden: Whether the jobs' secrets are in the environment.
        logs_itself: False if the process that launched them logs the finished runs to MLflow.
    """

    jobs: list[Job]
    count: int
    folder: Path
    frame: pd.DataFrame | None = None
    gpus: list[str] = field(default_factory=list)
    hidden: bool = False
    logs_itself: bool = True
    launcher: tuple[str, int] = field(default_factory=_this_process)
    log_level: int = field(default_factory=lambda: logging.getLogger("jointcast").getEffectiveLevel())

    def launch(self, settings: DictConfig) -> None:
        """Call `run` for each share, through the launcher in `settings.hydra`."""
        context = HydraContext(cast(Any, _AsComposed()), Callbacks())
        launcher = Plugins.instance().instantiate_launcher(context, self._run_numbered, settings)
        for result in launcher.launch([[]] * self.count, initial_job_idx=0):
            _ = result.return_value  # raises what the worker raised

    def run(self, share: int) -> None:
        if self.launcher != _this_process():
            log_to_stderr(self.log_level)
            if self.gpus:
                take_gpu(self.gpus, self.folder.parent)
        numbers = range(share, len(self.jobs), self.count)
        jobs = [restored(self.jobs[number], number) if self.hidden else self.jobs[number] for number in numbers]
        for job in jobs:
            remember(job.config)
            load_plugins(job.config["plugins"])
        self._write(numbers, [job.stopped() for job in jobs])
        log_later = None if self.logs_itself else partial(_write_unlogged, self.folder)
        self._write(numbers, run_here(jobs, self.frame, log_later))

    def outcomes(self) -> dict[int, Outcome]:
        """Of the jobs that were begun, by number."""
        paths = sorted(self.folder.glob("job-*.json"))
        return {int(path.stem.removeprefix("job-")): Outcome(**json.loads(path.read_bytes())) for path in paths}

    def unlogged(self) -> list[Unlogged]:
        runs = []
        for path in sorted(self.folder.glob("unlogged-*.json")):
            output_dir, run_dir, labels = json.loads(path.read_bytes())
            group = labels["group"] and Group(**labels["group"])
            runs.append(Unlogged(Path(output_dir), RunFolder(Path(run_dir)), Labels(**labels | {"group": group})))
        return runs

    def _run_numbered(self, _: DictConfig) -> None:
        self.run(HydraConfig.get().job.num)

    def _write(self, numbers: Sequence[int], outcomes: list[Outcome]) -> None:
        for number, outcome in zip(numbers, outcomes, strict=True):
            write_json(self.folder / f"job-{number:06}.json", asdict(outcome))


class _AsComposed:
    """Takes the place of Hydra's config loader, with which a launcher would compose each job again."""

    def load_sweep_config(self, settings: DictConfig, overrides: list[str]) -> DictConfig:
        return copy.deepcopy(settings)


def _write_unlogged(folder: Path, unlogged: Unlogged) -> None:
    content = [str(unlogged.output_dir), str(unlogged.folder.path), asdict(unlogged.labels)]
    write_json(folder / f"unlogged-{uuid.uuid4().hex}.json", content)
