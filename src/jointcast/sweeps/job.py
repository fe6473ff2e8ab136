"""One run of a sweep, in whichever process the launcher has put it."""

import json
import logging
import math
import os
import socket
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from jointcast._internal.console import log_to_stderr
from jointcast._internal.files import write_json
from jointcast.config.compose import EXPERIMENT_KEY, compose_spelled
from jointcast.config.overrides import SEARCH_PATH, masked_words
from jointcast.runner import Unlogged, run
from jointcast.store.folder import RunFolder
from jointcast.sweeps.groups import group_of
from jointcast.sweeps.outcome import Outcome, attempt
from jointcast.sweeps.secrets import Hidden
from jointcast.tracking.labels import Group, Labels


def _this_process() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


@dataclass(frozen=True, eq=False)
class Job:
    """What Hydra calls for each run. It leaves the outcome in the sweep's folder, and gives a search its score.

    Attributes:
        command: The sweep's overrides, masked. They name its group.
        cells: For a table, each run's overrides. Hydra then sweeps over `cell`, their number.
        frame: Takes the place of the dataset.
        logs_itself: False if the process that launched the sweep logs the finished runs to MLflow.
    """

    command: list[str]
    hidden: Hidden
    cells: list[list[str]] = field(default_factory=list)
    frame: pd.DataFrame | None = None
    logs_itself: bool = True
    launcher: tuple[str, int] = field(default_factory=_this_process)
    log_level: int = field(default_factory=lambda: logging.getLogger("jointcast").getEffectiveLevel())

    def __call__(self, raw: DictConfig) -> float:
        if self.launcher != _this_process():
            log_to_stderr(self.log_level)
        context = HydraConfig.get()
        given: Any = OmegaConf.to_container(context.overrides)
        own = [each.replace(f"++{EXPERIMENT_KEY}=", "experiment=") for each in given["task"]]
        settings = self.hidden.restore(self.cells[raw.cell] if self.cells else own)
        shown, search = masked_words(settings), not context.sweeper._target_.endswith("BasicSweeper")
        group = None if self.cells else group_of(self.command, shown, search)
        overrides = [*settings, *(each for each in given["hydra"] if each.startswith(f"{SEARCH_PATH}="))]

        path, name = Path(context.sweep.dir) / f"job-{context.job.num:06}.json", group.name if group else ""
        log_later = None if self.logs_itself else partial(_write_unlogged, path.with_name(f"unlogged-{path.name}"))
        write_json(path, asdict(Outcome(shown, group=name)))
        outcome = attempt(shown, lambda: run(compose_spelled(overrides), self.frame, group, log_later))
        write_json(path, asdict(replace(outcome, group=name)))
        return outcome.metrics.get("val_crps", math.inf)


def outcomes_in(folder: Path) -> dict[int, Outcome]:
    """By job number."""
    paths = sorted(folder.glob("job-*.json"))
    return {int(path.stem.removeprefix("job-")): Outcome(**json.loads(path.read_bytes())) for path in paths}


def unlogged_in(folder: Path) -> list[Unlogged]:
    runs = []
    for path in sorted(folder.glob("unlogged-*.json")):
        output_dir, run_dir, labels = json.loads(path.read_bytes())
        group = labels["group"] and Group(**labels["group"])
        runs.append(Unlogged(Path(output_dir), RunFolder(Path(run_dir)), Labels(**labels | {"group": group})))
    return runs


def _write_unlogged(path: Path, unlogged: Unlogged) -> None:
    write_json(path, [str(unlogged.output_dir), str(unlogged.folder.path), asdict(unlogged.labels)])
