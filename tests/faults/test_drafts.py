"""The lock that tells a living writer's draft from an abandoned one."""

import errno
import os

import pytest

from jointcast._internal.files import replacing, write_text

fcntl = pytest.importorskip("fcntl")


def names(folder):
    return [path.name for path in folder.iterdir()]


def test_the_draft_itself_is_not_locked(tmp_path):
    """On SMB, a locked file cannot be written through a second descriptor."""
    with replacing(tmp_path / "table.csv") as draft, draft.open("wb") as file:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    assert names(tmp_path) == ["table.csv"]


@pytest.mark.parametrize("left", [".draft-0123abcd-table.csv", ".0123abcd-table.csv.lock"])
def test_a_draft_or_a_lock_that_was_left_alone_is_removed(left, tmp_path):
    (tmp_path / left).touch()
    (tmp_path / ".my-notes-table.csv.lock").touch()
    write_text(tmp_path / "table.csv", "new")
    assert sorted(names(tmp_path)) == [".my-notes-table.csv.lock", "table.csv"]


@pytest.mark.filterwarnings("ignore:.*flock")
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_two_writers_finish_on_a_file_system_without_locks(code, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    with replacing(tmp_path / "table.csv") as draft:
        draft.write_text("first")
        write_text(tmp_path / "table.csv", "second")
    assert (tmp_path / "table.csv").read_text() == "first"
    assert names(tmp_path) == ["table.csv"]
