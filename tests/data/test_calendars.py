"""Calendars as people keep them. The expected times come from pandas' own offsets, or are written out."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.tseries import offsets

from jointcast.data.calendars import calendar_of
from jointcast.data.clock import shifted
from jointcast.errors import UserError
from jointcast.io.load import load_dataset
from jointcast.tasks.task import build_task

DAYS = pd.date_range("2009-01-01", "2024-12-31")


def load(times, **keys):
    return load_dataset(keys, None, pd.DataFrame({"x": np.arange(len(times))}, pd.DatetimeIndex(times))).panel


def hours(step, *spans, zone=None):
    """Ten weeks of the times that lie in one of the spans (weekdays, first, last)."""
    times = pd.date_range("2024-02-05", "2024-04-14 23:59", freq=step)
    clock = times.strftime("%H:%M")
    kept = [times.day_of_week.isin(days) & (clock >= first) & (clock <= last) for days, first, last in spans]
    return times[np.any(kept, axis=0)].tz_localize(zone)


def every(offset, start="2009-01-01"):
    return pd.date_range(start, DAYS[-1], freq=offset)


def retail_months():
    """4-5-4, in years that end on the Saturday nearest to the end of January."""
    years = every(offsets.FY5253(weekday=5, startingMonth=1, variation="nearest"))[:8]
    return pd.DatetimeIndex(
        [year + pd.Timedelta(weeks=week) for year in years for week in np.cumsum([0, *[4, 5, 4] * 4])[:12]]
    )


WORK = range(5)
CALENDARS = {  # the times, the season and the steps in a week
    "D Mon-Sat": lambda: (every(offsets.CDay(weekmask="1111110"), "2024-01-01"), 6, 0),
    "D Mon-Thu Sun": lambda: (every(offsets.CDay(weekmask="1111001"), "2024-01-01"), 5, 0),
    "D Mon Wed Fri 17:00": lambda: (every(offsets.CDay(weekmask="1010100"), "2024-01-01 17:00"), 3, 0),
    "h Mon-Fri 09:00-16:00": lambda: (pd.date_range("2024-01-01 09:00", periods=300, freq="bh"), 8, 40),
    "h Mon-Sun 08:00 17:00": lambda: (hours("h", (range(7), "08:00", "08:00"), (range(7), "17:00", "17:00")), 2, 14),
    "h Mon-Fri 09:00-17:00 Sat 10:00-13:00": lambda: (
        hours("h", (WORK, "09:00", "17:00"), ([5], "10:00", "13:00")), 49, 0,
    ),
    "30min Mon-Fri 09:30-11:00 13:00-14:30": lambda: (
        hours("30min", (WORK, "09:30", "11:00"), (WORK, "13:00", "14:30"), zone="America/New_York"), 8, 40,
    ),
    "6h Mon-Sun 00:00-18:00": lambda: (hours("6h", (range(7), "00:00", "18:00"), zone="Europe/Paris"), 4, 28),
    "MS day 15": lambda: (DAYS[DAYS.day == 15], 12, 0),
    "MS day 30": lambda: (DAYS[DAYS.day == np.minimum(30, DAYS.days_in_month)], 12, 0),
    "QS-FEB day 20": lambda: (DAYS[(DAYS.day == 20) & (DAYS.month % 3 == 2)], 4, 0),
    "MS day 5 20": lambda: (DAYS[DAYS.day.isin([5, 20])], 24, 0),
    "MS day 1 11 21": lambda: (DAYS[DAYS.day.isin([1, 11, 21])], 36, 0),
    "MS day 10 20 31": lambda: (DAYS[DAYS.day.isin([10, 20]) | DAYS.is_month_end], 36, 0),
    "MS Fri by day 21": lambda: (every("WOM-3FRI"), 12, 0),
    "13-13-13-13W Sat DEC": lambda: (
        every(offsets.FY5253Quarter(weekday=5, startingMonth=12, qtr_with_extra_week=4, variation="last")), 4, 0,
    ),
    "13-13-13-13W Sun JUN+3": lambda: (
        every(offsets.FY5253Quarter(weekday=6, startingMonth=6, qtr_with_extra_week=4, variation="nearest")), 4, 0,
    ),
    "4-5-4-4-5-4-4-5-4-4-5-4W Sat JAN+3": lambda: (retail_months(), 12, 0),
}  # fmt: skip


@pytest.mark.parametrize("name", CALENDARS)
def test_a_calendar_is_found_and_lists_its_next_steps(name, caplog):
    times, season, week = CALENDARS[name]()
    absent = [7, 30]
    for keys in ({}, {"freq": name}):
        panel = load(times[:-9].delete(absent), **keys)
        assert (panel.freq, list(panel.extended(9).times)) == (name, list(times))
        assert np.flatnonzero(np.isnan(panel.values)).tolist() == absent
    assert (panel.calendar.season, panel.calendar.week(season)) == (season, week)
    assert not caplog.text


@given(st.sets(st.integers(0, 7 * 24 - 1), min_size=1, max_size=30), st.integers(-(10**6), 10**6))
def test_any_hours_survive_their_name_and_number_their_steps(slots, number):
    days = "Mon Tue Wed Thu Fri Sat Sun"
    calendar = calendar_of("h " + " ".join(f"{days.split()[slot // 24]} {slot % 24}:00" for slot in slots))
    numbers = number // 100 + np.arange(len(slots))
    times = calendar_of(calendar.name).times(numbers)
    assert set(times.day_of_week * 24 + times.hour) == slots
    assert calendar.numbers(times + pd.Timedelta("59min")).tolist() == numbers.tolist()


@pytest.mark.parametrize("freq", ["D", "h"])
@settings(max_examples=15)
@given(seed=st.integers(0, 9999), share=st.sampled_from([0.3, 0.6, 0.95]), count=st.sampled_from([60, 400, 2000]))
def test_gaps_at_random_close_nothing(freq, seed, share, count):
    times = pd.date_range("2020-01-01", periods=count, freq=freq)
    times = times[np.random.default_rng(seed).random(count) < share]
    assert np.isfinite(load(times).values).sum() == len(times)


@pytest.mark.parametrize(
    ("times", "stray", "name"),
    [
        (pd.bdate_range("2024-01-01", periods=60), "2024-02-10", "B"),
        (pd.bdate_range("2024-01-01", periods=60), "2023-12-30", "B"),
        (hours("h", (WORK, "09:00", "16:00")), "2024-03-05 22:00", "h Mon-Fri 09:00-16:00"),
    ],
    ids=["within", "before", "at night"],
)
def test_a_stray_row_is_warned_about_and_not_obeyed(times, stray, name, caplog):
    panel = load(times.append(pd.DatetimeIndex([stray])))
    assert (panel.freq, list(panel.times), panel.values[:, 0].tolist()) == (name, list(times), list(range(len(times))))
    assert f"1 row outside the calendar {name}" in caplog.text and stray in caplog.text


def test_a_day_that_has_just_opened_is_no_stray():
    days = pd.date_range("2023-01-02", "2024-01-28")
    assert load(days[(days.day_of_week < 6) | (days > "2024-01-15")]).freq == "D"


def test_a_monthly_day_may_give_way_to_a_weekend(caplog):
    paydays = DAYS[DAYS.day == 25]
    panel = load(paydays.map(offsets.BDay().rollback))
    assert (list(panel.times), np.isnan(panel.values).any()) == (list(paydays), False)
    assert "Moved" in caplog.text


@pytest.mark.parametrize("freq", ["QE", "13W"])
def test_fiscal_quarters_stay_one_to_a_step_under_another_step(freq, caplog):
    times = CALENDARS["13-13-13-13W Sat DEC"]()[0]
    panel = load(times, freq=freq)
    assert panel.values[:, 0].tolist() == list(range(len(times)))
    assert abs(panel.times - times).max().days <= 21 and "Moved" in caplog.text


def test_sums_over_opening_hours_are_whole():
    times = hours("h", (WORK, "09:00", "16:00"))
    series = pd.Series(np.arange(len(times)), times)
    for step, name in (("D", "B"), ("4h", "4h Mon-Fri 08:00-16:00"), ("W", "W-SUN")):
        expected = series.resample(step).sum(min_count=1).dropna()
        panel = load(times, resample=step, aggregate="sum")
        assert (panel.freq, list(panel.times), list(panel.values[:, 0])) == (name, list(expected.index), list(expected))


@pytest.mark.parametrize("spelling", ["{0},{1}", "{0}{1:02}", "{0}-W{1:02}"])
def test_epidemiological_weeks_are_told_by_their_week_53(spelling, read):
    def table(long_year):
        weeks = [(year, week) for year in (2014, 2015, 2016) for week in range(1, 53 + (year == long_year))]
        head = "year,week" if "," in spelling else "week"
        return f"{head},x\n" + "".join(f"{spelling.format(*week)},{row}\n" for row, week in enumerate(weeks))

    for panel, first in ((read(table(2014)), "2013-12-29"), (read(table(2015)), "2013-12-30")):
        assert list(panel.times) == list(pd.date_range(first, periods=157, freq="7D"))
    assert read(table(2014), date_format="isoweek", aggregate="mean").freq == "W-MON"


@pytest.mark.parametrize(
    ("first", "second", "name"),
    [("W-SUN", "W-WED", "W-SUN"), ("W-MON", "W-SUN", "W-MON"), ("MS", "ME", "MS"), ("QE", "QS", "QE-DEC")],
)
@pytest.mark.parametrize("layout", ["wide", "long"])
def test_series_on_different_days_share_their_periods(first, second, name, layout):
    own = {
        "a": pd.date_range("2018-01-01", periods=40, freq=first),
        "b": pd.date_range("2018-01-01", periods=40, freq=second),
    }
    wide = pd.DataFrame({key: pd.Series(np.arange(40.0), times) for key, times in own.items()}).rename_axis("ds")
    frame = wide if layout == "wide" else wide.reset_index().melt("ds", var_name="unique_id").dropna()
    panel = load_dataset({}, None, frame).panel
    assert (panel.freq, list(panel.offsets)) == (name, ["b"]) and panel.steps in (40, 41)
    seen = ~np.isnan(panel.values[:, 1])
    assert list(shifted(panel.times[seen], panel.offsets["b"])) == list(own["b"])


def test_a_resampled_mean_counts_each_value_on_its_own_day():
    own = {day: pd.date_range("2022", periods=60, freq=f"W-{day}") for day in ("SUN", "WED")}
    wide = pd.DataFrame({day: pd.Series(np.arange(60.0), times) for day, times in own.items()})
    np.testing.assert_allclose(load_dataset({"resample": "MS"}, None, wide).panel.values, wide.resample("MS").mean())


@pytest.mark.parametrize("aggregate", ["mean", "sum"])
def test_months_on_any_day_can_be_read_as_plain_months(aggregate):
    months = pd.date_range("2020", periods=30, freq="MS")
    panel = load(months + pd.Timedelta(days=14), resample="MS", aggregate=aggregate)
    assert (list(panel.times), list(panel.values[:, 0])) == (list(months), list(range(30)))


def test_two_steps_on_each_working_day_are_told_apart_by_their_features():
    days = pd.bdate_range("2024-01-01", periods=60)
    times = (days + pd.Timedelta(hours=9)).union(days + pd.Timedelta(hours=15))
    task = build_task(load_dataset({}, None, pd.DataFrame({"x": np.arange(120)}, times)))
    assert task.problem.season == 2 and task.problem.cycles == ("day", "week")


@pytest.mark.parametrize(("freq", "spelling"), [("MS", "%Y%m"), ("D", "%Y%m%d")])
def test_compact_dates_are_found_in_any_column(freq, spelling, read, caplog):
    times = pd.date_range("2020", periods=40, freq=freq)
    wide = pd.DataFrame({"a": np.arange(40) / 4, "per": times.strftime(spelling), "b": 202001 + np.arange(40)})
    long = wide.melt("per", var_name="store", value_name="v")[["store", "per", "v"]]
    for text in (wide.to_csv(index=False), wide.to_csv(), long.to_csv(index=False)):
        panel = read(text)
        assert (panel.names, list(panel.times)) == (("a", "b"), list(times))
    assert "Took the numbers in 'per' as times" in caplog.text
    assert read(wide[["a", "b"]].to_csv(index=False)).times is None


def test_a_step_that_leaves_most_cells_empty_draws_a_warning(caplog):
    frame = pd.DataFrame(1.0, DAYS[:400], list("abc"))
    frame.loc[frame.index.day != 1, ["b", "c"]] = np.nan
    assert load_dataset({}, None, frame).panel.freq == "D"
    assert "of the cells within the series are empty" in caplog.text


@pytest.mark.parametrize(
    ("numbers", "following"),
    [(range(1, 31), [31, 32]), ([0, 5, 10, 20, 25, 30], [35, 40]), (np.arange(1, 31) / 10, [3.1, 3.2])],
)
def test_counted_steps_go_on_counting(numbers, following, read):
    text = "step,x\n" + "".join(f"{number},7\n" for number in numbers)
    for panel in (read(text), read(text, start=2)):
        assert panel.extended(2).index[-2:].tolist() == following


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Sydney"])
def test_offsets_that_change_tell_the_zone(zone, read):
    times = pd.date_range("2024-03-08", "2024-04-09", freq="h", tz=zone)
    panel = read("time,x\n" + "".join(f"{time},1\n" for time in times))
    assert panel.labelling == {"zone": zone}


@pytest.mark.parametrize("freq", ["h", "15min"])
@pytest.mark.parametrize("change", ["2024-03-31", "2024-10-27"])
def test_windows_keep_local_time_and_never_see_the_future(freq, change):
    times = pd.date_range(pd.Timestamp(change) - pd.Timedelta(days=5), periods=960, freq=freq, tz="Europe/Berlin")
    frame = pd.DataFrame({"peak": (times.hour == 8) * 1.0, "position": np.arange(960.0)}, times)
    task = build_task(load_dataset({}, None, frame))
    windows, day = task.windows, task.problem.season
    origins = np.arange(3 * day, 8 * day)
    past = windows.history(origins, 2 * day).past_values
    assert (past[..., 1] < origins[:, None]).all()
    yesterday = windows.on_rows(past[:, None, -day:], origins)[:, 0, :, 0]
    np.testing.assert_array_equal(yesterday, windows.truth(origins, np.arange(day))[..., 0])


@pytest.mark.parametrize(
    "freq", ["ns", "999999999YS", "7h Mon-Fri", "h Mon 25:00", "MS day 32", "13-14W Sat DEC", "D Mo"]
)
def test_a_step_that_cannot_be_is_named(freq, read):
    with pytest.raises(UserError, match=f"^dataset.freq={freq} is"):
        read("date,x\n2024-01-01,1\n2024-01-02,2\n", freq=freq)
