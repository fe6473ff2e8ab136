import numpy as np
import pytest
import torch
from support import demo_values, fit, scores_of, task_of

from jointcast.models.shared_net.lag_features import SCATTERS, SHIFTS, TRAITS, LagReader

SHORT = ("model=shared_net", "train.steps=200", "train.checks=2", "train.batch_size=32", "model.width=32")


@pytest.mark.parametrize("freq", ["h", "D", "5min", None])
def test_the_base_is_the_median_of_the_last_seven_seasons(freq):
    problem = task_of(demo_values(steps=900), freq, horizon=30, windows=1).problem
    read = LagReader(problem)
    past = np.random.default_rng(0).normal(size=(2, read.past))
    features = read(torch.tensor(past), torch.zeros(2, 1))
    seasons = min(7, (read.past - problem.season) // problem.season)
    lags = [[step % problem.season - k * problem.season for k in range(1, seasons + 1)] for step in range(30)]
    np.testing.assert_allclose(features.base, np.quantile(past[:, lags], 0.5, axis=-1, method="lower"))
    assert [len(part) for part in features[1:4]] == [SHIFTS, SCATTERS, TRAITS]
    assert all(part.isfinite().all() for part in features)


def test_it_comes_near_the_best_forecast_of_a_known_process():
    signal = 10 + 3 * np.sin(np.arange(1500) * np.pi / 12)[:, None] * np.ones(8)
    task = task_of(signal + np.random.default_rng(0).normal(size=signal.shape), horizon=12, windows=20)
    scores, best = scores_of(fit(task, *SHORT), task), 1.05 / np.sqrt(np.pi) / 10  # 19 levels add 5% to the CRPS
    assert scores["crps"] < 1.08 * best
    assert scores["coverage_90"] == pytest.approx(0.9, abs=0.04)


@pytest.mark.slow
def test_the_cross_sectional_mean_shows_what_one_noisy_series_cannot():
    rng = np.random.default_rng(0)
    values = 0.3 * rng.normal(size=(1500, 1)).cumsum(0) + rng.normal(size=(1500, 40))
    task = task_of(values, freq=None, horizon=1, windows=100)
    alone, together = (scores_of(fit(task, *SHORT, f"model.crowd={crowd}"), task)["crps"] for crowd in (False, True))
    assert together < 0.96 * alone


def test_it_learns_from_a_series_that_is_known_ahead():
    rng = np.random.default_rng(0)
    offer = (rng.random((1500, 1)) < 0.3).astype(float)
    values = np.hstack([offer, 20 + 10 * offer + rng.normal(size=(1500, 3))])
    task = task_of(values, freq="D", horizon=7, windows=10, known=["s0"])
    assert scores_of(fit(task, *SHORT), task)["mae"] < 1.5


@pytest.mark.parametrize("widening", [1.0, 1.4])
def test_the_quantiles_that_a_blend_reads_are_those_of_its_samples(widening):
    task = task_of(np.random.default_rng(0).poisson(2, (200, 3)).astype(float), "D", horizon=7, windows=2)
    model = fit(
        task, "model=shared_net", "train.steps=20", "model.events=false", "model.regression=false", "coupling=none"
    )
    model.postprocess["calibration"].widening = widening
    history = task.windows.history(task.split.test_origins, model.context)
    samples, places = model.sample(history, 100, np.random.default_rng(0)), np.array([0, 9, 49, 90, 99])
    ours = model.marginals(history, (places + 0.5) / 100, np.random.default_rng(0))
    assert model.model.network.gives_quantiles and ours.min() == 0
    np.testing.assert_allclose(ours, np.moveaxis(np.sort(samples, 1)[:, places], 1, -1), atol=1e-4)
