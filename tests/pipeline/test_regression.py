"""The regression on covariates, on made panels whose effects are known."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from demand import demand_panel, demand_task
from support import config_of, fit, panel_of, samples_of, scores_of, task_of

from jointcast.data.covariates import Covariate
from jointcast.errors import UserError
from jointcast.pipeline.build import build_forecaster
from jointcast.pipeline.newcomers import serving
from jointcast.pipeline.transforms.regression import estimation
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


def test_an_input_that_drifts_is_not_taken_for_the_cause_of_steady_growth():
    rng, days = np.random.default_rng(0), np.linspace(0, 1, 300)[:, None]
    index = 100 + 10 * days + rng.normal(0, 0.02, (300, 30)).cumsum(0)
    sales = 100 * np.exp(rng.uniform(0, 1.5, 30) * days + rng.normal(0, 0.05, (300, 30)))
    effects = fit(task_with(sales, x=Covariate(index)), *NAIVE).transforms["regression"].effects
    assert np.abs(effects.coefficients.sum(0)).max() < 0.1  # over the index's whole range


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


@pytest.mark.parametrize(("begins", "before"), [(200, 0), (255, 0), (230, np.nan)])
def test_an_input_that_began_late_is_learned_for_each_series(begins, before):
    rng = np.random.default_rng(0)
    x, late = promotions(rng, items=4), 1.0 * (rng.random((300, 4)) < 0.3) * (np.arange(300)[:, None] >= begins)
    sales = rng.poisson(400 * (1 + x) * (1 + late * [1, 1, 2, 2]))
    late[:begins] = before
    task = task_with(sales, ["x", "late"], x=Covariate(x), late=Covariate(late))
    np.testing.assert_allclose(lift(fit(task, *NAIVE), task, "late", items=slice(None))[2], [2, 2, 3, 3], rtol=0.1)


def test_a_price_that_changed_once_is_learned():
    price = np.where(np.arange(300)[:, None] < 240, 4.0, 5.0)
    task = task_with(np.random.default_rng(0).poisson(8000 / price), x=Covariate(price))
    assert lift(fit(task, *NAIVE), task, "x", 5, 4)[2, 0] == pytest.approx(1.25, rel=0.04)


def test_a_whole_series_that_is_known_ahead_is_an_input_like_any_other():
    rng = np.random.default_rng(0)
    price = rng.choice([2, 2.4, 3], 150)
    task = task_of(np.column_stack([rng.poisson(9000 / price**2), price]), "W", horizon=8, windows=1, known=["s1"])
    forecaster = fit(task, "model=theta")
    np.testing.assert_allclose(np.median(samples_of(forecaster, task, 51), 1)[0, :, 0], 9000 / price[-8:] ** 2, 0.04)
    assert forecaster.uses_known and "s1" in forecaster.explain(task.windows.history(task.split.test_origins, 99))


@pytest.mark.parametrize("categories", [(), ("no", "yes")])
def test_a_flag_that_explains_zeros_leaves_the_level_alone_and_gives_zeros_again(categories):
    stocked = np.ones((300, 3))
    stocked[60:66, :2] = stocked[270:286, 0] = stocked[288, :] = 0
    task = task_with(np.random.default_rng(0).poisson(50, (300, 3)) * stocked, x=Covariate(stocked, categories))
    low, middle, high = np.quantile(samples_of(fit(task, "model=theta"), task, 100)[0], [0.05, 0.5, 0.95], axis=0)
    np.testing.assert_allclose(middle, 50 * stocked[286:293], rtol=0.1)
    np.testing.assert_allclose(high - low, 2 * 1.645 * 50**0.5 * stocked[286:293], rtol=0.25)


def test_a_price_of_zero_in_weeks_without_sales_is_a_missing_one():
    rng = np.random.default_rng(0)
    price, sold = rng.uniform(2, 4, (300, 10)), rng.random((300, 10)) < 0.8
    task = task_with(rng.poisson(3000 / price**2) * sold, x=Covariate(price * sold))
    task.panel.covariates["x"].values[286:] = 3
    np.testing.assert_allclose(lift(fit(task, *NAIVE), task, "x", 2.5, 3, slice(None))[2], (2.5 / 3) ** 2, rtol=0.03)


def heated_and_cooled(temperature):
    return 1000 * np.exp(0.002 * (temperature - 18) ** 2)


@pytest.fixture(scope="module")
def load():
    rng = np.random.default_rng(0)
    temperature = rng.uniform(-2, 32, (600, 1))
    task = task_with(heated_and_cooled(temperature) * rng.normal(1, 0.02, (600, 1)), x=Covariate(temperature))
    return task, fit(task, "model=theta")


def planned(forecaster, task, value):
    history = task.windows.history(task.split.test_origins[:1], forecaster.context)
    history.future_covariates[:] = value
    return forecaster.sample(history, 200, np.random.default_rng(0))[0, :, -1, 0]


@pytest.mark.parametrize("temperature", [2, 10, 18, 29])
def test_an_effect_may_bend(load, temperature):
    task, forecaster = load
    assert np.median(planned(forecaster, task, temperature)) == pytest.approx(heated_and_cooled(temperature), rel=0.04)


def test_the_interval_widens_with_an_inputs_distance_from_training(load):
    task, forecaster = load
    inside, near, far, below = (np.log(planned(forecaster, task, value)).std() for value in (25, 38, 50, -20))
    assert inside < 0.03 and 2 * inside < near < far and 2 * inside < below


@pytest.mark.parametrize(("name", "low", "refused"), [("Preis", 1, True), ("x", 8, True), ("temperature", 1, False)])
def test_a_plan_of_zero_is_refused_where_zero_is_impossible(name, low, refused):
    rng = np.random.default_rng(0)
    values = rng.uniform(low, 10, (100, 3))
    task = task_with(rng.poisson(50, (100, 3)), [name], **{name: Covariate(values)})
    forecaster = fit(task, *NAIVE)
    values[-2, 1] = 0
    forecaster.require_possible(task.panel, np.array([True, False, True]))
    with (
        pytest.raises(UserError, match=f"'{name}' is planned as 0 for 's1' at 2024-04-08") if refused else nullcontext()
    ):
        forecaster.require_possible(task.panel, np.ones(3, bool))


def test_few_inputs_that_matter_are_found_among_many():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(60, 200, 4))
    inputs = {f"x{number}": Covariate(each) for number, each in enumerate(x)}
    task = task_with(rng.poisson(200 * np.exp(0.3 * x[7] + 0.2 * x[41] * [1, -1, 1, -1])), inputs, **inputs)
    forecaster = fit(task, *NAIVE)
    shares = forecaster.explain(task.windows.history(task.split.test_origins, forecaster.context))
    assert {name for name, share in shares.items() if share.std() > 2} == {"x7", "x41"}
    np.testing.assert_allclose(lift(forecaster, task, "x41", items=slice(None))[2], np.exp([0.2, -0.2] * 2), rtol=0.03)


def taken_out_of_random_walks(seed):
    rng = np.random.default_rng(seed)
    walks = 1000 + rng.normal(size=(300, 3)).cumsum(0)
    late, once = promotions(rng, items=3) * (np.arange(300)[:, None] > 240), np.eye(300)[:, [150]]
    inputs = {"late": Covariate(late), "once": Covariate(once), "noise": Covariate(rng.normal(size=(300, 3)))}
    task = task_with(walks, inputs, **inputs)
    plain = fit(task, *NAIVE).fit_transforms(task.training_data()).values
    return np.abs(plain - walks[: len(plain)]).mean()


def test_inputs_that_are_noise_take_next_to_nothing_out_of_random_walks():
    """Chance lets an input in now and then, but it stays well below one step of the walk."""
    taken = np.array([taken_out_of_random_walks(seed) for seed in range(20)])
    assert (taken < 0.1).mean() >= 0.9 and taken.max() < 0.3


def test_new_series_and_those_beyond_the_sample_get_effects_of_their_own(monkeypatch):
    monkeypatch.setattr(estimation, "MAX_CELLS", 10_000)
    x, factors = promotions(np.random.default_rng(0)), np.resize([1, 3, 3], 30)
    task = task_with(np.random.default_rng(1).poisson(200 * factors**x), x=Covariate(x))
    forecaster = fit(task, *NAIVE)
    other = forecaster.for_series(SeriesMapping(task.problem, np.r_[-1, -1, 2:30], task.training_data().whole()))
    for each in (forecaster, other):
        np.testing.assert_allclose(lift(each, task, "x", items=slice(None))[2], factors, rtol=0.08)


@pytest.mark.parametrize("most", [100, 20])
def test_a_launch_gets_its_planned_promotions(most):
    rng = np.random.default_rng(0)
    x = promotions(rng)
    x[283:, 29] = np.arange(17) % 2
    sales = 1.0 * rng.poisson(100 * 3**x)
    sales[:283, 29] = x[:283, 29] = np.nan
    task = task_with(sales, x=Covariate(x))
    forecaster = fit(task, "model=blend", "model.members=[seasonal_ensemble]", f"model.most_series={most}")
    served = serving(
        forecaster, SeriesMapping(task.problem, np.r_[:29, -1], TrainingData(task.windows.until(286), 286))
    )
    np.testing.assert_allclose(np.median(samples_of(served, task, 100)[0, ..., 29], 0), 100 * 3 ** x[286:293, 29], 0.12)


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


def test_a_blend_has_one_regression_around_all_members():
    pipeline = build_forecaster(config_of("model=blend")["model"], demand_task().problem)
    assert "regression" in pipeline.transforms
    assert not any(member.transforms for member in pipeline.model.members.values())


@pytest.mark.parametrize("adds", [True, False])
def test_effects_on_a_positive_hourly_series_add_or_multiply_as_they_did(adds):
    rng = np.random.default_rng(0)
    level, wind = 60 + 40 * np.sin(np.arange(1000) * np.pi / 12), rng.integers(2, size=1000)
    price = (level - 12 * wind if adds else level * 0.8**wind) + rng.normal(0, 0.5, 1000)
    task = task_of(np.column_stack([price, wind]), horizon=24, windows=2, known=["s1"])
    forecaster = fit(task, *NAIVE)
    assert forecaster.transforms["regression"].effects.multiplicative != adds
    assert scores_of(forecaster, task)["mae"] < 0.8  # the wrong form is off by over 2


def test_a_day_whose_mean_input_has_a_large_effect_gets_a_wider_interval():
    rng = np.random.default_rng(0)
    temperature = rng.uniform(5, 30, 100).repeat(24) + rng.normal(0, 3, 2400)
    stored_heat = np.convolve(temperature, np.ones(24) / 24)[:2400]
    load = 100 * np.exp(0.03 * (stored_heat - 20).clip(0)) * rng.normal(1, 0.01, 2400)
    task = task_of(np.column_stack([load, temperature]), horizon=48, windows=1, known=["s1"])
    forecaster, spreads = fit(task, *NAIVE), []
    for value in (17, 28):
        history = task.windows.history(task.split.test_origins, forecaster.context)
        history.future_known[:] = value
        spreads.append(np.log(forecaster.sample(history, 200, rng)[0, :, -1, 0]).std())
    assert spreads[0] < 0.03 and spreads[1] == pytest.approx(0.35 * 0.03 * 8, rel=0.25)
