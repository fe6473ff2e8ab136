"""The SQLite file behind a local MLflow store: making, checking, upgrading and moving it."""

import functools
import os
import shutil
import sqlite3
import tempfile
import uuid
import warnings
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from mlflow import MlflowClient
from mlflow.exceptions import MlflowException

from jointcast._internal.files import replacing

BESIDE = "jointcast.artifacts"  # tags an experiment whose artifacts lie beside the database, and move with it
PATIENCE = 60  # seconds to wait for another writer
NO_LINKS = 1  # the `user_version` of a database whose logged models are known to be copies
ARTIFACT_PLACES = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def uri_of(database: Path) -> str:
    return "sqlite:///" + database.as_posix().replace("%", "%25").replace("?", "%3F")


def client_of(database: Path) -> MlflowClient:
    if not database.exists():
        _create(database)
    with _connected(database) as connection:  # MLflow would keep trying for minutes if this fails
        connection.execute("SELECT count(*) FROM experiments")
    try:
        return MlflowClient(uri_of(database))
    except MlflowException as error:
        if "out-of-date database schema" not in str(error):
            raise
    _upgrade(database)
    return MlflowClient(uri_of(database))


def follow_move(database: Path, untagged: str) -> None:
    """MLflow records where artifacts lie by absolute path, and has no call to change that when a store has moved.

    Only our experiments tell of a move, since a user's may keep its artifacts anywhere. The first release made the
    one called `untagged`.
    """
    new = database.with_name("artifacts").as_uri()
    with _connected(database) as connection, connection:
        places = (
            "SELECT artifact_location FROM experiments WHERE artifact_location LIKE 'file:%/artifacts' "
            "AND (name = ? OR experiment_id IN (SELECT experiment_id FROM experiment_tags WHERE key = ?))"
        )
        tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
        for old in {place for (place,) in connection.execute(places, (untagged, BESIDE))} - {new}:
            moves: dict[tuple[str, ...], tuple[str, ...]]
            moves = {(table, column, "1"): (old, new) for table, column in ARTIFACT_PLACES if table in tables}
            runs = (Path(url2pathname(urlsplit(place).path)).with_name("runs") for place in (old, new))
            moves["tags", "value", "key = 'run_dir'"] = tuple(f"{place}{os.sep}" for place in runs)
            for (table, column, rows), (before, after) in moves.items():
                connection.execute(
                    f"UPDATE {table} SET {column} = ? || substr({column}, ?) WHERE {rows} AND instr({column}, ?) = 1",
                    (after, len(before) + 1, before),
                )


def copy_linked_models(database: Path) -> None:
    """Release 0.2.0 logged a checkpoint as a hard link, which changed with the run's file. Replace each by a copy."""
    with _connected(database) as connection:
        if connection.execute("PRAGMA user_version").fetchone()[0] >= NO_LINKS:
            return
        for checkpoint in database.parent.glob("artifacts/models/*/artifacts/artifacts/run/checkpoint.pt"):
            if checkpoint.stat().st_nlink > 1:
                with replacing(checkpoint) as draft:
                    shutil.copyfile(checkpoint, draft)
        connection.execute(f"PRAGMA user_version = {NO_LINKS}")


def _connected(database: Path) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(database, timeout=PATIENCE))


def _create(database: Path) -> None:
    with replacing(database) as draft:
        draft.write_bytes(_blank_database())
        database.with_name(f"{database.name}-journal").unlink(missing_ok=True)  # that of a store that was removed


@functools.cache
def _blank_database() -> bytes:
    """MLflow makes its tables one by one, and cannot go on with half of them. So it makes them in memory."""
    name = f"file:{uuid.uuid4().hex}?mode=memory&cache=shared"
    with closing(sqlite3.connect(name, uri=True)) as database, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*SingletonThreadPool")
        MlflowClient(f"sqlite:///{name}&uri=true")
        return database.serialize()


def _upgrade(database: Path) -> None:
    """To the tables of the installed MLflow. A copy is upgraded, and then written back in one transaction."""
    from mlflow.db import commands

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        draft = Path(scratch) / database.name
        with _connected(database) as store, _connected(draft) as copy:
            store.backup(copy)
            commands.main(["upgrade", uri_of(draft)], standalone_mode=False)
            copy.backup(store)
