"""Our figure against a rounded published one."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from jointcast.reports.papers.verdict import judge


@pytest.mark.parametrize(
    ("metric", "ours", "figure", "text"),
    [
        ("crps_sum", 0.0049, "0.004 ± 0.000", "inside the spread"),
        ("crps_sum", 0.0052, "0.004 ± 0.000", "worse by 30%"),
        ("crps_sum", 0.0028, "0.004 ± 0.000", "better by 30%"),
        ("crps_sum", 0.0089, "0.005 ± 0.003", "inside the spread"),
        ("mse", 2.84e-4, "2.8e-4", "same digits"),
        ("mse", 2.87e-4, "2.8e-4", "worse by 2.5%"),
        ("mse", 744, "7.4e2", "same digits"),
        ("rmse", 73, "0.3057 ± 0.0195", "worse, 240 times"),
        ("corr", 0.999, "1.0000 ± 0.0000", "worse by 0.1%"),
        ("corr", 0.99, "0.9000", "better by 10%"),
        ("mae", 0.5, "0.0", "worse by 0.50"),
        ("coverage_90", 0.8, "0.90", "lower by 0.10"),
        ("p_value", 0.01, "4.9e-11", "same conclusion"),
        ("p_value", 0.01, "1.0e-1", "other conclusion"),
        ("mse", math.nan, "1.0", ""),
        ("mse", 1.0, "", ""),
    ],
)
def test_the_verdict(metric, ours, figure, text):
    assert judge(metric, ours, figure).text == text


@given(st.floats(0.01, 100), st.floats(0, 1), st.floats(-0.999, 0.999), st.integers(1, 4))
def test_rounding_never_counts_against_us(mean, spread, place, digits):
    assert judge("mse", mean + place * spread, f"{mean:.{digits}f} ± {spread:.{digits}f}").kind == "agrees"
    assert judge("mse", mean, f"{mean:.{digits}e}").kind == "agrees"
    assert judge("mse", mean + spread + 2.1 * 10**-digits, f"{mean:.{digits}f} ± {spread:.{digits}f}").kind == "worse"
