"""Run `jointcast train` on generated panels of the large benchmarks' sizes, and report its time and peak memory.

python scripts/bench/large.py                           # MANF, VMF and TLAE on taxi and wikipedia, briefly trained
python scripts/bench/large.py deepglo_wiki model=tlae   # one run, with any settings
python scripts/bench/large.py million [SERIES]          # the blend on a long Parquet table, and its forecast
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from timing import table_head, table_line

BRIEFLY = ["train.steps=10", "train.checks=2", "samples=100"]


def counts(series: int, steps: int, season: int, part: int = 0) -> np.ndarray:
    """`[series, step]`: heavy-tailed counts with a season and a few wandering common factors."""
    rng = np.random.default_rng(0)
    cycle = np.sin(2 * np.pi * np.arange(steps) / season)
    factors = np.vstack([cycle, 0.1 * rng.normal(size=(4, steps)).cumsum(1)]).astype(np.float32)
    rng = np.random.default_rng(part) if part else rng
    logs = rng.normal(0.15, 0.1, (series, len(factors))).astype(np.float32) @ factors
    logs += rng.normal(4, 1.5, (series, 1)).astype(np.float32) + 0.2 * rng.standard_normal(logs.shape, np.float32)
    return np.exp(logs).round()


def written(panel: str, folder: Path) -> list[str]:
    """Write the panel, and give the settings that read it."""
    if panel == "deepglo_wiki":
        np.save(folder / "wiki.npy", counts(115_084, 635, season=7))
        return ["dataset=deepglo_wiki", f"data_dir={folder}"]
    sizes = {"taxi": (1214, 1488, "30min", 48, 56, 24), "wikipedia": (2000, 792, "D", 7, 5, 30)}
    series, train_steps, freq, season, windows, horizon = sizes[panel]
    values, path = counts(series, train_steps + windows * horizon, season).T, folder / f"{panel}.csv"
    times = pd.date_range("2015-01-01", periods=len(values), freq=freq)
    pd.DataFrame(values.astype(int), times).add_prefix("series_").to_csv(path, index_label="time")
    return ["dataset=file", f"dataset.path={path}", f"task.windows={windows}", f"task.horizon={horizon}"]


def long_table(path: Path, series: int, days: int = 200, at_once: int = 10_000) -> None:
    """Daily sales, most of them of a few units or none."""
    times = pd.date_range("2025-01-01", periods=days).to_numpy()
    schema = pa.schema({"unique_id": pa.int64(), "ds": pa.from_numpy_dtype(times.dtype), "y": pa.float32()})
    with pq.ParquetWriter(path, schema) as writer:
        for part, first in enumerate(range(0, series, at_once)):
            ids = np.arange(first, min(series, first + at_once))
            sales = np.random.default_rng(part).poisson(counts(len(ids), days, 7, part) / 20).astype(np.float32)
            writer.write_table(pa.table([ids.repeat(days), np.tile(times, len(ids)), sales.ravel()], schema=schema))


def million(series: int) -> None:
    print(table_head(f"The blend on {series:,} series", "Command", "Seconds", "CPU seconds", "Peak, GB"))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        long_table(folder / "sales.parquet", series)
        commands = {
            "train": ["model=blend", "dataset=file", f"dataset.path={folder / 'sales.parquet'}"],
            "forecast": [f"out={folder / 'forecast.parquet'}"],
        }
        for command, settings in commands.items():
            figures = measured([*settings, f"run_dir={folder / 'run'}"], folder, command)
            print((folder / "log.txt").read_text(), file=sys.stderr)
            print(table_line(f"`{command}`", *figures), flush=True)


def measured(settings: list[str], folder: Path, verb: str = "train") -> list[str]:
    """A whole run's seconds, CPU seconds and peak gigabytes."""
    command = [sys.executable, "-m", "jointcast", verb, f"output_dir={folder}", *settings]
    start, log = time.perf_counter(), folder / "log.txt"
    with log.open("w") as output, subprocess.Popen(command, stdout=output, stderr=output) as process:
        _, status, used = os.wait4(process.pid, 0)
    if status:
        sys.exit(log.read_text())
    peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return [f"{time.perf_counter() - start:.0f}", f"{used.ru_utime + used.ru_stime:.0f}", f"{peak:.2f}"]


def main() -> None:
    os.environ.pop("MLFLOW_TRACKING_URI", None)  # these runs go to a temporary store
    if sys.argv[1:2] == ["million"]:
        million(int(sys.argv[2]) if sys.argv[2:] else 1_000_000)
        return
    choices = itertools.product(("manf", "vmf", "tlae"), ("tuned", "paper"))
    runs = [[f"model={model}", f"recipe={recipe}"] for model, recipe in choices]
    panels, runs, more = (sys.argv[1:2], [sys.argv[2:]], []) if sys.argv[1:] else (["taxi", "wikipedia"], runs, BRIEFLY)
    print(table_head("Large panels", "Size of", "Settings", "Seconds", "CPU seconds", "Peak, GB"))
    for panel in panels:
        with tempfile.TemporaryDirectory() as folder:
            data = written(panel, Path(folder))
            for settings in runs:
                figures = measured([*data, *settings, *more], Path(folder))
                print(table_line(f"`{panel}`", f"`{' '.join(settings)}`", *figures), flush=True)


if __name__ == "__main__":
    main()
