"""Published files, against what their publishers and independent counts say. Skipped without the files."""

import numpy as np
import pandas as pd
import pytest

from jointcast.data.dataset import OfficialSplit
from jointcast.io.load import load_dataset

WORLD_BANK = "API_SP.POP.TOTL_DS2_en_csv_v2_38144.csv"
WILD = {  # shape, step, first time, missing cells, one series' first value, one series' last value
    "electricity-short.csv": ((19032, 4), "h", "2016-10-22", 69408, ("BE", 70.0), ("NP", 52.32)),
    "sample.tsf": ((156, 299), "W-THU", "2010-07-01 00:30", 0, ("T1", 207.06), ("T299", 199.451)),
    "AirQualityUCI.csv": ((9357, 13), "h", "2004-03-10 18:00", 16701, ("CO(GT)", 2.6), ("AH", 0.5028)),
    "stock_prices.csv": ((7379, 20), "B", "1989-12-29", 40649, ("AAPL", 0.117203), ("GOOG", 1019.969971)),
    "bikes.csv": ((310, 7), "D", "2012-01-01", 0, ("Berri 1", 35), ("Berri 1", 2247)),
    WORLD_BANK: ((65, 265), "YS-JAN", "1960-01-01", 30, ("Aruba", 54922), ("World", 8142056446)),
}


@pytest.mark.parametrize("file", WILD)
def test_wild_file(file, real_file):
    shape, freq, start, missing, first, last = WILD[file]
    markers = -200 if file == "AirQualityUCI.csv" else None
    panel = load_dataset({"path": real_file(f"wild/{file}"), "na_values": markers}, None).panel
    assert (panel.values.shape, panel.freq, panel.times[0]) == (shape, freq, pd.Timestamp(start))
    assert np.isnan(panel.values).sum() == missing
    assert panel.values[0, panel.names.index(first[0])] == first[1]
    assert panel.values[-1, panel.names.index(last[0])] == last[1]


@pytest.mark.parametrize(("name", "file"), [("exchange", "_nips.tar.gz"), ("lstnet_exchange", ".txt.gz")])
def test_exchange_rates(name, file, real_file):
    dataset = load_dataset({"name": name}, real_file(f"benchmarks/exchange_rate{file}").parent)
    rates = np.loadtxt(real_file("benchmarks/exchange_rate.txt.gz"), delimiter=",")
    official = name == "exchange"
    np.testing.assert_allclose(dataset.panel.values, rates[: 6221 if official else 7588], rtol=1e-6)
    assert dataset.split == (OfficialSplit(6071, (6071, 6101, 6131, 6161, 6191), 30) if official else None)
    assert dataset.flags == ()


def test_nasdaq(real_file):
    dataset = load_dataset({"name": "nasdaq100"}, real_file("benchmarks/nasdaq100_padding.csv.gz").parent)
    panel = dataset.panel
    assert (panel.values.shape, panel.names[-1], panel.times, dataset.flags) == ((40560, 82), "NDX", None, ())
    assert np.sqrt(np.mean(np.diff(panel.values[32447:, -1]) ** 2)) == pytest.approx(1.480, abs=1e-3)
