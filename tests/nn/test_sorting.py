import warnings

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from jointcast._internal.sorting import median, middle, order_of

SHAPES = array_shapes(max_dims=3, max_side=9)
FINITE = st.floats(-1e6, 1e6, width=32)


@given(arrays(np.float32, SHAPES, elements=FINITE))
def test_the_order_is_numpys_stable_one(keys):
    keys = keys.T + 0.0  # not contiguous, and without a negative zero
    np.testing.assert_array_equal(order_of(keys), np.argsort(keys, kind="stable"))


def test_long_rows_of_doubles_are_ordered_and_left_as_they_were():
    keys = np.random.default_rng(0).normal(size=(2, 70_000))
    before = keys.copy()
    np.testing.assert_allclose(np.take_along_axis(keys, order_of(keys), -1), np.sort(keys), rtol=1e-10)
    np.testing.assert_array_equal(keys, before)


@given(arrays(float, SHAPES, elements=FINITE | st.just(np.nan)))
def test_the_median_and_the_count_are_numpys(values):
    with warnings.catch_warnings(action="ignore"):  # of rows without a value
        np.testing.assert_array_equal(median(values), np.nanmedian(values, -1, keepdims=True))
    np.testing.assert_array_equal(middle(values)[2], (~np.isnan(values)).sum(-1, keepdims=True))
