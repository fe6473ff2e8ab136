"""Small panels, and fitting a model config on them without a run folder or MLflow."""

import copy
import functools

import numpy as np
import pandas as pd

from jointcast.config.compose import compose
from jointcast.config.recipes import sized
from jointcast.data.dataset import Dataset
from jointcast.data.demo import DemoProcess
from jointcast.data.panel import Panel
from jointcast.io.load import load_dataset
from jointcast.pipeline.blend import Blend, Member
from jointcast.pipeline.build import build_forecaster
from jointcast.pipeline.forecaster import Wrapper
from jointcast.pipeline.pipeline import Pipeline
from jointcast.tasks.evaluation import evaluate
from jointcast.tasks.task import build_task
from jointcast.training.plan import Plan, Schedule


def panel_of(values, freq="h", breaks=()):
    values = np.array(values, dtype=float).reshape(len(values), -1)
    times = pd.date_range("2024-01-01", periods=len(values), freq=freq) if freq else None
    return Panel(values, tuple(f"s{column}" for column in range(values.shape[1])), times, freq, breaks)


def demo_values(series=3, steps=240):
    return DemoProcess(series, steps).panel().values


def task_of(values, freq="h", breaks=(), **settings):
    return build_task(Dataset("test", panel_of(values, freq, breaks)), **settings)


def shop_task(**settings):
    """Eight weeks of a shop that opens for eight hours on five days, and is busy on Fridays."""
    hours = pd.date_range("2024-01-01", periods=8 * 168, freq="h")
    hours = hours[(hours.dayofweek < 5) & (hours.hour >= 9) & (hours.hour < 17)]
    usual = (hours.hour + 30 * (hours.dayofweek == 4)).to_numpy()[:, None]
    frame = pd.DataFrame(usual + np.random.default_rng(0).normal(size=(len(hours), 2)), hours, ["a", "b"])
    return build_task(load_dataset(config_of("dataset=file")["dataset"], None, frame), **settings)


@functools.cache
def _composed(overrides):
    return sized(compose(overrides), series=1)


def config_of(*overrides):
    return copy.deepcopy(_composed(overrides))


def fit(task, *overrides, folder=None, report=lambda points: None):
    """The forecaster of a config, such as "model=manf", "train.steps=50", fitted on a task."""
    config = config_of(*overrides)
    forecaster = build_forecaster(config["model"], task.problem, config["seed"])
    plan = Plan(Schedule(**config["train"]), seed=config["seed"], folder=folder, report=report)
    forecaster.fit(task.training_data(), plan)
    return forecaster


def evaluated(forecaster, task, count=100, seed=0):
    return evaluate(forecaster, task.windows, task.split.test_origins, task.test_target(), count, seed, 2**28)


def samples_of(forecaster, task, count=8, seed=0):
    return evaluated(forecaster, task, count, seed).samples


def scores_of(forecaster, task, count=100):
    return evaluated(forecaster, task, count).scorecard.metrics(1.0)


def unwrapped(forecaster):
    """The model inside all that goes around it."""
    return unwrapped(forecaster.model) if isinstance(forecaster, Wrapper) else forecaster


def blend_of(problem, models):
    """An unfitted blend of these forecasters, by label, with nothing around them."""
    return Blend(problem, {label: Member(Pipeline({}, model, {}), Schedule()) for label, model in models.items()})
