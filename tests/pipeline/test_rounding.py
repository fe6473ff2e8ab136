"""Whole numbers keep the mean, the order of the samples, and whatever is whole already."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jointcast.pipeline.postprocess.rounding import whole_numbers


@given(st.integers(0, 2**32), st.integers(1, 60), st.sampled_from([0.01, 1.0, 1e6]))
def test_each_cell_keeps_its_mean_its_order_and_its_zeros(seed, count, scale):
    rng = np.random.default_rng(seed)
    samples = scale * rng.normal(size=(count, 3, 4)) * (rng.random((count, 3, 4)) < 0.7)
    whole = whole_numbers(samples, rng)
    assert whole.dtype == np.int64 and ((whole == np.floor(samples)) | (whole == np.ceil(samples))).all()
    assert (np.abs(whole.mean(0) - samples.mean(0)) < 1 / count).all()
    assert (np.diff(np.take_along_axis(whole, samples.argsort(0), 0), axis=0) >= 0).all()


@pytest.mark.parametrize("count", [1, 4, 100])
def test_slow_movers_are_not_rounded_away_and_no_path_gets_all_of_them(count):
    whole = whole_numbers(np.full((count, 10, 2000), 0.3), np.random.default_rng(0))
    assert whole.mean() == pytest.approx(0.3, abs=0.01)
    np.testing.assert_allclose(whole.mean((1, 2)), 0.3, atol=0.015)
