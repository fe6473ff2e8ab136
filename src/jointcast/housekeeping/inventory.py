"""Every run of a store with its state, also those that no report counts."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from jointcast._internal.layout import record_in
from jointcast._internal.locks import is_locked
from jointcast.errors import UserError, require, unknown
from jointcast.reports.results import Attempt, Result, attempts_in, results_table
from jointcast.store.folder import EXTERNAL, NAIVE, RunFolder
from jointcast.tracking.labels import groups_of, parameters
from jointcast.tracking.results import LoggedRun, RunLog

STATES = ("finished", "running", "unfinished", "replaced", "deleted", "damaged")
IDS = {"attempt": "attempt", "content_id": "run_id", "fit_id": "fit_id"}  # tags, with their keys in a record
SETTINGS = {"datasets": "dataset", "models": "model", "recipe": "recipe", "budget": "budget", "seeds": "seed"}


@dataclass(frozen=True, eq=False)
class StoredRun:
    """One training of a run.

    Attributes:
        state: One of `STATES`. Only a finished run counts in reports. A deleted one was deleted in MLflow.
        settings: As MLflow's parameters have them.
        tags: With `attempt`, `content_id` and `fit_id` as its record has them.
        folders: Those that jointcast wrote, wherever they are.
        logged: Its entries in the experiments that were asked for. `others` are its live ones in the rest.
        asked: Whether it belongs to those experiments.
        result: What a report reads of it, if it is finished.
    """

    state: str
    settings: Mapping[str, str]
    tags: Mapping[str, str]
    folders: list[RunFolder]
    logged: list[LoggedRun]
    others: list[LoggedRun]
    started: float
    asked: bool = True
    result: Result | None = None

    @property
    def name(self) -> str:
        """That of its folder, even if that is not here."""
        return (self.folders[0].path if self.folders else Path(self.tags["run_dir"])).name

    @property
    def content(self) -> tuple[str | None, ...]:
        """The same for all trainings of one run."""
        return self.settings.get("dataset"), self.settings.get("model"), self.tags.get("content_id")

    @property
    def counted_folder(self) -> RunFolder | None:
        """The one that reports read."""
        return self.result.folder if self.result else None

    @property
    def crps(self) -> float:
        return self.result.metrics["crps"] if self.result else math.nan

    def values(self, key: str) -> list[str]:
        """What a filter's names are held against."""
        if key == "ids":
            return [self.name, *(folder.path.name for folder in self.folders), self.tags.get("content_id", "")]
        if key == "group":
            return groups_of(self.tags)
        return [self.state if key == "state" else self.settings.get(SETTINGS[key], "")]


def inventory(output_dir: Path, experiment: str | None = None) -> list[StoredRun]:
    """Oldest first. A folder that jointcast did not write is not in it."""
    run_log = RunLog(output_dir, experiment)
    counted = {str(run.record.get("attempt")): run for run in results_table(output_dir, experiment)["result"]}
    names = {run.record["run_id"] for run in counted.values()}
    runs = (_stored_run(attempt, run_log, counted, names) for attempt in attempts_in(run_log))
    return sorted(filter(None, runs), key=lambda run: run.started)


def chosen(runs: list[StoredRun], wanted: Mapping[str, list[str]], with_naive: bool = False) -> list[StoredRun]:
    """Those that pass all filters. `with_naive`, naive runs and other tools' belong to every recipe and budget."""
    runs = [run for run in runs if run.asked]
    for key, names in wanted.items():
        present = STATES if key == "state" else sorted({value for run in runs for value in run.values(key)})
        for name in names:
            if name not in present:
                raise unknown(f"{key.removesuffix('s')} among the runs:", name, present)

    def passes(run: StoredRun, key: str) -> bool:
        untrained = with_naive and run.settings.get("model.name") in (*NAIVE, EXTERNAL)
        return (untrained and key in ("recipe", "budget")) or not set(wanted[key]).isdisjoint(run.values(key))

    matching = [run for run in runs if all(passes(run, key) for key in wanted)]
    require(matching or len(wanted) < 2, f"No run matches all of {', '.join(wanted)}. Leave one out.")
    return matching


def only_folders(run: StoredRun, ids: list[str]) -> StoredRun:
    """Of a run that has copies or links, the folders that `ids` names. If a whole one is left, so are its entries."""
    named = [folder for folder in run.folders if folder.path.name in ids]
    if named and any(folder not in named and not folder.path.is_symlink() for folder in run.folders):
        return replace(run, folders=named, logged=[])
    return run


def _stored_run(attempt: Attempt, run_log: RunLog, counted: dict[str, Result], names: set[str]) -> StoredRun | None:
    records = {folder.path: record for folder in attempt.folders if (record := record_in(folder.path))}
    folders, logged = list(map(RunFolder, records)), attempt.logged
    if not folders and not logged:
        return None
    tags, settings, experiment = {}, {}, None
    for entry in sorted(logged, key=lambda entry: not entry.deleted):
        tags, settings = dict(entry.tags), entry.params
    if folders:
        record = records[folders[0].path]
        tags |= {tag: str(record.get(key)) for tag, key in IDS.items()}
        with suppress(UserError, KeyError, TypeError, AttributeError):
            config = folders[0].config()
            settings, experiment = parameters(config, record), config.get("experiment")
    if result := counted.get(tags["attempt"]):
        tags["group"] = result.tags["group"]

    if any(is_locked(folder.path) for folder in folders if not folder.finished):
        state = "running"
    elif logged and all(entry.deleted for entry in logged):
        state = "deleted"
    elif result:
        state = "finished"
    elif not any(folder.finished for folder in folders) and not any(entry.complete for entry in logged):
        state = "unfinished"
    else:
        state = "replaced" if tags.get("content_id") in names else "damaged"
    own = [entry for entry in logged if run_log.shows(entry.experiment)]
    others = [entry for entry in logged if entry not in own and not entry.deleted]
    asked = bool(own) if logged else run_log.shows(experiment)
    return StoredRun(state, settings, tags, folders, own, others, attempt.time, asked, result)
