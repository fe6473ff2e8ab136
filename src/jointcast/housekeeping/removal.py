"""Removing runs, and what only they needed.

Never touched are a run in progress, a fit that another run uses, a file that no run wrote, a folder outside the store,
and the files of a registered model.
"""

import logging
import re
import shutil
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

from jointcast._internal.files import writing
from jointcast._internal.layout import CHECKPOINT, FITS, PLOTS, RECORD, record_in
from jointcast._internal.locks import LOCK, is_locked, locked
from jointcast.housekeeping.inventory import StoredRun
from jointcast.reports.results import is_set_aside
from jointcast.store.folder import RunFolder
from jointcast.tracking.results import LoggedRun
from jointcast.training.plan import UNFINISHED

log = logging.getLogger(__name__)

FIT_ID = re.compile(r"[0-9a-f]{12}")


@dataclass
class Removal:
    """What would be removed from the store of `output_dir`. Nothing is until `carry_out`.

    Attributes:
        artifacts: The folders in which MLflow holds the files of entries that are deleted, or will be.
        notes: On what was chosen and stays.
    """

    output_dir: Path
    runs: list[StoredRun] = field(default_factory=list)
    fits: list[Path] = field(default_factory=list)
    artifacts: dict[LoggedRun, list[Path]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.runs or self.fits or self.artifacts)

    def folders_of(self, run: StoredRun) -> list[RunFolder]:
        """Those that go with it."""
        roots = (self.output_dir.resolve(), (self.output_dir / "runs").resolve())
        inside = (each for each in run.folders if any(map(each.path.parent.resolve().is_relative_to, roots)))
        return [] if run.others else list(inside)

    def carry_out(self) -> bool:
        """Return whether all of it was done. What another process has begun to work on meanwhile stays."""
        busy = [run for run in self.runs if not self._remove_run(run)]
        for entry, folders in self.artifacts.items():
            if not any(entry in run.logged for run in busy):
                entry.delete()
                _remove_trees(folders)
        used = {record.get("fit_id") for path in self.output_dir.glob("runs/*") if (record := record_in(path))}
        used |= {run.tags.get("fit_id") for run in busy}
        for fit in (each for each in self.fits if each.name not in used):
            with suppress(TimeoutError), locked(fit, wait=False):
                if not _is_training(fit.glob("*/")):
                    _remove_trees([fit])
        return not busy

    def _remove_run(self, run: StoredRun) -> bool:
        folders = self.folders_of(run)
        with ExitStack() as locks:
            try:
                for folder in (each for each in folders if not each.path.is_symlink()):
                    locks.enter_context(locked(folder.path, wait=False))
                    is_same = (record_in(folder.path) or {}).get("attempt") == run.tags["attempt"]
                    if not is_same or (run.state == "unfinished" and folder.finished):
                        raise TimeoutError
            except TimeoutError:
                log.warning("%s stays, since another process has begun to work on it.", run.name)
                return False
            for entry in run.logged:  # first, or the run would go on counting by its artifacts
                entry.delete()
            for folder in folders:
                _remove_files(folder)
        return True


def deleting(output_dir: Path, everything: list[StoredRun], named: list[StoredRun]) -> Removal:
    """The `named` runs, and the fits that only they use. MLflow keeps their entries as deleted, until `pruning`."""
    removal = Removal(output_dir)
    for run in named:
        live = [entry for entry in run.logged if not entry.deleted]
        folders = removal.folders_of(run)
        if run.state == "running":
            removal.notes.append(f"{run.name} stays, since it is running.")
        elif not run.folders and any(entry.store.server for entry in live):
            removal.notes.append(f"{run.name} stays, since it was made elsewhere. Delete it in MLflow.")
        elif folders or live:
            removal.runs.append(run)
            removal.notes += [f"{each.path} is the same run as {run.name}, and goes with it." for each in folders[1:]]
            why = "another experiment has the run too" if run.others else f"it is outside {output_dir}"
            removal.notes += [f"{each.path} stays, since {why}." for each in run.folders if each not in folders]
    removal.fits = _unused_fits(removal, everything)
    return removal


def pruning(output_dir: Path, everything: list[StoredRun], named: list[StoredRun], orphans: bool) -> Removal:
    """What is of no more use among the `named` runs. With `orphans`, also the fits that no run has, such as trials'."""
    kept = {run.content for run in everything if run.state == "finished" and run.counted_folder}

    def is_spent(run: StoredRun) -> bool:
        if run.state == "replaced":
            return run.content in kept and bool(run.folders) and all(map(is_set_aside, run.folders))
        return run.state == "deleted" or (run.state == "unfinished" and bool(run.folders) and not resumes(run))

    def resumes(run: StoredRun) -> bool:
        fit = output_dir / FITS / run.tags["fit_id"]
        return _has_folds(run) or any((fit / name).exists() for name in (UNFINISHED, CHECKPOINT))

    removal = deleting(output_dir, everything, list(filter(is_spent, named)))
    for run in named:
        if run.state == "running":
            removal.notes.append(f"{run.name} stays, since it is running.")
        elif run.state == "unfinished" and run.folders and resumes(run):
            removal.notes.append(f"{run.name} stays, since its command can resume it. `runs delete` removes it.")
        ended = (entry for entry in run.logged if run in removal.runs or (entry.deleted and run.state != "running"))
        removal.artifacts |= {entry: folders for entry in ended if (folders := entry.artifact_folders())}
    fits = sorted(output_dir.glob(f"{FITS}/*/"))
    if orphans and not _is_training(fits) and all(run.state != "running" for run in everything):
        idle = [fit.name for fit in fits if not any(fit.rglob(UNFINISHED))]
        removal.fits = _unused_fits(removal, everything, idle)
    return removal


def size_of(folders: Iterable[Path]) -> int:
    return sum(file.lstat().st_size for folder in folders for file in folder.rglob("*") if not file.is_dir())


def _unused_fits(removal: Removal, everything: list[StoredRun], further: Iterable[str] = ()) -> list[Path]:
    """Of the removed runs' fits and refits and of the `further` fits, those that no other run may use."""
    gone = [run for run in removal.runs if removal.folders_of(run) == run.folders]
    staying = [run for run in everything if run not in gone and (run.folders or run.state != "deleted")]
    names = {}
    for key, folder, more in (("fit_id", FITS, further), ("content_id", f"{FITS}/refits", ())):
        unused = {*more, *(run.tags.get(key, "") for run in gone)} - {run.tags.get(key) for run in staying}
        names[folder] = sorted(filter(FIT_ID.fullmatch, unused))
    if any(map(_has_folds, staying)):  # a record does not name the fits of its folds
        names[FITS] = []
    paths = (removal.output_dir / folder / name for folder, own in names.items() for name in own)
    return [path for path in paths if path.is_dir() and not path.is_symlink()]


def _has_folds(run: StoredRun) -> bool:
    return "task.refit_every" in run.settings


def _is_training(fits: Iterable[Path]) -> bool:
    return any(is_locked(lock.parent) for fit in fits for lock in fit.rglob(LOCK))


def _remove_files(folder: RunFolder) -> None:
    """The record goes last, so that a removal which breaks off can be repeated. A link goes without its target."""
    with writing(folder.path):
        if folder.path.is_symlink():
            folder.path.unlink()
            return
        for name in (*folder.files(), RECORD, LOCK):
            if not (folder.path / name).parent.is_symlink():
                (folder.path / name).unlink(missing_ok=True)
    for emptied in (folder.path / PLOTS, folder.path):
        with suppress(OSError):
            emptied.rmdir()
    if folder.path.exists():
        log.info("%s stays, with the files in it that no run wrote.", folder.path)


def _remove_trees(folders: Iterable[Path]) -> None:
    for folder in folders:
        with writing(folder):
            shutil.rmtree(folder)
