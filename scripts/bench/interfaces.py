"""Time each command beside its Python twin and the served model, on a small and a large table of sales."""

import logging
import os
import sys
import tempfile
from contextlib import chdir
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import command_timer, table_head, table_line, timer

import jointcast

SIZES = [(12, 300), (3000, 500)]  # series and days
HORIZON = 14
DATA = ["dataset=file", "dataset.path=sales.csv", f"task.horizon={HORIZON}"]


def sales(series: int, days: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    week = rng.uniform(0.6, 1.4, (series, 7))[:, np.arange(days) % 7]
    rate = rng.lognormal(2, 1, (series, 1)) * week * np.exp(rng.normal(0, 0.02, week.shape).cumsum(1))
    keys = [[f"item {number}" for number in range(series)], pd.date_range("2023-03-01", periods=days)]
    rows = pd.MultiIndex.from_product(keys, names=["unique_id", "ds"]).to_frame(index=False)
    return rows.assign(y=rng.poisson(rate).ravel())


def served(history: pd.DataFrame) -> float:
    """The second request to the logged model, without HTTP."""
    import mlflow

    mlflow.set_tracking_uri(f"sqlite:///{Path.cwd()}/outputs/mlflow.db")
    run_id = mlflow.search_runs(experiment_names=["jointcast"], filter_string="params.model = 'blend'")["run_id"][0]
    request = timer(partial(mlflow.pyfunc.load_model(f"runs:/{run_id}/model").predict, history))
    mlflow.set_tracking_uri(None)
    request()
    return request()


def compare(series: int, days: int) -> None:
    table = sales(series, days)
    table.to_csv("sales.csv", index=False)
    own = {"horizon": HORIZON, "overrides": ["output_dir=python"]}
    twins = {
        "`train`": (
            ["train", *DATA, "model=blend", "run_dir=run"],
            lambda: jointcast.train("sales.csv", model="blend", **own),
        ),
        "`forecast` with a run": (
            ["forecast", "run_dir=run", "dataset.path=sales.csv", "out=run.csv"],
            lambda: jointcast.load("run").forecast(table).to_frame(),
        ),
        "`forecast` without one": (
            ["forecast", *DATA, "out=direct.csv"],
            lambda: jointcast.forecast(table, horizon=HORIZON).to_frame(),
        ),
        "`report`": (["report"], lambda: jointcast.leaderboard("outputs")),
    }
    for work, (words, twin) in twins.items():
        seconds = [f"{each():.2f}" for each in (command_timer(sys.executable, "-m", "jointcast", *words), timer(twin))]
        request = f"{served(table):.2f}" if "run_dir=run" in words and words[0] == "forecast" else ""
        print(table_line(work, f"{series:,} × {days}", *seconds, request), flush=True)


def main() -> None:
    os.environ.pop("MLFLOW_TRACKING_URI", None)  # these runs go to a temporary store
    logging.getLogger("jointcast").setLevel(logging.ERROR)
    print(table_head("CPU seconds with the blend", "Work", "Series × days", "Command", "Python", "Served"))
    with tempfile.TemporaryDirectory() as folder, chdir(folder):  # loads the libraries, which Python's figures omit
        jointcast.train(sales(12, 300), model="blend", overrides=["budget=smoke"])
    for size in SIZES:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            compare(*size)


if __name__ == "__main__":
    main()
