"""Making things go wrong at a chosen moment, and seeing what that left behind."""

import ctypes
import os
import resource
import stat
import sys
from contextlib import contextmanager

import pytest
from mlflow import MlflowClient

import jointcast
from jointcast._internal.layout import FORECAST_PLOT, RECORD, RUN_FILES
from jointcast.tracking.store import Store

SMALL = ["dataset.steps=200", "dataset.series=2", "task.windows=2", "task.horizon=4", "budget=smoke", "samples=10"]
NAIVE, NETWORK = ["train", *SMALL, "model=random_walk"], ["train", *SMALL, "model=manf", "model.layers=1"]
COMMAND = [sys.executable, "-m", "jointcast"]

FILE_CHANGES = ("replace", "rename", "unlink", "rmdir")
STORE_CHANGES = ("create_experiment", "create_run", "update_run", "log_batch", "log_artifact", "set_terminated")


@contextmanager
def before_each_change(folder, act):
    """Call `act(number)` before each step by which a file in `folder`, or the store, changes for a reader."""
    moments, acting = [], []

    def matters(path):
        return path.startswith(str(folder)) and os.path.lexists(path) and not path.endswith(".lock")

    def watched(change, of_file):
        def changing(*arguments, **keywords):
            if not acting and (not of_file or matters(str(arguments[0]))):
                moments.append(change)
                acting.append(True)
                try:
                    act(len(moments) - 1)
                finally:
                    acting.clear()
            return change(*arguments, **keywords)

        return changing

    with pytest.MonkeyPatch.context() as patch:
        for owner, names in ((os, FILE_CHANGES), (MlflowClient, STORE_CHANGES)):
            for name in names:
                patch.setattr(owner, name, watched(getattr(owner, name), owner is os))
        yield moments


@contextmanager
def disk():
    """Yield a function after whose call no file can grow beyond a few bytes, until the block ends."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    try:
        yield lambda room=20: resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@contextmanager
def read_only(folder):
    modes = {path: stat.S_IMODE(path.stat().st_mode) for path in (folder, *folder.rglob("*"))}
    try:
        for path, mode in modes.items():
            path.chmod(mode & 0o555)
        with _heeding_permissions():
            yield
    finally:
        for path, mode in modes.items():
            path.chmod(mode)


@contextmanager
def _heeding_permissions():
    """Root ignores them, unless it lays down that capability for a while."""
    if os.geteuid():
        yield
        return
    if sys.platform != "linux":
        pytest.skip("root may write anywhere")
    libc, dac_override = ctypes.CDLL(None), 1 << 1
    header, sets = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
    assert libc.capget(header, sets) == 0
    effective = sets[0]
    sets[0] &= ~dac_override
    assert libc.capset(header, sets) == 0
    try:
        yield
    finally:
        sets[0] = effective
        libc.capset(header, sets)


def records(output_dir):
    return list(Store(output_dir).runs(""))


def statuses(output_dir):
    return [record.info.status for record in records(output_dir)]


def drafts(folder):
    return list(folder.rglob(".draft-*"))


def finished(output_dir):
    """The runs that look finished, each of which must be whole."""
    folders = sorted(path.parent for path in output_dir.glob("runs/[!.]*/metrics.json"))
    for folder in folders:
        assert [name for name in (RECORD, FORECAST_PLOT, *RUN_FILES) if not (folder / name).exists()] == []
    return [jointcast.load(folder) for folder in folders]


def snapshot(folder):
    """The content of every file. Opening a store may touch its database and its lock."""
    files = (path for path in folder.rglob("*") if path.is_file() and "mlflow." not in path.resolve().name)
    return {path: (path.is_symlink(), path.read_bytes()) for path in files}
