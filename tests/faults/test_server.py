"""A tracking server that is away, or goes away during a run."""

import pytest
from mishaps import NAIVE, NETWORK, finished, records, statuses
from mlflow import MlflowClient
from servers import free_port, mlflow_server

from jointcast.nn.aids.aided import Scaled
from jointcast.tracking.store import Store


@pytest.fixture
def port(monkeypatch):
    """A port on loopback for this test's server, which `MLFLOW_TRACKING_URI` names."""
    port = free_port()
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return port


def test_a_server_that_is_away_at_the_start_stops_the_run_before_training(command, out, port):
    status, printed, message = command(*NAIVE)
    assert (status, printed) == (1, "") and not (out / "fits").exists()
    assert "MLFLOW_TRACKING_URI" in message and "Connection refused" in message and len(message.splitlines()) == 1


def test_the_ui_does_not_print_a_servers_password(command, port, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://ana:s3cret@127.0.0.1:{port}")
    status, printed, message = command("ui")
    assert status == 0 and f"Open http://127.0.0.1:{port}\n" in printed and "s3cret" not in printed + message


def test_a_store_that_goes_away_fails_no_run_of_a_sweep(command, out, monkeypatch):
    def gone(*_, **__):
        raise ConnectionError("refused")

    with monkeypatch.context() as patch:
        patch.setattr(MlflowClient, "log_artifact", gone)
        status, table, messages = command(*NAIVE, "-m", "seed=0,1")
    assert status == 0 and table.count("finished") == messages.count("safe in its run folder") == 2
    assert statuses(out) == ["FAILED"] * 2
    command(*NAIVE, "-m", "seed=0,1")
    assert statuses(out) == ["FINISHED"] * 2


@pytest.mark.slow
def test_a_server_that_is_killed_in_training_loses_nothing(command, out, port, tmp_path, monkeypatch):
    loss = Scaled.loss
    with mlflow_server(tmp_path, port) as kill, monkeypatch.context() as patch:
        patch.setattr(Scaled, "loss", lambda *given: kill() or loss(*given))
        status, printed, messages = command(*NETWORK)
    assert status == 0 and "crps" in printed
    assert messages.count("Training goes on") == messages.count("safe in its run folder") == 1
    with mlflow_server(tmp_path, port):
        assert statuses(out) == ["RUNNING"]
        status, printed, _ = command("report")
        assert status == 0 and "demo: rolling" in printed and "manf" in printed
        (record,), (run,) = records(out), finished(out)
        assert record.info.status == "FINISHED" and run.metrics.items() <= record.data.metrics.items()
        assert len(Store(out).client.get_metric_history(record.info.run_id, "train_loss")) == 4
