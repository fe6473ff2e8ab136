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


@pytest.mark.parametrize(("windows", "overlap", "waves"), [(10, 0, 3), (64, 0, 6), (500, 0, 25), (100, 9, 3)])
def test_diebold_mariano_is_a_t_test_of_the_mean_against_slow_cosines(windows, overlap, waves):
    first, second = np.random.default_rng(windows).gamma(2, size=(2, windows))
    cosines = np.cos(np.pi * np.outer(np.arange(1, waves + 1), np.arange(windows) + 0.5) / windows)
    variance = np.mean((cosines @ (first - second)) ** 2) * 2 / windows
    statistic = (first - second).mean() / math.sqrt(variance / windows)
    expected = statistic, 2 * stats.t.sf(abs(statistic), waves)
    assert diebold_mariano(first, second, overlap)[:2] == pytest.approx(expected)


def rejections(windows, overlap, gap=0.0):
    shocks = np.random.default_rng(0).normal(size=(2000, 2, windows + overlap))
    losses = np.lib.stride_tricks.sliding_window_view(shocks, overlap + 1, axis=-1).sum(-1)
    return np.mean([diebold_mariano(first + gap, second, overlap).p_value < 0.05 for first, second in losses])


@pytest.mark.parametrize(("windows", "overlap"), [(10, 0), (28, 0), (50, 4), (400, 4)])
def test_equally_good_models_are_told_apart_one_time_in_twenty(windows, overlap):
    assert 0.035 < rejections(windows, overlap) < 0.065


def test_a_worse_model_is_told_apart():
    assert rejections(28, 0, gap=1.5) > 0.9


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
