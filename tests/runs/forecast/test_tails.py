"""Quantiles from as many paths as they need, beside those of the distribution that the paths are drawn from."""

import tracemalloc

import numpy as np
import pytest
from scipy.stats import poisson
from support import task_of

from jointcast.pipeline.forecaster import BlockwiseForecaster
from jointcast.pipeline.pipeline import Pipeline
from jointcast.serving import tails
from jointcast.serving.sampling import forecast
from jointcast.store.checkpoint import Fit
from jointcast.tasks import evaluation


class Poisson(BlockwiseForecaster):
    """The k-th series has the mean 20 k."""

    def __init__(self, problem):
        super().__init__(problem, 1)
        self.counts = []

    def fit(self, data, plan):
        pass

    def blocks(self, history, count, rng):
        self.counts.append(count)
        for block in self._target_blocks(history, count):
            means = 20 * (1 + history.targets[block])
            yield block, 1.0 * rng.poisson(means, (1, count, self.problem.horizon, len(means)))


def forecast_of(series=3, seed=0, more_paths=True, **asked):
    task = task_of(np.ones((70, series)), "D", horizon=14)
    model = Poisson(task.problem)
    fit = Fit.of({}, Pipeline({}, model, {}), task, 0.0)
    return forecast(fit, None, 100, seed, "", more_paths=more_paths, **asked), model.counts


def require_near(table, level, means):
    errors = (table[f"q{level}"] - poisson.ppf(level, means)) / np.sqrt(means)
    assert np.abs(errors).max() < 0.15


@pytest.mark.parametrize("seed", range(3))
def test_the_tail_of_a_sum_over_time_is_right_for_any_seed(seed):
    table = forecast_of(seed=seed, every=14)[0].to_frame([0.98], total=True)
    require_near(table, 0.98, 280 * np.array([1, 2, 3, 6]))


def test_sums_that_are_made_afterwards_get_the_same_quantiles_across_blocks(monkeypatch):
    monkeypatch.setattr(evaluation, "BATCH_CELLS", 1)
    asked = {"by": ["total", "unique_id"], "every": 7}
    table = forecast_of(integer=True)[0].sum(**asked).to_frame([0.02])
    assert table.equals(forecast_of(integer=True, **asked)[0].to_frame([0.02])) and table["q0.02"].dtype == np.int64
    require_near(table, 0.02, 140 * np.array([6, 1, 2, 3]).repeat(2))


def test_only_the_quantiles_that_need_them_get_more_paths(tmp_path):
    single, counts = forecast_of()
    single.to_frame(), single.to_frame([0.05, 0.95]), single.sum(every=7).to_frame()
    assert counts == [100]
    single.save(tmp_path / "f.npz", [0.5, 0.99]), single.sum(every=7).to_frame([0.9])
    assert counts == [100, 10_000, 1000]
    arrays = np.load(tmp_path / "f.npz")
    assert np.abs(arrays["quantiles"][1] - poisson.ppf(0.99, [20, 40, 60])).max() <= 1
    np.testing.assert_array_equal(arrays["mean"], single.samples.mean(0))
    fixed, counts = forecast_of(more_paths=False)
    assert fixed.to_frame([0.999])["q0.999"].tolist() == fixed.samples.max(0).T.ravel().tolist() and counts == [100]


@pytest.mark.parametrize(("limit", "value", "count"), [("MOST_VALUES", 42_000, 1000), ("MOST_BYTES", 672_000, 1000)])
def test_a_request_that_is_too_large_gets_fewer_paths_and_says_so(monkeypatch, caplog, limit, value, count):
    monkeypatch.setattr(tails, limit, value)
    single, counts = forecast_of()
    single.to_frame([0.99])
    assert counts == [100, count] and "10,000 that they need" in caplog.text


def test_the_paths_are_not_kept(monkeypatch):
    monkeypatch.setattr(evaluation, "BATCH_CELLS", 1)
    sums, counts = forecast_of(series=100, by=["unique_id", "total"])
    tracemalloc.start()
    sums.to_frame([0.9])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert counts[-1] == 1000 and peak < 0.2 * (8 * 1000 * 14 * 100)
