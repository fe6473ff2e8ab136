"""The results table: a row for each finished run. Every report, table and leaderboard is a function of it.

Run folders are the truth, so a run counts whether or not MLflow has heard of it. The rules are:

- A folder and its copies are one run. It is read from the first that is whole, and else from MLflow's artifacts.
- A run that was deleted in MLflow does not count, and neither do its copies.
- A run that was trained more than once counts once: as its latest folder here, and else as its latest artifacts.
  A folder that `force=true` has set aside counts only while no other result of that run does.
- A run that cannot be read is left out, with a warning.
"""

import logging
import re
import tempfile
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from jointcast._internal.layout import METRICS, RECORD
from jointcast.config.compose import Config
from jointcast.errors import UserError, require, unknown
from jointcast.store.folder import EXTERNAL, NAIVE, RunFolder, folder_of
from jointcast.store.shapes import StoredRun
from jointcast.tracking.labels import groups_of
from jointcast.tracking.results import LoggedRun, RunLog

log = logging.getLogger(__name__)

BREAKDOWNS = {"per_window": "origin", "per_step": "step"}  # each with the column that is its index
COLUMNS = ("dataset", "model", "run_id", "seed", "recipe", "budget", "groups", "folder", "result")
FILTERS = {"datasets": "dataset", "models": "model", "group": "groups", "recipe": "recipe", "budget": "budget"}


class RunName(NamedTuple):
    """What a run's folder is named by, and the first three columns of the table."""

    dataset: str
    model: str
    run_id: str

    @classmethod
    def of(cls, config: Config, record: dict[str, Any]) -> "RunName":
        return cls(record["data"]["name"], str(config["model"]["label"]), record["run_id"])


@dataclass(frozen=True, eq=False)
class Result:
    """All that a report reads of one finished run.

    Attributes:
        reference: The scores of its naive reference.
        tags: Those that it has in MLflow.
        logged: Its entry in MLflow, if it has one.
        folder: Its run folder, if that is on this machine and whole.
    """

    config: Config
    record: dict[str, Any]
    metrics: dict[str, float]
    reference: dict[str, float]
    per_window: pd.DataFrame
    per_step: pd.DataFrame
    tags: dict[str, str] = field(default_factory=dict)
    logged: LoggedRun | None = None
    folder: RunFolder | None = None

    def per_series(self) -> pd.DataFrame | None:
        """Its scores by series, which are read only now, as they may be many. None if they cannot be."""
        with suppress(UserError), tempfile.TemporaryDirectory() as scratch:
            if self.folder:
                return self.folder.table("per_series")
            if self.logged:
                self.logged.download(Path(scratch), ("per_series",))
                return RunFolder(Path(scratch)).table("per_series")
        return None


@dataclass
class Attempt:
    """One training of a run: the folders that hold it, and its entries in MLflow."""

    folders: list[RunFolder] = field(default_factory=list)
    logged: list[LoggedRun] = field(default_factory=list)
    run_id: object = None

    @property
    def set_aside(self) -> bool:
        return any(map(is_set_aside, self.folders))

    @property
    def time(self) -> float:
        if self.logged:
            return self.logged[0].started
        folder = self.folders[0]
        return (folder.path / (METRICS if folder.finished else RECORD)).stat().st_mtime


def is_set_aside(folder: RunFolder) -> bool:
    """Whether it has a name such as `force=true` gives to an earlier result."""
    return bool(re.search(r"\.\d+$", folder.path.name))


def results_table(
    output_dir: Path, experiment: str | None = None, run_ids: Container[object] | None = None
) -> pd.DataFrame:
    """The finished runs in `output_dir/runs` and those that its MLflow store names, oldest first. See `tidy`.

    Args:
        experiment: Only the runs of this MLflow experiment. One that was never logged goes by its own setting.
        run_ids: Only these runs, which saves reading the others.
    """
    run_log, found = RunLog(output_dir, experiment), {}
    for attempt in _finished(attempts_in(run_log)):
        wanted = run_ids is None or attempt.run_id in run_ids
        if wanted and (result := _read(attempt)) and (attempt.logged or run_log.shows(result.config.get("experiment"))):
            found[result] = attempt

    def precedence(result: Result) -> tuple[bool, bool, float]:
        return not found[result].set_aside, result.folder is not None, found[result].time

    repeats = defaultdict(list)
    for result in sorted(found, key=precedence):
        repeats[RunName.of(result.config, result.record)].append(result)
    by_time = sorted(repeats.values(), key=lambda results: found[results[-1]].time)
    return tidy(_in_all_groups(results[-1], [found[each] for each in results]) for results in by_time)


def tidy(results: Iterable[Result]) -> pd.DataFrame:
    """A row for each run, with the `COLUMNS` and then one for each score. `result` holds the rest of the run."""
    rows = [
        RunName.of(run.config, run.record)._asdict()
        | {key: run.config[key] for key in ("seed", "recipe", "budget")}
        | {"groups": groups_of(run.tags), "folder": run.folder and run.folder.path, "result": run}
        | {name: score for name, score in run.metrics.items() if name not in COLUMNS}
        for run in results
    ]
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=COLUMNS)


def selected(table: pd.DataFrame, wanted: Mapping[str, list[str]]) -> pd.DataFrame:
    """The rows that pass all of these `FILTERS`. Naive runs and other tools' belong to every recipe and budget."""
    untrained = table["result"].map(lambda run: run.config["model"]["name"] in (*NAIVE, EXTERNAL))
    keep = pd.Series(True, table.index)
    for key, names in wanted.items():
        values = table[FILTERS[key]].explode().dropna()
        for name in names:
            if name not in set(values):
                raise unknown(f"{key.removesuffix('s')} among the finished runs:", name, sorted(set(values)))
        matching = table.index.isin(values.index[values.isin(names)])
        keep &= (matching | untrained) if key in ("recipe", "budget") else matching
    require(keep.any(), f"No finished run matches all of {', '.join(wanted)}. Leave one out.")
    return table[keep]


def inputs_of_runs(output_dir: Path) -> list[Path]:
    """The users' files that any run was made from, also one that is unfinished, deleted or in another experiment."""
    places = {Path(run.tags["run_dir"]) for run in RunLog(output_dir).runs()} | set(output_dir.glob("runs/*"))
    return [file for place in places for file in RunFolder(place).inputs()]


def attempts_in(run_log: RunLog) -> list[Attempt]:
    """All that have a folder in `runs/` or an entry in MLflow, also the unfinished, damaged and deleted ones."""
    attempts: dict[object, Attempt] = defaultdict(Attempt)
    last_seen = {}  # which attempt each folder held, for one whose record can no longer tell
    for logged in run_log.runs():
        attempt = attempts[logged.tags["attempt"]]
        attempt.logged.append(logged)
        attempt.run_id = logged.tags.get("content_id")
        attempt.folders += filter(None, [folder_of(logged.tags, run_log.output_dir)])
        last_seen[Path(logged.tags["run_dir"])] = logged.tags["attempt"]
    for folder in map(RunFolder, sorted(run_log.output_dir.glob("runs/[!.]*"))):  # a draft's name starts with a dot
        try:
            record = folder.record()
            attempt = attempts[record["attempt"]]
            attempt.run_id = attempt.run_id or str(record["run_id"])
        except (UserError, KeyError, TypeError):
            attempt = attempts[last_seen.get(folder.path, folder.path)]
        attempt.folders.append(folder)
    return list(attempts.values())


def _finished(attempts: list[Attempt]) -> Iterator[Attempt]:
    """Without the ones that MLflow knows only as deleted or in another experiment."""
    for attempt in attempts:
        shown = [logged for logged in attempt.logged if logged.shown]
        folders = [folder for folder in attempt.folders if _is_finished(folder)]
        if (shown or not attempt.logged) and (folders or any(logged.complete for logged in shown)):
            yield replace(attempt, folders=folders, logged=shown)


def _is_finished(folder: RunFolder) -> bool:
    with suppress(OSError):  # another user's folder may not be readable
        return folder.finished
    return False


def _read(attempt: Attempt) -> Result | None:
    faults = []
    for folder in attempt.folders:
        try:
            return replace(result_in(folder), folder=folder)
        except UserError as error:
            faults.append(error)
    for logged in (each for each in attempt.logged if each.complete):
        try:
            with tempfile.TemporaryDirectory() as scratch:
                logged.download(Path(scratch), tuple(BREAKDOWNS))
                return result_in(RunFolder(Path(scratch)))
        except UserError as error:
            faults.append(error)
    name = attempt.folders[0].path if attempt.folders else attempt.logged[0].tags.get("mlflow.runName")
    log.warning("Leaving out %s, whose files cannot be read: %s", name, faults[0])
    return None


def result_in(folder: RunFolder) -> Result:
    """Raises a `UserError` unless the folder holds a finished run that is whole."""
    try:
        folder.require_finished()
        config, record, metrics = folder.config(), folder.record(), folder.metrics()
        StoredRun.model_validate({"config": config, "record": record, "metrics": metrics})
        per_window, per_step = (folder.losses(name, key) for name, key in BREAKDOWNS.items())
    except UserError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise UserError("Some of its settings or scores are missing or damaged.") from error
    require("crps" in metrics and len(per_window) and len(per_step), "Its scores are missing.")
    return Result(config, record, metrics, folder.reference_metrics(), per_window, per_step)


def _in_all_groups(result: Result, attempts: list[Attempt]) -> Result:
    """With the tags of the last attempt. A run that is trained again stays in its sweeps, searches and tables."""
    logged = attempts[-1].logged[-1] if attempts[-1].logged else None
    groups = dict.fromkeys(name for attempt in attempts for each in attempt.logged for name in groups_of(each.tags))
    return replace(result, tags=(logged.tags if logged else {}) | {"group": " ".join(groups)}, logged=logged)
