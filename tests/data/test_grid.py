"""Steps, gaps, repeats, clock changes, cuts and resampling."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jointcast.data.calendars import calendar_of
from jointcast.data.frequency import canonical
from jointcast.errors import UserError
from jointcast.io.load import load_dataset

STEPS = ["250ms", "s", "10min", "h", "6h", "D", "2D", "B", "W-SUN", "2W-WED", "28D", "SMS", "MS", "ME", "BME", "BMS"]
STEPS += ["2MS", "QS", "QE", "QS-FEB", "YS", "YE", "YE-JUN", "5YS"]


def table(times):
    return "time,x\n" + "".join(f"{time},{row}\n" for row, time in enumerate(times))


def load(times, **keys):
    return load_dataset(keys, None, pd.DataFrame({"x": np.arange(len(times))}, pd.DatetimeIndex(times))).panel


@pytest.mark.parametrize("freq", STEPS)
@settings(max_examples=5, derandomize=True, deadline=None, database=None)
@given(day=st.integers(0, 9000), absent=st.sets(st.integers(1, 38), max_size=6))
def test_absent_times_become_missing_values(freq, day, absent):
    grid = pd.date_range(pd.Timestamp("1990-01-01") + pd.Timedelta(days=day), periods=40, freq=freq)
    panel = load(grid.delete(list(absent)))
    assert list(panel.times) == list(grid)
    assert set(np.flatnonzero(np.isnan(panel.values))) == absent
    assert panel.extended(1).times[-1] == grid[-1] + grid.freq


def test_dates_that_fit_both_orders_need_the_key(read):
    text = table(f"0{day}/03/2024" for day in range(1, 10))
    with pytest.raises(UserError, match=r"01/03/2024.*dataset\.dayfirst"):
        read(text)
    assert (read(text, dayfirst=True).freq, read(text, dayfirst=False).freq) == ("D", "MS day 3")


def test_even_steps_settle_the_order_with_a_warning(read, caplog):
    months = pd.date_range("2020-01-01", periods=30, freq="MS")
    for spelling in ("%d/%m/%Y", "%m/%d/%Y"):
        assert list(read(table(months.strftime(spelling))).times) == list(months)
    assert "dataset.dayfirst" in caplog.text


@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
def test_clock_changes(start, read):
    times = pd.date_range(start, periods=72, freq="h", tz="Europe/Paris")
    local = table(times.tz_localize(None))
    for panel in (load(times), read(table(times)), read(local, timezone="Europe/Paris")):
        assert list(panel.times) == list(times)
        assert panel.values[:, 0].tolist() == list(range(72))
    night = read(local).values[25:28, 0]
    np.testing.assert_array_equal(night, [25, np.nan, 26] if "03" in start else [25, 26.5, 28])


def test_local_midnights_given_in_utc_are_days():
    panel = load(pd.date_range("2024-03-20", periods=30, tz="Europe/Paris").tz_convert("UTC"))
    assert (panel.freq, panel.values[:, 0].tolist()) == ("D", list(range(30)))


def test_jitter_is_rounded_with_a_warning(caplog):
    grid = pd.date_range("2024-01-01", periods=100, freq="5min")
    panel = load(grid + pd.to_timedelta(np.random.default_rng(0).integers(-9, 9, 100), unit="s"))
    assert list(panel.times) == list(grid)
    assert "Moved" in caplog.text


def test_a_step_that_changes_takes_the_finer_one():
    hours = pd.date_range("2024-01-01", periods=100, freq="h")
    panel = load(hours.append(pd.date_range("2024-01-05 04:00", periods=20, freq="15min")))
    assert (panel.freq, np.isfinite(panel.values).sum()) == ("15min", 120)


def test_events_need_a_step_and_a_way_to_combine_them():
    seconds = np.sort(np.random.default_rng(0).integers(0, 21 * 86400, 500))
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, unit="s")
    with pytest.raises(UserError, match=r"no regular step.*dataset\.freq"):
        load(times)
    with pytest.raises(UserError, match=r"dataset\.aggregate"):
        load(times, freq="D")
    for freq in ("D", "W", "MS"):
        expected = pd.Series(np.arange(500), times).resample(freq).sum()
        panel = load(times, freq=freq, aggregate="sum")
        assert (list(panel.times), panel.values[:, 0].tolist()) == (list(expected.index), expected.tolist())
    assert load(times, freq=False).times is None


@pytest.mark.parametrize("stray", ["1970-01-01 00:00:00", "2204-01-01 00:00:00", "9999-12-31 00:00:00"])
@pytest.mark.parametrize("freq", ["s", "h", "D"])
def test_one_stray_date_is_refused_by_its_row(stray, freq, read):
    times = list(pd.date_range("2024-01-01", periods=50, freq=freq).strftime("%Y-%m-%d %H:%M:%S"))
    text = table([*times[:7], stray, *times[7:]])
    with pytest.raises(UserError, match=rf"row 9 \({stray}\)"):
        read(text)
    assert read(text, start=2024, end=2024).steps == 50


def test_a_stray_date_is_refused_before_pandas_builds_its_steps(read):
    with pytest.raises(UserError, match="too many steps"):
        read(table(["2024-01-01 10:00", "2024-01-01 11:00", "9999-01-01 10:00"]), freq="bh")


@pytest.mark.parametrize(
    ("keys", "first", "last"),
    [
        ({"start": 2024, "end": "2024-02"}, "2024-01-01", "2024-02-29 23:00"),
        ({"start": "2024-01-05", "end": 20240106}, "2024-01-05", "2024-01-06 23:00"),
        ({"start": "2024-01-05T10:30", "end": "2024-01-06 12:00"}, "2024-01-05 11:00", "2024-01-06 12:00"),
    ],
)
def test_start_and_end_are_included(keys, first, last):
    times = load_dataset({"name": "demo", **keys}, None).panel.times
    assert (times[0], times[-1]) == (pd.Timestamp(first), pd.Timestamp(last))


def test_start_and_end_count_rows_where_there_are_no_times(read):
    assert read("x\n5\n6\n7\n9\n", start=1, end=2).values[:, 0].tolist() == [6, 7]


def test_resampled_sums_are_never_partial():
    times = pd.date_range("2024-01-01 00:30", periods=8, freq="30min").delete(3)
    np.testing.assert_array_equal(load(times, resample="H", aggregate="sum").values[:, 0], [3, np.nan, 9])
    np.testing.assert_array_equal(load(times, resample="H").values[:, 0], [0, 1.5, 3, 4.5, 6])


@pytest.mark.parametrize(
    "keys",
    [
        *({"start": "soon"}, {"start": "01/02/2024"}, {"end": 1999}, {"start": [1]}, {"end": True}, {"steps": "many"}),
        *({"series": 0}, {"seed": 1.5}, {"resample": "fortnight"}, {"resample": "min"}, {"aggregate": ["sum"]}),
        *({"dayfirst": "yes"}, {"header": 0}, {"decimal": 3}, {"separator": "ab"}, {"na_values": {"a": 1}}),
        *({"name": "file"}, {"name": "sollar"}, {"colour": 1}, {"path": "absent.csv"}, {"path": "https://a/b.csv"}),
    ],
    ids=str,
)
def test_a_mistaken_setting_is_named(keys):
    with pytest.raises(UserError, match="dataset"):
        load_dataset({"name": "demo", "steps": 50, **keys}, None)


@pytest.mark.parametrize(("old", "new"), [("H", "h"), ("30T", "30min"), ("M", "ME"), ("1B", "B"), ("A-JUN", "YE-JUN")])
def test_old_spellings_of_steps(old, new):
    assert canonical(old) == canonical(new) == new


@pytest.mark.parametrize(
    ("freq", "horizon", "season"),
    [("h", 24, 24), ("30min", 48, 48), ("D", 14, 7), ("B", 14, 5), ("W-THU", 8, 52), ("MS", 12, 12), ("YS", 4, 1)],
)
def test_defaults_follow_the_step(freq, horizon, season):
    assert (calendar_of(freq).horizon, calendar_of(freq).season) == (horizon, season)
