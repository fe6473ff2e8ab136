import math

import numpy as np
import pytest
from scipy import stats

from jointcast.scores.significance import diebold_mariano, paired_t


@pytest.mark.parametrize("seeds", [2, 3, 10])
@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_the_paired_test_is_scipys(seeds, unit):
    first, second = unit * np.random.default_rng(seeds).gamma(2, size=(2, seeds))
    expected = stats.ttest_rel(first, second)
    assert paired_t(first, second)[:2] == pytest.approx((expected.statistic, expected.pvalue))


@pytest.mark.parametrize(("windows", "overlap", "lags"), [(10, 0, 2), (27, 0, 3), (500, 0, 7), (200, 4, 8)])
def test_diebold_mariano_is_statsmodels(windows, overlap, lags):
    oracle = getattr(pytest.importorskip("statsmodels.tsa.stattools"), "diebold_mariano_test", None)
    if oracle is None:
        pytest.skip("needs statsmodels 0.15 or later")
    truth, first, second = np.random.default_rng(windows).normal(size=(3, windows))
    expected = oracle(truth, first, second, lags=lags, harvey_adj=True, horizon=lags + 1)
    assert diebold_mariano((truth - first) ** 2, (truth - second) ** 2, overlap)[:2] == pytest.approx(expected[:2])


@pytest.mark.parametrize(("windows", "overlap", "most"), [(10, 0, 0.09), (28, 0, 0.09), (50, 4, 0.11), (400, 4, 0.09)])
def test_equally_good_models_are_seldom_told_apart(windows, overlap, most):
    shocks = np.random.default_rng(0).normal(size=(2000, 2, windows + overlap))
    losses = np.lib.stride_tricks.sliding_window_view(shocks, overlap + 1, axis=-1).sum(-1)
    assert 0.03 < np.mean([diebold_mariano(*pair, overlap).p_value < 0.05 for pair in losses]) < most


def test_an_undefined_score_leaves_its_pair_out():
    first, second = np.array([[1.0, 2.0, np.nan, 4.0], [1.5, 2.1, 3.0, 5.0]])
    assert paired_t(first, second).p_value == pytest.approx(stats.ttest_rel(first, second, nan_policy="omit").pvalue)


@pytest.mark.parametrize(
    ("verdict", "why"),
    [
        (paired_t(np.array([]), np.array([])), "too few seeds"),
        (paired_t(np.array([1.0]), np.array([2.0])), "too few seeds"),
        (paired_t(np.zeros(3), np.zeros(3)), "same scores"),
        (paired_t(np.array([0.3, 0.1 + 0.2]), np.ones(2)), "no variation"),
        (diebold_mariano(np.arange(9.0), np.ones(9)), "too few windows"),
        (diebold_mariano(np.arange(49.0), np.ones(49), overlap=4), "too few windows"),
    ],
)
def test_a_test_that_cannot_tell_says_why(verdict, why):
    assert verdict.why == why and math.isnan(verdict.p_value)
