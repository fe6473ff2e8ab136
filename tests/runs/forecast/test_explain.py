"""A forecast as a baseline and effects, and the series that its plots show."""

import numpy as np
import pandas as pd
import pytest

import jointcast
from jointcast.cli.main import main
from jointcast.plots.effects import Explained, draw_effects
from jointcast.serving import draws

NAMES = list("abcdefg")
LEVELS = 100 * np.arange(1.0, 8)


@pytest.fixture(scope="module")
def sales():
    """A promotion doubles the sales. The last four days are the plan, with a promotion on the second."""
    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=124)
    promo = np.vstack([rng.random((120, 7)) < 0.2, np.tile([[0], [1], [0], [0]], 7)])
    y = np.where(np.arange(124)[:, None] < 120, LEVELS * (1 + promo) * rng.normal(1, 0.01, promo.shape), np.nan)
    keys = pd.MultiIndex.from_product([days, NAMES], names=["ds", "item"]).to_frame(index=False)
    return keys.assign(y=y.ravel(), promo=promo.ravel())


@pytest.fixture(scope="module")
def forecast(sales):
    return jointcast.forecast(sales, horizon=4, target="y", known="promo", model="theta")


def effects_in(table):
    return table.loc[:, "baseline":].iloc[:, 1:].sum(axis=1)


def test_the_baseline_and_the_effects_add_up_to_the_mean_and_show_the_promotion(forecast):
    table = forecast.explain(total=True)
    assert table[["unique_id", "ds", "mean"]].equals(forecast.to_frame(total=True)[["unique_id", "ds", "mean"]])
    np.testing.assert_allclose(table["baseline"] + effects_in(table), table["mean"])
    lift = np.diff(effects_in(table).to_numpy().reshape(8, 4))[:, 0]
    np.testing.assert_allclose(lift, [*LEVELS, LEVELS.sum()], rtol=0.05)


def test_the_effects_of_a_sum_are_the_sums_of_the_effects(forecast):
    single, sums = forecast.explain(), forecast.sum("total", 2).explain()
    expected = single.loc[:, "mean":].groupby(single["ds"] > single["ds"][1]).sum()
    np.testing.assert_allclose(sums.loc[:, "mean":], expected, atol=1e-6)


@pytest.mark.parametrize("held", [10, draws.HELD_CELLS])
def test_a_plot_shows_the_series_that_are_named(forecast, monkeypatch, held):
    monkeypatch.setattr(draws, "HELD_CELLS", held)
    monkeypatch.setattr(draws, "PART_CELLS", 1)
    axes = forecast.sum().plot(series=["f", "total", "b"]).axes
    assert [each.get_title("left") for each in axes] == ["f", "Total", "b"]
    np.testing.assert_allclose([each.lines[1].get_ydata()[0] for each in axes], [600, 2800, 200], rtol=0.05)


def test_the_plot_of_the_effects_shows_the_series_with_the_largest(forecast):
    assert [each.get_title("left") for each in forecast.plot_effects().axes[::2]] == [*"cdefg", "Total"]


def test_effects_are_stacked_from_zero_and_the_smallest_share_a_colour(forecast):
    effects = {f"e{size}": np.array([size, -size]) for size in range(11)}
    part = Explained("a", np.arange(2), np.ones(2), np.array([2, 3]), np.array([60, -50]), effects)
    figure = draw_effects([part], forecast._paths.panel, "")
    assert [text.get_text() for text in figure.legends[0].texts][3:] == [
        *(f"e{size}" for size in range(10, 2, -1)),
        "2 more",
    ]
    assert figure.axes[0].lines[2].get_ydata().tolist() == [5, 5]
    assert figure.axes[1].patches[-1].get_data().values.tolist() == [55, -55]


@pytest.mark.slow
def test_the_command_writes_the_table_and_its_plot(sales, forecast, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sales.to_parquet("sales.parquet")
    task = ["dataset.path=sales.parquet", "task.horizon=4", "task.target=y", "task.known=promo", "model=theta"]
    assert main(["forecast", *task, "out=f.csv", "explain=why.parquet", "series=[b]"]) == 0
    pd.testing.assert_frame_equal(pd.read_parquet("why.parquet"), forecast.explain())
    assert sorted(each.name for each in tmp_path.iterdir()) == ["f.csv", "sales.parquet", "why.parquet", "why.png"]
