"""A user's program, written against release 0.1.0 through what it offered. It must run unchanged ever after.

Run it in an empty folder.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import torch

import jointcast

METRICS = """crps crps_sum mse rmse mae energy_score variogram_score coverage_90 coverage_sum_90 q50_risk q90_risk
wape mape mae_standardised mse_standardised smape smape_mrn rrse corr val_crps
train_seconds sample_seconds""".split()  # noqa: SIM905


def command(line, status=0):
    done = subprocess.run(
        [sys.executable, "-m", "jointcast", *line.split()], capture_output=True, text=True, check=False
    )
    assert done.returncode == status, f"{line}\n{done.stderr}"
    return done.stdout


days = pd.date_range("2024-01-01", periods=200, freq="D", name="date")
week = 20 + 5 * np.sin(2 * np.pi * np.arange(200) / 7)[:, None] + np.random.default_rng(0).normal(size=(200, 2))
sales = pd.DataFrame(week, days, ["north", "south"])
sales.to_csv("sales.csv")

# The Python interface
settings = """budget=smoke seed=1 samples=20 coupling=ranks recipe=tuned trainer=cpu trainer.devices=1
trainer.precision=32-true trainer.compile=false output_dir=outputs run_dir=first force=false task=rolling task.windows=3
task.stride=7 task.season=7 task.validation_steps=28 task.hide_inputs=0.1 task.target=[north,south] task.nowcast=false
train.steps=4 train.batch_size=4 train.lr=0.01 train.decay=steps train.weight_decay=0.1 train.max_grad_norm=1
train.averaging=0.5 train.checks=2 train.patience=3 model.context=14 model.context_horizons=2 model.width=8
model.layers=1 model.heads=2 model.flow_width=8 model.dropout=0.1 model.mixup=0.2 model.batch_norm=true
model.dequantise=0.5 model.positions=absolute model.encoder_attention=plain model.decoder_attention=multi_scale
model.scaling=seasonal model.lags=true model.factors=1 model.damping=true model.clip=true model.calibrate=true
model.flow_condition=last_layer model.label=mine"""
run = jointcast.train(sales, model="manf", horizon=7, overrides=settings.split())
assert isinstance(run, jointcast.Run) and run.folder.name == "first" and "mine" in repr(run)
assert set(METRICS) <= set(run.metrics) and run.metrics["crps"] < 0.2
assert (run.config["task"]["horizon"], run.config["model"]["scaling"], run.config["seed"]) == (7, "seasonal", 1)

forecast = jointcast.load(run.folder).forecast(sales[["south", "north"]], samples=30, seed=2, overrides=[])
assert isinstance(forecast, jointcast.Forecast) and forecast.samples.shape == (30, 7, 2)
assert list(forecast.names) == ["north", "south"] and forecast.times[0] == pd.Timestamp("2024-07-19")
table = forecast.to_frame(quantiles=[0.1, 0.9], total=True)
assert list(table) == ["unique_id", "ds", "mean", "q0.1", "q0.9"] and len(table) == 21
assert list(forecast.paths(total=False)) == ["unique_id", "ds", "sample", "value"]
forecast.plot(path="ahead.png")
assert Path("ahead.png").stat().st_size > 0

assert issubclass(jointcast.NotApplicableError, jointcast.UserError) and issubclass(jointcast.UserError, ValueError)
assert issubclass(jointcast.UserError, jointcast.JointcastError) and jointcast.__version__
try:
    jointcast.train("sales.csv", model="vmf", horizon=1)
except jointcast.NotApplicableError:
    pass
else:
    raise AssertionError("VMF takes no single step")

# The run folder
arrays = np.load("first/forecast.npz")
assert arrays["samples"].shape == (3, 20, 7, 2) and {"target", "mean", "names", "origins"} <= set(arrays)
assert json.loads(Path("first/metrics.json").read_text())["crps"] == run.metrics["crps"]
assert {"format_version", "run_id", "fit_id", "reference"} <= set(json.loads(Path("first/run.json").read_text()))
assert list(pd.read_csv("first/per_series.csv")["series"]) == ["north", "south"]
assert torch.load("first/checkpoint.pt", weights_only=True)["model"]["name"] == "manf"

# The commands
data = "dataset=file dataset.path=sales.csv"
assert json.loads(command(f"data {data} json=true export=clean.csv"))["series"] and Path("clean.csv").exists()
assert command(f"train -m {data} model=last_value,ridge task.horizon=7").count("finished") == 2
command(
    "forecast run_dir=first out=f.csv dataset.path=sales.csv quantiles=[0.5] total=true paths=p.csv plot=f.png seed=1"
)
assert list(pd.read_csv("f.csv")) == ["unique_id", "ds", "mean", "q0.5"] and len(pd.read_csv("p.csv")) == 20 * 7 * 3
assert "ridge" in command("report output_dir=outputs out=report.html") and Path("report.html").exists()
assert "manf_main" in command("reproduce") and "port" in command("ui --help")
command("train model=no_such_model", status=2)
