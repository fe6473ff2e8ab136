"""Sums over series and over time, beside pandas' own of the table of paths."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from jointcast import Forecast, UserError
from jointcast.data.calendars import calendar_of
from jointcast.data.covariates import Covariate
from jointcast.data.panel import Panel
from jointcast.serving import draws
from jointcast.serving.sums import summed

ATTRIBUTES = pd.DataFrame(
    {"store": ["1", "2", "1", "2", "1"], "brand": ["1", "1", "=x", "=x", "(none)"]}, list("abcde")
).rename_axis("unique_id")


def panel_from(first, freq="D", steps=14, past=70, tz=None):
    """With `first` as the first step to forecast."""
    if freq is None:
        times = None
    elif " " in freq:
        calendar = calendar_of(freq)
        times = calendar.times(calendar.numbers(pd.DatetimeIndex([first])) + np.arange(-past, steps))
    else:
        start = pd.date_range(end=first, periods=past + 1, freq=freq, tz=tz)[0]
        times = pd.date_range(start, periods=past + steps, freq=freq)
    covariates = {
        "store": Covariate(np.array([[1.0, 2, 1, 2, 1]]), static=True),
        "brand": Covariate(np.array([[0, 0, 1, 1, np.nan]]), ("1", "=x"), static=True),
    }
    values = np.where(np.arange(past + steps)[:, None] < past, np.ones(5), np.nan)
    return Panel(values, tuple("abcde"), times, freq, covariates=covariates)


def forecast_from(first, freq="D", steps=14, **settings):
    samples = np.random.default_rng(0).poisson(9, (6, steps, 5))
    return Forecast(summed(lambda: [samples], panel_from(first, freq, steps, **settings), 6, steps, [], None), "title")


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(draws, "PART_CELLS", 200)


def test_every_level_is_the_sum_of_its_series_within_each_path():
    forecast = forecast_from("2024-03-06")
    single = forecast.paths().join(ATTRIBUTES, on="unique_id")
    sums = forecast.sum(["unique_id", "store", "brand", "store/brand", "total"], "W")
    paths = sums.paths()
    assert len(set(sums.names)) == len(sums.names) == 5 + 2 + 3 + 5 + 1 and "store=1/brand=1" in sums.names
    for level, table in paths.groupby("level"):
        keys = [] if level == "total" else level.split("/")
        expected = single.groupby([*keys, pd.Grouper(key="ds", freq="W"), "sample"])["value"].sum()
        assert table.set_index([*keys, "ds", "sample"])["value"].to_dict() == expected.to_dict()
    assert paths["value"].dtype == np.int64 and sums.to_frame(total=True).equals(sums.to_frame())


def test_the_total_counts_each_series_once_whatever_the_levels():
    forecast = forecast_from("2024-03-04")
    table = forecast.sum(["store", "brand"]).to_frame(total=True).query("level == 'total'")
    np.testing.assert_allclose(table["mean"], forecast.samples.sum(-1).mean(0))
    assert table["store"].isna().all() and (table["unique_id"] == "total").all()


@pytest.mark.parametrize(
    ("first", "freq", "steps", "every", "expected"),
    [
        ("2024-03-04", "D", 14, "W", {"2024-03-10": 7, "2024-03-17": 7}),
        ("2024-03-06", "D", 14, "W", {"2024-03-10": -5, "2024-03-17": 7, "2024-03-24": -2}),
        ("2024-03-06", "D", 3, "week", {"2024-03-10": -3}),
        ("2024-03-03", "D", 10, "W-SAT", {"2024-03-09": 7, "2024-03-16": -3}),
        ("2024-03-04", "D", 28, "2W", {"2024-03-17": 14, "2024-03-31": 14}),
        ("2024-03-06", "D", 10, 4, {"2024-03-06": 4, "2024-03-10": 4, "2024-03-14": -2}),
        ("2024-03-06", "D", 10, 500, {"2024-03-06": -10}),
        ("2024-02-01", "D", 31, "MS", {"2024-02-01": 29, "2024-03-01": -2}),
        ("2024-01-31", "D", 30, "M", {"2024-01-31": -1, "2024-02-29": 29}),
        ("2024-03-04", "B", 9, "W", {"2024-03-10": 5, "2024-03-17": -4}),
        ("2024-03-04", "D Mon-Sat", 12, "W", {"2024-03-10": 6, "2024-03-17": 6}),
        ("2024-02-29", "ME", 6, "QS", {"2024-01-01": -2, "2024-04-01": 3, "2024-07-01": -1}),
        ("2024-03-06 03:00", "h", 9, "6h", {"2024-03-06": -3, "2024-03-06 06:00": 6}),
        ("2023-12-31", "W-SUN", 9, "4-4-5W Sun DEC", {"2023-12-31": 4, "2024-01-28": 4, "2024-02-25": -1}),
    ],
)
def test_an_incomplete_period_is_marked_and_named(first, freq, steps, every, expected, caplog):
    """A negative number of steps stands for an incomplete period."""
    table = forecast_from(first, freq, steps).sum("total", every).to_frame()
    found = zip(table["ds"], table["steps"].where(table["complete"], -table["steps"]), strict=True)
    assert dict(found) == {pd.Timestamp(time): count for time, count in expected.items()}
    assert ("covers only part" in caplog.text) == (min(expected.values()) < 0) and "straddle" not in caplog.text


@pytest.mark.parametrize(
    ("first", "freq", "every", "steps"),
    [
        ("2024-03-30", "h", "D", [24, 23]),
        ("2024-10-27", "h", "6h", [7, 6]),
        ("2024-10-27", "30min", "h", [2, 2, 2, 2, 2]),
    ],
)
def test_periods_follow_the_local_clock(first, freq, every, steps):
    table = forecast_from(first, freq, sum(steps), tz="Europe/Berlin").sum("total", every).to_frame()
    assert table["steps"].tolist() == steps and table["complete"].all() and table["ds"].is_unique


def test_steps_without_times_are_summed_by_number():
    forecast = forecast_from(None, None, 8)
    assert forecast.sum(every=4).times.tolist() == [70, 74]
    with pytest.raises(UserError, match="needs data with times"):
        forecast.sum(every="W")


def test_what_cannot_be_summed_is_named(caplog):
    weekly = forecast_from("2024-03-03", "W-SUN")
    for asked, words in [
        ({"every": "D"}, "shorter than the data's step"),
        ({"every": 0}, "neither a number of steps nor a period"),
        ({"every": "fortnight"}, "neither"),
        ({"by": "stroe"}, "Did you mean 'store'"),
    ]:
        with pytest.raises(UserError, match=words):
            weekly.sum(**asked)
    with pytest.raises(UserError, match="sums already"):
        weekly.sum(every="MS").sum("store")
    assert "straddle" in caplog.text


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "parquet"])
def test_a_table_that_is_written_in_parts_reads_back_whole(ending, tmp_path):
    sums = forecast_from("2024-03-06").sum(["store", "unique_id"])
    sums.save(tmp_path / f"a.{ending}", total=True), sums.save_paths(tmp_path / f"b.{ending}", total=True)
    for name, table in (("a", sums.to_frame(total=True)), ("b", sums.paths(total=True))):
        path = tmp_path / f"{name}.{ending}"
        read = pd.read_parquet(path) if ending == "parquet" else pd.read_csv(path, dtype={"store": "string"})
        pd.testing.assert_frame_equal(read.astype({"ds": table["ds"].dtype}), table, check_dtype=False)


def test_arrays_hold_the_same_figures_as_the_tables(tmp_path):
    sums = forecast_from("2024-03-06").sum("store", "W")
    sums.save(tmp_path / "a.npz", [0.5], total=True), sums.save_paths(tmp_path / "b.npz", total=True)
    figures, paths, table = np.load(tmp_path / "a.npz"), np.load(tmp_path / "b.npz"), sums.to_frame([0.5], total=True)
    assert figures["names"].tolist() == paths["names"].tolist() == ["store=1", "store=2", "total"]
    assert figures["complete"].tolist() == paths["complete"].tolist() == [False, True, False]
    np.testing.assert_array_equal(figures["quantiles"][0].T.ravel(), table["q0.5"])
    np.testing.assert_allclose(paths["samples"].mean(0).T.ravel(), table["mean"])


def test_the_plot_shows_only_whole_periods():
    axes = forecast_from("2024-03-06").sum("store", "W").plot().axes
    assert [each.get_title("left") for each in axes] == ["store=1", "store=2", "Total"]
    actual, median = axes[0].lines
    assert set(actual.get_ydata()) == {21} and list(median.get_xdata()) == [np.datetime64("2024-03-17")]


def test_sums_do_not_keep_the_single_series():
    names, stores = tuple(map(str, range(5000))), Covariate(np.arange(5000.0)[None] % 3, static=True)
    panel = replace(panel_from("2024-03-04", past=1), values=np.ones((15, 5000)), names=names)
    tracemalloc.start()
    blocks = (np.ones((200, 14, 50)) for _ in range(100))
    sums = summed(lambda: blocks, replace(panel, covariates={"store": stores}), 200, 14, ["store"], "W")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (sums.draws.glimpse().total == 7 * 5000).all() and peak < 0.1 * (8 * 200 * 14 * 5000)


def test_paths_too_many_to_hold_are_drawn_again_and_give_the_same_tables(monkeypatch, tmp_path):
    held, passes = forecast_from("2024-03-06"), []

    def draw():
        passes.append(1)
        return np.array_split(held.samples, 2, axis=-1)

    monkeypatch.setattr(draws, "HELD_CELLS", 10)
    streamed = Forecast(summed(draw, panel_from("2024-03-06"), 6, 14, [], None), "title")
    streamed.save(tmp_path / "forecast.parquet", total=True)
    total = streamed.plot().axes[-1].lines[1].get_ydata()
    assert len(passes) == 1 and np.array_equal(total, held.plot().axes[-1].lines[1].get_ydata())
    pd.testing.assert_frame_equal(streamed.to_frame(total=True), held.to_frame(total=True))
    assert pd.read_parquet(tmp_path / "forecast.parquet")["mean"].equals(held.to_frame(total=True)["mean"])
    pd.testing.assert_frame_equal(streamed.sum("store", "W").paths(), held.sum("store", "W").paths())
    assert np.array_equal(streamed.samples, held.samples)
