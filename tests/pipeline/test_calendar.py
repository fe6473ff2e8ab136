"""The effects of dates, on made series whose effects are known. pandas and `holidays` say which day is which."""

from dataclasses import replace

import holidays
import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter
from support import config_of, fit, panel_of, samples_of

from jointcast.data.dataset import Dataset
from jointcast.pipeline.build import build_forecaster
from jointcast.pipeline.transforms.calendar import transform as calendar
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.task import build_task

WEEK = np.array([1, 0.95, 1, 1.05, 1.2, 1.4, 0.7])


def task_on(times, values, horizon=14, **settings):
    """Its one test window is the last `horizon` steps."""
    panel = replace(panel_of(values, times.freq), times=times, freq=times.freqstr)
    return build_task(Dataset("dated", panel), horizon=horizon, windows=1, validation_steps=0, **settings)


def noisy(means, noise=0.03):
    return means * np.random.default_rng(0).normal(1, noise, means.shape)


def medians(task, forecaster=None):
    return np.median(samples_of(forecaster or fit(task, "model=theta"), task, 51)[0], 0)


def assert_forecast(times, means, horizon=14, rtol=0.06, **settings):
    means = np.reshape(means, (len(times), -1))
    np.testing.assert_allclose(medians(task_on(times, noisy(means), horizon, **settings)), means[-horizon:], rtol)


def shop(end, years=3):
    times = pd.date_range(end=end, periods=int(365.25 * years))
    return times, 100 * WEEK[times.day_of_week]


@pytest.mark.parametrize(
    "marked",
    [
        lambda days: days.day == 1,
        lambda days: days.day == 30,
        lambda days: days.is_month_end,
        lambda days: days.is_month_end | (days.day <= 2),
        lambda days: days.is_quarter_end,
        lambda days: days.isin(pd.date_range(days[0], days[-1], freq="BME")),
        lambda days: days.isin(pd.date_range(days[0], days[-1], freq="WOM-1MON")),
        lambda days: (days.month == 4) & (days.day == 3),
    ],
    ids=["first", "30th", "last", "turn", "quarter", "last weekday", "first Monday", "3 April"],
)
def test_a_peak_comes_again_on_its_own_days(marked):
    times, usual = shop("2024-04-08")
    assert_forecast(times, usual * np.where(marked(times), 2.5, 1), horizon=42)


@pytest.mark.parametrize("years", [2.2, 5])
@pytest.mark.parametrize("place", [None, "US"])
def test_christmas_is_shut_after_its_rush(years, place):
    times, usual = shop("2024-12-31", years)
    factors = np.select([times.day == day for day in (22, 23, 24, 25)], [2, 2, 1.5, 0], 1)
    assert_forecast(times, usual * np.where(times.month == 12, factors, 1), rtol=0.08, holidays=place)


@pytest.mark.parametrize(("years", "scatter"), [(2.2, 0.0), (6, 0.15)])
def test_the_interval_on_a_peak_allows_for_few_and_unequal_years(years, scatter):
    times, usual = shop("2024-04-03", years)
    rng, peak = np.random.default_rng(0), ((times.month == 4) & (times.day == 3))[:, None]
    sizes = rng.uniform(0.7, 2, 200) + rng.normal(0, scatter, (len(times), 200))
    values = noisy(usual[:, None] * np.exp(peak * sizes), 0.05)
    task = task_on(times, values, horizon=2)
    low, high = np.quantile(samples_of(fit(task, "model=theta"), task, 100)[0], [0.05, 0.95], axis=0)
    ordinary, on_peak = ((low < values[-2:]) & (values[-2:] < high)).mean(1)
    assert 0.83 < ordinary < 0.96 and 0.77 < on_peak < 0.97


def test_the_doubt_about_a_peak_that_multiplies_does_not_reach_zero():
    rng, times = np.random.default_rng(0), pd.date_range("2024-01-01", "2026-01-01")
    sizes = (times.day == 1)[:, None] * rng.normal(1.5, 0.6, (len(times), 60))
    task = task_on(times, noisy(100 * np.exp(sizes), 0.05), horizon=1)
    samples = samples_of(fit(task, "model=theta"), task, 200)
    np.testing.assert_allclose(np.quantile(samples, [0.05, 0.95]), 100 * np.exp([1.5 - 1, 1.5 + 1]), rtol=0.3)
    assert samples.min() > 10


def test_each_moving_holiday_has_its_own_days_and_its_name():
    times, usual = shop("2025-04-27", 4.3)
    since = np.array([(day - easter(day.year)).days for day in times.date])
    is_open = ~times.isin(pd.to_datetime(list(holidays.DE(years=range(2020, 2026)))))
    means = usual * is_open * np.select([since == -3, since == -1], [2, 1.8], 1)
    task = task_on(times, noisy(means), holidays="DE")
    forecaster = fit(task, "model=theta")
    np.testing.assert_allclose(medians(task, forecaster)[:, 0], means[-14:], rtol=0.06)
    assert not samples_of(forecaster, task)[0, :, ~is_open[-14:]].any()

    shares = forecaster.explain(task.windows.history(task.split.test_origins, forecaster.context))
    np.testing.assert_allclose(shares["Good Friday"][0, 3:6, 0], [105, -120, 112], rtol=0.1)
    np.testing.assert_allclose(shares["Easter Monday"][0, :, 0], -100 * (since[-14:] == 1), rtol=0.05, atol=0.01)


def test_a_shop_that_is_also_shut_on_sundays_is_shut_on_its_date():
    times, usual = shop("2024-08-20")
    means = usual * (times.day_of_week < 6) * ~((times.month == 8) & (times.day == 15))
    np.testing.assert_allclose(medians(task_on(times, noisy(means)))[:, 0], means[-14:], rtol=0.06, atol=3)


def test_a_payment_on_the_first_and_a_signed_series_have_amounts():
    times, _ = shop("2024-06-08", 1.5)
    means = np.column_stack([500.0 * (times.day == 1), 20.0 * (times.day == 5)])
    values = means + np.random.default_rng(0).normal(size=means.shape) * [0, 1]
    np.testing.assert_allclose(medians(task_on(times, values)), means[-14:], atol=6, rtol=0.02)


def test_a_holiday_lowers_the_working_hours_and_not_the_night():
    times = pd.date_range(end="2024-05-03 23:00", periods=24 * 400, freq="h", tz="Europe/Berlin")
    free = np.isin(times.date, list(holidays.DE(years=[2023, 2024])))
    means = 100 + 80 * ((times.hour >= 8) & (times.hour < 18) & ~free)
    assert_forecast(times, 1.0 * means, horizon=96, rtol=0.08, holidays="DE")


def test_weeks_have_their_moving_holidays_and_firsts():
    times = pd.date_range(end="2025-05-05", periods=280, freq="W-MON")
    with_easter = np.array([0 <= (easter(day.year) - day).days < 7 for day in times.date])
    with_first = (times.day == 1) | ((times + pd.Timedelta(days=6)).month != times.month)
    means = 100 * 1.6**with_easter * 1.3**with_first
    assert_forecast(times, means, horizon=8, holidays="DE", week_label="start", season=1)


@pytest.mark.parametrize(("years", "freq"), [(7, "MS"), (3, "ME"), (9, "QS")])
def test_a_leap_february_has_one_day_more(years, freq):
    times = pd.date_range(f"{2024 - years}-01-01", "2024-12-31", freq=freq)
    periods = times.to_period(freq[0])
    means = 1000.0 * np.array((periods.end_time - periods.start_time).days + 1)
    task = task_on(times, noisy(means, 0.001), horizon=len(times) // (years + 1))
    np.testing.assert_allclose(medians(task)[:, 0], means[-task.problem.horizon :], rtol=0.003)


def test_a_month_follows_its_working_days():
    times = pd.date_range("2016-01-01", "2024-12-31", freq="MS")
    days = times.to_numpy().astype("M8[M]")
    means = 50.0 * np.busday_count(days.astype("M8[D]"), (days + 1).astype("M8[D]"))
    np.testing.assert_allclose(medians(task_on(times, noisy(means, 0.005), 12))[:, 0], means[-12:], rtol=0.015)


def test_a_year_ahead_has_the_profile_of_the_years_before():
    times, usual = shop("2024-12-31", 4)
    day = times.day_of_year.to_numpy()
    means = usual * np.exp(-0.3 * np.cos(2 * np.pi * day / 365) - 0.5 * np.exp(-(((day - 225) / 15) ** 2)))
    assert_forecast(times, means, horizon=365, rtol=0.07)


@pytest.mark.parametrize("cells", [calendar.CELLS, 1])
def test_series_share_an_effect_that_each_is_too_noisy_to_show(cells, monkeypatch):
    """Of 80 series, 70 have it. The last is so large that its lack of it shows, and the first is new."""
    monkeypatch.setattr(calendar, "CELLS", cells)
    times, _ = shop("2024-03-20", 1.2)
    factors, levels = np.r_[[1.3] * 70, [1] * 10], np.r_[[8] * 70, [3000] * 10]
    values = 1.0 * np.random.default_rng(0).poisson(levels * factors ** (times.day == 15)[:, None])
    values[:-30, 0] = np.nan
    task = task_on(times, values)
    forecaster = fit(task, "model=theta")
    other = forecaster.for_series(SeriesMapping(task.problem, np.r_[-1, 1:79, -1], task.training_data()))
    for each in (forecaster, other):
        share = each.explain(task.windows.history(task.split.test_origins, each.context))["day of month"][0, 8]
        assert np.mean(share[:70] / 8) == pytest.approx(0.3, abs=0.06) and np.quantile(share[:70], 0.1) > 1.2
        assert share[0] > 1.2 and (np.abs(share[70:]) < 60).all()


@pytest.mark.parametrize(("freq", "steps", "season"), [("D", 760, 7), ("W-MON", 160, 52), ("MS", 72, 12)])
@pytest.mark.parametrize("kind", ["noise", "walks", "one walk", "season", "spikes", "rare"])
def test_next_to_nothing_is_learned_from_chance(freq, steps, season, kind):
    rng, times = np.random.default_rng(0), pd.date_range("2019-01-01", periods=steps, freq=freq)
    noise, phase = rng.normal(size=(steps, 20)), 2 * np.pi * np.arange(steps)[:, None] / season
    values = {
        "noise": noise,
        "walks": 1000 + 5 * noise.cumsum(0),
        "one walk": 1000 + noise + 5 * noise[:, :1].cumsum(0),
        "season": 100 + 30 * np.sin(phase) + np.linspace(0, 50, steps)[:, None] + 3 * noise,
        "spikes": (100 + 5 * noise) * (1 + 2 * (rng.random(noise.shape) < 0.03)),
        "rare": 1.0 * rng.poisson(np.geomspace(0.02, 2, 20), noise.shape),
    }[kind]
    task = task_on(times, values, horizon=2, holidays="DE", week_label="start")
    plain = calendar.CalendarEffects(task.problem).fit_transform(task.training_data()).values
    assert np.abs(plain - values[:-2]).mean() < 0.01 * np.diff(values, axis=0).std()


@pytest.mark.parametrize("seed", range(4))
def test_one_odd_day_among_many_ordinary_holidays_is_no_effect(seed):
    times = pd.date_range("2024-01-01", "2025-01-12")
    values = 1.0 * np.random.default_rng(seed).poisson(60, (len(times), 10))
    values[0, 3] = 36
    task = task_on(times, values, holidays="US")
    plain = calendar.CalendarEffects(task.problem).fit_transform(task.training_data()).values
    np.testing.assert_allclose(plain, values[:-14], rtol=0.02)


def test_it_is_saved_and_sees_no_value_after_training():
    times, usual = shop("2024-04-08", 1)
    values = noisy(usual * np.where(times.day == 1, 2.5, 1))
    task, changed = (task_on(times, each, holidays="US") for each in (values, np.r_[values[:-14], values[-14:] * 9]))
    loaded = build_forecaster(config_of("model=theta")["model"], task.problem)
    loaded.load_state(fit(changed, "model=theta").state())
    np.testing.assert_array_equal(medians(task, loaded), medians(task))


@pytest.mark.parametrize(
    ("settings", "on"),
    [
        ("model=blend recipe=paper", True),
        ("model=manf", True),
        ("model=manf recipe=paper", False),
        ("model=seasonal_ensemble", False),
        ("model=random_walk", False),
    ],
)
def test_it_is_on_for_the_blend_and_tuned_recipes(settings, on):
    assert bool(config_of(*settings.split())["model"]["calendar_effects"]) is on


def test_dates_add_after_inputs_that_add():
    """On 3 April the price is 10 lower. As a factor on the old level, that would be 25 on the new one."""
    rng, times = np.random.default_rng(0), pd.date_range(end="2024-04-03 18:00", periods=4 * 1200, freq="6h")
    level = np.where(times < "2023-10", 40, 100) + np.resize([-15, 15, 10, -10], len(times))
    wind = rng.integers(2, size=len(times))
    means = level - 8 * wind - 10 * ((times.month == 4) & (times.day == 3))
    task = task_on(times, np.column_stack([means + rng.normal(0, 0.3, len(times)), wind]), 4, known=["s1"])
    np.testing.assert_allclose(
        medians(task, fit(task, "model=theta", "model.regression=true"))[:, 0], means[-4:], atol=4
    )
