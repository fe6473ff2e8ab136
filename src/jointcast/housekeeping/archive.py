"""Finished runs as one ZIP file: their folders, and what MLflow adds to them.

An archive may come from anyone. No name in it becomes a path, its runs are checked before any joins the store, and
nothing in it is executed. It holds no fits, so it cannot change what a later training gives.
"""

import itertools
import json
import logging
import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, Field, StringConstraints, ValidationError

from jointcast._internal.files import replacing, writing
from jointcast._internal.layout import PLOTS, RECORD, RUN_FILES, folder_name, record_in
from jointcast._internal.locks import LOCK, is_locked, locked
from jointcast._internal.memory import require_memory
from jointcast._internal.wording import quoted
from jointcast.errors import UserError, require
from jointcast.experiments.fitting import saved_curve
from jointcast.housekeeping.inventory import StoredRun, chosen, inventory
from jointcast.reports.results import result_in
from jointcast.store.folder import RunFolder
from jointcast.tracking.labels import Labels, groups_of, is_portable, parameters
from jointcast.tracking.record import log_imported
from jointcast.tracking.store import EXPERIMENT

log = logging.getLogger(__name__)

MANIFEST = "jointcast.json"
DRAFTS = ".import-"
FILE = re.compile("|".join([*map(re.escape, (RECORD, *RUN_FILES)), rf"{PLOTS}/[^/\\:\x00-\x1f]+\.png"]))
MEMBER = re.compile(rf"runs/(?P<folder>\w[\w-]*)/(?P<file>{FILE.pattern})")
SEARCHES = "searches"  # in a record: the searches that chose the run

Hex = Annotated[str, StringConstraints(pattern=r"^[0-9a-f]+$")]
Word = Annotated[str, StringConstraints(pattern=r"^\w[\w.+!-]*$")]


class Entry(BaseModel):
    """What the manifest says of a run. An experiment of None is the default one."""

    experiments: list[Annotated[str, Field(min_length=1, max_length=500)] | None] = Field(min_length=1)
    tags: dict[str, Annotated[str, Field(max_length=5000)]]
    started: float = Field(ge=0, lt=1e11)
    curve: list[tuple[str, int, float]]


class Manifest(BaseModel):
    runs: dict[str, Entry]  # by folder


class _Record(BaseModel):
    """The parts of `run.json` that reach a path, a query or a model's requirements."""

    attempt: Hex
    run_id: Hex
    fit_id: Hex
    title: str
    versions: dict[Word, Word]
    extras: list[Word] = []


def export_runs(output_dir: Path, runs: list[StoredRun], path: Path) -> list[StoredRun]:
    """Write those of the runs that are finished and have their folder here, and return them."""
    exported, entries = [], {}
    with (
        replacing(path) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive,
    ):
        for run in (each for each in runs if each.result):
            if (folder := run.counted_folder) is None:
                log.warning("Leaving out %s, whose folder is not here.", run.name)
                continue
            name = _usual_name(folder)
            for file in filter(FILE.fullmatch, (RECORD, *folder.files())):
                archive.write(folder.path / file, f"runs/{name}/{file}")
            entries[name] = _entry(output_dir, run, folder)
            exported.append(run)
        require(exported, "None of these runs is finished and has its folder here, so there is nothing to export.")
        archive.writestr(MANIFEST, Manifest(runs=entries).model_dump_json())
    return exported


def import_runs(
    output_dir: Path, path: Path, wanted: Mapping[str, list[str]], experiment: str | None = None
) -> tuple[list[StoredRun], list[StoredRun]]:
    """Add the archive's runs to the store. Return the new ones, and ours that stand for the others.

    They go to the `experiment`, or else to those that they were in.
    """
    new, present = [], []
    with _unpacked(path, output_dir) as arrived:
        ours = [run for run in inventory(output_dir) if any(folder.finished for folder in run.folders)]
        same = {run.content: run for run in ours if run.state == "finished"}
        copies = {run.tags["attempt"]: run for run in ours if run.state != "damaged" or not run.asked}
        for run in chosen(list(arrived), wanted, with_naive=True):
            entry, (draft,) = arrived[run], run.folders
            tags = {key: value for key, value in entry.tags.items() if is_portable(key)}
            if own := same.get(run.content) or copies.get(run.tags["attempt"]):
                present.append(own)
                if own.state in ("deleted", "replaced"):  # and it stays so
                    continue
                folder = own.counted_folder or own.folders[0]
                _join_searches(folder, draft.record())
                groups = " ".join(dict.fromkeys([*groups_of(own.tags), *groups_of(tags)]))
                is_unlogged_copy = own.tags["attempt"] == run.tags["attempt"] and not own.logged
                tags = (tags if is_unlogged_copy else {}) | ({"group": groups} if groups else {})
            else:
                folder = _moved_in(draft, output_dir)
                new.append(replace(run, folders=[folder]))
            for name in [experiment] if experiment else entry.experiments:
                labels = Labels(name, tags, log_model=bool(folder.config().get("log_model", True)))
                log_imported(output_dir, folder, labels, entry.started, [] if own else entry.curve)
    return new, present


def _entry(output_dir: Path, run: StoredRun, folder: RunFolder) -> Entry:
    config, live = folder.config(), [entry for entry in run.logged if entry.shown]
    names: list[str | None] = [entry.experiment for entry in live] or [config.get("experiment")]
    tags = run.tags if live else config.get("tags") or {}
    return Entry(
        experiments=[None if name == EXPERIMENT else name for name in dict.fromkeys(names)],
        tags={key: value for key, value in tags.items() if is_portable(key) and value},
        started=run.started,
        curve=live[-1].curve() if live else saved_curve(output_dir, run.tags["fit_id"], bool(config.get("refit"))),
    )


@contextmanager
def _unpacked(path: Path, output_dir: Path) -> Iterator[dict[StoredRun, Entry]]:
    """The archive's runs, checked, in a hidden folder of the store."""
    require(path.is_file(), f"There is no archive at {path}.")
    with _refusing(path):
        archive = zipfile.ZipFile(path)
    with archive:
        with _refusing(path):
            entries, files = _listing(archive)
        with writing(output_dir):
            (output_dir / "runs").mkdir(parents=True, exist_ok=True)
            for lock in output_dir.glob(f"runs/{DRAFTS}*/{LOCK}"):
                if not is_locked(lock.parent):  # that of an import which was killed
                    shutil.rmtree(lock.parent)
            scratch = tempfile.TemporaryDirectory(prefix=DRAFTS, dir=output_dir / "runs")
        with scratch, locked(Path(scratch.name)):
            size, free = sum(member.file_size for member in archive.infolist()), shutil.disk_usage(scratch.name).free
            require(size < free, f"{path} unpacks to {size / 1e6:,.0f} MB, and only {free / 1e6:,.0f} MB are free.")
            arrived = {}
            for number, (name, entry) in enumerate(entries.items()):
                draft = RunFolder(Path(scratch.name, str(number)))
                with _refusing(path, f"Its run {quoted(name)}: "):
                    for file, member in files[name].items():
                        with (
                            replacing(draft.path / file) as copy,
                            copy.open("wb") as out,
                            archive.open(member) as source,
                        ):
                            shutil.copyfileobj(source, out)
                    arrived[_checked(draft, entry)] = entry
            require(len({run.content for run in arrived}) == len(arrived), f"{path} holds a run twice.")
            yield arrived


def _listing(archive: zipfile.ZipFile) -> tuple[dict[str, Entry], dict[str, dict[str, zipfile.ZipInfo]]]:
    """The manifest's entries, and by folder and name the files of each run. Any other file is refused."""
    require(MANIFEST in archive.namelist(), "`jointcast runs export` did not write it.")
    require_memory(10 * archive.getinfo(MANIFEST).file_size, "Its list of runs", "Export fewer runs at once.")
    entries = Manifest.model_validate(json.loads(archive.read(MANIFEST))).runs
    files: dict[str, dict[str, zipfile.ZipInfo]] = {name: {} for name in entries}
    for member in (each for each in archive.infolist() if each.filename != MANIFEST and not each.is_dir()):
        parts = MEMBER.fullmatch(member.filename)
        if parts is None or parts["folder"] not in files:
            raise UserError(f"It holds {quoted(member.filename)}, which is no file of a run.")
        files[parts["folder"]][parts["file"]] = member
    return entries, files


def _checked(draft: RunFolder, entry: Entry) -> StoredRun:
    require(record_in(draft.path) and draft.finished, "It is no finished run.")
    result = result_in(draft)
    record = _Record.model_validate(result.record)
    if result.config.get("data_dir"):  # a refit would download into that folder
        draft.write_config(result.config | {"data_dir": None})
    tags = entry.tags | {"attempt": record.attempt, "content_id": record.run_id}
    settings = parameters(result.config, result.record)
    return StoredRun("finished", settings, tags, [draft], [], [], entry.started, result=result)


@contextmanager
def _refusing(path: Path, where: str = "") -> Iterator[None]:
    try:
        yield
    except (UserError, ValidationError) as error:
        cause = str(error) if isinstance(error, UserError) else f"{quoted(error.errors()[0]['loc'])} is not valid."
        raise UserError(f"Nothing was imported from {path}. {where}{cause}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, LookupError, TypeError) as error:
        raise UserError(f"Nothing was imported from {path}. {where}It is damaged, or is no ZIP file.") from error


def _moved_in(draft: RunFolder, output_dir: Path) -> RunFolder:
    """Under the name that `train` looks for. If something else has that, under another."""
    usual = _usual_name(draft)
    names = itertools.chain([usual], (f"{usual}-imported_{number}" for number in itertools.count(1)))
    place = next(path for name in names if not os.path.lexists(path := output_dir / "runs" / name))
    with writing(place):
        draft.path.rename(place)
    return RunFolder(place)


def _usual_name(folder: RunFolder) -> str:
    config, record = folder.config(), folder.record()
    return folder_name(
        record["data"]["name"], bool(config["task"]["nowcast"]), config["model"]["label"], record["run_id"]
    )


def _join_searches(folder: RunFolder, theirs: dict[str, Any]) -> None:
    """So that a table does not repeat a search whose choice was a run that we had already."""
    if isinstance(theirs.get(SEARCHES), list):
        with locked(folder.path):
            own = folder.record().get(SEARCHES, [])
            if further := [each for each in theirs[SEARCHES] if each not in own]:
                folder.note({SEARCHES: own + further})
