"""fev.json holds what fev gives on the same inputs; fev_oracle.py writes it."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from jointcast.scores import ranking
from jointcast.scores.scaled import seasonal_error
from jointcast.scores.scorecard import Scorecard
from jointcast.scores.significance import Verdict, holm

FEV = json.loads(Path(__file__).with_name("fev.json").read_text())
INPUTS = runpy.run_path(str(Path(__file__).with_name("fev_oracle.py")))


@pytest.fixture(scope="module")
def scored():
    values, samples = INPUTS["panel"]()
    origins = np.array([48, 52, 56])
    card = Scorecard(values[origins[:, None] + np.arange(4)])
    card.add(slice(None), [(slice(0, 5), samples)], samples.shape[1])
    return card, seasonal_error(values, range(5), origins, INPUTS["SEASON"])


def test_the_scores_equal_fevs(scored):
    card, scale = scored
    ours = card.metrics(1.0, scale) | {"absolute_bias": np.abs(card.breakdown(0)["bias"]).mean()}
    assert {name: ours[name] for name in FEV["all"]} == pytest.approx(FEV["all"], rel=1e-6)
    assert ours["bias"] == pytest.approx(card.breakdown(0)["bias"].mean()) and ours["bias"] > 0  # they are too high


@pytest.mark.parametrize("name", ["mase", "sql", "wql"])
def test_each_series_scores_equal_fevs(scored, name):
    card, scale = scored
    ours, theirs = card.breakdown(2, 1.0, scale)[name], np.array([each[name] for each in FEV["series"]])
    defined = np.isfinite(theirs)  # fev has no score for a series that some window cannot scale
    assert defined.sum() >= 4 and np.isfinite(ours).all()
    assert ours[defined] == pytest.approx(theirs[defined], rel=1e-6)


def test_a_windows_scores_are_those_of_that_window_alone(scored):
    card, scale = scored
    alone = Scorecard(card.cells.target[1:2])
    alone.add(slice(None), [(slice(0, 5), INPUTS["panel"]()[1][1:2])], INPUTS["SAMPLES"])
    expected, by_window = alone.metrics(2.0, scale[1:2]), card.breakdown(0, 2.0, scale)
    assert expected.keys() - by_window.keys() == {"rrse", "corr"}
    assert all(by_window[name][1] == pytest.approx(expected[name]) for name in expected.keys() & by_window.keys())


def test_the_seasonal_error_sees_no_later_row_and_crosses_no_break(monkeypatch):
    monkeypatch.setattr("jointcast.scores.scaled.BLOCK_CELLS", 1)
    values = np.array([[0, 1, 2, 100, 103, 106, 999], [5] * 7], dtype=float).T
    errors = seasonal_error(values, (0, 1), np.array([1, 3, 6]), season=1, breaks=(3,))
    np.testing.assert_equal(errors[:, 0], [[np.nan, np.nan], [1, np.nan], [2, np.nan]])
    assert np.isnan(seasonal_error(values, (0,), np.array([3]), season=24)).all()


def test_the_ranking_equals_fevs():
    losses, theirs = INPUTS["losses"](), FEV["ranking"]
    losses = np.where(np.isnan(losses), losses[:, :1], losses)
    logs, ranks = ranking.log_ratios(losses, losses[:, 0]), ranking.ranks(losses)
    np.testing.assert_equal(ranks, stats.rankdata(losses, axis=1))
    assert ranking.skill(logs) == pytest.approx(theirs["skill_score"])
    assert ranking.win_rate(ranks.mean(0)) == pytest.approx(theirs["win_rate"])
    wins = ranking.win_rate(ranking.interval(lambda each: each.mean(0), ranks))[::-1]
    np.testing.assert_allclose(wins, [theirs["win_rate_lower"], theirs["win_rate_upper"]], atol=0.03)
    skills = [theirs["skill_score_lower"], theirs["skill_score_upper"]]
    np.testing.assert_allclose(ranking.interval(ranking.skill, logs), skills, atol=0.02, rtol=0.1)


def test_holms_correction_equals_statsmodels_and_counts_only_the_tests_that_were_made():
    raw = [0.04, 0.001, 0.03, 0.5, 0.6]
    *adjusted, untested = holm([*(Verdict(1.0, each) for each in raw), Verdict(why="too few seeds")])
    assert [each.p_value for each in adjusted] == pytest.approx(multipletests(raw, method="holm")[1])
    assert untested.why == "too few seeds"
