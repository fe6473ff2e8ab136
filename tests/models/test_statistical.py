from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from statsmodels.tsa.api import VAR
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from support import config_of, fit, samples_of, task_of

from jointcast.errors import NotApplicableError
from jointcast.models.statistical.ets import DAMPING, Smoother
from jointcast.pipeline.build import build_forecaster

TRANSITION = np.array([[0.7, 0.0, 0.0], [0.4, 0.5, 0.0], [0.0, -0.5, 0.3]])
COVARIANCE = np.array([[1.0, 0.6, 0.0], [0.6, 1.0, -0.3], [0.0, -0.3, 0.5]])


def var_process(steps=3000):
    values = np.random.default_rng(0).multivariate_normal(np.zeros(3), COVARIANCE, steps)
    for step in range(1, steps):
        values[step] += TRANSITION @ values[step - 1]
    return values + np.array([10, -5, 0])


def question(values, **settings):
    return task_of(values, **{"freq": None, "horizon": 4, "windows": 1, "validation_steps": 0} | settings)


def transition_of(forecaster, lag=0):
    """In the data's units, as `[to, from]`."""
    return (forecaster.model.coefficients[lag] * forecaster.model.deviation / forecaster.model.deviation[:, None]).T


@pytest.mark.parametrize("shocks", ["normal", "resampled"])
def test_var_forecasts_as_statsmodels_does(shocks):
    values = var_process()
    task, reference = question(values), VAR(values[:-4]).fit(2)
    forecaster = fit(task, "model=var", "model.lag_steps=[1,2]", f"model.shocks={shocks}")
    np.testing.assert_allclose([transition_of(forecaster, lag) for lag in (0, 1)], reference.coefs, atol=1e-6)
    samples = samples_of(forecaster, task, 20_000)[0]
    np.testing.assert_allclose(samples.mean(0), reference.forecast(values[-6:-4], 4), atol=0.05)
    np.testing.assert_allclose([np.cov(step.T) for step in samples.swapaxes(0, 1)], reference.mse(4), atol=0.1)


def test_the_lasso_finds_the_few_links_among_many_series():
    values = np.column_stack([var_process(), np.random.default_rng(1).normal(size=(3000, 20))])
    found = transition_of(fit(question(values), "model=var_lasso", "model.penalty=1", "model.lag_steps=[1]"))
    np.testing.assert_allclose(found[:3, :3], TRANSITION, atol=0.08)
    assert np.count_nonzero(found) < 20


def test_resampled_shocks_follow_the_time_of_day():
    size = np.where(np.arange(2400) % 24 < 12, 0.1, 1.0)
    task = question(size * np.random.default_rng(0).normal(size=2400), freq="h", horizon=24)
    spread = samples_of(fit(task, "model=var"), task, 1000).std(1).ravel()
    assert spread[4:8].max() < 0.35
    assert spread[16:20].min() > 0.8


@pytest.mark.parametrize(("model", "series"), [("var", 2000), ("var_lasso", 10_000)])
def test_too_many_series_are_declined_before_fitting(model, series):
    wide = replace(question(var_process(800)).problem, series=series, targets=tuple(range(series)))
    with pytest.raises(NotApplicableError, match=f"{series:,} series"):
        build_forecaster(config_of(f"model={model}")["model"], wide)


def test_garch_recovers_a_common_volatility():
    rng, common, variances = np.random.default_rng(0), [], [1.0]
    for shock in rng.normal(size=4200):
        common.append(np.sqrt(variances[-1]) * shock)
        variances.append(0.05 + 0.15 * common[-1] ** 2 + 0.8 * variances[-1])
    task = question(np.outer(common, [1, 2, -1]) + 0.05 * rng.normal(size=(4200, 3)), horizon=2, windows=60)
    forecaster = fit(task, "model=garch", "recipe=paper")
    np.testing.assert_allclose(forecaster.model.garch[1:, 0], [0.15, 0.8], atol=0.04)
    first = samples_of(forecaster, task, 2000)[:, :, 0]
    np.testing.assert_allclose(first[..., 0].std(1), np.sqrt(variances)[task.split.test_origins], rtol=0.15)
    assert np.corrcoef(first[0].T)[0, 2] < -0.95


def test_smoothing_agrees_with_statsmodels():
    values = np.tile([3.0, -1, 0, -2], 15) + np.random.default_rng(0).normal(size=60).cumsum()
    smoother = Smoother(values[:8], [4], np.array([0.4, 0.04, 0.2]))
    start = {"initial_level": smoother.level, "initial_trend": 0, "initial_seasonal": list(smoother.cycles[0])}
    parts = {"trend": "add", "damped_trend": True, "seasonal": "add", "seasonal_periods": 4}
    reference = ETSModel(values, initialization_method="known", **parts, **start).smooth([0.4, 0.04, 0.2, DAMPING])
    np.testing.assert_allclose([smoother.read(value) for value in values], reference.resid, atol=1e-8)


def test_ets_recovers_a_wandering_level_under_a_season():
    shocks = np.random.default_rng(0).multivariate_normal(np.zeros(3), COVARIANCE, 1500)
    level, season = 0.3 * shocks.cumsum(0), 5 * np.sin(np.arange(1500) * np.pi / 3)[:, None]
    task = question(level + 0.7 * shocks + season, season=6, horizon=6)
    forecaster = fit(task, "model=ets", "recipe=paper")
    np.testing.assert_allclose(forecaster.model.rates[0], 0.3)
    samples = samples_of(forecaster, task, 5000)[0]
    np.testing.assert_allclose(samples.mean(0), level[-7] + season[-6:], atol=0.5)
    np.testing.assert_allclose(np.cov(samples[:, 0].T), COVARIANCE, atol=0.2)
    np.testing.assert_allclose(samples[:, -1].var(0) / samples[:, 0].var(0), 1 + 5 * 0.3**2, rtol=0.15)


def test_ets_learns_how_much_of_an_error_carries_over():
    values = signal.lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=(1500, 3)), axis=0)
    np.testing.assert_allclose(fit(question(values), "model=ets").model.carry, 0.6, atol=0.1)


@pytest.mark.parametrize("missing", [0.0, 0.3])
def test_trmf_recovers_two_seasonal_factors(missing):
    rng = np.random.default_rng(0)
    clean = np.tile(rng.normal(size=(12, 2)), (50, 1)) @ rng.normal(size=(2, 30))
    values = np.where(rng.random(clean.shape) < missing, np.nan, clean + 0.3 * rng.normal(size=clean.shape))
    task = question(values, season=12, horizon=12, validation_steps=48)
    forecast = samples_of(fit(task, "model=trmf", "model.rank=2"), task, 1)[0, 0]
    assert np.sqrt(np.mean((forecast - clean[-12:]) ** 2)) < 0.15
