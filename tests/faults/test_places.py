"""A full disk, a read-only folder or Ctrl-C under each command that writes."""

import subprocess
import sys

import pytest
from mishaps import NAIVE, SMALL, before_each_change, disk, drafts, finished, read_only, statuses

from jointcast._internal.files import replacing, write_text
from jointcast.tracking.store import TABLES_EXPERIMENT, Store

TABLE = f"""
title: Our own
source: A paper
seeds: 1
metrics: [mse]
datasets: {{small: [dataset=demo, {", ".join(SMALL[:4])}]}}
rows: {{Walk: [model=random_walk]}}
published: {{small: {{Walk: [0.5]}}}}
"""


@pytest.fixture
def writers(command, out, tmp_path, monkeypatch):
    """The commands that write one thing or another into a folder."""
    monkeypatch.setattr("jointcast.reports.cells.NAIVE", ("random_walk",))
    (tmp_path / "own.yaml").write_text(TABLE)
    reproduce = ["reproduce", f"table={tmp_path / 'own.yaml'}", "budget=smoke"]
    assert command(*reproduce)[0] == 0
    forecast = ["forecast", f"run_dir={finished(out)[0].folder}"]
    return lambda place: [
        *([*forecast, f"out={place}/next.{ending}"] for ending in ("csv", "csv.gz", "parquet")),
        ["data", f"export={place}/panel.csv"],
        ["report", f"out={place}/report.html"],
        [*reproduce, f"out={place}"],
    ]


def test_what_cannot_be_written_is_named_and_the_earlier_file_stays(command, writers, tmp_path):
    place = tmp_path / "mine"
    for words in writers(place):
        assert command(*words)[0] == 0
        before = {path: path.read_bytes() for path in place.iterdir()}
        with disk() as fill:
            fill()
            full = command(*words)
        with read_only(place):
            barred = command(*words)
        for (status, _, messages), cure in ((full, "Free some space"), (barred, "Make that place writable")):
            last = messages.splitlines()[-1]
            assert status == 2 and last.startswith(f"error: Cannot write {place}") and cure in last
        assert {path: path.read_bytes() for path in place.iterdir()} == before


def ctrl_c(*_):
    raise KeyboardInterrupt


def test_ctrl_c_leaves_no_file_and_no_draft(command, writers, tmp_path):
    for words in writers(tmp_path / "mine"):
        with before_each_change(tmp_path / "mine", lambda moment: moment or ctrl_c()):
            assert command(*words)[0] == 130
        assert not list((tmp_path / "mine").iterdir())


def test_a_table_whose_logging_was_stopped_is_logged_once(command, writers, out, tmp_path, monkeypatch):
    words = [*writers(tmp_path)[-1], "seeds=[1]"]
    with monkeypatch.context() as patch:
        patch.setattr("jointcast.tracking.tables.log_tables", ctrl_c)
        assert command(*words)[0] == 130
    assert command(*words)[0] == 0
    assert [run.info.status for run in Store(out, TABLES_EXPERIMENT).runs("")] == ["FINISHED"] * 2


def test_a_sweep_on_a_full_disk(command):
    with disk() as fill:
        fill()
        status, _, message = command(*NAIVE, "-m", "seed=0,1")
    assert status == 2 and "Free some space" in message and len(message.splitlines()) == 1


def test_a_read_only_output_folder_takes_no_run_but_can_be_read(command, writers, out, tmp_path):
    with read_only(out):
        for words in (NAIVE, [*NAIVE, "-m", "seed=0,1"], [*NAIVE, f"run_dir={tmp_path / 'elsewhere'}"]):
            status, printed, messages = command(*words)
            assert status and not printed and str(out) in messages and len(messages.splitlines()) == 1
        forecast, _, _, _, report, reproduce = writers(tmp_path)
        assert command(*forecast)[0] == command(*report)[0] == command(*reproduce)[0] == 0
    assert statuses(out) == ["FINISHED"]


def test_a_file_in_the_place_of_the_output_folder(command, out):
    out.touch()
    status, _, message = command(*NAIVE)
    assert status == 2 and "choose another place" in message


def test_the_draft_of_a_killed_writer_is_removed_and_that_of_a_living_one_is_not(tmp_path):
    path = tmp_path / "table[1].csv"
    code = "import os, sys, pathlib, jointcast._internal.files as f\n"
    code += "with f.replacing(pathlib.Path(sys.argv[1])): os._exit(9)"
    subprocess.run([sys.executable, "-c", code, path], check=False)
    assert len(drafts(tmp_path)) == 1
    with replacing(path) as draft:
        draft.write_text("first")
        write_text(path, "second")
        assert drafts(tmp_path) == [draft]
    assert path.read_text() == "first" and not drafts(tmp_path)
