"""The Python interface."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from types import EllipsisType
from typing import Any, TypeAlias

import pandas as pd

from jointcast._internal.memory import within_memory
from jointcast._internal.plugins import load_plugins
from jointcast._internal.registry import is_registered, name_of, plugin_models
from jointcast._internal.settings import Count, checked_value
from jointcast.config import compose as configs
from jointcast.config.overrides import literal, single_quoted
from jointcast.data.panel import Panel
from jointcast.errors import UserError, require
from jointcast.io.load import load_dataset
from jointcast.runner import run
from jointcast.runs.checkpoint import Fit, load_fit
from jointcast.runs.experiment import Seed
from jointcast.runs.folder import CHECKPOINT, RunFolder
from jointcast.runs.forecast import Forecast, forecast
from jointcast.runs.summary import summary

__all__ = ["Forecast", "Run", "load", "train"]

Data: TypeAlias = pd.DataFrame | pd.Series | str | os.PathLike[str]

# How to read a file carries over from a run to its newer data. Which file, and which part of it, does not.
_NOT_CARRIED = ("name", "path", "start", "end")


class Run:
    """A finished run.

    Attributes:
        folder: Its run folder.
        metrics: Its scores by name, NaN where one is undefined.
        config: Its resolved settings.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser().resolve()
        RunFolder(self.folder).require_finished()
        self._record = RunFolder(self.folder).record()
        self.metrics: dict[str, float] = self._stored.metrics()
        self.config: dict[str, Any] = self._stored.config()

    def forecast(
        self, data: Data | None = None, *, samples: int | None = None, seed: int = 0, overrides: Sequence[str] = ()
    ) -> Forecast:
        """Forecast past the end of the run's data, or of newer data with the same series in any order.

        `overrides` are `dataset.KEY=VALUE` settings for reading the newer data.
        """
        count = checked_value("samples", self.config["samples"] if samples is None else samples, Count)
        require(data is not None or not overrides, f"{', '.join(overrides)} needs newer data: give dataset.path too.")
        newer = None if data is None else self._read(data, overrides)
        with within_memory("Ask for fewer samples."):
            return forecast(self._fit, newer, count, checked_value("seed", seed, Seed), self._record["title"])

    def __repr__(self) -> str:
        try:
            return summary(self._stored)
        except UserError:
            return f"Run({self._record['title']}, no longer in {self.folder})"

    @property
    def _stored(self) -> RunFolder:
        """Where this run's files are now: training over its folder moves them to one beside it."""
        for folder in RunFolder(self.folder).with_earlier():
            if folder.finished and folder.record().get("attempt") == self._record.get("attempt"):
                return folder
        raise UserError(f"{self.folder} no longer holds this run. Open what is there now with jointcast.load.")

    @cached_property
    def _fit(self) -> Fit:
        model = self.config["model"]
        names = [each["name"] for each in (model, *(member["model"] for member in model.get("members", {}).values()))]
        if missing := [name for name in names if not is_registered(name)]:
            files = ",".join(map(str, self.config.get("plugins") or ["FILE_OR_MODULE"]))
            raise UserError(
                f"The model '{missing[0]}' is not one of jointcast's, and a run folder loads no code by itself. "
                f'If you trust that code, add "plugins=[{files}]", or from Python pass plugins=[...] to jointcast.load.'
            )
        try:
            return load_fit(self._stored.path / CHECKPOINT)
        except UserError as error:
            if own := [name for name in names if name in plugin_models()]:
                raise UserError(
                    f"{error} Or '{own[0]}' was edited since: pass the code that it was trained with."
                ) from error
            raise

    def _read(self, data: Data, overrides: Sequence[str]) -> Panel:
        source, frame = _source(data)
        config = configs.compose([*source, *overrides])
        settings, given = config["dataset"], {override.partition("=")[0] for override in overrides}
        for key, value in self.config["dataset"].items():
            if key in settings and key not in _NOT_CARRIED and f"dataset.{key}" not in given:
                settings[key] = value
        return load_dataset(settings, config["data_dir"], frame, keep_empty=True, trained_on=self._fit.recent).panel


def train(
    data: Data | EllipsisType = ...,
    *,
    model: str | type | None = None,
    horizon: int | None = None,
    seed: int | None = None,
    overrides: Sequence[str] = (),
) -> Run:
    """Train, score and log one run, as `jointcast train` does.

    Args:
        data: A DataFrame, the path of a file, or a dataset's name; by default the demo.
        model: A model's name, or your own subclass of `Network` or `Forecaster`; by default MANF.
        horizon: The steps to forecast; by default the dataset's, or one that suits its step.
        seed: Sets the weights, the batches and the samples; by default 0.
        overrides: Any other settings, as on the command line: `["budget=smoke", "plugins=[drift.py]"]`.
    """
    require(not isinstance(overrides, str), f"overrides is a list of settings, such as ['{overrides}'].")
    require(isinstance(model, str | type | None), f"model is a name or a class, not a {type(model).__name__}.")
    source, frame = ([], None) if data is ... else _source(data)
    given = {"model": name_of(model) if isinstance(model, type) else model, "task.horizon": horizon, "seed": seed}
    settings = [f"{key}={value}" for key, value in given.items() if value is not None]
    return Run(run(configs.compose([*source, *settings, *overrides]), frame).path)


def load(folder: str | os.PathLike[str], *, plugins: Sequence[str | os.PathLike[str] | type] | None = None) -> Run:
    """Open a finished run. None of its contents is executed, so it may come from anyone.

    To forecast with a model of your own, name its file, module or class in `plugins`, unless it is imported already.
    """
    load_plugins(plugins)
    return Run(folder)


def _source(data: Data) -> tuple[list[str], pd.DataFrame | None]:
    """The settings that select the data, and the frame if it is one."""
    if isinstance(data, pd.DataFrame | pd.Series):
        return ["dataset=file"], pd.DataFrame(data)
    require(isinstance(data, str | os.PathLike), f"Data is a DataFrame, a path or a name, not a {type(data).__name__}.")
    if isinstance(data, str) and (
        data in configs.choices("dataset") or (data.isidentifier() and not Path(data).exists())
    ):
        return [f"dataset={data}"], None
    return ["dataset=file", f"dataset.path={single_quoted(literal(os.fspath(data)))}"], None
