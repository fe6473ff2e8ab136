"""Files that were cut short or changed after they had been written."""

import shutil

import pytest
from mishaps import NAIVE, finished, statuses


def cut(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def with_a_hole(path):
    """The length is right, but the data's last values never reached the disk."""
    content = path.read_bytes()
    start = content.rindex(b"/data/", 0, content.index(b"PK\1\2")) + 200
    path.write_bytes(content[:start] + bytes(16) + content[start + 16 :])


@pytest.mark.parametrize("damage", [cut, with_a_hole])
def test_a_damaged_fit_is_trained_again_and_a_damaged_checkpoint_refused(command, out, tmp_path, damage):
    command(*NAIVE)
    for path in [*out.rglob("checkpoint.pt")]:
        damage(path)
    forecast = ["forecast", f"run_dir={finished(out)[0].folder}", f"out={tmp_path / 'next.csv'}"]
    status, _, message = command(*forecast)
    assert status == 2 and "damaged" in message and "force=true" in message
    status, _, messages = command(*NAIVE, "samples=7")
    assert status == 0 and "trained again" in messages
    assert command(*NAIVE, "force=true")[0] == command(*forecast)[0] == 0


@pytest.mark.parametrize("name", ["metrics.json", "run.json"])
def test_a_damaged_result_is_named_and_stops_no_sweep_or_report(command, out, name):
    command(*NAIVE)
    cut(finished(out)[0].folder / name)
    status, _, messages = command(*NAIVE)
    assert status == 2 and f"{name} is missing or damaged" in messages
    assert "random_walk" in command("report")[1]
    status, table, _ = command(*NAIVE, "-m", "seed=0,1")
    assert status == 1 and [row.split()[1] for row in table.splitlines()[1:]] == ["failed", "finished"]


def test_a_damaged_store_is_named_and_filled_again_from_the_run_folders(command, out, tmp_path):
    command(*NAIVE)
    damaged = shutil.copytree(out, tmp_path / "damaged")
    cut(damaged / "mlflow.db")
    for words in (["report"], [*NAIVE, "seed=1"]):
        status, _, message = command(*words, into=damaged)
        assert status == 1 and "mlflow.db" in message and "move it away" in message
    (damaged / "mlflow.db").unlink()
    assert "finished before" in command(*NAIVE, into=damaged)[2]
    assert statuses(damaged) == ["FINISHED"]


def test_a_run_whose_scores_were_removed_gets_a_record_of_its_own(command, out):
    command(*NAIVE)
    (finished(out)[0].folder / "metrics.json").unlink()
    assert command(*NAIVE)[0] == 0
    assert statuses(out) == ["FINISHED"] * 2
