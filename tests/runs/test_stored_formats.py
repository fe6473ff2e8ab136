"""What any release has stored still opens. tests/stored_runs.py makes a release's archive, which then never changes."""

import json
import sqlite3
import tarfile
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from stored_runs import ARCHIVES, forecast_quantiles, make

import jointcast
from jointcast.cli.main import main
from jointcast.tracking.store import Store

RELEASES = [pytest.param(path, id=path.name) for path in sorted(ARCHIVES.glob("*.tar.xz"))]


@pytest.fixture(scope="module", params=[*RELEASES, pytest.param(None, id="made now", marks=pytest.mark.slow)])
def stored(request, tmp_path_factory):
    """The output folder, and what is expected of each run in it."""
    root = tmp_path_factory.mktemp("stored")
    archive = request.param or make(root / "now.tar.xz")
    assert archive.stat().st_size < 500_000
    with tarfile.open(archive) as tar:
        tar.extractall(root, filter="data")
    expected = json.loads((root / "expected.json").read_text())
    return root / "outputs", {root / "outputs/runs" / name: each for name, each in expected.items()}


def test_a_run_opens_with_its_scores_and_its_arrays(stored):
    for folder, expected in stored[1].items():
        run, saved = jointcast.load(folder), np.load(folder / "forecast.npz")
        np.testing.assert_equal(run.metrics, expected["metrics"])
        assert expected["model"] in repr(run)
        assert np.mean((saved["mean"] - saved["target"]) ** 2) == pytest.approx(run.metrics["mse"])


def test_a_run_forecasts_as_it_did(stored):
    for folder, expected in stored[1].items():
        then, now = np.array(expected["quantiles"]), forecast_quantiles(jointcast.load(folder))
        assert (np.abs(now - then) <= 0.15 * (then[-1] - then[0])).all(), expected["model"]


def test_a_run_forecasts_from_newer_data(stored, tmp_path):
    assert main(["data", "dataset.series=2", "dataset.steps=264", f"export={tmp_path / 'newer.csv'}"]) == 0
    for folder in stored[1]:
        table = jointcast.load(folder).forecast(tmp_path / "newer.csv").to_frame()
        assert table["ds"].min() == pd.Timestamp("2024-01-12") and np.isfinite(table["mean"]).all()


def test_a_run_is_refitted(stored):
    (folder,) = (folder for folder, expected in stored[1].items() if expected["model"] == "ridge")
    scored = jointcast.load(folder).forecast()
    refitted = jointcast.load(folder).refit().forecast()
    assert refitted.times.equals(scored.times) and not np.array_equal(refitted.samples, scored.samples)
    np.testing.assert_allclose(refitted.samples.mean(0), scored.samples.mean(0), rtol=0.3)


def test_the_report_ranks_every_run(stored, capsys):
    assert main(["report", f"output_dir={stored[0]}"]) == 0
    printed, messages = capsys.readouterr()
    assert all(expected["model"] in printed for expected in stored[1].values()) and "warning" not in messages


def test_the_store_holds_every_run_and_takes_a_new_one(stored):
    output_dir, runs = stored
    store = Store(output_dir)
    logged = {run.data.params["model"]: run for run in store.runs("status = 'FINISHED'")}
    for expected in runs.values():
        run = logged[expected["model"]]
        assert run.data.metrics["crps"] == expected["metrics"]["crps"]
        assert store.client.list_artifacts(run.info.run_id, "tables")
    jointcast.train(model="last_value", overrides=["task.windows=2", f"output_dir={output_dir}"])
    assert len(list(store.runs("status = 'FINISHED'"))) == len(runs) + 1


def test_the_store_of_an_earlier_mlflow_is_upgraded(tmp_path):
    from alembic import command
    from mlflow.store.db.utils import _get_alembic_config

    def revision():
        with closing(sqlite3.connect(tmp_path / "mlflow.db")) as database:
            return database.execute("SELECT * FROM alembic_version").fetchall()

    first = Store(tmp_path / "first")
    first.client.create_run(first.experiment_id, run_name="kept")
    (tmp_path / "mlflow.db").write_bytes((tmp_path / "first/mlflow.db").read_bytes())
    latest = revision()
    command.downgrade(_get_alembic_config(f"sqlite:///{tmp_path}/mlflow.db"), "-1")
    assert revision() != latest
    assert [run.info.run_name for run in Store(tmp_path).runs("")] == ["kept"] and revision() == latest
