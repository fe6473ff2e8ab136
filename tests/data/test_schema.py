"""Shapes of files, the schema that is inferred from them, and newer data that is read by it."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from data.test_absence import DAYS, load, long, sales, stores, wide
from data.test_saved_files import SHEET, WIDE, assert_clean, workbook
from data.test_tables import csv, xlsx

import jointcast
from jointcast.api.data import selecting
from jointcast.data.roles import Roles
from jointcast.data.schema import Schema
from jointcast.io.load import load_dataset
from jointcast.serving.newer_data import with_unsold

TEXT = WIDE.set_axis(WIDE.index.strftime("%Y-%m-%d").rename("date"))
RECORDS = TEXT.reset_index().to_dict("records")
NOTES = {"latitude": 10.5, "units": {"date": "iso8601", "north": "kW"}, "tags": ["a", "b"]}
DOCUMENTS = {
    "records inside": NOTES | {"result": {"count": 40, "items": RECORDS}},
    "columns inside": NOTES | {"daily": TEXT.reset_index().to_dict("list")},
    "records after a header": [{"page": 1, "pages": 1}, RECORDS],
    "keyed by date": NOTES | {"series": TEXT.to_dict("index")},
    "keyed by column": TEXT.to_dict(),
    "split": TEXT.to_dict("split"),
    "names beside rows": {"data": {"names": ["date", *TEXT], "rows": TEXT.reset_index().to_numpy().tolist()}},
    "records by series": {name: [{"t": day, "v": value} for day, value in TEXT[name].items()] for name in TEXT},
    "columns below their times": {"chart": [{"date": [*TEXT.index], "figures": {"quote": [TEXT.to_dict("list")]}}]},
    "a chart": {"labels": [*TEXT.index], "datasets": [{"label": name, "data": [*TEXT[name]]} for name in TEXT]},
    "bare pairs": {name: [[day.timestamp() * 1000, value] for day, value in WIDE[name].items()] for name in WIDE},
    "a key that repeats the time": [each | {"key": pd.Timestamp(each["date"]).timestamp()} for each in RECORDS],
    "pairs by series": {"result": [{"metric": {"host": name}, "values": [*TEXT[name].items()]} for name in TEXT]},
}


def stored(panel):
    """As a saved run has it."""
    return replace(panel, schema=Schema.of(json.loads(json.dumps(panel.schema.record()))))


@pytest.mark.parametrize("shape", DOCUMENTS)
def test_the_table_within_a_json_document(shape, read):
    assert_clean(read(json.dumps(DOCUMENTS[shape])))


@pytest.mark.slow
def test_sheets_that_continue_one_another_are_joined_and_others_are_not(read, caplog):
    head, *rows = SHEET
    assert_clean(read(workbook(new=[head, *rows[37:]], notes=[["Made up"]], old=[["Title"], head, *rows[:37]])))
    assert_clean(read(workbook(north=SHEET, south=[head, *([day, 1, 2] for day, _, _ in rows)])))
    assert "and not 'south'" in caplog.text
    assert read(workbook(Actuals=[head, *rows[:25]], Budget=[head, *rows[25:]])).steps == 25
    months = [["Month", "x"], *([time.month_name(), time.month] for time in MONTHS[:12])]
    assert list(read(workbook(**{"2018": months, "Sales 2019": months})).times) == list(MONTHS[:24])


@pytest.mark.parametrize("saved", [csv, xlsx])
@pytest.mark.parametrize("names", [["year", "a", "b"], ["year", "c", "d"]])
def test_titled_tables_need_no_gap(saved, names, read):
    first, second = ([[2000 + year, level + year, 7] for year in range(8)] for level in (10, 50))
    content = saved([["Upper gauge", "", ""], ["year", "a", "b"], *first, ["Lower gauge", "", ""], names, *second])
    assert read(content).values[:, 0].tolist() == list(range(10, 18))
    assert read(content, table=2).values[:, 0].tolist() == list(range(50, 58))


MONTHS = pd.date_range("2018-01-01", periods=30, freq="MS")


@pytest.mark.parametrize(
    "rows",
    [
        [["", "", "x"], *([time.year, time.month_name(), at] for at, time in enumerate(MONTHS))],
        [["when", "Jg", "x"], *([time.strftime("%b"), time.year, at] for at, time in enumerate(MONTHS))],
        [
            ["Year", "Month", "x"],
            *([t.year if t.month == 1 else "", t.month_name(), at] for at, t in enumerate(MONTHS)),
        ],
        [["name", *MONTHS.strftime("%Y.%m")], ["x", *range(30)]],
        [["name", *MONTHS.strftime("%Y.%m").astype(float)], ["x", *range(30)]],
        [["per", "x"], *zip(MONTHS.strftime("%Y.%m").astype(float), range(30), strict=True)],
        [["年", "月", "x"], *([f"{time.year}年", f"{time.month}月", at] for at, time in enumerate(MONTHS))],
    ],
    ids=[
        "unnamed",
        "month first",
        "year printed once",
        "dots in the header",
        "as numbers",
        "numbers in a column",
        "cjk",
    ],
)
def test_months_beside_or_behind_their_year(rows, read):
    panel = read(csv(rows))
    assert (panel.names, list(panel.times), panel.values[:, 0].tolist()) == (("x",), list(MONTHS), list(range(30)))


@pytest.mark.parametrize(("drift", "jitter"), [(0, 0), (0.002, 0), (0, 2), (-0.004, 1)])
@pytest.mark.parametrize("label", ["series", "Rechner"])
def test_series_on_clocks_of_their_own_share_a_step(drift, jitter, label):
    rng = np.random.default_rng(0)
    seconds = np.arange(400)[:, None] * 60 * (1 + drift) + [3, 17, 29, 41] + rng.uniform(-jitter, jitter, (400, 4))
    times = pd.Timestamp("2024-05-01") + pd.to_timedelta(seconds.ravel().round(), "s")
    panel = load(pd.DataFrame({label: list("abcd") * 400, "time": times, "value": np.arange(1600.0)}))
    assert panel.freq == "min"
    np.testing.assert_array_equal(panel.values, np.arange(1600).reshape(400, 4))


@pytest.mark.parametrize(
    "keys", [{"resample": "6h"}, {"resample": "6h", "aggregate": "sum"}, {"freq": "6h", "aggregate": "sum"}]
)
@pytest.mark.parametrize("start", ["2024-03-25", "2024-10-21"])
def test_longer_steps_keep_the_local_clock(keys, start):
    times = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta("335h"), freq="h", tz="Europe/Berlin")
    table = pd.DataFrame({"x": np.arange(len(times)) + 0.5}, times)
    expected = table.tz_localize(None).resample("6h").agg(keys.get("aggregate", "mean"))
    panel = load(table, **keys)
    assert list(panel.times.tz_localize(None)) == list(expected.index)
    np.testing.assert_array_equal(panel.values, expected)


def test_no_hint_offers_a_measurement_as_known():
    table = long(sales() + 1).assign(promo=lambda rows: rows.index % 2)
    noise = np.random.default_rng(0).random(len(table))
    table = table.assign(price=noise, promo_sales=table.y * table.promo, temperature=noise.round(1))
    table.loc[table.date == DAYS[-1], "y"] = np.nan
    found = load_dataset({}, None, table).candidates
    assert found == {"promo": "known", "price": "past", "promo_sales": "past", "temperature": "past"}


def test_an_arrow_table_is_read_like_a_frame():
    class Stream:
        def __arrow_c_stream__(self, requested_schema=None):
            return pa.table(WIDE.reset_index().assign(date=WIDE.index.date)).__arrow_c_stream__(requested_schema)

    assert_clean(load(selecting(Stream())[1]))


@pytest.mark.parametrize("dtype", ["int64", "uint64", "Int64", "category", "str"])
def test_ids_come_back_in_their_own_type(dtype):
    table = long(sales().set_axis(2**60 + np.arange(4), axis=1)).astype({"item": "int64"}).astype({"item": dtype})
    panel = stored(load(table))
    names = panel.schema.typed(pd.DataFrame({"unique_id": panel.names}))
    assert len(names.merge(table, left_on="unique_id", right_on="item")) == len(table)
    assert panel.schema.typed(pd.DataFrame({"unique_id": ["1", "total"]})).unique_id.tolist() == ["1", "total"]


def test_newer_data_is_read_by_the_schema_where_it_shows_too_little_itself(read, tmp_path):
    history = "".join(f"{day:%d/%m/%Y};{20 + day.day},5\n" for day in DAYS[:60])
    trained = stored(read("date;x\n" + history.replace(";25,5", ";-999")))
    (path := tmp_path / "newer.csv").write_text("date;x\n01/03/2024;1.250\n02/03/2024;-999\n03/03/2024;1.300\n")
    newer = load_dataset({"path": path}, None, None, True, trained, Roles()).panel
    assert list(newer.times) == list(DAYS[60:63])
    np.testing.assert_array_equal(newer.values[:, 0], [1250, np.nan, 1300])


def test_a_short_update_of_sold_days_has_zeros_also_for_what_did_not_sell():
    truth = sales()
    truth.iloc[-4:, 3] = 0
    table = long(truth).query("y > 0")
    trained = stored(load(table[table.date < DAYS[-4]]))
    update = table[table.date >= DAYS[-4]]
    newer = with_unsold(trained, load(update, trained))
    np.testing.assert_array_equal(wide(newer)[truth.columns], truth[-4:])
    assert with_unsold(trained, load(update.assign(item="new").drop_duplicates("date"), trained)).names == ("new",)


def test_a_run_that_read_absence_as_missing_goes_on_doing_so():
    table = long(sales()).query("y > 0")
    assert np.isfinite(load(table, stored(load(table, absent="missing"))).values).sum() == len(table)


@pytest.mark.slow
def test_a_saved_run_reads_by_its_schema_and_its_forecast_merges_with_the_table(tmp_path):
    table = long(sales().set_axis(range(4), axis=1)).query("y > 0").astype({"item": "int32"})
    settings = [f"output_dir={tmp_path}", "task.windows=2", "log_model=false"]
    run = jointcast.load(jointcast.train(pa.table(table[:-6]), model="last_value", overrides=settings).folder)
    forecast = run.forecast(table[table.date >= DAYS[-4]]).to_frame()
    assert forecast.groupby("unique_id")["mean"].size().to_dict() == dict.fromkeys(range(4), 14)
    assert forecast.unique_id.dtype == run.backtest().unique_id.dtype == "int32"


def test_quarters_behind_their_year(read):
    panel = read(csv([["period", "x"], *([f"{2020 + at // 4}.{at % 4 + 1}", at] for at in range(12))]))
    assert list(panel.times) == list(pd.date_range("2020", periods=12, freq="QS"))


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1251", "Цена"), ("cp1253", "Πωλήσεις"), ("cp932", "ストア"), ("gb18030", "销售额")]
)
def test_a_code_page_needs_no_key(encoding, name, read):
    content = f"date,{name}\n" + "".join(f"{day:%F},{day.day}\n" for day in DAYS)
    assert read(content.encode(encoding)).names == (name,)


@pytest.mark.parametrize("name", ["Päivämäärä", "«créée»", "Conceição", "Größe (m³)", "£ sales", "Café", "Temp (°C)"])
def test_western_text_needs_no_key(name, read):
    assert read(f"date,{name}\n2024-01-01,1\n2024-01-02,2\n".encode("cp1252")).names == (name,)


def test_newer_data_is_in_the_runs_code_page_or_in_unicode(read, tmp_path):
    content = "date,£ sales\n" + "".join(f"{day:%F},{day.day}\n" for day in DAYS)
    trained = read(content.encode("cp1252"), encoding="cp1252")
    for encoding in ("cp1252", "utf-8"):
        (tmp_path / "data.csv").write_bytes(content.encode(encoding))
        assert load_dataset({"path": tmp_path / "data.csv"}, None, None, True, trained).panel.names == ("£ sales",)


def test_a_store_stays_closed_in_a_short_update_until_it_opens_again():
    table = stores(since="2024-01-01")
    trained, update = stored(load(table[table.date < DAYS[-7]])), table[table.date >= DAYS[-7]]
    assert wide(load(update, trained))["south"].iloc[-1] == 0
    reopened = pd.concat([update, update[-1:].assign(item="south", date=DAYS[-1])])
    assert load(reopened, trained).schema.closed == {"south": ()}


@pytest.mark.slow
def test_a_closed_store_sells_nothing_and_its_forecast_merges_by_the_id_columns(tmp_path):
    table = pd.concat([stores("2024-06-10").assign(shop=shop) for shop in (7, 8)])
    past = table[table.date < DAYS[-7]]
    forecast = jointcast.forecast(past, horizon=7, model="seasonal_ensemble").to_frame([0.99])
    assert list(forecast) == ["unique_id", "ds", "mean", "q0.99", "item", "shop"]
    merged = forecast.merge(table.rename(columns={"date": "ds"}), "left", ["item", "shop", "ds"])
    assert merged["sales"].isna().sum() == 2 and (merged["sales"].isna() == (merged["q0.99"] == 0)).all()
    weekly = jointcast.forecast(past, model="last_value", overrides=["dataset.resample=W", "dataset.aggregate=sum"])
    assert weekly.samples.min() > 400
    assert len(jointcast.score(pa.table(forecast), table, overrides=[f"output_dir={tmp_path}"])) == 1
