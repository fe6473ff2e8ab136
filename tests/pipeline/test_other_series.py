import copy
from dataclasses import replace

import numpy as np
import pytest
from support import blend_of, config_of, demo_values, fit, task_of, unwrapped

from jointcast.errors import NotApplicableError
from jointcast.pipeline.build import build_forecaster
from jointcast.pipeline.contract import ContractChecked
from jointcast.pipeline.forecaster import Forecaster
from jointcast.pipeline.newcomers import serving
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.training_data import TrainingData
from jointcast.training.plan import Plan

SHARED = ["last_value", "random_walk", "seasonal_ensemble", "ridge", "ets", "deepar", "shared_net"]
ORIGIN = 228


def served(forecaster, task, values, columns, count=200):
    """Samples `[sample, step, series]` at `ORIGIN`, for `values` whose series had these columns in the task."""
    problem = replace(task.problem, series=len(columns), targets=tuple(range(len(columns))))
    windows = replace(task.windows, problem=problem, values=values, inputs=values)
    mapping = SeriesMapping(task.problem, np.array(columns), TrainingData(windows.until(ORIGIN), ORIGIN))
    other = serving(forecaster, mapping)
    return other.sample(windows.history(np.array([ORIGIN]), other.context), count, np.random.default_rng(0))[0]


def hourly(values):
    return task_of(values, horizon=6, windows=2, validation_steps=48)


@pytest.mark.parametrize("model", SHARED)
def test_each_series_keeps_its_own_forecast_among_others(model):
    values = demo_values() * [1, 100, 10_000]
    task = hourly(values)
    forecaster = fit(task, f"model={model}", "train.steps=0")
    state = copy.deepcopy(forecaster.state())
    before = served(forecaster, task, values, [0, 1, 2], 1000)
    after = served(forecaster, task, values[:, [2, 1, 0]] * [1, -0.01, 1], [2, -1, 0], 1000)
    for own, other in ((2, 0), (0, 2)):
        np.testing.assert_allclose(after[..., other].mean(), before[..., own].mean(), rtol=0.05)
        np.testing.assert_allclose(after[..., other].std(), before[..., own].std(), rtol=0.25)
    np.testing.assert_allclose(np.median(after[..., 1]), -0.01 * np.median(before[..., 1]), rtol=0.1)
    assert all(np.array_equal(array, state[name]) for name, array in forecaster.state().items())


@pytest.mark.parametrize("seen", [0, 1, 3, 20, 200])
@pytest.mark.parametrize("model", [("model=ridge",), ("model=ets",), ("model=ets", "recipe=paper")], ids=" ".join)
def test_intervals_hold_however_young_a_series_is(model, seen):
    """Levels that differ a hundredfold, times one daily cycle, times noise."""
    rng, cycle = np.random.default_rng(0), 2 + np.sin(np.arange(240) * np.pi / 12)[:, None]
    values = np.exp(rng.uniform(0, 4.6, 200)) * cycle * rng.lognormal(0, 0.1, (240, 200))
    task, truth = hourly(values[:, :100]), values[ORIGIN : ORIGIN + 6, 100:].copy()
    values[: ORIGIN - seen, 100:] = np.nan
    samples = served(fit(task, *model), task, values, [*range(100), *[-1] * 100])[..., 100:]
    low, high = np.quantile(samples, [0.05, 0.95], axis=0)
    assert 0.8 < np.mean((low <= truth) & (truth <= high)) < 0.98
    assert not seen or np.median((high - low) / truth) < 0.8


@pytest.mark.parametrize("model", ["manf", "var", "trmf"])
def test_a_joint_model_asks_for_a_refit(model):
    values = demo_values(4)
    task = hourly(values[:, :3])
    with pytest.raises(NotApplicableError, match="needs a refit"):
        served(fit(task, f"model={model}", "train.steps=0"), task, values, [0, 1, 2, -1])


class Declining(Forecaster):
    learned = ("never_set",)

    def fit(self, data, plan):
        raise NotApplicableError("It has no liking for this.")

    def sample(self, history, count, rng):
        raise AssertionError


def test_a_blend_goes_on_without_a_member_that_declines(caplog):
    values = demo_values(4)
    task = hourly(values[:, :3])

    def blend(*names):
        members = {name: build_forecaster(config_of(f"model={name}")["model"], task.problem) for name in names}
        members["moody"] = Declining(task.problem, 1)
        return blend_of(task.problem, members)

    fitted, loaded, alone = blend("ets", "var"), blend("ets", "var"), blend("ets")
    for each in (fitted, alone):
        each.fit(task.training_data(), Plan())
    loaded.load_state(fitted.state())
    assert "without moody. It has no liking" in caplog.text and (loaded.weights > 0).tolist() == [True, True, False]
    samples = [served(each, task, values, [0, 1, 2, -1]) for each in (loaded, alone)]
    np.testing.assert_array_equal(*samples)
    assert "without var" in caplog.text and loaded.weights[1] > 0
    with pytest.raises(NotApplicableError, match=r"is left\. moody: It has no liking"):
        blend().fit(task.training_data(), Plan())


class Mean(Forecaster):
    """As a user of release 0.1.0 wrote it: with no thought of a refit."""

    learned = ("mean", "spread")

    def __init__(self, problem, spread_of):
        super().__init__(problem, 1)
        self._spread_of = spread_of

    def fit(self, data, plan):
        self.mean, self.spread = data.values.mean(0), self._spread_of(data)

    def sample(self, history, count, rng):
        raise AssertionError


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("spread_of", "rows"),
    [
        (lambda data: data.values.std(), 228),
        (lambda data: 1.0 + len(data.validation_origins(9)), 180),
        (lambda data: data.windows.values[data.train_end :].std(), 180),
        (lambda data: data.windows.values[data.train_end :].max(), 180),
    ],
)
def test_a_users_forecaster_is_refitted_unless_it_needs_the_validation_span(spread_of, rows, caplog):
    task = hourly(demo_values())
    model, data = Mean(task.problem, spread_of), task.training_data()
    ContractChecked(model).fit(data, Plan())
    spread = model.spread
    ContractChecked(model).refit(data.whole(), Plan())
    np.testing.assert_allclose(model.mean, task.panel.values[:rows].mean(0))
    assert (model.spread == spread) == ("does not learn from the last 48 steps" in caplog.text) == (rows == 180)


def test_a_refit_mends_what_was_assumed_of_a_series_that_began_in_validation():
    values = demo_values() + np.array([0, 0, 1000])
    values[:190, 2] = np.nan
    task = hourly(values)
    network, point = fit(task, "model=shared_net", "train.steps=0"), fit(task, "model=last_value")
    mean = unwrapped(network).mean.copy()
    for forecaster in (network, point):
        forecaster.refit(task.training_data().whole(), Plan())
    np.testing.assert_allclose(unwrapped(network).mean, [*mean[:2], values[190:228, 2].mean()])
    assert np.abs(point.postprocess["residuals"].paths[..., 2]).max() < 100
