"""Public holidays on every kind of step. The dates are those of the law, written out."""

import numpy as np
import pandas as pd
import pytest

import jointcast
from jointcast.data.calendars import calendar_of
from jointcast.data.holidays import holiday_names, with_checked_holidays, with_holidays
from jointcast.data.panel import Panel
from jointcast.errors import UserError

MAY = ["2024-05-01", "2024-05-09", "2024-05-20"]  # in all of Germany; Bavaria adds the 30th


def panel_at(first, freq, steps, zone=None):
    times = calendar_of(freq).range(pd.Timestamp(first, tz=zone), steps)
    return Panel(np.ones((steps, 2)), ("a", "b"), times, freq)


def shares(panel, place="DE", week_label=None):
    (name,) = holiday_names(panel, [place], week_label)
    return with_holidays(panel, [name]).covariates[name].values[:, 0]


@pytest.mark.parametrize("freq", ["D", "B", "D Mon-Sat"])
def test_days_are_holidays_by_country_and_region(freq):
    panel = panel_at("2024-04-29", freq, 40)
    assert shares(panel).tolist() == panel.times.isin(pd.to_datetime(MAY)).tolist()
    assert shares(panel, "de-by").tolist() == panel.times.isin(pd.to_datetime([*MAY, "2024-05-30"])).tolist()


def test_hours_follow_the_local_date():
    panel = panel_at("2024-07-03 12:00", "h", 48, "America/Los_Angeles")
    assert shares(panel, "US").tolist() == [0] * 12 + [1] * 24 + [0] * 12


@pytest.mark.parametrize(
    ("first", "freq", "label", "expected"),
    [
        ("2024-04-29", "W-MON", None, [1 / 7, 1 / 7, 0]),
        ("2024-04-29", "W-MON", "end", [0, 1 / 7, 1 / 7]),
        ("2024-04-28", "W-SUN", None, [0, 1 / 7, 1 / 7]),
        ("2024-04-28", "W-SUN", "start", [1 / 7, 1 / 7, 0]),
        ("2024-05-01", "2D", None, [1 / 2, 0, 0]),
        ("2024-05-01", "SMS", None, [2 / 14, 1 / 17, 0]),
        ("2024-04-01", "MS", None, [1 / 30, 3 / 31, 0]),
        ("2024-04-30", "ME", None, [1 / 30, 3 / 31, 0]),
        ("2024-04-15", "MS day 15", None, [1 / 30, 3 / 31, 0]),
        ("2024-04-01", "QS-JAN", None, [4 / 91, 0, 3 / 92]),
        ("2024-06-30", "QE-DEC", None, [4 / 91, 0, 3 / 92]),
    ],
)
def test_a_longer_step_has_the_share_of_its_days_also_in_the_future(first, freq, label, expected):
    np.testing.assert_allclose(shares(panel_at(first, freq, 1).extended(2), week_label=label), expected)


def test_a_guess_at_the_week_is_told_and_resampled_weeks_need_none(caplog):
    shares(panel_at("2024-04-28", "W-SUN", 3))
    assert "each Sunday is taken as the end" in caplog.text and "task.week_label=start" in caplog.text
    assert with_checked_holidays({"task": {"holidays": "DE"}, "dataset": {"resample": "W-MON"}})["week_label"] == "end"


@pytest.mark.parametrize(("place", "message"), [("Narnia", "Unknown country"), ("DE-XY", "region of DE.*BY")])
def test_an_unknown_place_is_refused(place, message):
    with pytest.raises(UserError, match=message):
        shares(panel_at("2024-01-01", "D", 3), place)


@pytest.mark.parametrize(("place", "region"), [("GB", "GB-ENG"), ("uk", "UK-SCT"), ("CH", "CH-ZH"), ("CA", "CA-ON")])
def test_a_country_whose_holidays_are_set_by_region_asks_for_one(place, region):
    with pytest.raises(UserError, match=f"Choose one or more of: .*{region}"):
        with_checked_holidays({"task": {"holidays": ["US", place]}, "dataset": {}})


def test_a_complete_list_is_taken():
    places = ["US", "DE", "FR", "SE", "GB-ENG", "CH-ZH"]
    assert with_checked_holidays({"task": {"holidays": places}, "dataset": {}})["holidays"] == places


def test_sundays_are_no_holidays_in_sweden():
    assert not shares(panel_at("2024-02-01", "D", 28), "SE").any()


@pytest.mark.slow
def test_a_stored_run_keeps_a_country_that_is_now_refused(tmp_path, monkeypatch):
    sales = pd.Series(np.random.default_rng(0).poisson(20, 120), pd.date_range("2024-01-01", periods=120), name="a")
    settings = {"model": "ridge", "horizon": 3, "overrides": ["task.holidays=GB", f"output_dir={tmp_path}"]}
    with monkeypatch.context() as patch:
        patch.setattr("jointcast.data.holidays._require_complete_list", lambda place: None)
        stored = jointcast.load(jointcast.train(sales, **settings).folder)
    assert len(stored.forecast().to_frame()) == len(stored.refit(sales).forecast().to_frame()) == 3
    with pytest.raises(UserError, match="GB-ENG"):
        jointcast.train(sales, **settings)


def test_data_without_dates_is_refused():
    with pytest.raises(UserError, match="needs data with dates"):
        shares(Panel(np.ones((3, 1)), ("a",)))
