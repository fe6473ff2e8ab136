"""Keeping secrets out of the files in which submitit hands its jobs over. They travel in the environment instead."""

import json
import os
import re
from dataclasses import replace

from omegaconf import DictConfig, OmegaConf

from jointcast._internal.secrets import leaves, mapped, masked
from jointcast.errors import require
from jointcast.sweeps.job import Job

VARIABLE = "JOINTCAST_SWEEP_SECRETS"
_FROM_THE_SHELL = re.compile(r'\w+="?(\$\w+|\$\{\w+\}|\$\([^)]*\)|`[^`]*`)"?(?=$|[\s;])')  # as in TOKEN=$(cat FILE)


def hidden(jobs: list[Job]) -> tuple[list[Job], dict[str, str]]:
    """The jobs without their secrets, and the environment in which `restored` finds these."""
    safe = [replace(job, config=masked(job.config)) for job in jobs]
    secrets = []
    for job, stored in zip(jobs, safe, strict=True):
        written = leaves(stored.config)
        secrets.append({key: value for key, value in leaves(job.config).items() if written[key] != value})
    distinct = list({json.dumps(each): each for each in secrets}.values())  # a variable's size is limited
    return safe, {VARIABLE: json.dumps([distinct, [distinct.index(each) for each in secrets]])}


def require_no_secret(hydra: DictConfig) -> None:
    """Hydra's own settings are written as they are, and the launcher's with their references filled in."""
    written = {"launcher": OmegaConf.to_container(hydra.launcher, resolve=True)}
    written["job"] = OmegaConf.to_container(hydra.job)
    written = mapped(written, lambda _, value: _FROM_THE_SHELL.sub("", value) if isinstance(value, str) else value)
    safe = leaves(masked(written), "hydra")
    for key, value in leaves(written, "hydra").items():
        require(
            safe[key] == value,
            f"{key} holds a secret, which the launcher would write to the jobs' files. "
            "Export it in your shell instead: the jobs inherit the environment.",
        )


def restored(job: Job, number: int) -> Job:
    """`number` is the job's place among those that were `hidden`."""
    distinct, places = json.loads(os.environ[VARIABLE])
    return replace(job, config=mapped(job.config, distinct[places[number]].get))
