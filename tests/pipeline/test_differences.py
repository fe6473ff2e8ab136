"""Running totals and smooth series, from processes whose forecast distribution is known."""

import numpy as np
import pytest
from scipy import stats
from support import fit, samples_of, task_of

from jointcast.pipeline.build import coupling_steps


def forecast(values, freq, horizon, *settings, **task):
    """The coupled paths `[sample, step, series]` of the last horizon."""
    task = task_of(values, freq, horizon=horizon, windows=1, **task)
    forecaster, steps = fit(task, *settings), coupling_steps("ranks", task.problem)
    steps["coupling"].fit(forecaster, task.training_data(), 0)
    return samples_of(forecaster.followed_by(steps), task, 200)[0]


def widths(samples):
    return np.ptp(np.quantile(samples, [0.05, 0.95], axis=0), axis=0)


@pytest.mark.parametrize("rate", [pytest.param(0.5, marks=pytest.mark.slow), 30])
def test_a_total_of_poisson_counts_has_their_sums_distribution(rate):
    rates = rate * np.where(np.arange(154) % 7 < 5, 1, 0.3)
    totals = 5000 + np.random.default_rng(0).poisson(rates, (6, 154)).T.cumsum(0)
    samples = forecast(totals, "D", 14, "model=blend", "model.members=[auto_ets,theta,tsb]") - totals[139]
    levels, expected = np.array([0.05, 0.5, 0.95]), rates[140:].cumsum()
    for step in (3, 13):
        quantiles = np.quantile(samples[:, step], levels, axis=0).mean(1)
        np.testing.assert_allclose(quantiles, stats.poisson.ppf(levels, expected[step]), atol=expected[step] ** 0.5)


@pytest.mark.parametrize(
    "settings", ["model=theta", "model=theta model.events=false", "model=ets", "model=ridge", "model=random_walk"]
)
def test_no_path_of_a_running_total_falls(settings):
    rng = np.random.default_rng(1)
    totals = (rng.gamma([0.2, 1, 5], size=(120, 3)) * (rng.random((120, 3)) < 0.7)).cumsum(0)
    totals[rng.integers(10, 100, 12), 1] = totals[108:114, 2] = np.nan
    samples = forecast(np.column_stack([totals, rng.normal(9, 1, 120)]), "D", 6, *settings.split())
    assert (samples[:, 0, :3] >= np.nanmax(totals[:114], 0)).all()
    assert (np.diff(samples, axis=1).min((0, 1)) >= 0).tolist() == [True, True, True, False]


def test_a_total_goes_on_growing_while_it_is_not_read():
    totals = np.random.default_rng(0).normal(10, 1, 100).cumsum()
    seen = np.where((np.arange(100) >= 90) & (np.arange(100) < 96), np.nan, totals)
    np.testing.assert_allclose(np.median(forecast(seen, "D", 4, "model=theta"), 0)[:, 0], totals[96:], atol=8)


def test_a_declared_total_may_have_been_reset(caplog):
    totals = np.random.default_rng(0).poisson(5, 100).cumsum()
    totals[85:] -= totals[84]
    samples = forecast(totals, "D", 6, "model=theta", cumulative=True)
    assert (np.diff(samples, axis=1, prepend=totals[93]) >= 0).all()
    assert samples[:, -1].mean() == pytest.approx(totals[93] + 30, abs=5)
    assert "Some values of 's0' fall" in caplog.text


def test_cumulative_false_lets_a_series_fall():
    totals = np.random.default_rng(0).poisson(0.3, 100).cumsum()
    assert forecast(totals, "D", 6, "model=theta", cumulative=False).min() < totals[93]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_interval_of_a_smooth_series_starts_narrow_and_grows(sign):
    """Its slope is a random walk, so the variance after h steps is that of a shock times the sum of squares to h."""
    values = 5000 + sign * (12 + np.random.default_rng(0).normal(0, 0.3, (64, 12)).cumsum(0)).cumsum(0)
    samples, deviation = forecast(values, "YS", 4, "model=blend"), 0.3 * np.sqrt(np.cumsum(np.arange(1, 5) ** 2))
    np.testing.assert_allclose(widths(samples).mean(1), 3.29 * deviation, rtol=0.35)
    assert (np.abs(np.median(samples, axis=0) - values[-4:]).mean(1) < 1.5 * deviation).all()


def test_compound_growth_is_forecast_by_its_rate():
    values = np.exp(np.random.default_rng(0).normal(0.05, 0.01, (80, 6)).cumsum(0))
    median = np.median(forecast(values, "QS", 12, "model=theta"), axis=0)
    assert (median[-1] / values[-13]).mean() == pytest.approx(np.exp(12 * 0.05), rel=0.04)


def test_a_curve_adds_no_error_to_the_first_step_where_departures_persist():
    rng = np.random.default_rng(0)
    values = 20 * np.arange(200.0)[:, None] + rng.normal(size=(200, 8)).cumsum(0)
    samples = forecast(values, "YS", 4, "model=theta", cumulative=False)
    assert widths(samples)[0].mean() == pytest.approx(3.29, rel=0.25)


def test_an_effect_on_an_increment_lasts_in_the_total():
    rng = np.random.default_rng(0)
    task = task_of(np.column_stack([rng.poisson(5, 60).cumsum(), rng.random(60)]), "D", horizon=3, windows=1)
    differences, effect = fit(task, "model=theta").transforms["differences"], np.array([[[0, 0], [4, 4], [0, 0]]])
    shares = differences.explain(task.windows.history(task.split.test_origins, 60), 5 + effect, {"promo": effect})
    assert shares["promo"][0].T.tolist() == [[0, 4, 4], [0, 4, 0]]
