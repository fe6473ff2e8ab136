"""The content of `run.json`: a run's ids, its data and the software that made it."""

import os
import platform
import subprocess
import uuid
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import torch

from jointcast._internal.secrets import variables_in
from jointcast.experiments.experiment import Setup
from jointcast.io.inputs import data_file, input_files
from jointcast.store.checkpoint import FORMAT_VERSION

LIBRARIES = ("jointcast", "pytorch-lightning", "numpy", "pandas", "hydra-core", "mlflow")


def new_record(setup: Setup, folder: Path) -> dict[str, Any]:
    panel, split = setup.task.panel, setup.task.split
    data: dict[str, Any] = {"name": setup.dataset.name, "fingerprint": panel.fingerprint}
    data |= {"flags": list(setup.dataset.flags), "series": panel.series, "steps": panel.steps, "freq": panel.freq}
    return {
        "format_version": FORMAT_VERSION,
        "title": setup.title,
        "run_id": setup.run_id,
        "fit_id": setup.fit_id,
        "revision": setup.revision,
        "attempt": uuid.uuid4().hex,
        "data": data | file_facts(setup, folder),
        "environment": variables_in(setup.config["model"]),
        "question": setup.question,
        "split": {
            "train_end": split.train_end,
            "validation_end": split.validation_end,
            "windows": len(split.test_origins),
        },
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in LIBRARIES}
        | {"torch": str(torch.__version__)},
        "git": _git_state(),
    }


def file_facts(setup: Setup, folder: Path) -> dict[str, Any]:
    """The data file's stamp, and its path from the run folder, which stays valid in a copy of the project.

    `inputs` are all the files that the settings named, so that none is ever overwritten. The `schema` is here and not
    in the checkpoint, since two files with the same series share a fit.
    """
    path, relative = data_file(setup.config["dataset"]), None
    with suppress(ValueError):  # on another drive
        relative = path and Path(os.path.relpath(path, folder)).as_posix()
    inputs = input_files(setup.config)
    facts = {"file": setup.stamp, "relative_path": relative, "inputs": [str(each.absolute()) for each in inputs]}
    return facts | {"schema": setup.dataset.panel.schema.record()}


def _git_state() -> dict[str, Any] | None:
    """The commit of the working directory's git repository, if any, and whether a tracked file has changed."""
    status = ["git", "--no-optional-locks", "status", "--porcelain=v2", "--branch", "--untracked-files=no"]
    try:
        lines = subprocess.run(status, capture_output=True, check=True, timeout=10).stdout.splitlines()
    except (OSError, subprocess.SubprocessError):
        return None
    commit = lines[0].split()[-1].decode()
    return {"commit": commit, "dirty": not lines[-1].startswith(b"#")} if commit.isalnum() else None
