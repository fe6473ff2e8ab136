import warnings

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from jointcast._internal.sorting import median, middle

SHAPES = array_shapes(max_dims=3, max_side=9)
FINITE = st.floats(-1e6, 1e6, width=32)


@given(arrays(float, SHAPES, elements=FINITE | st.just(np.nan)))
def test_the_median_and_the_count_are_numpys(values):
    with warnings.catch_warnings(action="ignore"):  # of rows without a value
        np.testing.assert_array_equal(median(values), np.nanmedian(values, -1, keepdims=True))
    np.testing.assert_array_equal(middle(values)[2], (~np.isnan(values)).sum(-1, keepdims=True))
