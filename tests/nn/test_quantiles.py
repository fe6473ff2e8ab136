import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from jointcast.nn.quantiles import interpolation, strata

LEVELS = np.array([0.05, 0.2, 0.5, 0.9])


def test_a_gaussian_is_reproduced_into_its_tails():
    normal, wanted = stats.norm(3, 2), strata(10_000)
    np.testing.assert_allclose(normal.ppf(LEVELS) @ interpolation(LEVELS, wanted), normal.ppf(wanted), atol=1e-9)


@given(st.lists(st.floats(-100, 100), min_size=4, max_size=4).map(sorted), st.integers(1, 300))
def test_the_given_quantiles_are_kept_and_the_others_rise(values, count):
    np.testing.assert_allclose(values @ interpolation(LEVELS, LEVELS), values, atol=1e-9)
    assert (np.diff(values @ interpolation(LEVELS, strata(count))) >= -1e-9).all()
