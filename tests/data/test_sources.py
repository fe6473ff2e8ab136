"""Made-up tables in the layouts of well-known sources."""

import io
import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from jointcast.errors import UserError
from jointcast.io.load import load_dataset

nan = np.nan
DAYS = pd.date_range("2024-03-13", periods=12).strftime("%Y-%m-%d")


def rows(head, template, count=12):
    return "\n".join([head, *(template.format(i=i, n=i + 1, day=DAYS[i % 12]) for i in range(count))]) + "\n"


# The text, then the expected names, step, first time and first rows.
SOURCES = {
    "share prices with levels": (
        "Price,Close,Close,Volume\nTicker,AA,BB,AA\nDate,,,\n2024-03-14,1.5,2.5,100\n2024-03-15,1.6,2.6,200\n",
        (("Close/AA", "Close/BB", "Volume/AA"), "D", "2024-03-14", [[1.5, 2.5, 100]]),
    ),
    "share prices across a clock change": (
        "Date,Close\n2024-03-07 00:00:00-05:00,1\n2024-03-08 00:00:00-05:00,2\n2024-03-11 00:00:00-04:00,3\n"
        "2024-03-12 00:00:00-04:00,null\n2024-03-14 00:00:00-04:00,5\n",
        (("Close",), "B", "2024-03-07", [[1], [2], [3], [nan], [nan], [5]]),
    ),
    "abbreviated volumes": (
        'Date,Price,Vol.,Change %\n03/15/2024,"1,200.50",1.5M,-0.5%\n03/14/2024,"1,100.00",900K,1.25%\n',
        (("Price", "Vol.", "Change %"), "D", "2024-03-14", [[1100, 9e5, 1.25], [1200.5, 1.5e6, -0.5]]),
    ),
    "a dot for missing": (
        "DATE,GDP\n2020-01-01,1.5\n2020-04-01,.\n2020-07-01,2.5\n",
        (("GDP",), "QS-JAN", "2020-01-01", [[1.5], [nan], [2.5]]),
    ),
    "statistics with flags": (
        "freq,unit,geo\\TIME_PERIOD\t2020-Q1 \t2020-Q2 \t2020-Q3 \nQ,PC,AT\t1.5 \t: \t2.5 p\nQ,PC,BE\t3 e\t4 \t: c\n",
        (("Q,PC,AT", "Q,PC,BE"), "QS-JAN", "2020-01-01", [[1.5, 3], [nan, 4], [2.5, nan]]),
    ),
    "statistics in long form": (
        "DATAFLOW,LAST UPDATE,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
        + "".join(f"X,21/03/24 23:00:00,{geo},{2020 + i},{i},\n" for geo in ("NA", "BE") for i in range(3)),
        (("NA", "BE"), "YS-JAN", "2020-01-01", [[0, 0], [1, 1]]),
    ),
    "decorated years": (
        "Country Name,Code,2001 [YR2001],2002 [YR2002]\nPeru,PER,1,..\nChad,TCD,3,4\n,,,\nData from somewhere,,,\n",
        (("Peru", "Chad"), "YS-JAN", "2001-01-01", [[1, 3], [nan, 4]]),
    ),
    "years as columns": (
        "name,2001,2002,2003\na,1,2,3\nb,4,5,6\n",
        (("a", "b"), "YS-JAN", "2001-01-01", [[1, 4], [2, 5], [3, 6]]),
    ),
    "places with coordinates": (
        "State,Country,Lat,Long,1/22/20,1/23/20,1/24/20\n,Peru,1.5,2.5,1,2,3\nA,Chad,3.5,4.5,4,5,6\nB,Chad,5,6,7,8,9\n",
        (("Peru", "A/Chad", "B/Chad"), "D", "2020-01-22", [[1, 4, 7]]),
    ),
    "M4": (
        ",".join(f"V{i}" for i in range(1, 11)) + "\nH1,1,2,3,4,5,6,7,8,9\nH2,5,6,7,8,9,10,11,,\n",
        (("H1", "H2"), None, None, [[1, nan], [2, nan], [3, 5]]),
    ),
    "M5": (
        "id,dept_id," + ",".join(f"d_{i}" for i in range(1, 9)) + "\na_1,a,0,1,0,0,2,0,0,1\na_2,a,3,0,0,0,0,0,0,0\n",
        (("a_1", "a_2"), None, None, [[0, 3], [1, 0]]),
    ),
    "sales by store and family": (
        "id,date,store_nbr,family,sales,onpromotion\n"
        + "".join(f"{i},{DAYS[i // 4]},{i // 2 % 2 + 1},{'AB'[i % 2]},{i},0\n" for i in range(48)),
        (("1/A", "1/B", "2/A", "2/B"), "D", "2024-03-13", [[0, 1, 2, 3], [4, 5, 6, 7]]),
    ),
    "several measures for each id": (
        "date,ticker,open,close,lat\n" + "".join(f"{DAYS[i // 2]},{'AB'[i % 2]},{i},{i}.5,7\n" for i in range(24)),
        (("A/open", "A/close", "B/open", "B/close"), "D", "2024-03-13", [[0, 0.5, 1, 1.5]]),
    ),
    "numbers as ids": (
        "date,plant,kWh\n" + "".join(f"{DAYS[i // 2]},{i % 2 + 7},{i}\n" for i in range(24)),
        (("7", "8"), "D", "2024-03-13", [[0, 1]]),
    ),
    "ids with zeros": (
        "unique_id,ds,y\n007,1,1\n007,2,2\n07,1,3\n07,3,4\n",
        (("007", "07"), None, None, [[1, 3], [2, nan], [nan, 4]]),
    ),
    "sensor numbers as names": (
        rows("date,2001,2002,2003", "{day},{i},5,6"),
        (("2001", "2002", "2003"), "D", "2024-03-13", [[0, 5, 6]]),
    ),
    "sensor numbers under a blank": (
        rows(",400001,400017", "{day},{i},5"),
        (("400001", "400017"), "D", "2024-03-13", [[0, 5]]),
    ),
    "pandas' own names": (rows(",0,1", "{i},{i}.5,7"), (("0", "1"), None, None, [[0.5, 7]])),
    "no header": ("3,1\n4,1\n5,9\n2,6\n", (("series_0", "series_1"), None, None, [[3, 1], [4, 1]])),
    "no header but dates": (rows("", "{day},{i}"), (("series_0",), "D", "2024-03-13", [[0], [1]])),
    "one column": ("load\n1.5\n\n2.5\n3.5\n\n", (("load",), None, None, [[1.5], [nan], [2.5], [3.5]])),
    "one column of decimal commas": ("load\n1,5\n2,25\n3\n", (("load",), None, None, [[1.5], [2.25], [3]])),
    "one bare column": ("7\n8\n3\n", (("series_0",), None, None, [[7], [8], [3]])),
    "a temperature called T": ("T,RH\n13.6,48\n13.3,47\n11.9,54\n12.4,60\n", (("T", "RH"), None, None, [[13.6, 48]])),
    "flags": (rows("date,y,open", "{day},{i},True"), (("y", "open"), "D", "2024-03-13", [[0, 1]])),
    "year and month": (
        "Year,Month,x\n2020,Nov,1\n2020,Dec,2\n2021,Jan,3\n",
        (("x",), "MS", "2020-11-01", [[1], [2], [3]]),
    ),
    "year and quarter": ("year,quarter,x\n2020,Q4,1\n2021,Q1,2\n", (("x",), "QS-JAN", "2020-10-01", [[1], [2]])),
    "year and week": (
        "year,week,x\n2020,52,1\n2020,53,2\n2021,1,3\n",
        (("x",), "W-MON", "2020-12-21", [[1], [2], [3]]),
    ),
    "year to hour": (
        rows("No,year,month,day,hour,pm", "{n},2010,1,2,{i},5"),
        (("pm",), "h", "2010-01-02", [[5]]),
    ),
    "hours 1 to 24": (
        rows("Date,Hour,MW", "2024-03-13,{n},{i}", 24) + "2024-03-14,1,24\n",
        (("MW",), "h", "2024-03-13 01:00", [[i] for i in range(25)]),
    ),
    "date and clock": (
        "Date,Time,x\n13/03/2024,11:30 PM,1\n14/03/2024,12:00 AM,2\n14/03/2024,12:30 AM,3\n",
        (("x",), "30min", "2024-03-13 23:30", [[1], [2], [3]]),
    ),
    "spans of time": (
        "MTU,x\n13.03.2024 00:00 - 13.03.2024 01:00,1\n13.03.2024 01:00 - 13.03.2024 02:00,2\n",
        (("x",), "h", "2024-03-13", [[1], [2]]),
    ),
    "months by name": ("Month,x\nNov-49,1\nDec-49,2\nJan-50,3\n", (("x",), "MS", "1949-11-01", [[1], [2], [3]])),
    "months as numbers": ("period,x\n202011,1\n202012,2\n202101,3\n", (("x",), "MS", "2020-11-01", [[1], [2], [3]])),
    "months after a point": ("date,x\n2020.09,1\n2020.10,2\n2020.11,3\n", (("x",), "MS", "2020-09-01", [[1], [2]])),
    "years with fractions": (
        '"","time","value"\n"1",1949,1\n"2",1949.0833,2\n"3",1949.1667,3\n',
        (("value",), "MS", "1949-01-01", [[1], [2], [3]]),
    ),
    "years by months": (
        "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,Annual\n2020,1,2,3,4,5,6,7,8,9,10,11,12,78\n"
        "2021,13,14,***,***,***,***,***,***,***,***,***,***,***\n",
        (("value",), "MS", "2020-01-01", [[i] for i in range(1, 15)]),
    ),
    "days by times of day": (
        "day,00:00,06:00,12:00,18:00\n2024-03-13,1,2,3,4\n2024-03-14,5,6,7,8\n",
        (("value",), "6h", "2024-03-13", [[i] for i in range(1, 9)]),
    ),
    "year and period": (
        rows("Series ID,Year,Period,Value", "CU1,2020,M{n:02},{i}", 13),
        (("CU1",), "MS", "2020-01-01", [[0], [1]]),
    ),
    "half hours by number": (rows("date,period,x", "2024-03-13,{n},{i}", 48), (("x",), "30min", "2024-03-13", [[0]])),
    "fiscal years": ("Year,x\n2010/11,1\n2011/12,2\n2012/13,3\n", (("x",), "YS-JAN", "2010-01-01", [[1], [2], [3]])),
    "dates without separators": ("date,x\n31012024,1\n01022024,2\n", (("x",), "D", "2024-01-31", [[1], [2]])),
    "a second time as a number": (
        rows("open_time,x,close_time", "17000{i:02}000,5,17000{i:02}999"),
        (("x",), "1000s", "2023-11-14 22:13:20", [[5]]),
    ),
    "a time of day that is no part of the time": (
        "date,city,sunrise,x\n" + "".join(f"{DAYS[i // 2]},{'AB'[i % 2]},06:{i:02},{i}\n" for i in range(24)),
        (("A", "B"), "D", "2024-03-13", [[0, 1]]),
    ),
    "a limit of detection": (rows("date,x", "{day},{n}").replace(",1\n", ",<1\n"), (("x",), "D", "2024-03-13", [[1]])),
    "missing from the first row": ("a,b\nNaN,NaN\n1,2\n", (("a", "b"), None, None, [[nan, nan], [1, 2]])),
    "tsf": (
        "# note\n@attribute name string\n@attribute start date\n@frequency monthly\n@data\n"
        "A:2020-01-01 00-00-00:1,?,3\nB:2020-02-01 00-00-00:4,5\n",
        (("A", "B"), "MS", "2020-01-01", [[1, nan], [nan, 4], [3, 5]]),
    ),
    "tsf in half hours": (
        "@attribute name string\n@attribute start date\n@frequency half_hourly\n@data\nA:2020-01-01 00-00-01:1,2\n",
        (("A",), "30min", "2020-01-01 00:00:01", [[1], [2]]),
    ),
    "tsf without times": (
        "@attribute name string\n@frequency yearly\n@data\nA:1,2,3\nB:4,5\n",
        (("A", "B"), None, None, [[1, nan], [2, 4], [3, 5]]),
    ),
}


@pytest.mark.parametrize("source", SOURCES)
def test_source(source, read):
    text, (names, freq, start, first_rows) = SOURCES[source]
    panel = read(text)
    assert (panel.names, panel.freq) == (names, freq)
    assert panel.times is None if start is None else panel.times[0] == pd.Timestamp(start)
    np.testing.assert_array_equal(panel.values[: len(first_rows)], first_rows)


@pytest.mark.parametrize(
    ("encoding", "names"), [("cp1251", ("Продажи", "Остаток на складе")), ("cp932", ("売上の合計", "東京の気温"))]
)
def test_other_scripts_in_legacy_encodings_are_read(encoding, names, read):
    content = rows(f"date,{','.join(names)}", "{day},1,2").encode(encoding)
    assert read(content).names == read(content, encoding=encoding).names == names


def test_dates_without_a_year_are_refused(read):
    with pytest.raises(UserError, match="no year"):
        read(rows("date,x", "Jan {n:02},{i}"))


def test_a_list_of_orders_is_not_taken_for_many_series(read):
    text = "date,customer,amount\n" + "".join(f"{DAYS[i % 12]},c{i // 2},1\n" for i in range(120)).replace("0,1", "0,2")
    with pytest.raises(UserError, match=r"dataset\.aggregate"):
        read(text)
    assert read(text, aggregate="sum").values.sum() == 132


def test_a_number_that_reads_both_ways_needs_the_key(read):
    text = rows("date;x", "{day};1.25{i}", 9)
    with pytest.raises(UserError, match=r"'1\.250'.*dataset\.decimal"):
        read(text)
    assert read(text, decimal="point").values[0, 0] == 1.25
    assert read(text, decimal="comma").values[0, 0] == 1250


def test_a_comma_in_two_roles_is_not_read_silently(read):
    with pytest.raises(UserError, match=r"dataset\.decimal"):
        read("a;b\n2,5;987\n2,75;1,034\n")
    assert read("a;b\n2,5;987\n2,75;1.034\n").values[1, 1] == 1034


def test_a_marker_is_missing_unless_the_key_keeps_it(read, caplog):
    text = rows("date;x", "{day};{i},5").replace(";3,5", ";-200,0").replace(";4,5", ";-200")
    assert np.flatnonzero(np.isnan(read(text).values)).tolist() == [3, 4]
    assert "dataset.na_values=false" in caplog.text
    assert read(text, na_values=False).values[3, 0] == read(text, na_values=[]).values[3, 0] == -200
    assert np.flatnonzero(np.isnan(read(text, na_values=-200).values)).tolist() == [3, 4]


def test_words_and_infinities_among_numbers_are_missing_with_a_warning(read, caplog):
    panel = read(rows("date,x", "{day},{i}.5").replace(",3.5", ",closed").replace(",4.5", ",inf"))
    assert np.flatnonzero(np.isnan(panel.values)).tolist() == [3, 4]
    assert "'closed'" in caplog.text and "1 infinite value" in caplog.text


def test_what_is_odd_only_far_down_a_file_is_still_seen(read):
    panel = read(rows("a,b", "{i}.5,7", 1000) + '"1,234.5",8\n')
    assert panel.values[-1].tolist() == [1234.5, 8]


def test_rows_with_only_known_inputs_are_kept_and_empty_ones_dropped(read, caplog):
    panel = read("date,y,price,none\n2024-03-13,1,5,\n2024-03-14,,6,\n2024-03-15,,,\n")
    np.testing.assert_array_equal(panel.values, [[1, 5], [nan, 6]])
    assert "'none'" in caplog.text


def test_gluonts_lines_take_their_step_from_the_key_or_the_metadata(read, tmp_path):
    records = [{"start": "2020-01-01", "target": [1, "NaN", 3], "item_id": "a"}, {"start": "2020-02-01", "target": [4]}]
    text = "\n".join(map(json.dumps, records))
    with pytest.raises(UserError, match=r"dataset\.freq"):
        read(text)
    by_key = read(text, freq="M")
    (tmp_path / "metadata.json").write_text('{"freq": "1M"}')
    for panel in (by_key, read(text)):
        assert (panel.names, panel.freq, panel.times[0]) == (("a", "series_1"), "ME", pd.Timestamp("2020-01-31"))
        np.testing.assert_array_equal(panel.values, [[1, nan], [nan, 4], [3, nan]])


def saved(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", ["<f8", ">f4", "i2"])
def test_arrays(order, dtype, read):
    array = np.arange(12).reshape(4, 3).astype(dtype, order=order)
    np.testing.assert_array_equal(read(saved(array)).values, array)
    np.testing.assert_array_equal(read(saved(array), layout="rows").values, array.T)


@pytest.mark.parametrize("content", [saved(np.array([{}])), saved(np.ones((2, 2, 2))), saved(np.ones(9))[:-8]])
def test_arrays_of_objects_or_three_axes_or_cut_short_are_refused(content, read):
    with pytest.raises(UserError, match="array"):
        read(content)


def test_a_large_array_is_held_once(tmp_path, monkeypatch):
    monkeypatch.setattr("jointcast.data.npy.BLOCK_CELLS", 10_000)
    np.save(tmp_path / "large.npy", np.ones((5000, 400), np.float32))
    tracemalloc.start()
    panel = load_dataset({"path": tmp_path / "large.npy", "layout": "rows"}, None).panel
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.3 * panel.values.nbytes


@pytest.mark.parametrize("end", ["", ","])
def test_a_row_with_too_few_cells_draws_a_warning_and_an_empty_cell_or_a_note_does_not(read, caplog, end):
    rows = ["date,a,b" + end, *(f"2024-01-{day},{day},2{end}" for day in range(13, 30)), "2024-01-30,7,", "Source: us"]
    read("\n".join(rows))
    assert "fewer cells" not in caplog.text
    rows[5] = "2024-01-17,9"
    np.testing.assert_array_equal(read("\n".join(rows)).values[4], [9, np.nan])
    assert "1 row with fewer cells than the 3 columns, first row 6" in caplog.text
