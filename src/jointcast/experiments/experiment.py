"""Preparing a run: reading the data, building the task and the model, and hashing them into the run's id."""

import hashlib
import json
import logging
from collections.abc import Iterator
from dataclasses import asdict, astuple, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from jointcast._internal.layout import FITS, folder_name
from jointcast._internal.outputs import expanded_path
from jointcast._internal.registry import registered_datasets, registered_metrics, source_number
from jointcast._internal.secrets import expanded, masked_config
from jointcast._internal.settings import Count, as_text, checked, checked_value
from jointcast._internal.sources import digest_of_target
from jointcast.config.compose import Config
from jointcast.config.recipes import sized
from jointcast.data.dataset import Dataset
from jointcast.data.holidays import with_checked_holidays
from jointcast.data.panel import filled_steps
from jointcast.data.roles import Roles
from jointcast.experiments.capacity import require_all_samples_fit, require_models_fit, require_test_fits
from jointcast.experiments.input_warnings import warn_of_inputs
from jointcast.experiments.warm_start import WarmStart
from jointcast.io.inputs import data_file, file_stamp
from jointcast.io.load import load_dataset
from jointcast.pipeline.build import build_forecaster, coupling_steps, revision_of
from jointcast.pipeline.pipeline import Pipeline
from jointcast.pipeline.postprocess.coupling import Coupling
from jointcast.tasks.splits import SplitOf
from jointcast.tasks.task import Task, build_task
from jointcast.training.plan import Hardware, Schedule

log = logging.getLogger(__name__)


Seed = Annotated[int, Field(ge=0, lt=2**63)]
Folder = Annotated[str, Field(min_length=1)]
Text = Annotated[str, Field(min_length=1), BeforeValidator(as_text)]
Tags = Annotated[dict[Text, Annotated[str, BeforeValidator(as_text)]], BeforeValidator(lambda tags: tags or {})]
KINDS: dict[str, Any] = {
    "seed": Seed,
    "samples": Count,
    "force": bool,
    "output_dir": Folder,
    "run_dir": Folder | None,
    "experiment": Text | None,
    "tags": Tags,
    "log_model": bool,
    "keep_samples": bool,
    "refit": bool,
    "init": Folder | None,
}


@dataclass(frozen=True, eq=False)
class Setup:
    """A run's settings, data and task, without a model. `stamp` is the `file_stamp` of the data file."""

    config: Config
    dataset: Dataset
    task: Task
    stamp: list[int] | None = field(default=None, kw_only=True)

    @cached_property
    def stored_config(self) -> Config:
        """The settings without their secrets: the only form in which they are written or logged."""
        return masked_config(self.config)

    @property
    def revision(self) -> int | None:
        """The revision of the model's code, if known."""
        return None

    @property
    def title(self) -> str:
        nowcast = " nowcast" if self.task.nowcast else ""
        return f"{self.config['model']['label']} on {self.dataset.name}{nowcast}, seed {self.config['seed']}"

    @property
    def output_dir(self) -> Path:
        return Path(self.config["output_dir"]).expanduser().resolve()

    @property
    def folder(self) -> Path:
        if self.config["run_dir"]:
            return Path(self.config["run_dir"]).expanduser().resolve()
        name = folder_name(self.dataset.name, self.task.nowcast, self.config["model"]["label"], self.run_id)
        return self.output_dir / "runs" / name

    @property
    def question(self) -> dict[str, str]:
        """Fingerprints of the targets and of all the data that the model sees. Runs are compared by their targets."""
        panel, columns = self.task.panel, np.array(self.task.problem.targets)
        targets = panel if len(columns) == panel.series else panel.columns(columns)
        steps = filled_steps(targets.values)  # later rows affect no score
        covariates = sorted(each.rows(0, steps).fingerprint for each in self.task.windows.covariates)
        shown = _hash({"series": panel.fingerprint, "covariates": covariates}) if covariates else panel.fingerprint
        return {"targets": (targets if steps == panel.steps else targets.rows(0, steps)).fingerprint, "shown": shown}

    @cached_property
    def fit_id(self) -> str:
        """The id of the fitted model, or of the external forecasts."""
        raise NotImplementedError

    @cached_property
    def run_id(self) -> str:
        """A hash of the fit's id and the evaluation settings."""
        evaluation = {key: self.config[key] for key in ("samples", "coupling")}
        evaluation["coupling_revision"] = None if self.config["coupling"] == "none" else Coupling.revision
        evaluation["metrics"] = {name: source_number(each) for name, each in registered_metrics().items()} or None
        groups = {label: [each.names, each.numbers.tolist()] for label, each in self.task.groups.items()}
        evaluation |= {"groups": groups or None, "refit": self.config["refit"] or None}
        evaluation["keep_samples"] = self.config.get("keep_samples") or None
        return _hash({"fit": self.fit_id, "origins": self.task.split.test_origins.tolist(), **evaluation})


@dataclass(frozen=True, eq=False)
class Experiment(Setup):
    """A setup with a model to train. Its fit is cached in `fits`, by default `output_dir/fits`."""

    forecaster: Pipeline
    schedule: Schedule
    hardware: Hardware
    fits: Path | None = None
    warm_start: WarmStart | None = None

    @property
    def fit_folder(self) -> Path:
        return (self.fits or self.output_dir / FITS) / self.fit_id

    @property
    def revision(self) -> int:
        return revision_of(self.config["model"])

    @cached_property
    def fit_id(self) -> str:
        """A hash of all that the fitted model depends on. Paths, the device, labels and unset keys are left out."""
        model, task = expanded(self.config["model"], "model"), self.task
        content = {
            "data": task.panel.fingerprint,
            "labelling": task.panel.labelling,
            "problem": asdict(task.problem) | {"covariates": list(map(astuple, task.problem.covariates)) or None},
            "covariates": [covariate.fingerprint for covariate in task.windows.covariates] or None,
            "validation_end": task.split.validation_end,
            "hide_inputs": task.hide_inputs,
            "model": {key: value for key, value in model.items() if key != "label"},
            "revision": self.revision,
            "seed": self.config["seed"],
            "init": self.warm_start and self.warm_start.digest,
        }
        if task.refit_every:  # the id of the whole backtest; each fold also has its own
            content["folds"] = [task.refit_every, task.split.test_origins.tolist(), self.config["refit"]]
        if self.forecaster.trains:
            schedule, callbacks = expanded(asdict(self.schedule), "train"), expanded(self.hardware.steering_callbacks)
            content |= {"schedule": schedule, "precision": self.hardware.precision}
            content |= {"tf32": self.hardware.tf32 or None, "callbacks": callbacks or None}
            content |= {"ranks": self.hardware.ranks} if self.hardware.ranks > 1 else {}  # each draws its own windows
            content |= {"overfit": self.hardware.overfit or None, "profiler": self.hardware.profiler}
            content |= {"sources": sorted(filter(None, map(digest_of_target, _hydra_targets(content)))) or None}
        return _hash(content)


def load_task(config: Config, frame: pd.DataFrame | None = None, split_of: SplitOf | None = None) -> Setup:
    """Read the data and build the task. The returned config includes the settings derived from them."""
    config = config | {key: checked_value(key, config.get(key), kind) for key, kind in KINDS.items()}
    config["task"] = with_checked_holidays(config)
    question = checked(build_task, config["task"], "task")
    file = data_file(config["dataset"])
    stamp = file_stamp(file)
    dataset = load_dataset(config["dataset"], config["data_dir"], frame, roles=Roles.of(question))
    task = build_task(dataset, config["seed"], split_of, **question)

    derived = {"horizon": task.problem.horizon, "season": task.problem.season}
    derived |= {"windows": config["task"]["windows"] or len(task.split.test_origins)} if task.name == "rolling" else {}
    config = sized(config | {"task": config["task"] | derived}, dataset.panel.series)
    if config["dataset"].get("path") and config["dataset"]["name"] not in registered_datasets():
        path = file or expanded_path(config["dataset"]["path"]).resolve()
        config["dataset"] = config["dataset"] | {"path": str(path)}
    return Setup(config, dataset, task, stamp=stamp)


def prepare(
    config: Config, frame: pd.DataFrame | None = None, hardware: Hardware | None = None, split_of: SplitOf | None = None
) -> Experiment:
    """Check every setting and build every part. Nothing is trained or written.

    Pass `hardware` if it has already been built from `config["trainer"]`.
    """
    hardware = hardware or Hardware.of(config["trainer"])
    setup = load_task(config, frame, split_of)
    config, task = setup.config, setup.task
    schedule = Schedule.of(config["train"])
    require_models_fit(config, task, hardware)
    forecaster = build_forecaster(config["model"], task.problem, config["seed"])
    require_test_fits(forecaster.followed_by(coupling_steps(config["coupling"], task.problem)), task, config["samples"])
    if registered_metrics() or config["keep_samples"]:
        require_all_samples_fit(task, config["samples"])
    warn_of_inputs(config["model"]["label"], forecaster, task)
    start = WarmStart.of(config, forecaster, task) if config["init"] else None
    return Experiment(config, setup.dataset, task, forecaster, schedule, hardware, warm_start=start, stamp=setup.stamp)


def _hydra_targets(value: Any) -> Iterator[str]:
    """Every `_target_` in nested settings."""
    if isinstance(value, dict) and "_target_" in value:
        yield str(value["_target_"])
    for each in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from _hydra_targets(each)


def _hash(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(_canonical(content), sort_keys=True).encode()).hexdigest()[:12]


def _canonical(value: Any) -> Any:
    """Normalise a value for hashing: drop keys that are None, and write 1.0 as 1."""
    if isinstance(value, dict):
        return {key: _canonical(each) for key, each in value.items() if each is not None}
    return int(value) if isinstance(value, float) and value.is_integer() else value
