from dataclasses import replace

import numpy as np
import pytest
from demand import demand_task
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.stats import spearmanr
from support import config_of, demo_values, fit, panel_of, samples_of, scores_of, task_of

from jointcast.config.compose import choices
from jointcast.data.covariates import Covariate
from jointcast.pipeline.pipeline import Pipeline
from jointcast.pipeline.postprocess.coupling import Coupling
from jointcast.pipeline.quantile import QuantileForecaster
from jointcast.tasks import evaluation
from jointcast.training.plan import Plan

LEVELS, NORMAL = np.array([0.1587, 0.5, 0.8413]), np.array([-1.0, 0.0, 1.0])


class StandardNormal(QuantileForecaster):
    """Right about each cell of `correlated` data, and blind to how the cells go together."""

    def __init__(self, problem, expensive=False):
        super().__init__(problem, context=1)
        self.expensive, self.windows_seen = expensive, 0

    def quantiles(self, history, rng):
        self.windows_seen += len(history.past_values)
        return LEVELS, np.tile(NORMAL, (len(history.past_values), self.problem.horizon, len(history.targets), 1))


def correlated(loadings, steps=3000):
    """Standard normal series, with correlation `loadings[i] * loadings[j]`."""
    rng, loadings = np.random.default_rng(0), np.array(loadings)
    return rng.normal(size=(steps, 1)) * loadings + rng.normal(size=(steps, len(loadings))) * np.sqrt(1 - loadings**2)


def coupled(model, task):
    forecaster = Pipeline({}, model, {"coupling": Coupling(task.problem)})
    forecaster.fit(task.training_data(), Plan())
    return forecaster


def correlation(samples):
    return np.corrcoef(samples.reshape(-1, samples.shape[-1]).T)


@pytest.mark.parametrize("expensive", [False, True])
def test_the_totals_interval_gets_its_coverage(expensive):
    task = task_of(correlated([0.8] * 30), horizon=4, windows=100)
    model = StandardNormal(task.problem, expensive)
    after, before = scores_of(coupled(model, task), task), scores_of(model, task)
    assert before["coverage_sum_90"] < 0.4
    assert after["coverage_sum_90"] == pytest.approx(0.9, abs=0.05)
    assert after["crps_sum"] < 0.9 * before["crps_sum"]
    assert after["crps"] == before["crps"]


def test_correlations_of_both_signs_are_found_across_blocks_of_series_and_steps(monkeypatch):
    loadings = np.array([0.9, 0.9, -0.9, 0.0])
    task = task_of(correlated(loadings), horizon=4, windows=5, validation_steps=400)
    forecaster = coupled(StandardNormal(task.problem), task)
    monkeypatch.setattr(evaluation, "BATCH_CELLS", 1)
    expected = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    np.testing.assert_allclose(correlation(samples_of(forecaster, task, 200)), expected, atol=0.1)


def test_errors_that_last_make_paths_that_stay_high_or_low():
    values = np.random.default_rng(0).normal(size=(400, 1)).repeat(10, axis=0)
    task = task_of(values, horizon=2, windows=1)
    paths = samples_of(coupled(StandardNormal(task.problem), task), task, 200)[0, ..., 0]
    assert spearmanr(paths).statistic == pytest.approx(0.9, abs=0.1)


def lasting(steps, series, seed=0):
    """Standard normal series, unrelated to each other, whose values are correlated 0.8 from step to step."""
    noise = np.random.default_rng(seed).normal(size=(steps + 50, series))
    return lfilter([0.6], [1, -0.8], noise, axis=0)[50:]


def test_sums_over_steps_and_within_groups_get_their_coverage():
    groups, own = np.arange(24) % 4, lasting(3000, 24)
    task = task_of(0.7 * lasting(3000, 4, seed=1)[:, groups] + np.sqrt(0.51) * own, horizon=8, windows=50)
    model, asked = StandardNormal(task.problem), (task.windows, task.split.test_origins, task.test_target(), 100, 0)
    after, before = (
        evaluation.evaluate(each, *asked, groups={"shop": groups}).scorecard.metrics(1.0)
        for each in (coupled(model, task), model)
    )
    for name in ("coverage_90_4_steps", "coverage_sum_90_by_shop", "coverage_sum_90_by_shop_4_steps"):
        assert before[name] < 0.7 and after[name] == pytest.approx(0.89, abs=0.04)


@pytest.mark.parametrize(("bias", "least", "most"), [(0.0, -0.005, 0.01), (0.5, 0.15, 0.5)])
def test_a_bias_of_all_series_counts_as_an_error_in_common_and_unrelated_series_stay_so(bias, least, most):
    task = task_of(correlated([0.0] * 100) + bias, horizon=4, windows=50, validation_steps=8)
    pairs = correlation(samples_of(coupled(StandardNormal(task.problem), task), task, 50))[np.triu_indices(100, 1)]
    assert least < pairs.mean() < most


@pytest.mark.parametrize("series", [1, 12])
def test_independent_errors_keep_the_spread_of_their_sum_over_steps(series):
    task = task_of(correlated([0.0] * series, 400), horizon=14, windows=3)
    sums = samples_of(coupled(StandardNormal(task.problem), task), task, 1000).sum(2)
    assert sums.std(1).mean() == pytest.approx(np.sqrt(14), rel=0.15 if series > 1 else 0.3)


def test_white_errors_give_every_series_the_spread_of_its_sum():
    task = task_of(correlated([0.0] * 12, 400), horizon=14, windows=1)
    samples = samples_of(coupled(StandardNormal(task.problem), task), task, 2000)[0]
    np.testing.assert_allclose(samples.sum(1).std(0), np.sqrt(14), rtol=0.12)


def test_one_series_with_lasting_errors_keeps_them_among_many_white_ones():
    task = task_of(np.hstack([lasting(400, 1), correlated([0.0] * 100, 400)]), horizon=14, windows=1)
    samples = samples_of(coupled(StandardNormal(task.problem), task), task, 200)[0]
    assert samples[..., 0].sum(1).std() > 2 * np.sqrt(14)


def test_a_state_without_shifts_follows_its_ranks_alone():
    task = task_of(correlated([0.5] * 3, 300), horizon=4, windows=1)
    forecaster = coupled(StandardNormal(task.problem), task)
    ranks = np.broadcast_to(np.arange(0, 200, 10, dtype=np.uint8)[:, None, None], (20, 4, 3))
    forecaster.load_state({"coupling.ranks": ranks, "coupling.shifts": np.empty((0, 3)), "coupling.white": False})
    assert np.ptp(samples_of(forecaster, task, 20), axis=(2, 3)).max() == 0


def test_gaps_and_nights_do_not_weaken_the_dependence():
    values = correlated([0.9] * 3)
    values[np.arange(len(values)) % 24 < 8] = 0
    values[np.arange(len(values)) % 24 > 19] = np.nan
    task = task_of(values, horizon=4, windows=5)
    samples = samples_of(coupled(StandardNormal(task.problem), task), task, 200)
    assert correlation(samples)[0, 1] == pytest.approx(0.81, abs=0.1)


def test_a_expensive_model_is_never_run_on_past_origins_and_no_model_on_more_than_200():
    task = task_of(correlated([0.5] * 2), horizon=4, windows=100)
    assert coupled(StandardNormal(task.problem, expensive=True), task).model.windows_seen == 0
    assert coupled(StandardNormal(task.problem), task).model.windows_seen == 200


def test_the_test_span_has_no_say():
    values = correlated([0.5] * 3, 300)
    task = task_of(values, horizon=4, windows=5)
    values[task.split.test_origins[0] :] *= -50
    changed = task_of(values, horizon=4, windows=5)
    ranks = [coupled(StandardNormal(each.problem), each).postprocess["coupling"].ranks for each in (task, changed)]
    np.testing.assert_array_equal(*ranks)


@given(
    model=st.sampled_from(
        ["seasonal_ensemble", "random_walk", "last_value", "ets", "blend model.members=[random_walk,ridge]"]
    ),
    count=st.sampled_from([1, 2, 7, 250]),
    steps=st.sampled_from([40, 240]),
    missing=st.sampled_from([0.0, 0.4]),
    question=st.sampled_from([{"windows": 2}, {"windows": 1, "validation_steps": 0}, {"name": "single_target"}]),
)
def test_every_cell_keeps_exactly_its_samples(model, count, steps, missing, question):
    values = demo_values(steps=steps)
    values[np.random.default_rng(0).random(values.shape) < missing] = np.nan
    task = task_of(values, horizon=3, **question)
    plain = fit(task, *f"model={model}".split())
    after, before = samples_of(coupled(plain, task), task, count), samples_of(plain, task, count)
    np.testing.assert_array_equal(np.sort(after, axis=1), np.sort(before, axis=1))


@pytest.mark.parametrize("shared", [0.0, 0.5])
def test_a_static_group_is_tied_closer_only_if_its_errors_went_together(shared):
    rng, brand = np.random.default_rng(0), np.arange(60) % 3
    values = shared**0.5 * rng.normal(size=(400, 3))[:, brand] + (1 - shared) ** 0.5 * rng.normal(size=(400, 60))
    covariates = {"brand": Covariate(1.0 * brand[None], ("a", "b", "c"), static=True)}
    within = []
    for static in ([], ["brand"]):
        task = demand_task(replace(panel_of(values, "D"), covariates=covariates), known=[], past=[], static=static)
        samples = samples_of(coupled(StandardNormal(task.problem), task), task, 1000)[0, :, 0, brand == 0]
        within.append(np.corrcoef(samples)[np.triu_indices(20, 1)].mean())
    assert 0.05 < within[1] - within[0] < 0.3 if shared else abs(within[1] - within[0]) < 0.05


@pytest.mark.slow
def test_it_is_on_only_in_tuned_recipes_and_the_command_line_wins():
    assert {config_of(f"model={model}", "recipe=paper")["coupling"] for model in choices("model")} == {"none"}
    assert [config_of(f"model={model}")["coupling"] for model in ("vmf", "deepar", "lstm_maf")] == [
        "ranks",
        "ranks",
        "none",
    ]
    assert {config_of(f"model={model}")["coupling"] for model in ("manf", "tlae")} == {"ranks"}
    assert config_of("model=vmf", "coupling=none")["coupling"] == "none"
    assert config_of("model=lstm_maf", "coupling=ranks")["coupling"] == "ranks"


def test_one_validation_window_still_gives_a_point_model_its_spread():
    task = task_of(np.random.default_rng(0).normal(size=(200, 50)).cumsum(0), horizon=8, windows=1)
    assert len(task.training_data().validation_origins(100)) == 1
    assert scores_of(fit(task, "model=last_value"), task)["coverage_90"] > 0.8
