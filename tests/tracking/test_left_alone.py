"""What tracking must not touch: a user's own experiments, and credentials."""

import pytest

import jointcast
from jointcast.tracking.store import Store


@pytest.mark.parametrize("name", [None, "named"])
def test_only_our_experiments_follow_a_store_that_moves(name, tmp_path):
    store, elsewhere = Store(tmp_path / "before", name), (tmp_path / "disk" / "artifacts").as_uri()
    experiments = store.experiment_id, store.client.create_experiment("mine", elsewhere)
    runs = [store.client.create_run(each).info.run_id for each in experiments]
    (tmp_path / "before").rename(tmp_path / "after")
    ours, theirs = (Store(tmp_path / "after").client.get_run(run).info.artifact_uri for run in runs)
    assert ours.startswith((tmp_path / "after" / "artifacts").as_uri()) and theirs.startswith(elsewhere)


def test_a_loggers_credentials_are_neither_saved_nor_logged(tmp_path, monkeypatch):
    monkeypatch.setattr("jointcast.experiments.scoring._draw", lambda *_: None)
    monkeypatch.setenv("LOGGER_KEY", "s3cret")
    logger = "{_target_:own.Logger,project:sales,api_key:${oc.env:LOGGER_KEY},uri:'file://ana:s3cret@/logs'}"
    run = jointcast.train(model="last_value", overrides=[f"output_dir={tmp_path}", f"trainer.logger=[{logger}]"])
    assert run.config["trainer"]["logger"] == [
        {"_target_": "own.Logger", "project": "sales", "api_key": "${oc.env:LOGGER_KEY}", "uri": "file://***@/logs"}
    ]
    assert not [path for path in tmp_path.rglob("*") if path.is_file() and b"s3cret" in path.read_bytes()]
