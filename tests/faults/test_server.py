"""A tracking server that is away, or goes away during a run."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest
from mishaps import NAIVE, NETWORK, finished, records, statuses
from mlflow import MlflowClient

from jointcast.features.aided import Scaled
from jointcast.tracking.store import Store


@pytest.fixture
def port(monkeypatch):
    """A port on loopback for this test's server, which `MLFLOW_TRACKING_URI` names."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return port


@contextmanager
def server(folder, port):
    """Yield a function that kills it."""
    command = [sys.executable, "-m", "mlflow", "server", "--backend-store-uri", f"sqlite:///{folder}/server.db"]
    command += ["--artifacts-destination", folder, "--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    environment = os.environ | {"PATH": os.devnull, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    del environment["MLFLOW_TRACKING_URI"]
    process = subprocess.Popen(command, env=environment, cwd=folder, start_new_session=True)

    def kill():
        if process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    try:
        while not answers(port):
            assert process.poll() is None
            time.sleep(0.2)
        yield kill
    finally:
        kill()


def answers(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_a_server_that_is_away_at_the_start_stops_the_run_before_training(command, out, port):
    status, printed, message = command(*NAIVE)
    assert (status, printed) == (1, "") and not (out / "fits").exists()
    assert "MLFLOW_TRACKING_URI" in message and "Connection refused" in message and len(message.splitlines()) == 1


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
    with server(tmp_path, port) as kill, monkeypatch.context() as patch:
        patch.setattr(Scaled, "loss", lambda *given: kill() or loss(*given))
        status, printed, messages = command(*NETWORK)
    assert status == 0 and "crps" in printed
    assert messages.count("Training goes on") == messages.count("safe in its run folder") == 1
    with server(tmp_path, port):
        assert statuses(out) == ["RUNNING"]
        status, printed, _ = command("report")
        assert status == 0 and printed.startswith("demo") and "manf" in printed
        (record,), (run,) = records(out), finished(out)
        assert record.info.status == "FINISHED" and run.metrics.items() <= record.data.metrics.items()
        assert len(Store(out).client.get_metric_history(record.info.run_id, "train_loss")) == 4
