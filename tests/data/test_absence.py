"""What absent rows, repeated rows, markers and lists of events mean. The oracle is the table before it was thinned."""

import numpy as np
import pandas as pd
import pytest

from jointcast.data.roles import Roles
from jointcast.errors import UserError
from jointcast.io.load import load_dataset

DAYS = pd.date_range("2024-01-01", periods=210, name="date", unit="ns")
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 5))]
RATES = {"bolt": 6, "nut": 0.6, "hook": 0.3, "latch": 0.1}


def load(frame, trained_on=None, task=None, **keys):
    return load_dataset(keys, None, frame, trained_on is not None, trained_on, Roles.of(task or {})).panel


def wide(panel):
    return pd.DataFrame(panel.values, panel.times, panel.names)


def sales(seed=0, rates=RATES):
    return pd.DataFrame(np.random.default_rng(seed).poisson([*rates.values()], (len(DAYS), len(rates))), DAYS, [*rates])


def long(table, name="y"):
    return table.reset_index().melt("date", var_name="item", value_name=name).sort_values("date", kind="stable")


def stores(since, name="sales"):
    """The southern one has had no Sunday since then."""
    table = long(sales(rates={"north": 100, "south": 100}), name)
    return table[(table["item"] == "north") | (table.date.dt.day_of_week < 6) | (table.date < since)]


def events(seed, first="2022-01-01", last="2024-01-01", count=3000):
    rng, first, last = np.random.default_rng(seed), pd.Timestamp(first), pd.Timestamp(last)
    times = (first + (last - first) * np.sort(rng.random(count))).astype("M8[s]")
    return pd.DataFrame({"time": times, "amount": rng.uniform(5, 50, count).round(2)})


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "kind", ["counts", "price times count", "receipts", "a pivot table", "one series", "slow", "returns"]
)
def test_what_is_listed_only_when_it_happens_is_zero_otherwise(kind, seed):
    truth, name = sales(seed, dict.fromkeys("abc", 0.08) if kind == "slow" else RATES).astype(float), "y"
    if kind == "price times count":
        truth = (truth * [0.35, 12.99, 4.5, 80]).round(2)
    if kind == "receipts":
        truth, name = truth * np.random.default_rng(seed).lognormal(3, 0.5, truth.shape), "revenue"
    if kind == "returns":
        truth[::7] *= -1
    table = long(truth, name).query(f"{name} != 0")
    if kind == "a pivot table":
        table = truth.replace(0, np.nan)
    if kind == "one series":
        table = (truth := truth[["hook"]]).query("hook > 0")
    panel = load(table)
    pd.testing.assert_frame_equal(wide(panel), truth.loc[panel.times, list(panel.names)], check_names=False)
    assert (panel.freq, panel.spans, panel.series) == ("D", None, truth.shape[1])
    assert np.isnan(load(table, absent="missing").values).sum() == (panel.values == 0).sum()


@pytest.mark.parametrize(
    ("name", "draw", "kept"),
    [
        ("temperature", lambda rng, size: rng.integers(1, 9, size), 0.6),
        ("y", lambda rng, size: rng.normal(20, 2, size), 0.5),
        ("y", lambda rng, size: rng.normal(0, 2, size), 0.5),
        ("pm25", lambda rng, size: np.exp(rng.normal(0, 0.1, size).cumsum(0)), 0.6),
        ("wind", lambda rng, size: (2.5 + 2 * np.sin(rng.normal(0, 0.3, size).cumsum(0))).round().clip(1), 0.85),
        ("sales", lambda rng, size: rng.poisson(2, size), 0.6),
        ("sales", lambda rng, size: rng.poisson(8, size), 0.9),
        ("sales", lambda rng, size: rng.poisson(200, size), 0.9),
    ],
)
def test_rows_that_were_lost_are_missing(name, draw, kept):
    table = long(pd.DataFrame(draw(np.random.default_rng(0), (len(DAYS), 3)), DAYS, list("abc")), name)
    table = table.sample(frac=kept, random_state=0)
    assert np.isfinite(load(table).values).sum() == len(table)
    assert not np.isnan(load(table, absent="zero").values).any()


@pytest.mark.parametrize(("name", "spread"), [("y", 1), ("qty", 0.05)])
def test_absence_that_could_mean_either_needs_the_key(name, spread):
    values = np.random.default_rng(0).lognormal(3, spread, len(DAYS))
    with pytest.raises(UserError, match=r"dataset\.absent=zero.*dataset\.absent=missing"):
        load(pd.DataFrame({name: values}, DAYS).sample(frac=0.4, random_state=0))


def test_a_few_days_whose_returns_cancel_their_sales_change_nothing():
    table = long(sales()).query("y > 0")
    assert not np.isnan(load(table.assign(y=table.y.mask(table.index % 50 == 0, 0))).values).any()


def test_zeros_begin_with_a_launch_and_stop_with_the_series():
    truth = sales(rates={"old": 3, "new": 3, "slow": 0.2}).astype(float).clip(lower=np.array([1, 1, 0]), axis=1)
    truth.iloc[150:, 0] = truth.iloc[:100, 1] = np.nan
    panel = load(long(truth).query("y > 0"))
    pd.testing.assert_frame_equal(wide(panel)[truth.columns], truth, check_names=False, check_freq=False)
    assert dict(zip(panel.names, panel.spans.T.tolist(), strict=True))["old"] == [0, 150]


def test_a_price_is_no_zero_and_as_an_input_does_not_give_the_zeros_away():
    table = long(sales(), "units").query("units > 0").assign(price=lambda rows: 2.0 + rows["item"].str.len())
    table["price"] += table.date.dt.month
    both = wide(load(table))
    assert (both["latch/price"].isna() == (both["latch/units"] == 0)).all()
    assert not np.isnan(load(table, task={"target": "units", "known": "price"}).covariates["price"].values).any()


def test_weekly_sums_of_sold_days():
    panel = load(long(sales()).query("y > 0"), resample="W", aggregate="sum")
    np.testing.assert_array_equal(wide(panel)[[*RATES]], sales().resample("W").sum())


@pytest.mark.parametrize(("freq", "name"), [("D", "D Mon-Sat"), ("B", "D Mon-Thu"), ("h", "h Mon-Sat 00:00-23:00")])
def test_a_day_that_has_stopped_is_closed(freq, name):
    times = pd.date_range("2024-01-01", "2024-09-26", freq=freq)
    stops = times.day_of_week == times.day_of_week.max()

    def calendar(since, **keys):
        return load(pd.DataFrame({"x": 100.0}, times[~stops | (times < since)]), **keys).freq

    assert (calendar("2024-08-01"), calendar("2024-09-10"), calendar("2024-08-01", freq=freq)) == (name, freq, freq)


def test_a_column_that_has_long_been_empty_has_ended_and_a_late_one_has_not():
    table = pd.DataFrame(100.0, DAYS, ["on", "gone", "late", "seasonal"])
    table.iloc[150:, 1] = table.iloc[-5:, 2] = table.iloc[50:100, 3] = table.iloc[-40:, 3] = np.nan
    assert load(table).spans[1].tolist() == [210, 150, 210, 210]
    assert load(table, absent="missing").spans is None


@pytest.mark.parametrize("marker", [-999, -9999.0, -99.9, 9999, 999.9, -1])
@pytest.mark.parametrize("shape", [lambda table: table, long])
def test_markers_far_from_their_own_series_are_missing(marker, shape):
    table = pd.DataFrame(np.random.default_rng(0).normal([20, marker], 1, (len(DAYS), 2)), DAYS, ["a", "near"])
    table.iloc[[3, 50, 209], 0] = table.iloc[7, 1] = marker
    assert np.argwhere(np.isnan(load(shape(table)).values)).tolist() == [[3, 0], [50, 0], [209, 0]]


def test_returns_spikes_and_real_nines_are_no_markers():
    table = sales(rates={"returns": 3, "spike": 100}) + 1
    table.iloc[[5, 9, 40], 0], table.iloc[5, 1] = -1, 999
    assert not np.isnan(load(table).values).any()


def test_a_marker_is_not_summed_nor_kept_in_an_input():
    table = long(sales() + 10).assign(heat=lambda rows: 20.0 + rows.index % 5)
    table.loc[3, ["y", "heat"]] = -999
    panel = load(table, task={"target": "y", "known": "heat"}, freq="W", aggregate="sum")
    assert panel.values.sum() == table.y.sum() + 999 and np.nanmin(panel.covariates["heat"].values) >= 20


@pytest.mark.parametrize("times", [DAYS, pd.date_range("2024-06-01", periods=210, freq="h")])
def test_one_time_with_two_values_is_refused(times):
    table = pd.DataFrame({"x": 100.0}, times)
    assert load(pd.concat([table, table.iloc[[50]]])).values.max() == 100
    with pytest.raises(UserError, match=r"dataset\.aggregate"):
        load(pd.concat([table, table.iloc[[50]] - 40]))


@pytest.mark.parametrize(("zone", "start"), [("America/Chicago", "2023-11-03"), ("Australia/Sydney", "2024-04-05")])
def test_the_hour_that_a_clock_change_repeats_is_averaged(zone, start):
    times = pd.date_range(start, periods=400, freq="15min", tz=zone).tz_localize(None)
    table = pd.DataFrame({"x": np.arange(400.0)}, times)
    np.testing.assert_array_equal(load(table).values, table.groupby(level=0).mean())


@pytest.mark.parametrize("freq", ["MS", *(pytest.param(freq, marks=pytest.mark.slow) for freq in ("ME", "W", "QS"))])
def test_a_partial_first_or_last_period_is_left_out(freq):
    table = events(0, "2022-02-18", "2023-11-14")
    sums = table.resample(freq, on="time").sum()
    for rows in (table, table.assign(time=table.time.dt.normalize())):
        panel = load(rows, freq=freq, aggregate="sum")
        assert list(panel.times) == list(sums.index[1:-1])
        np.testing.assert_allclose(panel.values, sums[1:-1])
    assert load(table, freq=freq, aggregate="sum", keep_partial=True).steps == len(sums)


@pytest.mark.parametrize("seed", SEEDS)
def test_whole_periods_are_kept_and_empty_ones_are_zero(seed):
    table = events(seed, count=500)
    np.testing.assert_allclose(load(table, freq="MS", aggregate="sum").values, table.resample("MS", on="time").sum())
    np.testing.assert_array_equal(
        load(table, freq="D", aggregate="count").values, table.resample("D", on="time").count()
    )


def test_the_day_that_a_meter_failed_is_missing_in_its_sums():
    hours = pd.date_range("2024-01-01", periods=24 * 30 - 3, freq="h")
    panel = load(pd.DataFrame({"kwh": 2.0}, hours[hours.day != 9]), freq="D", aggregate="sum")
    np.testing.assert_array_equal(panel.values[:, 0], [48] * 8 + [np.nan] + [48] * 20)


@pytest.mark.slow
@pytest.mark.parametrize("label", ["OrderNumber", "invoice_no", "Receipt", "Zip", "customer_id", "seq", "Nº factura"])
def test_labels_are_neither_times_nor_quantities(label, read):
    table = events(0, count=400)
    table = table.assign(time=table.time.dt.strftime("%Y%m%d")).rename(columns={"time": "ERDAT"})
    table.insert(0, label, 600_000_000 + np.arange(400))
    panel = read(table.to_csv(index=False), freq="MS", aggregate="sum")
    assert (panel.names, panel.steps, panel.values.sum()) == (("amount",), 24, pytest.approx(table.amount.sum()))
    with pytest.raises(UserError, match="aggregate=count"):
        read(table.drop(columns="amount").to_csv(index=False), freq="MS", aggregate="sum")


@pytest.mark.parametrize("name", ["POSTCODE", "post_code", "ship to"])
def test_postcodes_do_not_split_a_list_of_orders(name):
    table = events(0, count=400).assign(time=lambda rows: rows.time.dt.normalize())
    table[name] = [f"AB{at % 20} 2CD" for at in range(400)]
    assert load(table, freq="MS", aggregate="sum").names == ("amount",)


def test_a_column_that_is_not_asked_for_cannot_refuse_the_table():
    table = events(0, count=400).assign(size=["12", "14", "16", "2 x 3"] * 100)
    assert load(table, task={"target": "amount"}, freq="MS", aggregate="sum").names == ("amount",)
    with pytest.raises(UserError, match="'2 x 3'"):
        load(table, task={"target": "size"}, freq="MS", aggregate="sum")


def test_numbers_that_skip_are_labels_too():
    table = events(0, count=400).assign(VBELN=4_500_000 + 3 * np.arange(400))
    assert load(table, freq="MS", aggregate="sum").names == ("amount",)


def test_an_outage_among_counts_is_missing():
    visits = sales(rates={"visits": 3}) + 1
    assert np.isnan(load(visits.drop(DAYS[100:130])).values).sum() == 30
    truth = sales().astype(float)
    truth[100:114] = np.nan
    np.testing.assert_array_equal(wide(load(long(truth).query("y > 0")))[[*RATES]], truth)


def test_slow_items_that_sell_in_packs_and_the_revenue_beside_them():
    truth = 6 * sales(rates={"a": 0.03, "b": 0.03, "c": 1}).clip(upper=np.array([1, 1, 9]), axis=1)
    table = long(truth, "y").query("y > 0").rename(columns={"y": "used"})
    both = wide(load(table.assign(cost=table.used * np.random.default_rng(0).lognormal(0, 0.5, len(table)))))
    assert both.notna().all(axis=None) and (both["a/cost"] > 0).sum() == (truth["a"] > 0).sum()


@pytest.mark.parametrize("since", ["2024-01-01", "2024-06-01"])
@pytest.mark.parametrize("pivoted", [False, True])
def test_a_store_that_alone_closes_on_sundays_sells_nothing_then(since, pivoted):
    table = stores(since)
    table = pd.concat([table, table[:1].assign(item="south", date=DAYS[-15])]) if since < "2024-02" else table
    truth = table.pivot(index="date", columns="item", values="sales")
    np.testing.assert_array_equal(load(truth if pivoted else table).values, truth.fillna(0))
    np.testing.assert_array_equal(load(truth if pivoted else table, absent="missing").values, truth)


def test_a_price_without_weekends_is_not_zero_then():
    table = 100 + pd.DataFrame(np.random.default_rng(0).normal(size=(len(DAYS), 2)), DAYS, ["coin", "SPY"]).cumsum()
    table.loc[DAYS.day_of_week > 4, "SPY"] = np.nan
    assert np.nanmin(load(table).values) > 0 and np.nanmin(load(stores("2024-01-01", "temperature")).values) > 0


def test_a_day_whose_rows_are_always_empty_is_closed():
    assert load(pd.DataFrame({"x": np.where(DAYS.day_of_week < 6, 100, np.nan)}, DAYS)).freq == "D Mon-Sat"


@pytest.mark.parametrize("rate", [0.2, 1, 5])
def test_order_lines_are_no_copies_though_they_are_equal(rate):
    truth = sales(rates={"qty": rate})
    lines = pd.DataFrame({"qty": 1}, DAYS.repeat(truth["qty"]))
    with pytest.raises(UserError, match=r"dataset\.aggregate=sum"):
        load(lines)
    assert load(lines, aggregate="sum").values.sum() == len(lines)
    for doubled in (pd.concat([truth, truth]), pd.concat([truth[:120], truth[100:]])):
        np.testing.assert_array_equal(load(doubled).values, truth)


@pytest.mark.parametrize("marker", [-999.25, 99, 32767, 1e20])
def test_the_markers_of_instruments(marker):
    table = pd.DataFrame({"wind": np.random.default_rng(0).normal(8, 1, len(DAYS))}, DAYS)
    table.iloc[[3, 50]] = marker
    assert np.isnan(load(table).values).sum() == 2


def test_a_price_of_999_is_no_marker():
    table = pd.DataFrame({"x": np.where(DAYS.month > 5, 999, 199), "revenue": 49 * sales()["nut"]}, DAYS)
    table.iloc[[3, 50], 1] = 999
    assert not np.isnan(load(table).values).any()


@pytest.mark.slow
def test_among_many_series_gaps_at_random_close_none():
    rng = np.random.default_rng(0)
    values = np.where(rng.random((len(DAYS), 5000)) < 0.3, np.nan, rng.normal(50, 9, (len(DAYS), 5000)))
    assert np.nanmin(load(pd.DataFrame(values, DAYS).add_prefix("s")).values) > 0
