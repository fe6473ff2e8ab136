"""The regression on covariates, on made panels whose effects are known."""

from dataclasses import replace

import numpy as np
import pytest
from demand import demand_panel, demand_task
from support import config_of, fit, panel_of, samples_of, scores_of

from jointcast.data.covariates import Covariate
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.training_data import TrainingData

NAIVE = ("model=seasonal_ensemble", "model.regression=true")


def lift(forecaster, task, name="promo", before=0.0, after=1.0, items=0):
    """Each series' mean forecast for the third step with one value of an input there, over that with another."""
    means, feature = [], [each.name for each in task.problem.covariates].index(name)
    for value in (before, after):
        history = task.windows.history(task.split.test_origins[:1], forecaster.context)
        history.future_covariates[0, 2, items, feature] = value
        means.append(forecaster.sample(history, 200, np.random.default_rng(0))[0].mean(0))
    return means[1] / means[0]


def task_with(values, known=("x",), past=(), static=(), **covariates):
    panel = replace(panel_of(values, "D"), covariates=covariates)
    return demand_task(panel, known=list(known), past=list(past), static=list(static))


def promotions(rng, days=300, items=30):
    return (rng.random((days, items)) < 0.1).astype(float)


@pytest.mark.parametrize(
    "model",
    [
        ("model=ridge",),
        ("model=blend", "model.members=[seasonal_ensemble,ridge]"),
        *(
            pytest.param((f"model={name}", "train.steps=150"), marks=pytest.mark.slow)
            for name in ("blend", "shared_net", "manf", "vmf", "mrn", "tlae", "deepar", "tft")
        ),
    ],
    ids=" ".join,
)
def test_a_promotion_triples_its_own_item_and_no_other(model):
    task = demand_task()
    ratios = lift(fit(task, *model), task)
    assert 2.7 < ratios[2, 0] < 3.3
    np.testing.assert_allclose(ratios[:, 1:], 1, atol=0.05)


def test_a_price_has_its_elasticity():
    task = demand_task()
    np.testing.assert_allclose(lift(fit(task, *NAIVE), task, "price", 4, 5, slice(None))[2], 0.8, rtol=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_rare_counts_and_gaps_leave_the_factor_unbiased(seed):
    rng = np.random.default_rng(seed)
    x = promotions(rng, items=200)
    sales = rng.poisson(rng.uniform(0.05, 0.6, 200) * (1 + 2 * x)).astype(float)
    sales[rng.random(sales.shape) < 0.2] = np.nan
    effects = fit(task_with(sales, x=Covariate(x)), *NAIVE).transforms["regression"].effects
    assert np.exp(np.median(effects.coefficients[0])) == pytest.approx(3, rel=0.08)


def test_neither_a_spike_nor_a_shared_trend_is_taken_for_an_effect():
    rng = np.random.default_rng(0)
    x, trend = promotions(rng), np.linspace(1, 4, 300)[:, None]
    x[:100] = 0  # promotions begin when sales are higher anyway
    sales = rng.poisson(50 * trend * np.ones(30)).astype(float)
    sales[150, 0], x[150, 0] = 1e6, 1
    task = task_with(sales, x=Covariate(x))
    np.testing.assert_allclose(lift(fit(task, *NAIVE), task, "x", items=slice(None))[2], 1, atol=0.03)


def test_effects_add_where_series_are_signed():
    rng = np.random.default_rng(0)
    x, slopes = rng.normal(size=(300, 6)), np.array([2.0, -1, 0.5, 30, 0, -4])
    task = task_with(slopes * x + 0.1 * rng.normal(size=x.shape), x=Covariate(x))
    error = samples_of(fit(task, *NAIVE), task).mean(1) - task.test_target()
    assert np.abs(error).mean((0, 1)).max() < 0.15


def test_a_promotion_takes_sales_from_the_others_where_it_did_so_before():
    rng = np.random.default_rng(0)
    x = promotions(rng, items=6)
    task = task_with(rng.poisson(200 * (1 + 2 * x) * 0.8 ** (x.sum(1, keepdims=True) - x)), x=Covariate(x))
    task.panel.covariates["x"].values[task.split.test_origins[0] :] = 0
    np.testing.assert_allclose(lift(fit(task, *NAIVE), task, "x")[2], [3, *[0.8] * 5], rtol=0.04)


@pytest.mark.parametrize("served", [False, True])
def test_the_price_of_a_launch_is_not_taken_for_a_change_in_the_others_competition(served):
    rng = np.random.default_rng(0)
    change = rng.choice([0.9, 1, 1.1], (300, 6))
    sales, price = 1.0 * rng.poisson(200 / change * change.prod(1, keepdims=True) ** 0.3), change * np.arange(2, 8)
    sales[:-16, 0] = price[:-16, 0] = np.nan
    task = task_with(sales, x=Covariate(price))
    forecaster, before_the_launch = fit(task, *NAIVE), TrainingData(task.windows.until(284), 284)
    if served:
        forecaster = forecaster.for_series(SeriesMapping(task.problem, np.r_[-1, 1:6], before_the_launch))
    np.testing.assert_allclose(lift(forecaster, task, "x", np.nan, 2)[2, 1:], 1)
    assert (lift(forecaster, task, "x", 3, 3.3, items=1)[2, 2:] > 1.02).all()


def test_an_input_that_varies_too_briefly_to_be_confirmed_is_named(caplog):
    rng = np.random.default_rng(0)
    x, late = promotions(rng), promotions(rng) * (np.arange(300)[:, None] > 230)
    fit(task_with(rng.poisson(50 * (1 + x + late)), ["x", "late"], x=Covariate(x), late=Covariate(late)), *NAIVE)
    assert "no effect to 'late':" in caplog.text


def test_a_category_has_an_effect_for_each_value():
    rng = np.random.default_rng(0)
    kinds = rng.integers(3, size=(300, 10))
    task = task_with(rng.poisson(50 * np.array([1, 2, 0.5])[kinds]), x=Covariate(1.0 * kinds, ("none", "end", "out")))
    forecaster = fit(task, *NAIVE)
    np.testing.assert_allclose([lift(forecaster, task, "x", 0, kind)[2, 0] for kind in (1, 2)], [2, 0.5], rtol=0.06)


def test_a_past_input_that_leads_by_the_horizon_is_used():
    rng = np.random.default_rng(0)
    orders = rng.uniform(50, 150, (307, 5))
    task = task_with(rng.poisson(10 * orders[:-7]), known=(), past=["x"], x=Covariate(orders[7:]))
    assert scores_of(fit(task, *NAIVE), task)["crps"] < 0.2 * scores_of(fit(task, NAIVE[0]), task)["crps"]


def test_a_series_that_was_never_promoted_or_is_new_follows_its_brand():
    rng = np.random.default_rng(0)
    x, brand = promotions(rng), np.arange(30)[None] % 2.0
    x[:, :2] = 0
    covariates = {"x": Covariate(x), "brand": Covariate(brand, ("a", "b"), static=True)}
    task = task_with(rng.poisson(50 * (1 + (1 + 3 * brand) * x)), static=["brand"], **covariates)
    forecaster = fit(task, *NAIVE)
    np.testing.assert_allclose(lift(forecaster, task, "x", items=slice(None))[2, :2], [2, 5], rtol=0.05)
    columns = np.array([-1, -1, *range(2, 30)])
    other = forecaster.for_series(SeriesMapping(task.problem, columns, task.training_data().whole()))
    np.testing.assert_allclose(lift(other, task, "x", items=slice(None))[2, :2], [2, 5], rtol=0.06)


def test_inputs_that_are_noise_constant_or_empty_cost_next_to_nothing():
    rng = np.random.default_rng(0)
    sales = rng.poisson(50, (300, 10))
    inputs = {f"x{n}": Covariate(rng.normal(size=(300, 10)).cumsum(0)) for n in range(5)}
    inputs |= {"same": Covariate(np.ones((300, 1))), "empty": Covariate(np.full((300, 10), np.nan))}
    task = task_with(sales, known=inputs, **inputs)
    assert scores_of(fit(task, *NAIVE), task)["crps"] < 1.02 * scores_of(fit(task, NAIVE[0]), task)["crps"]


@pytest.mark.parametrize("price", [0.0, -5.0, 1e12, np.nan])
def test_a_plan_far_outside_training_stays_near_it(price):
    task = demand_task()
    assert 0.05 < lift(fit(task, *NAIVE), task, "price", 4, price)[2, 0] < 20


@pytest.mark.parametrize("days", [25, 100])
@pytest.mark.parametrize("value", [0.0, 7.0])
def test_a_constant_panel_stays_constant(days, value):
    panel = demand_panel(items=2, days=days)
    task = demand_task(replace(panel, values=np.full((days, 2), value)), windows=1)
    np.testing.assert_allclose(samples_of(fit(task, *NAIVE), task), value, atol=1e-6)


def test_a_blend_hands_its_choice_to_its_members_but_not_to_chronos():
    def choices(*overrides):
        members = config_of("model=blend", "model.add=chronos", *overrides)["model"]["members"]
        return [label for label, member in members.items() if member["model"]["regression"]]

    assert choices() == list(config_of("model=blend")["model"]["members"])
    assert choices("model.regression=false") == []
