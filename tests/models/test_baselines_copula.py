import numpy as np
import torch
from scipy import stats

from jointcast.models.baselines.copula import NormalScores


def column(*values):
    return torch.tensor(values, dtype=torch.float)[None, :, None]


def test_scores_are_the_normal_quantiles_of_the_observed_ranks():
    rng = np.random.default_rng(0)
    past, observed = rng.exponential(size=(2, 40, 3)), rng.random((2, 40, 3)) < 0.8
    scores = NormalScores(torch.tensor(past).float(), torch.tensor(observed))(torch.tensor(past).float())
    ranks = stats.rankdata(np.where(observed, past, np.nan), axis=1, nan_policy="omit")
    expected = stats.norm.ppf(ranks / (observed.sum(1, keepdims=True) + 1))
    np.testing.assert_allclose(scores.numpy()[observed], expected[observed], atol=1e-5)


def test_only_tails_let_a_value_leave_the_range_of_the_past():
    past, values = column(3, 1, 2, 8), column(-5, 1, 1.5, 7, 8, 20)
    bounded, unbounded = (NormalScores(past, past > 0, tails) for tails in (False, True))
    torch.testing.assert_close(bounded.inverse(bounded(values)), values.clamp(1, 8))
    torch.testing.assert_close(unbounded.inverse(unbounded(values)), values)


def test_ties_are_spread_over_their_ranks_and_come_back_exactly():
    torch.manual_seed(0)
    past = torch.cat([torch.zeros(1, 50, 1), torch.rand(1, 49, 1) + 1], dim=1)
    copula = NormalScores(past, past >= 0)
    scores = copula(torch.zeros(1, 2000, 1), break_ties=True)
    assert stats.kstest(stats.norm.cdf(scores.flatten()), stats.uniform(0.01, 0.49).cdf).pvalue > 0.01
    assert not copula.inverse(scores).any()


def test_a_series_without_values_stays_finite():
    past = column(0, 0, 0)
    copula = NormalScores(past, past > 0)
    assert not copula(column(-1, 4)).any()
    assert not copula.inverse(column(-1, 4)).any()
