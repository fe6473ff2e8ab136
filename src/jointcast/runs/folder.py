"""The run folder. `metrics.json` is written last, so a folder that has it is whole."""

import glob
import itertools
import json
import logging
import math
import platform
import re
import shutil
import subprocess
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from jointcast._internal.files import replacing, write_json, write_text, writing
from jointcast.config.compose import Config
from jointcast.errors import EXTRAS_USED, UserError, require
from jointcast.io.export import from_text, write_table
from jointcast.runs.backtest import Backtest, Quantiles, stored_arrays
from jointcast.runs.checkpoint import FORMAT_VERSION, require_known_format
from jointcast.runs.data_file import file_stamp
from jointcast.runs.experiment import Setup
from jointcast.runs.stored_scores import score_arrays
from jointcast.tasks.evaluation import Evaluation
from jointcast.tasks.task import Task

log = logging.getLogger(__name__)

CONFIG, RECORD, METRICS = "config.yaml", "run.json", "metrics.json"
CHECKPOINT, FORECAST, SCORES, PLOTS = "checkpoint.pt", "forecast.npz", "scores.npz", "plots"
TABLES = ("per_window", "per_step", "per_series")
CONTENTS = (METRICS, RECORD, CONFIG, CHECKPOINT, FORECAST, SCORES, PLOTS, *(f"{table}.csv" for table in TABLES))
EXTERNAL = "external"  # the `model.name` of another tool's forecasts, whose folder has no checkpoint
LIBRARIES = ("jointcast", "torch", "pytorch-lightning", "numpy", "pandas", "hydra-core", "mlflow")

_SECRET = re.compile(r"(.*_)?(api_?key|access_key|secret_key|token|password|secret)", re.IGNORECASE)
_LOGIN = re.compile(r"(?<=://)\S*@")


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    @property
    def finished(self) -> bool:
        return (self.path / METRICS).exists()

    def require_finished(self) -> None:
        require(self.path.is_dir(), f"There is no run folder at {self.path}. Check run_dir.")
        require(
            self.finished and (self.path / RECORD).exists(),
            f"{self.path} holds no finished run. Give the folder that `jointcast train` printed when it ended.",
        )
        require_known_format(self.record()["format_version"], self.path)

    def config(self) -> Config:
        return self._read(CONFIG)

    def record(self) -> dict[str, Any]:
        return self._read(RECORD)

    def metrics(self) -> dict[str, float]:
        return _from_json(self._read(METRICS))

    def reference_metrics(self) -> dict[str, float]:
        return _from_json(self.record()["reference"]["metrics"])

    def table(self, name: str, rows: int | None = None) -> pd.DataFrame:
        """One of the `TABLES`, with the series' names as they are in the data."""
        path = self.path / f"{name}.csv"
        try:
            return pd.read_csv(path, converters={"series": from_text}, nrows=rows, float_precision="round_trip")
        except (OSError, ValueError) as error:
            raise _damaged(path) from error

    def backtest(self) -> Backtest:
        return Backtest(self.path / FORECAST, self.path / CHECKPOINT, self.config()["task"]["horizon"])

    def with_earlier(self) -> Iterator["RunFolder"]:
        """This folder, then those that `force` has set aside from it."""
        yield self
        yield from map(RunFolder, self.path.parent.glob(f"{glob.escape(self.path.name)}.[0-9]*"))

    def claim(self, setup: Setup) -> None:
        """Make this the run's folder. A finished run in it is never overwritten."""
        holder = self.record().get("run_id") if (self.path / RECORD).exists() else None
        if holder is None:
            taken = [name for name in CONTENTS if (self.path / name).exists()]
            require(
                not taken, f"{self.path} holds {', '.join(taken)}, which a run would replace. Choose another run_dir."
            )
        elif self.finished and setup.config["force"]:
            self._set_aside()
        elif holder != setup.run_id:
            cure = "Choose another run_dir, or add force=true, which keeps the earlier run beside it."
            require(not self.finished, f"{self.path} already holds another run. {cure}")
            log.info("Taking over %s from a run that never finished.", self.path)
        elif self.finished or (self.path / CONFIG).exists():
            return
        self.begin(setup)

    def begin(self, setup: Setup) -> None:
        """Start an attempt in an empty folder. The record stays throughout, since it marks the files as a run's."""
        with writing(self.path):
            for name in CONTENTS:
                if name != RECORD:
                    _remove(self.path / name)
        write_json(self.path / RECORD, _record(setup))
        config = setup.config | {group: _masked(setup.config[group]) for group in ("trainer", "dataset")}
        write_text(self.path / CONFIG, yaml.safe_dump(config, sort_keys=False, allow_unicode=True))

    def write_forecast(self, task: Task, evaluation: Evaluation, quantiles: Quantiles | None = None) -> None:
        """Without samples, the `quantiles` are kept: by default those that the scorecard has."""
        with replacing(self.path / FORECAST) as draft:
            np.savez(draft, **stored_arrays(task, evaluation, quantiles))

    def write_tables(self, task: Task, evaluation: Evaluation, *units: np.ndarray) -> None:
        """`units` are as `Scorecard.breakdown` takes them."""
        with replacing(self.path / SCORES) as draft:
            np.savez(draft, **score_arrays(task, evaluation.scorecard, *units))
        keys: tuple[dict[str, Any], ...] = (
            {"origin": task.first_scored_rows},
            {"step": task.problem.scored_offsets + 1},
            {"series": task.target_names},
        )
        for axis, (name, key) in enumerate(zip(TABLES, keys, strict=True)):
            table = pd.DataFrame({**key, **evaluation.scorecard.breakdown(axis, *units)})
            write_table(table.assign(task="nowcast") if task.nowcast else table, self.path / f"{name}.csv")

    def note(self, facts: dict[str, Any]) -> None:
        write_json(self.path / RECORD, self.record() | facts)

    def finish(self, metrics: dict[str, float], reference: str, reference_metrics: dict[str, float]) -> None:
        naive = {"reference": {"model": reference, "metrics": _to_json(reference_metrics)}}
        self.note(naive | {"extras": sorted(EXTRAS_USED - {"sweeps"})})
        write_json(self.path / METRICS, _to_json(metrics))

    def _set_aside(self) -> None:
        """Copy the run to a folder that appears whole, so that at every moment some folder holds all of it."""
        names = (self.path.with_name(f"{self.path.name}.{number}") for number in itertools.count(1))
        earlier, draft = (
            next(name for name in names if not name.exists()),
            self.path.with_name(f".draft-{self.path.name}"),
        )
        with writing(earlier):
            try:
                _remove(draft)
                for path in (self.path / name for name in CONTENTS):
                    for file in filter(Path.is_file, [path, *path.rglob("*")]):
                        with replacing(draft / file.relative_to(self.path)) as copy:
                            shutil.copyfile(file, copy)
                draft.rename(earlier)
            finally:
                shutil.rmtree(draft, ignore_errors=True)
        log.info("The earlier result is kept in %s.", earlier)

    def _read(self, name: str) -> dict[str, Any]:
        try:
            text = (self.path / name).read_text(encoding="utf-8")
            return dict(yaml.safe_load(text) if name == CONFIG else json.loads(text))
        except (OSError, ValueError, TypeError, yaml.YAMLError) as error:
            raise _damaged(self.path / name) from error


def folder_of(tags: Mapping[str, str], output_dir: Path) -> RunFolder | None:
    """The folder of the run with these MLflow tags: where it was made, or where it was moved or set aside to."""
    made = Path(tags["run_dir"])
    for place in (made, output_dir / "runs" / made.name):
        with suppress(OSError):
            for folder in RunFolder(place).with_earlier():
                with suppress(UserError):
                    if folder.record().get("attempt") == tags["attempt"]:
                        return folder
    return None


def _masked(settings: Any, key: str = "") -> Any:
    """Without the credentials of a logger, a callback or a plugin's dataset: saved settings also go to MLflow."""
    if isinstance(settings, dict):
        return {name: _masked(value, str(name)) for name, value in settings.items()}
    if isinstance(settings, list):
        return [_masked(value, key) for value in settings]
    if settings is not None and _SECRET.fullmatch(key):
        return "***"
    return _LOGIN.sub("***@", settings) if isinstance(settings, str) else settings


def _damaged(path: Path) -> UserError:
    return UserError(f"{path} is missing or damaged. Copy the run folder again, or remove it.")


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _record(setup: Setup) -> dict[str, Any]:
    panel, split = setup.task.panel, setup.task.split
    data: dict[str, Any] = {"name": setup.dataset.name, "fingerprint": panel.fingerprint}
    data |= {"flags": list(setup.dataset.flags)}
    data |= {"series": panel.series, "steps": panel.steps, "freq": panel.freq, "file": file_stamp(setup.config)}
    return {
        "format_version": FORMAT_VERSION,
        "title": setup.title,
        "run_id": setup.run_id,
        "fit_id": setup.fit_id,
        "revision": setup.revision,
        "attempt": uuid.uuid4().hex,
        "data": data,
        "question": setup.question,
        "split": {
            "train_end": split.train_end,
            "validation_end": split.validation_end,
            "windows": len(split.test_origins),
        },
        "versions": {"python": platform.python_version()} | {name: version(name) for name in LIBRARIES},
        "git": _git_state(),
    }


def _git_state() -> dict[str, Any] | None:
    """Of the repository in which the command was given, if any. It is dirty if a tracked file has changed."""
    status = ["git", "--no-optional-locks", "status", "--porcelain=v2", "--branch", "--untracked-files=no"]
    try:
        lines = subprocess.run(status, capture_output=True, check=True, timeout=10).stdout.splitlines()
    except (OSError, subprocess.SubprocessError):
        return None
    commit = lines[0].split()[-1].decode()
    return {"commit": commit, "dirty": not lines[-1].startswith(b"#")} if commit.isalnum() else None


def _to_json(metrics: dict[str, float]) -> dict[str, float | None]:
    return {name: value if math.isfinite(value) else None for name, value in metrics.items()}


def _from_json(metrics: dict[str, float | None]) -> dict[str, float]:
    return {name: math.nan if value is None else value for name, value in metrics.items()}
