"""The whole path against a real `mlflow server` with PostgreSQL behind it."""

import json
import os
import shutil
import subprocess
import sys
import urllib.request
from pathlib import Path

import mlflow
import pandas as pd
import pytest
from servers import HOST, free_port, mlflow_server, postgres, serving
from support import demo_values

import jointcast
from jointcast.cli.main import main
from jointcast.tracking.store import Store


@pytest.fixture
def server(tmp_path, monkeypatch):
    port = free_port()
    monkeypatch.setenv("no_proxy", HOST)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://ana:s3cret@{HOST}:{port}")
    with postgres() as database, mlflow_server(tmp_path, port, database):
        yield f"http://{HOST}:{port}"


def served(uri, table, folder):
    """What `mlflow models serve` answers to JSON and to CSV. It starts uvicorn through bash, and finds no Docker."""
    port = free_port()
    (folder / "bash").symlink_to(shutil.which("bash"))
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{folder}"}
    command = [sys.executable, "-m", "mlflow", "models", "serve", "-m", uri, "--env-manager", "local"]
    with serving([*command, "--host", HOST, "--port", str(port)], port, env=environment, cwd=folder):
        split = json.loads(table.to_json(orient="split", index=False, date_format="iso"))
        queries = {"application/json": json.dumps({"dataframe_split": split}), "text/csv": table.to_csv(index=False)}
        address = f"http://{HOST}:{port}/invocations"
        requests = (
            urllib.request.Request(address, text.encode(), {"Content-Type": kind}) for kind, text in queries.items()
        )
        return [pd.DataFrame(json.load(urllib.request.urlopen(request))["predictions"]) for request in requests]


@pytest.mark.slow
def test_from_a_parallel_sweep_to_a_registered_models_forecast(server, tmp_path, capsys, monkeypatch):
    days = pd.date_range("2024-01-01", periods=200, name="ds")
    wide = pd.DataFrame(demo_values(2, 200).round(2), days, ["007", "08"])
    wide[:190].to_csv(tmp_path / "sales.csv")
    wide.to_csv(tmp_path / "newer.csv")
    monkeypatch.chdir(tmp_path)
    sweep = ["train", "-m", "dataset=file", "dataset.path=sales.csv", "model=last_value,ridge", "seed=0,1"]
    sweep += ["hydra/launcher=parallel", "experiment=team", "output_dir=elsewhere"]
    subprocess.run([sys.executable, "-m", "jointcast", *sweep], check=True)
    store = Store(tmp_path / "outputs", "team")
    records = list(store.runs("status = 'FINISHED' and tags.group LIKE '%sweep-model-seed-%'"))
    best = min(records, key=lambda record: record.data.metrics["val_crps"])
    expected = jointcast.load(best.data.tags["run_dir"]).forecast("newer.csv").to_frame()
    assert len(records) == len(store.client.search_logged_models([store.experiment_id])) == 4
    shutil.rmtree("elsewhere")  # as if a colleague had run it

    assert main(["report", "experiment=team"]) == main(["ui", "experiment=team"]) == 0
    printed, page = "".join(capsys.readouterr()), Path("outputs/report.html").read_text()
    assert "ridge" in printed and f"{server}/#/experiments/{store.experiment_id}/runs?" in printed
    assert f"{server}/#/experiments/{store.experiment_id}/runs/{best.info.run_id}" in page
    assert "s3cret" not in printed + page

    mlflow.register_model(f"runs:/{best.info.run_id}/model", "sales")
    assert main(["forecast", "run=models:/sales/1", "dataset.path=newer.csv", "out=forecast.parquet"]) == 0
    pd.testing.assert_frame_equal(pd.read_parquet("forecast.parquet"), expected)
    history = wide.melt(var_name="unique_id", value_name="y", ignore_index=False).reset_index()
    for answer in served("models:/sales/1", history, tmp_path):
        pd.testing.assert_frame_equal(answer.assign(ds=pd.to_datetime(answer["ds"])), expected, check_dtype=False)
