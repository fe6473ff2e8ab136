"""The figures that set a table's rows side by side."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from jointcast.reports.cells import Request, cells_of
from jointcast.reports.definitions import load_table
from jointcast.reports.papers import model_plots
from jointcast.reports.picture import is_our_picture
from jointcast.reports.save import FilledTable, save


def test_calibration_shows_a_forecast_that_is_too_narrow():
    target = np.random.default_rng(0).normal(0, 2, (50, 20, 20))
    target[0] = np.nan
    backtest = SimpleNamespace(
        array=lambda name: target,
        quantiles=lambda levels: {level: np.full(target.shape, stats.norm.ppf(level)) for level in levels},
    )
    shares = model_plots.shares_below(SimpleNamespace(backtest=lambda: backtest))
    assert shares == pytest.approx({level: stats.norm.cdf(stats.norm.ppf(level) / 2) for level in shares}, abs=0.01)
    assert len(shares) == 19


def test_a_figure_comes_in_three_formats_and_replaces_no_file_of_the_users(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("jointcast.reports.save.log_table", lambda *_: None)
    table = load_table("manf_ablation")
    cells = cells_of(table, Request(["exchange"]))[:2]
    for cell in cells:
        cell.per_step = {seed: pd.DataFrame({"crps": [1.0, 2.0 + seed]}, [1, 2]) for seed in (0, 1)}
    picture = model_plots.draw_steps(table, cells)
    assert all(cell.row.label.encode() in picture["svg"] for cell in cells) and b"/Type3" not in picture["pdf"]

    (tmp_path / "t-steps.pdf").write_text("mine")
    filled = FilledTable("t", [], pd.DataFrame(columns=list("abcd")), pictures={"-steps": picture})
    save(filled, tmp_path, tmp_path, None, True)
    assert is_our_picture(tmp_path / "t-steps.png") and is_our_picture(tmp_path / "t-steps.svg")
    save(filled._replace(pictures={"-steps": None}), tmp_path, tmp_path, None, True)
    assert [path.read_text() for path in tmp_path.glob("t-*")] == ["mine"] and "left as it is" in caplog.text
