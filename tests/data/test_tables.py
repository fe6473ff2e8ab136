"""Tables without times, several tables in one file, flags, and names that may be mistakes."""

import io

import numpy as np
import pandas as pd
import pytest

from jointcast.errors import UserError

nan = np.nan
MONTHLY = [["", "a", "b"], *([202000 + month, month, 0.5] for month in range(1, 13))]
YEARLY = [["", "a", "b"], *([2018 + year, 100 + year, 7] for year in range(3))]


def csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def xlsx(rows):
    buffer = io.BytesIO()
    pd.DataFrame(rows).to_excel(buffer, header=False, index=False)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        csv([[f"V{at}" for at in range(1, 12)], ["a", *range(10)], ["b", *range(4, 10)]]),
        csv([["b", *range(4, 10)], ["c", *range(4, 10)], ["a", *range(10)]]),
        csv([["item", "y"], *(["a", at] for at in range(10)), *(["b", at] for at in range(4, 10))]),
    ],
    ids=["rows", "rows without names", "long"],
)
def test_series_of_unequal_length_are_lined_up_at_their_ends(text, read, caplog):
    panel = read(text)
    a, b = (panel.values[:, panel.names.index(name)] for name in "ab")
    np.testing.assert_array_equal([a, b], [range(10), [nan] * 4 + [*range(4, 10)]])
    assert "dataset.align" in caplog.text and "fewer cells" not in caplog.text
    assert read(text, align="start").values[0, panel.names.index("b")] == 4


def test_numbered_days_are_shared_and_go_on_counting(read):
    panel = read(csv([["id", *(f"d_{day}" for day in range(11, 21))], ["a", *range(10)], ["b", *range(8), "", ""]]))
    assert (panel.values[0].tolist(), panel.extended(1).index[-1]) == ([0, 0], 21)


@pytest.mark.parametrize(
    ("head", "labels", "names"),
    [
        ("item", list("aaaaaabbbbbb"), ("a", "b")),
        ("store", [7, 9] * 6, ("7", "9")),
        ("who", list("aaaaaabbbbbb"), ("a", "b")),
        ("split", ["train"] * 9 + ["test"] * 3, ("y",)),
        ("state", list("abbabaaabbab"), ("y",)),
    ],
)
def test_labels_without_times_name_series_if_the_rows_follow_them(head, labels, names, read):
    panel = read(csv([[head, "y"], *([label, row + 0.5] for row, label in enumerate(labels))]))
    assert (panel.names, panel.steps) == (names, 12 // len(names))


@pytest.mark.parametrize(
    ("first", "names"),
    [([400123, 409310], ("400123", "409310")), ([1.5, 2.5], ("1.5", "2.5")), ([0, 0], None), ([990, 400123], None)],
)
def test_a_first_row_far_from_the_rest_is_a_header(first, names, read):
    panel = read(csv([first, *np.random.default_rng(0).integers(1000, 1020, (30, 2))]))
    assert (panel.names, panel.steps) == ((names, 30) if names else (("series_0", "series_1"), 31))


@pytest.mark.parametrize("cell", ["", "n/a", "#DIV/0!"])
def test_a_first_row_without_its_number_is_no_header(cell, read):
    panel = read(csv([["item", "y"], ["a", cell], *([name, row] for row, name in enumerate("aaabbbb"))]))
    np.testing.assert_array_equal(panel.values.T, [[nan, 0, 1, 2], [3, 4, 5, 6]])


@pytest.mark.parametrize("saved", [csv, xlsx])
def test_of_several_tables_the_first_is_read_unless_another_is_chosen(saved, read, caplog):
    content = saved([["Returns"], [], *MONTHLY, [], ["By year"], *YEARLY, [], ["A closing note"]])
    assert read(content).values[:, 0].tolist() == list(range(1, 13))
    assert "Found 2 tables" in caplog.text and "dataset.table" in caplog.text
    for keys in ({"table": 2}, {"header": 18}):
        assert read(content, **keys).values[:, 0].tolist() == [100, 101, 102]
    with pytest.raises(UserError, match="the data has 2 tables"):
        read(content, table=3)


def test_the_same_times_again_are_another_table_and_later_ones_are_not(read):
    again = [MONTHLY[0], *([month, 50, 60] for month, _, _ in MONTHLY[1:])]
    assert read(csv([*MONTHLY, [], *again]), table=2).values[0].tolist() == [50, 60]
    assert read(csv([*MONTHLY[:7], [], ["Page 2"], MONTHLY[0], *MONTHLY[7:]])).steps == 12


def test_a_list_of_stations_above_the_data_is_passed_over(read):
    stations = [["station", "height", "slope"], *([f"s{at}", 30 + at, 2] for at in range(6))]
    assert read(csv([*stations, [], *MONTHLY])).steps == 12


@pytest.mark.parametrize("cell", ["31p", "31 p", "31ep", "31E", "31(p)", "31 [r]", "31†", "31*"])
def test_flags_leave_the_number(cell, read):
    assert read(f"year,x\n2020,10\n2021,{cell}\n2022,:c\n2023,40\n").values[[1, 3], 0].tolist() == [31, 40]


@pytest.mark.parametrize("cell", ["31bn", "31m", "31kg"])
def test_a_unit_is_no_flag(cell, read):
    with pytest.raises(UserError, match="not a number like the others"):
        read(f"year,x\n2020,10\n2021,{cell}\n2022,40\n")


@pytest.mark.parametrize(
    ("one", "other", "warned"),
    [("North", "NORTH", True), ("A1", "\uff21\uff11", True), ("St Ives", "St. Ives", True), ("v1.1", "v11", False)],
)
def test_ids_that_are_nearly_the_same_draw_a_warning(one, other, warned, read, caplog):
    panel = read(csv([["unique_id", "ds", "y"], *([name, step, 1] for name in (one, other) for step in range(4))]))
    assert panel.names == (one, other) and (f"'{other}' may be '{one}'" in caplog.text) == warned
