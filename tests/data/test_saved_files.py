"""One table, saved in many ways, always gives the same panel."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest

from jointcast.errors import UserError
from jointcast.io.load import load_dataset

TIMES = pd.date_range("2024-01-10", periods=40, freq="D")
VALUES = np.round(np.random.default_rng(0).uniform(-500, 3000, (40, 2)), 2)
NAMES = ("Café", "north")
WIDE = pd.DataFrame(VALUES, TIMES.rename("date"), NAMES)
LONG = WIDE.reset_index().melt("date").set_axis(["ds", "unique_id", "y"], axis=1)
CLEAN = WIDE.to_csv(lineterminator="\n")
HEAD, *BODY = CLEAN.splitlines()


def assert_clean(panel):
    np.testing.assert_array_equal(panel.values, VALUES)
    assert (panel.names, panel.freq, list(panel.times)) == (NAMES, "D", list(TIMES))


def lines(*rows):
    return "\n".join(rows) + "\n"


def numbers_as(spell, sep=","):
    return WIDE.map(spell).to_csv(sep=sep)


def zipped(**files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(f"{name}.csv", text)
    return buffer.getvalue()


def tarred(text):
    buffer, member = io.BytesIO(), tarfile.TarInfo("../folder/data.csv")
    member.size = len(text.encode())
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(text.encode()))
    return buffer.getvalue()


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for name, rows in sheets.items():
            pd.DataFrame([[*row, *[None] * 50][:50] for row in rows]).to_excel(
                writer, sheet_name=name, header=False, index=False, startcol=1
            )
    return buffer.getvalue()


SHEET = [["date", *NAMES], *WIDE.reset_index().to_numpy().tolist()]
SAVED = {
    "clean": lambda: CLEAN,
    "tabs": lambda: WIDE.to_csv(sep="\t"),
    "pipes": lambda: WIDE.to_csv(sep="|"),
    "aligned by spaces": lambda: WIDE.reset_index().to_string(index=False),
    "decimal commas": lambda: WIDE.to_csv(sep=";", decimal=","),
    "quoted decimal commas": lambda: WIDE.to_csv(decimal=","),
    "thousands commas": lambda: numbers_as("{:,.2f}".format),
    "thousands points": lambda: numbers_as(lambda x: f"{x:_.2f}".replace(".", ",").replace("_", "."), ";"),
    "thousands spaces": lambda: numbers_as(lambda x: f"{x:_.2f}".replace(".", ",").replace("_", "\u202f"), ";"),
    "thousands apostrophes": lambda: numbers_as(lambda x: f"{x:_.2f}".replace("_", "'")),
    "accounting": lambda: numbers_as(lambda x: f"${x:,.2f}" if x > 0 else f"(${-x:,.2f})"),
    "euros": lambda: numbers_as(lambda x: f"{x:.2f} €".replace(".", ",").replace("-", "−"), ";"),
    "percent": lambda: numbers_as("{}%".format),
    "units": lambda: numbers_as("{} kWh".format),
    "exponents": lambda: numbers_as("{:.8E}".format),
    "space after separator": lambda: WIDE.to_csv(quoting=1).replace(",", ", "),
    "windows": lambda: b"\xef\xbb\xbf" + CLEAN.replace("\n", "\r\n").encode(),
    "old mac": lambda: CLEAN.replace("\n", "\r"),
    "latin-1": lambda: CLEAN.encode("latin-1"),
    "utf-16": lambda: WIDE.to_csv(sep="\t").encode("utf-16"),
    "utf-16 without a mark": lambda: CLEAN.encode("utf-16-le"),
    "decomposed accents": lambda: CLEAN.replace("é", "e\u0301"),
    "gzip": lambda: gzip.compress(CLEAN.encode()),
    "bzip2": lambda: bz2.compress(CLEAN.encode()),
    "xz": lambda: lzma.compress(CLEAN.encode()),
    "zip": lambda: zipped(Metadata_1="a,b\n", data=CLEAN),
    "tar": lambda: tarred(CLEAN),
    "titles": lambda: lines("Sales, by shop", "", "Exported,2024-03-01", "", HEAD, *BODY),
    "padded titles": lambda: lines("Report 2024,,", ",,", HEAD, *BODY),
    "a date as the title": lambda: lines("2024-03-01", HEAD, *BODY),
    "numbers in the notes": lambda: lines("latitude,longitude,height", "52.5,13.4,38", "", HEAD, *BODY),
    "comments": lambda: lines("# a, b, c", HEAD, *BODY[:5], "# serviced", *BODY[5:]),
    "commented header": lambda: lines("# " + HEAD, *BODY),
    "declared separator": lambda: "sep=;\n" + WIDE.to_csv(sep=";"),
    "units row": lambda: lines(HEAD, "day,kW,MW", *BODY),
    "footer": lambda: lines(HEAD, *BODY, "", "Source: shop, web, phone, post", "Printed 3 March 2024"),
    "totals": lambda: lines(HEAD, *BODY[:9], "Subtotal,5,6", *BODY[9:], "Total,1,2"),
    "joined files": lambda: lines(HEAD, *BODY[:2], HEAD, *BODY[2:]),
    "empty rows and columns": lambda: lines(*(f",{row},," for row in (HEAD, *BODY[:5], ",,", *BODY[5:])), "", ""),
    "trailing separator in the rows": lambda: lines(HEAD, *(row + "," for row in BODY)),
    "text column": lambda: WIDE.assign(note="fine, really").to_csv(),
    "date last": lambda: WIDE.reset_index()[[*NAMES, "date"]].to_csv(index=False),
    "unnamed dates": lambda: WIDE.rename_axis(None).to_csv(),
    "pandas index": lambda: WIDE.reset_index().to_csv(),
    "pandas index twice": lambda: WIDE.reset_index().rename_axis("Unnamed: 0").reset_index().to_csv(),
    "R row names": lambda: lines(HEAD, *(f'"{number}",{row}' for number, row in enumerate(BODY, 1))),
    "calendar columns": lambda: WIDE.assign(year=TIMES.year, month=TIMES.month).to_csv(),
    "newest first": lambda: WIDE[::-1].to_csv(),
    "shuffled": lambda: WIDE.sample(frac=1, random_state=0).reset_index().to_csv(index=False),
    "every row twice": lambda: lines(HEAD, *BODY, *BODY),
    "long": lambda: LONG.to_csv(index=False),
    "long and shuffled": lambda: LONG.sample(frac=1, random_state=0).to_csv(),
    "long with synonyms": lambda: LONG.set_axis(["TIMESTAMP", "Item_ID", "Target"], axis=1).to_csv(index=False),
    "long with any names": lambda: LONG.set_axis(["when", "who", "kWh"], axis=1).to_csv(index=False),
    "long with extras": lambda: LONG.assign(price=range(80), note="x").to_csv(index=False),
    "long without a header": lambda: LONG.to_csv(index=False, header=False),
    "rows": lambda: WIDE.T.to_csv(),
    "rows with labels": lambda: WIDE.T.rename_axis("shop").assign(country="FR").to_csv(date_format="%m/%d/%y"),
    "excel": lambda: workbook(data=SHEET),
    "excel report": lambda: workbook(cover=[["Report"]], data=[["Sales"], [], *SHEET, ["Total", 1, 2], ["Notes"]]),
    "excel rows": lambda: workbook(data=list(zip(*SHEET, strict=True))),
    "parquet": lambda: WIDE.to_parquet(),
    "long parquet": lambda: LONG.assign(ds=LONG.ds.dt.date).astype({"unique_id": "category"}).to_parquet(),
    "json records": lambda: LONG.to_json(orient="records", date_format="iso"),
    "json lines": lambda: WIDE.reset_index().to_json(orient="records", lines=True, date_format="iso"),
}
FRAMES = {
    "wide": WIDE,
    "dates as a column": WIDE.reset_index(),
    "dates as text": WIDE.set_axis(TIMES.strftime("%d/%m/%Y")),
    "periods": WIDE.to_period("D"),
    "nullable": WIDE.convert_dtypes(),
    "arrow": WIDE.reset_index().convert_dtypes(dtype_backend="pyarrow"),
    "objects": WIDE.reset_index().astype(object),
    "long": LONG,
    "long and shuffled": LONG.sample(frac=1, random_state=0),
    "two index levels": LONG.set_index(["unique_id", "ds"]),
    "rows": WIDE.T,
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_as_the_clean_one(way, read):
    assert_clean(read(SAVED[way]()))


@pytest.mark.parametrize("way", FRAMES)
def test_a_frame_reads_as_the_clean_file_and_is_left_alone(way):
    before = FRAMES[way].copy()
    dataset = load_dataset({"name": "file"}, None, FRAMES[way])
    assert dataset.name == "frame"
    assert_clean(dataset.panel)
    dataset.panel.values[:] = 0
    pd.testing.assert_frame_equal(FRAMES[way], before)


def test_a_clean_file_draws_no_warning(read, caplog):
    read(CLEAN)
    read(LONG.to_csv(index=False))
    assert not caplog.text


@pytest.mark.parametrize(
    "spelling",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y", "%d%b%Y"),
        *("%B %d, %Y", "%A, %d %B %Y", "%Y年%m月%d日", "%G-W%V-%u", "%m/%d/%Y %I:%M:%S %p", "%a %b %d %H:%M:%S %Y"),
    ],
)
def test_dates_in_any_spelling(spelling, read):
    assert_clean(read(WIDE.set_axis([time.strftime(spelling) for time in TIMES]).rename_axis("date").to_csv()))


@pytest.mark.parametrize(
    "numbers", [(1704844800 + 86400 * np.arange(40)) * scale for scale in (1, 10**3, 10**9)] + [45301 + np.arange(40)]
)
def test_dates_as_numbers(numbers, read):
    assert_clean(read(WIDE.set_axis(pd.Index(numbers, name="time")).to_csv()))


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        (zipped(old="a\n1\n", new=CLEAN), {"member": "new.csv"}),
        (workbook(a=[[1, 2]] * 50, b=SHEET), {"sheet": "B"}),
        (CLEAN.encode("cp850"), {"encoding": "cp850"}),
        (CLEAN.replace(",", "~"), {"separator": "~"}),
        (lines("date,a,b", HEAD, *BODY), {"header": 2}),
        (WIDE.to_csv(date_format="%Y|%j"), {"date_format": "%Y|%j", "separator": "comma"}),
        (WIDE.assign(paid=TIMES[::-1]).rename_axis("sent").to_csv(), {"time_column": "SENT"}),
        (WIDE.assign(more=1).to_csv(), {"value_columns": ["café", 3]}),
        (
            LONG.assign(kind="x", z=2).rename(columns={"y": "kWh"}).to_csv(),
            {"layout": "long", "id_columns": "unique_id", "value_columns": "kWh"},
        ),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict) else "",
)
def test_a_key_settles_each_guess(content, settings, read):
    assert_clean(read(content, **settings))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEAD, "no rows"),
        ("a,b\nx,y\nz,w\n", "No column of numbers"),
        (zipped(a=CLEAN, b=CLEAN), "dataset.member"),
        (gzip.compress(CLEAN.encode())[:-30], "damaged"),
        (WIDE.to_parquet()[:-30], "damaged"),
        (b"\x80\x04pickled", "pickle"),
        ("<!DOCTYPE html><p>Not found", "web page"),
        (bytes(range(256)), "not text"),
        (lines(HEAD, *BODY[:3], "2024-01-13,1,234.5,7", *BODY[4:]), "Row 5 has more cells"),
        (lines(HEAD, *BODY[:3], '2024-01-13,"1,7', *BODY[4:]), "quotation mark"),
        (lines(HEAD, *BODY[:3], "2024-01-13,about 5,7", *BODY[4:]), "Row 5 of column 'Café' holds 'about 5'"),
        (lines("Title", "", HEAD, *BODY[:3], "", "2024-02-30,1,2", *BODY[4:]), "Row 8 has '2024-02-30'"),
        (lines(HEAD, "2024-13-45,1,2", *BODY[1:]), "Row 2 has '2024-13-45'"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_faulty_file_is_refused_with_the_cause(content, message, read):
    with pytest.raises(UserError, match=message):
        read(content)
