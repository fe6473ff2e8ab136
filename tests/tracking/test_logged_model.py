"""A logged model: it never changes, takes its own example, is served CSV, and is found in a separate registry."""

import io
import json
import shutil
import sqlite3
from contextlib import closing

import mlflow
import numpy as np
import pandas as pd
import pytest
from mlflow.pyfunc import scoring_server
from mlflow.types import ColSpec, Schema
from servers import HOST, free_port

import jointcast
from jointcast.tracking.store import Store, StoreError

DAYS = pd.date_range("2024-01-01", periods=60)
ROLES = ["task.target=y", "task.known=[promo,event]", "task.static=[brand]"]


def sales(**days):
    """A long table in which each id has so many of the last days."""
    rng = np.random.default_rng(0)
    rows = pd.concat(pd.DataFrame({"unique_id": name, "ds": DAYS[-count:]}) for name, count in days.items())
    promo, event = rng.integers(2, size=len(rows)), rng.choice(["NA", "fair"], len(rows))
    table = rows.assign(y=rng.poisson(20 + 20 * promo), promo=promo, event=event, brand="own")
    return table.reset_index(drop=True)


class Logged:
    def __init__(self, out, table):
        settings = [*ROLES, "task.windows=1", "samples=10", f"output_dir={out}"]
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("jointcast.experiments.scoring._draw", lambda *_: None)
            self.run = jointcast.train(table, model="ridge", horizon=5, overrides=settings)
        (self.files,) = out.glob("artifacts/models/*/artifacts")
        self.out, self.checkpoint = out, self.files / "artifacts/run/checkpoint.pt"
        self.model = mlflow.pyfunc.load_model(str(self.files))


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    return Logged(tmp_path_factory.mktemp("logged"), sales(**{"007": 60, "7": 60, "NA": 60, "young": 2, "younger": 1}))


def test_a_model_with_young_series_takes_its_own_example(logged):
    table = logged.model.predict(logged.model.input_example)
    assert set(table["unique_id"]) == {"007", "7", "NA", "young", "younger"}
    assert table["ds"].min() == DAYS[-1] + pd.Timedelta(days=1)
    assert table["mean"].between(0, 80).all()


def test_csv_is_answered_as_a_frame_is(logged):
    example, schema = logged.model.input_example, logged.model.metadata.get_input_schema()
    answer = scoring_server.invocations(example.to_csv(index=False), "text/csv", logged.model, schema)
    table = pd.DataFrame(json.loads(answer.response)["predictions"])
    expected = logged.model.predict(example)
    assert table["unique_id"].tolist() == expected["unique_id"].tolist()
    assert table["mean"].tolist() == pytest.approx(expected["mean"].tolist())


def test_quantiles_are_a_parameter(logged):
    example = logged.model.input_example
    table = logged.model.predict(example, params={"quantiles": [0.98], "every": "5"})
    pd.testing.assert_frame_equal(table, logged.run.forecast(example, every=5).to_frame([0.98]))


def test_other_models_columns_are_checked_as_before(logged):
    with pytest.raises(mlflow.MlflowException, match="column x"):
        mlflow.models.validate_schema(pd.DataFrame({"x": ["seven"]}), Schema([ColSpec("long", "x")]))


def test_other_models_csv_is_parsed_as_before(logged):
    table = scoring_server.parse_csv_input(io.StringIO("x\n007\n"), Schema([ColSpec("long", "x")]))
    assert table["x"].tolist() == [7]


def test_writing_over_the_runs_checkpoint_leaves_the_model_alone(logged):
    own, before = logged.run.folder / "checkpoint.pt", logged.checkpoint.read_bytes()
    try:
        own.write_bytes(b"another run's")
        assert logged.checkpoint.read_bytes() == before
    finally:
        own.write_bytes(before)


def test_the_hard_links_of_an_earlier_store_become_copies(logged, tmp_path):
    out = shutil.copytree(logged.out, tmp_path / "earlier")
    own, checkpoint = next(out.glob("runs/*/checkpoint.pt")), out / logged.checkpoint.relative_to(logged.out)
    checkpoint.unlink()
    checkpoint.hardlink_to(own)
    with closing(sqlite3.connect(out / "mlflow.db")) as database:
        database.execute("PRAGMA user_version = 0")
    Store(out)
    own.write_bytes(b"another run's")
    assert checkpoint.read_bytes() == logged.checkpoint.read_bytes()


def test_a_model_is_found_in_the_registry_that_the_environment_names(logged, tmp_path, monkeypatch):
    registry, (record,) = Store(tmp_path / "registry"), Store(logged.out).runs("")
    monkeypatch.setenv("MLFLOW_REGISTRY_URI", registry.uri)
    with monkeypatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", Store(logged.out).uri)
        mlflow.register_model(f"runs:/{record.info.run_id}/model", "sales")
    for output_dir in (logged.out, tmp_path / "without runs"):
        assert jointcast.load("models:/sales/1", output_dir=output_dir).metrics == logged.run.metrics
    with pytest.raises(jointcast.UserError, match=r"Cannot find .* that MLFLOW_REGISTRY_URI names"):
        jointcast.load("models:/sales/2", output_dir=logged.out)


def test_a_registry_that_is_away_is_named_without_its_password(logged, monkeypatch):
    monkeypatch.setenv("no_proxy", HOST)
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    monkeypatch.setenv("MLFLOW_REGISTRY_URI", f"http://ana:s3cret@{HOST}:{free_port()}")
    with pytest.raises(StoreError, match="that MLFLOW_REGISTRY_URI names cannot be used") as raised:
        jointcast.load("models:/sales/1", output_dir=logged.out)
    assert "s3cret" not in str(raised.value)


def test_a_library_that_cannot_be_imported_is_not_blamed_on_the_folder(tmp_path, monkeypatch):
    def fail(_):
        raise ImportError("cannot import name 'Pool' from 'sqlalchemy.pool'")

    monkeypatch.setattr("jointcast.tracking.store.client_of", fail)
    with pytest.raises(StoreError, match=r"cannot import a library .*sqlalchemy\.pool.*pip install") as raised:
        Store(tmp_path)
    assert "folder" not in str(raised.value)
