import warnings

import numpy as np
import pytest
from support import evaluated, fit, panel_of, task_of

from jointcast._internal.diagnostic import Diagnostic
from jointcast.plots import canvas, figures

NAMES = ["東京の売上", "Stores of the northern region, " * 6 + "item 1", "売" * 150 + "2"]


def drawn(names):
    rows = np.arange(8)
    fans = [figures.Fan(name, rows, rows * 1.0, [(rows[4:], rows[4:] - 1, rows[4:], rows[4:] + 1)]) for name in names]
    return figures.draw_fans(fans, panel_of(rows), "title")


def test_a_curve_has_the_colour_of_its_legend():
    line = np.arange(3.0)
    panels = {"Prediction": {"actual": line, "forecast": line}, "Error": {"error": line, "actual": line}}
    figure = figures.draw_diagnostic(Diagnostic("curves", "", "x", "y", panels), "")
    (legend,) = figure.legends
    colours = {text.get_text(): key.get_color() for text, key in zip(legend.texts, legend.legend_handles, strict=True)}
    assert len(set(colours.values())) == 3
    for axes, lines in zip(figure.axes, panels.values(), strict=True):
        assert [each.get_color() for each in axes.lines] == [colours[label] for label in lines]


def test_the_totals_forecast_has_a_gap_where_no_series_was_observed(monkeypatch):
    values, fans = 10 + np.random.default_rng(0).random((60, 2)), []
    values[-2] = np.nan
    task = task_of(values, "D", horizon=4, windows=1)
    monkeypatch.setattr(figures, "draw_fans", lambda given, *_: fans.extend(given))
    figures.draw_test_windows(task, evaluated(fit(task, "model=last_value"), task).scorecard, "", None)
    assert [np.isnan(fan.forecasts[0][2]).tolist() for fan in fans[1:]] == [[False] * 4, [False, False, True, False]]


def test_cjk_and_long_names_are_drawn_within_their_panels_with_their_ends():
    if canvas._family_with("東") is None:
        pytest.skip("needs a CJK font, such as Debian's fonts-wqy-microhei")
    figure = drawn(NAMES)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # Matplotlib warns of each sign that it cannot draw
        figure.draw_without_rendering()
    for axes, name in zip(figure.axes, NAMES, strict=True):
        assert axes.get_title("left").startswith(name[:5]) and axes.get_title("left").endswith(name[-5:])
        assert axes._left_title.get_window_extent().x1 <= axes.get_window_extent().x1
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_without_a_font_the_codes_tell_names_apart(monkeypatch):
    monkeypatch.setattr(canvas, "_family_with", lambda sign: None)
    assert drawn(["a東"]).axes[0].get_title("left") == r"a\u6771"
