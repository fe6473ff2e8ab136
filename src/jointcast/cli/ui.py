"""`jointcast ui`: MLflow on the project's store, on loopback."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from pydantic import Field

from jointcast._internal.settings import checked_value
from jointcast.config.compose import parse_own_keys
from jointcast.errors import JointcastError, UserError

HOST = "127.0.0.1"
FIRST_PORT = 5000
Port = Annotated[int, Field(ge=1, le=65535)]


def main(arguments: list[str]) -> int:
    keys = parse_own_keys(arguments, {"output_dir": "outputs", "port": None, "browser": True})
    wanted, browser = checked_value("port", keys["port"], Port | None), checked_value("browser", keys["browser"], bool)
    output_dir, shared = (
        Path(keys["output_dir"] or ".").expanduser().resolve(),
        os.environ.get("MLFLOW_TRACKING_URI", ""),
    )
    if shared.startswith("http"):
        print(f"Runs are logged to the server that MLFLOW_TRACKING_URI names. Open {shared}")
        return 0
    from jointcast.tracking.store import Store

    store, port = Store.existing(output_dir), _free_port(wanted)
    from jointcast.tracking.record import catch_up
    from jointcast.tracking.results import save_view  # only now, so that a mistake does not wait for torch

    catch_up(store)
    address = f"http://{HOST}:{port}/#/experiments/{store.experiment_id}/runs?workflowType=machine_learning"
    address += f"&viewStateShareKey={save_view(store)}"
    command = [sys.executable, "-m", "mlflow", "server", "--backend-store-uri", store.uri, "--no-serve-artifacts"]
    command += ["--default-artifact-root", (output_dir / "artifacts").as_uri()]
    command += ["--host", HOST, "--port", str(port), "--workers", "1"]
    for ending in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        signal.signal(ending, signal.default_int_handler)
    with (output_dir / "ui.log").open("w") as log:
        server = subprocess.Popen(command, env=_environment(), stdout=log, stderr=log, start_new_session=True)
    try:
        while server.poll() is None and not _answers(port):
            time.sleep(0.2)
        if server.poll() is None:
            print(f"MLflow is at {address}\nPress Ctrl-C to stop it.", flush=True)
            if browser and sys.stdout.isatty():
                webbrowser.open(address)
        server.wait()
        raise JointcastError(f"MLflow's server stopped. Its messages are in {output_dir / 'ui.log'}.")
    except KeyboardInterrupt:
        return 0
    finally:
        with suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGTERM) if hasattr(os, "killpg") else server.terminate()
        server.wait()


def details() -> str:
    return "\n  port=N          by default the first free one from 5000\n  browser=false   only print the address\n"


def _environment() -> dict[str, str]:
    """Without background jobs, which cost gigabytes, and without Docker, which the server would call at start-up."""
    folders = [folder for folder in os.get_exec_path() if not shutil.which("docker", path=folder)]
    path = os.pathsep.join(folders) or os.devnull
    return {**os.environ, "PATH": path, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}


def _free_port(wanted: int | None) -> int:
    for port in [wanted] if wanted else range(FIRST_PORT, FIRST_PORT + 100):
        with suppress(OSError), socket.create_server((HOST, port)):
            return port
    raise UserError(f"Port {wanted or FIRST_PORT} is in use. Choose another with port=N.")


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
