"""The files of a run folder and of a store, and how to tell them from a user's."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

CONFIG, RECORD, METRICS = "config.yaml", "run.json", "metrics.json"
CHECKPOINT, FORECAST, SCORES, PLOTS = "checkpoint.pt", "forecast.npz", "scores.npz", "plots"
TABLES = ("per_window", "per_step", "per_series")
RESULTS = (METRICS, FORECAST, SCORES, *(f"{table}.csv" for table in TABLES))
RUN_FILES = (*RESULTS, CHECKPOINT, CONFIG)
FORECAST_PLOT, CALIBRATION_PLOT = f"{PLOTS}/forecast.png", f"{PLOTS}/calibration.png"

DATABASE = "mlflow.db"
FITS = "fits"
STORE_MARKS = (DATABASE, ".mlflow.lock", FITS)  # a store has no database of its own if it logs to a server
STORE_FOLDERS = re.compile(r"artifacts/([0-9a-f]{32}|models/m-\w+)|fits/(refits|[0-9a-f]{12})|sweeps/\d{4}-[\w-]+")
MODEL_MARK = "MLmodel"


def folder_name(dataset: str, nowcast: bool, model: object, run_id: str) -> str:
    """That of a run's folder in `runs/`."""
    words = [dataset, *["nowcast"] * nowcast, model, run_id]
    return "-".join("".join(sign if sign.isalnum() else "_" for sign in str(word))[:48] for word in words)


def record_in(folder: Path) -> dict[str, Any] | None:
    """The content of the folder's `run.json`, if jointcast wrote it."""
    with suppress(OSError, ValueError, TypeError, KeyError):
        record = json.loads((folder / RECORD).read_bytes())
        if "jointcast" in record["versions"] and record.keys() >= {"format_version", "run_id", "attempt"}:
            return record
    return None


def files_of_run(folder: Path) -> list[str]:
    """What a run has written beside its record, which lists it. `metrics.json` comes first."""
    if (record := record_in(folder)) is None:
        return []
    if "files" in record:
        listed = [str(name) for name in record["files"]]
    elif (folder / METRICS).exists():  # releases up to 0.2.0 kept no list
        listed = [*RUN_FILES, *(f"{PLOTS}/{plot.name}" for plot in sorted((folder / PLOTS).glob("*.png")))]
    else:
        listed = [*RUN_FILES, FORECAST_PLOT, CALIBRATION_PLOT]
    plots = [name for name in listed if re.fullmatch(rf"{PLOTS}/[^/\\]+\.png", name)]
    return [*(name for name in RUN_FILES if name in listed), *plots]


def run_holding(path: Path) -> Path | None:
    """The run folder in which a run has written this file, or would."""
    for folder in path.parents[:2]:
        name = path.relative_to(folder).as_posix().lower()  # as some file systems ignore case
        if record_in(folder) and name in map(str.lower, (RECORD, *RUN_FILES, *files_of_run(folder))):
            return folder
    return None


def store_holding(path: Path) -> Path | None:
    """The store or the logged model that this file or folder is a part of. A store's run folders do not count."""
    for folder in path.parents:
        parts = path.relative_to(folder).parts
        inside = parts[0].startswith(DATABASE) or STORE_FOLDERS.fullmatch("/".join(parts[:2]))
        inside = inside or STORE_FOLDERS.fullmatch("/".join(parts[:3]))
        if (folder / MODEL_MARK).is_file() or (inside and any((folder / mark).exists() for mark in STORE_MARKS)):
            return folder
    return None
