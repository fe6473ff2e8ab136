"""A forecast's `ds` joins the user's own table, and its values keep to the local clock."""

import numpy as np
import pandas as pd
import pytest
import torch

import jointcast
from jointcast import UserError
from jointcast.data.panel import Panel
from jointcast.serving.newer_data import latest
from jointcast.serving.phase import phase_of
from jointcast.store.checkpoint import load_fit, load_recent

DAYS = pd.date_range("2024-01-01", periods=280)
SIX_DAYS = DAYS[DAYS.day_of_week < 6]


@pytest.fixture
def train(output_dir):
    def train(data, *overrides, model="seasonal_ensemble", horizon=6):
        settings = ["budget=smoke", "task.windows=2", f"output_dir={output_dir}", *overrides]
        return jointcast.train(data, model=model, horizon=horizon, overrides=settings)

    return train


def long(**times):
    parts = (pd.DataFrame({"unique_id": key, "ds": ds, "y": np.arange(len(ds)) % 6}) for key, ds in times.items())
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize(
    "table",
    [
        long(a=SIX_DAYS),
        long(a=pd.date_range("2022", periods=90, freq="W-SUN"), b=pd.date_range("2022", periods=90, freq="W-TUE")),
        long(a=range(5, 500, 5)),
    ],
    ids=["six days", "two weekdays", "counted"],
)
def test_the_forecast_joins_the_rows_that_were_held_back(table, train):
    later = table.groupby("unique_id").tail(6)
    run = train(table.drop(later.index))
    for data in (None, table.drop(later.index).groupby("unique_id").tail(9)):
        forecast = run.forecast(data).to_frame()
        assert len(forecast.merge(later, on=["unique_id", "ds"])) == len(forecast) == len(later)


def test_a_run_keeps_its_calendar_where_newer_data_alone_would_get_another(train):
    table = long(a=SIX_DAYS)
    run = train(table, "dataset.freq=D")
    assert list(run.forecast(table, overrides=["dataset.freq=null"]).times) == list(pd.date_range(DAYS[-1], periods=6))


def test_a_run_on_every_day_takes_newer_data_that_is_resampled_to_working_days(train):
    hours = pd.date_range("2024-01-01", "2024-03-29 23:00", freq="h")
    table = long(a=hours[(hours.day_of_week < 5) & (hours.hour >= 9) & (hours.hour < 17)])
    run = train(table, "dataset.freq=h", "dataset.resample=D")
    forecast = run.forecast(table, overrides=["dataset.freq=null"])
    assert list(forecast.times) == list(pd.date_range("2024-03-30", periods=6))
    np.testing.assert_array_equal(forecast.samples, run.forecast().samples)


def test_a_daily_peak_stays_at_its_hour_and_the_zone_names_the_fit(train):
    times = pd.date_range("2024-03-10", "2024-04-03 23:00", freq="h", tz="Europe/Berlin")
    frame = pd.DataFrame({"load": 100.0 + 100 * (times.hour == 8)}, times)
    run = train(frame, horizon=24)
    for end in ("2024-03-30", "2024-04-03"):  # the clocks change within the horizon, and within the history
        table = run.forecast(frame[:end]).to_frame()
        assert table["mean"].tolist() == (100 + 100 * (table["ds"].dt.hour == 8)).tolist()
    assert run.metrics["mse"] == 0
    assert str(run.forecast().times[0]) == "2024-04-04 00:00:00+02:00"
    assert str(train(frame.tz_convert("+01:00"), horizon=24).forecast().times[0]) == "2024-04-03 23:00:00+01:00"


def test_every_series_without_recent_values_is_named(train, caplog):
    frame = pd.DataFrame(np.random.default_rng(0).random((280, 18)), DAYS).add_prefix("s")
    for column in range(16):
        frame.iloc[-7 - 10 * column :, column] = np.nan
    forecast = train(frame, "dataset.absent=missing").forecast()
    assert "'s14', 's15' had no value in the last 6 steps" in caplog.text and "16 of 18" in caplog.text
    assert len(forecast.plot().axes) == 6


def test_a_checkpoint_says_which_weight_or_setting_does_not_fit(train, tmp_path):
    content = torch.load(train(long(a=SIX_DAYS)).folder / "checkpoint.pt", weights_only=True)
    for change, words in [({"state": {}}, "lacks 'fallback'"), ({"model": content["model"] | {"colour": 1}}, "colour")]:
        torch.save(content | change, tmp_path / "changed.pt")
        with pytest.raises(UserError, match=words) as error:
            load_fit(tmp_path / "changed.pt")
        assert "damaged" not in str(error.value)
        assert load_recent(tmp_path / "changed.pt")[0].times[-1] == SIX_DAYS[-1]


def test_a_history_numbered_by_row_keeps_its_place_in_the_season(train):
    """As a served model gets it. The network reads the season's phase, which only the numbers can tell."""
    frame = pd.DataFrame({"a": np.arange(300.0) % 7 + np.random.default_rng(0).normal(size=300)})
    run = train(frame, "task.season=7", "recipe=paper", "model.context=14", model="vmf")
    newer = pd.DataFrame({"unique_id": "a", "ds": np.arange(250, 300), "y": frame["a"][250:]})
    np.testing.assert_allclose(run.forecast(newer, samples=5).samples, run.forecast(samples=5).samples)


def test_a_history_without_numbers_finds_its_place_in_the_season(train):
    values = np.arange(400.0) % 7 + np.random.default_rng(0).normal(0, 0.5, 400)
    run = train(pd.DataFrame({"a": values[:300]}), "task.season=7", "log_model=false")
    fit = load_fit(run.folder / "checkpoint.pt")

    def phase(newer):
        return latest(fit, Panel(newer[:, None], ("a",))).first_row % 7

    assert [phase(values[first:]) for first in range(371, 378)] == list(range(7))
    assert not any(phase(values[first : first + 3]) for first in range(301, 390, 7))
    newer = pd.DataFrame({"a": values[250:]})
    assert run.forecast(newer).times[0] == run.refit(newer).forecast().times[0] == 150


def test_a_long_noisy_history_that_begins_where_the_runs_did_keeps_its_place_in_the_season(train):
    rng, season = np.random.default_rng(0), 100 + np.sin(2 * np.pi * np.arange(5024) / 24)
    values = season + rng.normal(size=5024)
    run = train(pd.DataFrame({"a": values[:5000]}), "task.season=24", "log_model=false")
    fit = load_fit(run.folder / "checkpoint.pt")
    for newer in (values, *(season + rng.normal(size=(10, 5024)))):
        assert phase_of(Panel(newer[:, None], ("a",)), fit) == 0


@pytest.mark.parametrize("since", ["2024-01-05", "2024-03-25"])
def test_steps_of_six_hours_on_the_local_clock_go_on_after_it_changes(train, since):
    times = pd.date_range("2024-01-05", "2024-04-20 18:00", freq="6h").tz_localize("Europe/Berlin")
    frame = pd.DataFrame({"time": times.astype(str), "load": 100.0 + 50 * (times.hour == 6)}, times)
    run = train(frame[:"2024-03-20"].reset_index(drop=True), "log_model=false", horizon=4)
    newer = frame[since:].reset_index(drop=True)
    for table in (run.forecast(newer).to_frame(), run.refit(newer).forecast().to_frame()):
        assert table["ds"].astype(str).tolist() == [f"2024-04-21 {hour:02}:00:00+02:00" for hour in (0, 6, 12, 18)]
        np.testing.assert_allclose(table["mean"], [100, 150, 100, 100], rtol=0.02)


@pytest.mark.parametrize(("zone", "since"), [("Europe/Berlin", "2024-04-04"), ("America/Denver", "2024-02-01")])
def test_a_run_that_saw_one_offset_follows_the_clock_change_in_newer_data(train, zone, since):
    times = pd.date_range("2024-01-01", "2024-04-05 23:00", freq="h", tz=zone)
    frame = pd.DataFrame({"time": times.astype(str), "load": 100.0 + 100 * (times.hour == 8)}, times)
    run = train(frame[:"2024-03-08"].reset_index(drop=True), horizon=24)
    table = run.forecast(frame[since:].reset_index(drop=True)).to_frame()
    assert str(table["ds"][table["mean"].idxmax()])[:19] == "2024-04-06 08:00:00"
    assert table["ds"][0] == times[-1] + pd.Timedelta(hours=1)


@pytest.mark.slow
def test_a_run_whose_offset_outlasted_a_clock_change_keeps_it(train):
    times = pd.date_range("2024-03-10", "2024-04-20 23:00", freq="h", tz="+01:00")
    frame = pd.DataFrame({"load": 100.0 + 100 * (times.hour == 8)}, times)
    table = train(frame[:"2024-04-10"], horizon=24).forecast(frame.tz_convert("Europe/Berlin")).to_frame()
    assert str(table["ds"][table["mean"].idxmax()]) == "2024-04-21 08:00:00+01:00"
