"""From the `dataset:` settings to a dataset."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from jointcast.data.benchmarks.archive import read_archive
from jointcast.data.benchmarks.catalog import BENCHMARKS
from jointcast.data.cut import cut
from jointcast.data.dataset import Dataset
from jointcast.data.demo import DemoProcess
from jointcast.data.panel import Panel, position_names
from jointcast.data.settings import Settings


def load_dataset(
    settings: Mapping[str, Any], data_dir: Path | str | None, frame: pd.DataFrame | None = None
) -> Dataset:
    """Load the demo, a benchmark, the user's file, or `frame`."""
    given = Settings.from_config(settings)
    if frame is None and given.name == "demo":
        dataset = Dataset("demo", DemoProcess(given.series, given.steps, given.seed).panel())
    elif frame is None and given.name == "exchange":
        path = given.path or Path(data_dir or os.environ["JOINTCAST_DATA"]) / BENCHMARKS["exchange"].file
        dataset = Dataset("exchange", *read_archive(path, "B", 30))
    else:
        name = "frame" if frame is not None else given.path.name.split(".")[0]
        table = pd.read_csv(given.path, index_col=0, parse_dates=True) if frame is None else frame
        names = tuple(map(str, table.columns)) or position_names(table.shape[1])
        dataset = Dataset(name, Panel(table.to_numpy(float), names, table.index, pd.infer_freq(table.index)))
    return cut(dataset, given.start, given.end)
