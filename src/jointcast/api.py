"""The Python interface."""

import os
import tempfile
import weakref
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from types import EllipsisType
from typing import Any, Literal, TypeAlias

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
from jointcast.runner import run, score_forecasts
from jointcast.runs.checkpoint import Fit, load_fit
from jointcast.runs.experiment import Seed
from jointcast.runs.folder import CHECKPOINT, EXTERNAL, RunFolder
from jointcast.runs.forecast import Forecast, checked_levels, forecast
from jointcast.runs.summary import summary

__all__ = ["Forecast", "Run", "leaderboard", "load", "score", "sweep", "train"]

Data: TypeAlias = pd.DataFrame | pd.Series | str | os.PathLike[str]
Names: TypeAlias = str | Sequence[str]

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
        require(self.config["model"]["name"] != EXTERNAL, "This run is another tool's forecasts, and has no model.")
        count = checked_value("samples", self.config["samples"] if samples is None else samples, Count)
        require(data is not None or not overrides, f"{', '.join(overrides)} needs newer data: give dataset.path too.")
        newer = None if data is None else self._read(data, overrides)
        with within_memory("Ask for fewer samples."):
            return forecast(self._fit, newer, count, checked_value("seed", seed, Seed), self._record["title"])

    def backtest(self, quantiles: Sequence[float] | None = None) -> pd.DataFrame:
        """The test forecasts: `unique_id`, `ds`, `cutoff`, the truth `y`, and `sample` and `value`.

        Given `quantiles`, or if the run kept no samples, `mean` and columns such as `q0.5` replace the last two.
        """
        with within_memory("Ask for quantiles instead of samples."):
            return self._stored.backtest().to_frame(None if quantiles is None else checked_levels(quantiles))

    def scores(self, by: Literal["window", "step", "series"] | None = None) -> pd.DataFrame:
        """A column for each score: in one row, or in a row for each `cutoff`, `step` or `unique_id`."""
        if checked_value("by", by, Literal["window", "step", "series"] | None) is None:
            return pd.DataFrame([self.metrics])
        table = self._stored.table(f"per_{by}").rename(columns={"series": "unique_id"})
        if by == "window":
            table.insert(0, "cutoff", self._stored.backtest().stamps.cutoffs)
        return table.drop(columns=["origin", "task"], errors="ignore")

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
    settings, frame = _settings(data, overrides, {"model": _model_name(model), "task.horizon": horizon, "seed": seed})
    return Run(run(configs.compose(settings), frame).path)


def sweep(
    data: Data | EllipsisType = ...,
    *,
    model: str | type | Sequence[str | type] | None = None,
    horizon: int | Iterable[int] | None = None,
    seed: int | Iterable[int] | None = None,
    overrides: Sequence[str] = (),
) -> pd.DataFrame:
    """Run every combination, as `jointcast train -m` does, and return a row for each run.

    The arguments are those of `train`, but each may have several values: `seed=[0, 1]`, `["train.lr=1e-3,1e-2"]`.
    A run that fails does not stop the rest: its row has the `status` and a `note`.
    """
    from jointcast.sweeps import launch, outcome

    given = {"model": map(_model_name, _several(model)), "task.horizon": _several(horizon), "seed": _several(seed)}
    settings, frame = _settings(data, overrides, {key: ",".join(map(str, each)) or None for key, each in given.items()})
    return outcome.as_frame(launch.sweep(settings, frame))


def score(
    forecasts: pd.DataFrame | str | os.PathLike[str],
    data: Data | EllipsisType = ...,
    *,
    label: str | None = None,
    horizon: int | None = None,
    overrides: Sequence[str] = (),
) -> dict[str, Run]:
    """Score and log a table of another tool's forecasts, as `jointcast score` does. Return each model's run by label.

    `data`, `horizon` and `overrides` set the task, as in `train`.
    """
    require(isinstance(forecasts, pd.DataFrame | str | os.PathLike), "forecasts is a DataFrame or a path.")
    table = forecasts if isinstance(forecasts, pd.DataFrame) else Path(forecasts).expanduser()
    settings, frame = _settings(data, overrides, {"task.horizon": horizon})
    folders = score_forecasts(configs.compose([*settings, "model=last_value"]), table, label, frame)
    return {run.config["model"]["label"]: run for run in (Run(folder.path) for folder in folders)}


def leaderboard(
    output_dir: str | os.PathLike[str] = "outputs",
    *,
    metric: str = "crps",
    by: Literal["task"] | None = None,
    against: str | None = None,
    experiment: str | None = None,
    datasets: Names | None = None,
    models: Names | None = None,
    group: Names | None = None,
    recipe: Names | None = None,
    budget: Names | None = None,
) -> pd.DataFrame:
    """The ranking of `jointcast report` over all datasets, the best first; or `by="task"`, the rows of every board."""
    from jointcast.reports.leaderboard.report import Report

    checked_value("by", by, Literal["task"] | None)
    filters = {"datasets": datasets, "models": models, "group": group, "recipe": recipe, "budget": budget}
    wanted = {key: list(map(str, _several(names))) for key, names in filters.items() if names is not None}
    report = Report.of(Path(output_dir).expanduser().resolve(), metric, against, experiment, wanted)
    return report.by_task() if by else report.by_model()


def load(
    folder: str | os.PathLike[str],
    *,
    plugins: Sequence[str | os.PathLike[str] | type] | None = None,
    output_dir: str | os.PathLike[str] = "outputs",
) -> Run:
    """Open a finished run. None of its contents is executed, so it may come from anyone.

    Args:
        folder: A run folder, or in MLflow `runs:/ID`, `models:/NAME/VERSION` or `models:/NAME@ALIAS`.
        plugins: To forecast with a model of your own, its file, module or class, unless that is imported already.
        output_dir: Whose MLflow store to look in, unless `MLFLOW_TRACKING_URI` is set.
    """
    load_plugins(plugins)
    if not str(folder).startswith(("runs:/", "models:/")):
        return Run(folder)
    from jointcast.tracking.model import fetch_run

    download = tempfile.TemporaryDirectory(prefix="jointcast-")
    fetched = Run(fetch_run(str(folder), Path(output_dir).expanduser().resolve(), Path(download.name)))
    weakref.finalize(fetched, download.cleanup)
    return fetched


def _settings(
    data: Data | EllipsisType, overrides: Sequence[str], given: dict[str, Any]
) -> tuple[list[str], pd.DataFrame | None]:
    """The words of the command line that means the same, and the frame if the data is one."""
    require(not isinstance(overrides, str), f"overrides is a list of settings, such as ['{overrides}'].")
    source, frame = ([], None) if data is ... else _source(data)
    return [*source, *(f"{key}={value}" for key, value in given.items() if value is not None), *overrides], frame


def _model_name(model: object) -> str | None:
    if isinstance(model, type):
        return name_of(model)
    require(isinstance(model, str | None), f"model is a name or a class, not a {type(model).__name__}.")
    return None if model is None else str(model)


def _several(value: Any) -> list[Any]:
    return (
        [] if value is None else list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    )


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
