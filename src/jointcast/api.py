"""The Python interface."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from jointcast._internal.memory import within_memory
from jointcast._internal.settings import Count, checked_value
from jointcast.config import compose as configs
from jointcast.data.panel import Panel
from jointcast.errors import require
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
        self._stored = RunFolder(self.folder)
        self._stored.require_finished()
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
            return forecast(self._fit, newer, count, checked_value("seed", seed, Seed), self._stored.record()["title"])

    def __repr__(self) -> str:
        return summary(self._stored)

    @cached_property
    def _fit(self) -> Fit:
        return load_fit(self.folder / CHECKPOINT)

    def _read(self, data: Data, overrides: Sequence[str]) -> Panel:
        source, frame = _source(data)
        config = configs.compose([*source, *overrides])
        settings, given = config["dataset"], {override.partition("=")[0] for override in overrides}
        for key, value in self.config["dataset"].items():
            if key in settings and key not in _NOT_CARRIED and f"dataset.{key}" not in given:
                settings[key] = value
        return load_dataset(settings, config["data_dir"], frame, keep_empty=True).panel


def train(
    data: Data = "demo", *, model: str = "manf", horizon: int | None = None, overrides: Sequence[str] = ()
) -> Run:
    """Train, score and log one run, as `jointcast train` does.

    Args:
        data: A DataFrame, the path of a file, or a dataset's name.
        model: A model's name.
        horizon: The steps to forecast; by default the dataset's, or one that suits its step.
        overrides: Any other settings, as on the command line: `["budget=smoke", "seed=1"]`.
    """
    require(not isinstance(overrides, str), f"overrides is a list of settings, such as ['{overrides}'].")
    source, frame = _source(data)
    question = [] if horizon is None else [f"task.horizon={horizon}"]
    return Run(run(configs.compose([*source, f"model={model}", *question, *overrides]), frame).path)


def load(folder: str | os.PathLike[str]) -> Run:
    """Open a finished run. None of its contents is executed, so it may come from anyone."""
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
    return ["dataset=file", f"dataset.path={os.fspath(data)}"], None
