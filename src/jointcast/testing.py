"""For developing a model of your own: a batch to look at, and a check to call from your tests."""

import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from jointcast._internal.registry import name_of
from jointcast.api.data import Data, selecting
from jointcast.config.compose import Config, compose
from jointcast.config.recipes import sized
from jointcast.data.dataset import Dataset
from jointcast.data.demo import DemoProcess
from jointcast.data.panel import Panel
from jointcast.errors import JointcastError, NotApplicableError, UserError
from jointcast.experiments.experiment import prepare
from jointcast.experiments.folds import nan_allowed
from jointcast.nn.aids.aided import own_network
from jointcast.nn.network import Batch, Future, Network
from jointcast.nn.tracing import why_not_capturable
from jointcast.pipeline.build import build_forecaster
from jointcast.pipeline.forecaster import Forecaster
from jointcast.pipeline.network import NetworkForecaster
from jointcast.pipeline.pipeline import Pipeline
from jointcast.store.checkpoint import Fit, load_fit, save_fit
from jointcast.tasks.evaluation import evaluate
from jointcast.tasks.task import Task, build_task
from jointcast.training.batches import pass_sizes
from jointcast.training.plan import Hardware, Plan, Schedule

__all__ = ["check_model", "example_batch"]

STEPS = 240
HORIZON = 6
WINDOWS = 2
SAMPLES = 8


def check_model(model: str | type, overrides: Sequence[str] = ()) -> None:
    """Fit the model for a few steps on small panels, and raise an `AssertionError` that names what it breaks.

    Its samples must have the right shape, be finite and vary, follow from the seed, and be the same once it is saved
    and loaded. It must also cope with one series alone, and with gaps, constants and huge values, or decline them.
    A network that says that it is `capturable` must make the same operations at every step.

    Args:
        model: A subclass of `Network` or `Forecaster`, or a model's name.
        overrides: Settings as on the command line, such as `["model.context=12"]`.
    """
    name = name_of(model) if isinstance(model, type) else model
    config = sized(compose([f"model={name}", "budget=smoke", *overrides]), series=1)
    values = DemoProcess(4, STEPS).panel().values
    case = "four hourly series"
    try:
        _check_repeatable(config, _task(values))
        for case, task in (("one series", _task(values[:, :1])), ("awkward values", _task(_awkward(values)))):  # noqa: B007
            with suppress(NotApplicableError):
                _samples(_fitted(config, task), task)
    except JointcastError as error:
        raise AssertionError(f"{name}, on {case}: {error}") from error


def example_batch(
    model: str | type, data: Data = "demo", overrides: Sequence[str] = ()
) -> tuple[Network, Batch, Future]:
    """The untrained network, and a training batch as its `loss` gets it: `network.loss(batch, future)`.

    Args:
        model: A subclass of `Network`, or a network's name.
        data: A DataFrame, the path of a file, or a dataset's name.
        overrides: Settings as on the command line. With aids, the network is the one that goes around yours.
    """
    name, (source, frame) = name_of(model) if isinstance(model, type) else model, selecting(data)
    experiment = prepare(compose([*source, f"model={name}", *overrides]), frame)
    forecaster, rng = experiment.forecaster.model, np.random.default_rng(experiment.config["seed"])
    if not isinstance(forecaster, NetworkForecaster):
        raise UserError(f"{name} is not a network, and is given no batches.")
    training_data = experiment.forecaster.fit_transforms(experiment.task.training_data())
    forecaster.fit(training_data, Plan(hardware=Hardware(accelerator="cpu")))
    size = pass_sizes(forecaster.network, experiment.schedule)[0]
    return forecaster.network.train(), *forecaster.training_batches(training_data).draw(size, rng)


def _check_capturable(forecaster: Forecaster, task: Task) -> None:
    if isinstance(forecaster, NetworkForecaster) and own_network(network := forecaster.network).capturable:
        batches, rng = forecaster.training_batches(task.training_data()), np.random.default_rng(0)
        with nan_allowed():
            reason = why_not_capturable(network.train(), network.loss, [batches.draw(4, rng) for _ in range(6)])
        _expect(reason is None, f"It sets capturable = True, but {reason}.")


def _check_repeatable(config: Config, task: Task) -> None:
    forecaster = _fitted(config, task)
    samples = _samples(forecaster, task)
    _expect(samples.std(1).max() > 0, "All samples are the same. A model that gives a single path sets point = True.")
    unseeded = "A Forecaster draws from `rng` and `plan.seed`, and a Network from torch's own generator."
    _expect(np.array_equal(samples, _samples(forecaster, task)), f"The same seed gives other samples. {unseeded}")
    twin = _fitted(config, task)
    again = _samples(twin, task)
    _check_capturable(twin.model, task)
    _expect(np.array_equal(samples, again), f"The same seed gives another fit. {unseeded}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "checkpoint.pt"
        save_fit(Fit.of(config["model"], forecaster, task, 0.0), path)
        loaded = load_fit(path).forecaster
    lost = "A Network keeps what it learns in parameters and buffers, and a Forecaster names it in `learned`."
    with suppress(AttributeError):
        if np.array_equal(samples, _samples(loaded, task)):
            return
    raise JointcastError(f"It forecasts otherwise once it is saved and loaded. {lost}")


def _expect(condition: object, message: str) -> None:
    if not condition:
        raise JointcastError(message)


def _task(values: np.ndarray) -> Task:
    names = tuple(f"series_{column}" for column in range(values.shape[1]))
    panel = Panel(values, names, pd.date_range("2024-01-01", periods=STEPS, freq="h"), "h")
    return build_task(Dataset("check", panel), horizon=HORIZON, windows=WINDOWS)


def _awkward(values: np.ndarray) -> np.ndarray:
    """Zeros, a constant and a huge series, all with gaps."""
    values = values * [0, 0, 1e6, 1] + [0, 7.5, 1e9, 0]
    values[np.random.default_rng(0).random(values.shape) < 0.2] = np.nan
    return values


def _fitted(config: Config, task: Task) -> Pipeline:
    forecaster = build_forecaster(config["model"], task.problem, config["seed"])
    schedule = Schedule.of(config["train"])
    forecaster.fit(task.training_data(), Plan(schedule, Hardware(accelerator="cpu"), config["seed"]))
    return forecaster


def _samples(forecaster: Forecaster, task: Task) -> np.ndarray:
    samples = evaluate(forecaster, task.windows, task.split.test_origins, task.test_target(), SAMPLES, 0, 2**28).samples
    assert samples is not None
    return samples
