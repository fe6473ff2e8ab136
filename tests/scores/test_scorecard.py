import numpy as np
import pandas as pd
import pytest
import scipy.stats
import scoringrules
from hypothesis import given
from hypothesis import strategies as st

from jointcast.scores import joint, point
from jointcast.scores.scorecard import Scorecard


def random_case(windows=3, count=50, steps=4, series=5, seed=0):
    rng = np.random.default_rng(seed)
    level = rng.uniform(1, 20, series)
    return level + rng.normal(size=(windows, count, steps, series)), level + rng.normal(size=(windows, steps, series))


def scored(samples, target, windows_at_once=100, series_at_once=1000, spread=1.0):
    card, series = Scorecard(target), target.shape[-1]
    for start in range(0, len(target), windows_at_once):
        windows = slice(start, start + windows_at_once)
        runs = [slice(first, min(series, first + series_at_once)) for first in range(0, series, series_at_once)]
        card.add(windows, ((run, samples[windows, ..., run]) for run in runs), samples.shape[1])
    return card.metrics(spread, seasonal_error=2.0)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("count", [11, 100])
def test_published_scores_equal_gluonts(count):
    from gluonts.evaluation import MultivariateEvaluator
    from gluonts.model.forecast import SampleForecast

    samples, target = random_case(count=count)
    index = pd.period_range("2024-01-01", periods=7, freq="D")
    truths = [pd.DataFrame(np.concatenate([window[:3] + 1, window]), index) for window in target]
    evaluator = MultivariateEvaluator(np.arange(1, 20) / 20, target_agg_funcs={"sum": np.sum}, num_workers=None)
    theirs, _ = evaluator(truths, [SampleForecast(window, index[3]) for window in samples], num_series=len(target))

    names = {"crps": "mean_wQuantileLoss", "crps_sum": "m_sum_mean_wQuantileLoss", "mse": "MSE"}
    names |= {"q50_risk": "wQuantileLoss[0.5]", "q90_risk": "wQuantileLoss[0.9]"}
    ours = scored(samples, target)
    assert {name: ours[name] for name in names} == pytest.approx({a: theirs[b] for a, b in names.items()}, rel=1e-6)
    assert ours["mae"] == pytest.approx(theirs["abs_error"] / target.size, rel=1e-6)


def test_joint_scores_equal_scoringrules():
    samples, target = random_case()
    flat_samples, flat_target = samples.reshape(3, 50, 20), target.reshape(3, 20)
    ours = scored(samples, target, series_at_once=2)
    energy = scoringrules.es_ensemble(flat_target, flat_samples, estimator="nrg", backend="numpy")
    variogram = scoringrules.vs_ensemble(flat_target, flat_samples, p=0.5, backend="numpy")
    assert ours["energy_score"] == pytest.approx(energy.mean(), rel=1e-6)
    assert ours["variogram_score"] == pytest.approx(variogram.mean() / (20 * 19), rel=1e-6)


def test_the_variogram_of_a_subset_of_pairs_is_near_that_of_all(monkeypatch):
    samples, target = random_case(steps=12, series=10)
    subset = scored(samples, target)["variogram_score"]
    monkeypatch.setattr(joint, "MAX_PAIRS", 10**6)
    everything = scored(samples, target)["variogram_score"]
    assert subset != everything
    assert subset == pytest.approx(everything, rel=0.1)


def test_a_calibrated_forecast_covers_nine_in_ten_and_independent_samples_miss_a_shared_shock():
    rng = np.random.default_rng(0)
    target = np.tile(rng.normal(size=(40, 50, 1)), 16)
    scores = scored(rng.normal(size=(40, 100, 50, 16)), target)
    assert scores["coverage_90"] == pytest.approx(0.9, abs=0.025)
    assert scores["coverage_sum_90"] == pytest.approx(2 * scipy.stats.norm.cdf(1.645 / 4) - 1, abs=0.03)


@given(st.integers(0, 999), st.integers(1, 4), st.integers(1, 6))
def test_scores_do_not_depend_on_the_batches(seed, windows_at_once, series_at_once):
    samples, target = random_case(count=9, seed=seed)
    target[np.random.default_rng(seed).random(target.shape) < 0.2] = np.nan
    assert scored(samples, target, windows_at_once, series_at_once) == pytest.approx(scored(samples, target), rel=1e-6)


def test_a_missing_series_and_a_missing_window_count_for_nothing():
    samples, target = random_case()
    whole = scored(samples[1:, ..., 1:], target[1:, :, 1:])
    target[0], target[..., 0] = np.nan, np.nan
    assert scored(samples, target) == pytest.approx(whole, rel=1e-6)


def test_standardised_scores_are_those_of_standardised_values():
    samples, target = random_case()
    spread = np.arange(1.0, 6)
    ours, plain = scored(samples, target, spread=spread), scored((samples - 3) / spread, (target - 3) / spread)
    assert (ours["mae_standardised"], ours["mse_standardised"]) == pytest.approx((plain["mae"], plain["mse"]))


def test_the_papers_point_scores_worked_by_hand():
    target, forecast = (np.array(values, dtype=float)[:, None, None] for values in ([2, 0, 4, np.nan], [3, 1, 2, 9]))
    assert point.wape(target, forecast) == pytest.approx(4 / 6)
    assert point.mape(target, forecast) == pytest.approx((1 / 2 + 2 / 4) / 2)
    assert point.smape(target, forecast) == pytest.approx((2 / 5 + 4 / 6) / 2)
    assert point.smape_mrn(target, forecast) == pytest.approx(100 * (1 / 5 + 1 + 2 / 6) / 3)
    assert point.rrse(target, forecast) == pytest.approx((6 / 8) ** 0.5)
    assert point.corr(target, forecast) == pytest.approx(scipy.stats.pearsonr([2, 0, 4], [3, 1, 2]).statistic)


def test_a_score_without_a_denominator_is_undefined():
    scores = scored(np.zeros((1, 5, 2, 2)), np.zeros((1, 2, 2)))
    assert np.isnan([scores["crps"], scores["mape"], scores["corr"]]).all()
    assert scores["mse"] == scores["smape_mrn"] == 0
