"""One run or trial among many, and the loop that carries out a list of them in one process."""

import logging
import math
import traceback
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from pathlib import Path

import pandas as pd

from jointcast._internal.interrupts import raise_if_interrupted
from jointcast._internal.secrets import scrubbed
from jointcast.config.compose import Config, compose_spelled
from jointcast.config.overrides import SEARCH_PATH, masked_words
from jointcast.errors import JointcastError, NotApplicableError
from jointcast.runner import LogLater, in_packs, run
from jointcast.sweeps.outcome import UNTESTED, Outcome
from jointcast.sweeps.trial import validate
from jointcast.tracking.labels import Group

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Job:
    """A composed config with what to do with it.

    Attributes:
        settings: The overrides that name it in messages, without their secrets.
        trial: Whether it is only fitted and validated. It then has no run folder, and never sees the test windows.
    """

    settings: list[str]
    config: Config
    group: Group | None = None
    trial: bool = False

    @classmethod
    def of(cls, overrides: list[str], group: Group | None = None, trial: bool = False) -> "Job":
        """From overrides in Hydra's grammar."""
        return cls(shown(overrides), compose_spelled(overrides), group, trial)

    @property
    def output_dir(self) -> Path:
        return Path(str(self.config["output_dir"])).expanduser().resolve()

    def stopped(self) -> Outcome:
        """Its outcome until it has ended."""
        return Outcome(self.settings, group=self.group.name if self.group else "")


def shown(overrides: list[str]) -> list[str]:
    return masked_words([each for each in overrides if not each.startswith(f"{SEARCH_PATH}=")])


def run_here(jobs: list[Job], frame: pd.DataFrame | None = None, log_later: LogLater | None = None) -> list[Outcome]:
    """Every job goes through this loop: in the command's own process, or in a launcher's worker."""
    outcomes = []
    for trainer, alike in groupby(jobs, lambda job: job.config["trainer"]):
        outcomes += in_packs([partial(attempt, job, frame, log_later) for job in alike], trainer)
    return outcomes


def attempt(job: Job, frame: pd.DataFrame | None, log_later: LogLater | None) -> Outcome:
    """Carry out the job, and turn any failure into an outcome."""
    outcome = job.stopped()
    try:
        if job.trial:
            fit_id, score = validate(job.config, frame)
            log.info("The trial has val_crps %.4g, with %s.", score, " ".join(job.settings))
            return replace(outcome, status="finished", note=UNTESTED, metrics={"val_crps": score}, fit_id=fit_id)
        folder = run(job.config, frame, job.group, log_later)
        metrics = {name: value for name, value in folder.metrics().items() if math.isfinite(value)}
        return replace(outcome, status="finished", note="", metrics=metrics, folder=str(folder.path))
    except NotApplicableError as error:
        return replace(outcome, status="not applicable", note=scrubbed(str(error)))
    except Exception as error:
        raise_if_interrupted()
        cause = str(error) if isinstance(error, JointcastError | OSError) else traceback.format_exc()
        log.warning("%s failed: %s", " ".join(job.settings), scrubbed(cause))
        return replace(outcome, note=scrubbed(str(error)) or type(error).__name__)
