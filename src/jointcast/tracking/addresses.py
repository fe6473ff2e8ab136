"""Addresses of MLflow's pages, fit to be shown."""

import re

LOOPBACK, FIRST_PORT = "127.0.0.1", 5000
TRAINING_MODE = "workflowType=machine_learning"  # without it MLflow opens its pages for generative AI

_LOGIN = re.compile(r"(?<=://).*@")  # up to the last @, which a password may hold too


def base_of(server: str | None, port: int = FIRST_PORT) -> str:
    """Where the pages are: on the tracking server, without its login and query, or where `jointcast ui` serves them."""
    if server and server.startswith("http"):
        return _LOGIN.sub("", server).partition("?")[0].rstrip("/")
    return f"http://{LOOPBACK}:{port}"


def runs_page(base: str, experiment_id: str, view: str | None = None) -> str:
    return f"{base}/#/experiments/{experiment_id}/runs?{TRAINING_MODE}" + (f"&viewStateShareKey={view}" if view else "")


def run_page(base: str, experiment_id: str, run_id: str) -> str:
    return f"{base}/#/experiments/{experiment_id}/runs/{run_id}?{TRAINING_MODE}"
