"""What must hold of the scores of any samples, with gaps in the truth and ties among the values."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jointcast.scores.scorecard import Scorecard

UNITS = {"mse": 2, "rmse": 1, "mae": 1, "energy_score": 1, "variogram_score": 1}  # the other scores have none
OF_ERRORS = (*UNITS, "coverage_90", "coverage_sum_90", "mae_standardised", "mse_standardised", "rrse", "corr")


@st.composite
def cases(draw):
    """Samples `[window, sample, step, series]` and their truth. In quarters, so that sums are exact."""
    windows, count, steps, series = (draw(st.integers(1, most)) for most in (3, 25, 3, 4))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    samples, target = (
        rng.integers(-8, 24, shape) / 4 for shape in ((windows, count, steps, series), (windows, steps, series))
    )
    target[rng.random(target.shape) < draw(st.sampled_from([0, 0.3]))] = np.nan
    target[0, 0, 0] = 100.0
    return samples, target


def scored(samples, target, spread=1.0):
    card = Scorecard(target)
    card.add(slice(None), [(slice(0, target.shape[-1]), samples)], samples.shape[1])
    return card.metrics(spread)


def close(scores):
    return pytest.approx(scores, rel=1e-5, abs=1e-5, nan_ok=True)


def crps_by_loop(cells):
    """Of pairs of a cell's samples and its truth."""
    loss = 0.0
    for (samples, truth), level in itertools.product(cells, np.arange(1, 20) / 20):
        quantile = sorted(samples)[round((len(samples) - 1) * level)]
        loss += 2 * (level * (truth - quantile) if truth > quantile else (1 - level) * (quantile - truth)) / 19
    return loss / sum(abs(truth) for _, truth in cells)


@given(cases())
def test_the_scores_equal_loops_over_the_observed_cells(case):
    samples, target = case
    seen = ~np.isnan(target)
    cells = [
        (samples[window, :, step, series], target[window, step, series]) for window, step, series in np.argwhere(seen)
    ]
    totals = [
        (samples[window, :, step][:, seen[window, step]].sum(1), np.nansum(target[window, step]))
        for window, step in np.argwhere(seen.any(2))
    ]
    energies = []
    for window in np.flatnonzero(seen.any((1, 2))):
        paths, truth = samples[window][:, seen[window]], target[window][seen[window]]
        between = np.mean([np.linalg.norm(one - other) for one, other in itertools.product(paths, paths)])
        energies.append(np.mean([np.linalg.norm(path - truth) for path in paths]) - between / 2)
    expected = {"crps": crps_by_loop(cells), "crps_sum": crps_by_loop(totals), "energy_score": np.mean(energies)}
    expected["mse"] = np.mean([(each.mean() - truth) ** 2 for each, truth in cells])
    scores = scored(samples, target)
    assert {name: scores[name] for name in expected} == close(expected)


@given(cases(), st.integers(0, 3), st.integers(0, 9))
def test_the_order_of_windows_samples_steps_and_series_does_not_matter(case, axis, seed):
    samples, target = case
    order = np.random.default_rng(seed).permutation(samples.shape[axis])
    truth = target if axis == 1 else target.take(order, max(0, axis - 1))
    assert scored(samples.take(order, axis), truth) == close(scored(samples, target))


@given(cases(), st.sampled_from([2.0**-20, 0.5, 2.0**30]))
def test_a_change_of_unit_changes_each_score_by_its_own_power(case, unit):
    samples, target = case
    scores = scored(samples * unit, target * unit, spread=unit)
    assert {name: value / unit ** UNITS.get(name, 0) for name, value in scores.items()} == close(
        scored(samples, target)
    )


@given(cases(), st.sampled_from([-3.0, 2.0**30]))
def test_a_change_of_level_leaves_the_errors_alone(case, level):
    samples, target = case
    before, after = (
        {name: scored(samples + shift, target + shift)[name] for name in OF_ERRORS} for shift in (0, level)
    )
    assert after == close(before)


@given(cases())
def test_a_perfect_forecast_scores_zero_whatever_it_says_where_the_truth_is_missing(case):
    samples, target = case
    scores = scored(np.where(np.isnan(target[:, None]), samples, target[:, None]), target)
    assert [scores[name] for name in ("crps", "crps_sum", "mse", "mae", "energy_score", "wape")] == [0] * 6
    assert scores["coverage_90"] == scores["coverage_sum_90"] == 1
