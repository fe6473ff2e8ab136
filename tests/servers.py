"""Servers that a test starts on loopback, and stops."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

HOST = "127.0.0.1"


def free_port():
    with socket.create_server((HOST, 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def serving(command, port, **options):
    """Yield, once the port answers, a function that kills the server."""
    process = subprocess.Popen(command, start_new_session=True, **options)

    def kill(ending=signal.SIGKILL):
        if process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, ending)
            process.wait()

    try:
        while not _answers(port):
            assert process.poll() is None, f"{command} ended"
            time.sleep(0.2)
        yield kill
    finally:
        kill()


def mlflow_server(folder, port, database=None):
    """With no Docker on its PATH, which it would call."""
    command = [
        sys.executable,
        "-m",
        "mlflow",
        "server",
        "--backend-store-uri",
        database or f"sqlite:///{folder}/server.db",
    ]
    command += ["--artifacts-destination", folder, "--host", HOST, "--port", str(port), "--workers", "1"]
    environment = os.environ | {"PATH": os.devnull, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    environment.pop("MLFLOW_TRACKING_URI", None)
    return serving(command, port, env=environment, cwd=folder)


@contextmanager
def postgres():
    """Yield the URI of a new database. PostgreSQL refuses to run as root, so root runs it as nobody."""
    pytest.importorskip("psycopg2")
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if initdb is None:
        pytest.skip("needs PostgreSQL, such as Debian's postgresql")
    programs, port, user = Path(initdb).resolve().parent, free_port(), "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)
        options = {"user": user, "cwd": folder}
        subprocess.run(
            [programs / "initdb", "-D", "data", "-U", "mlflow", "-A", "trust", "-E", "UTF8", "--no-locale", "-N"],
            check=True,
            **options,
        )
        command = [programs / "postgres", "-D", "data", "-h", HOST, "-p", str(port), "-k", "", "-F"]
        with serving(command, port, **options) as stop:
            try:
                while (
                    subprocess.run(
                        [programs / "pg_isready", "-q", "-U", "mlflow", "-h", HOST, "-p", str(port)]
                    ).returncode
                    == 1
                ):
                    time.sleep(0.2)
                yield f"postgresql+psycopg2://mlflow@{HOST}:{port}/postgres"
            finally:
                stop(signal.SIGINT)  # its workers have sessions of their own, which only it can end


def _answers(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
