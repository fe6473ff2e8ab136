"""A kill, Ctrl-C and a full disk at every moment at which a run changes a file or the store."""

import itertools
import json
import shutil

import pytest
from mishaps import NAIVE, NETWORK, before_each_change, disk, drafts, finished, records, statuses
from mlflow import MlflowClient

from jointcast.tracking.store import Store

slow = pytest.mark.slow


def assert_nothing_false(output_dir):
    """What counts as finished in MLflow is finished in its folder."""
    whole = finished(output_dir)
    if (output_dir / "mlflow.db").exists():
        assert statuses(output_dir).count("FINISHED") <= len(whole)


def assert_recovers(command, words, output_dir, crps):
    assert_nothing_false(output_dir)
    assert command(*words, into=output_dir)[0] == 0
    (run,), (record,) = finished(output_dir), records(output_dir)
    assert run.metrics["crps"] == record.data.metrics["crps"] == crps
    assert record.info.status == "FINISHED" and "error" not in record.data.tags
    assert not drafts(output_dir) and not list(output_dir.rglob("training.ckpt"))
    curve = Store(output_dir).client.get_metric_history(record.info.run_id, "train_loss")
    assert sorted(point.step for point in curve) == ([1, 2, 3, 4] if words is NETWORK else [])


def as_a_kill_leaves_it(command, words, out):
    """A copy of the output folder from each moment of one unbroken run."""

    def copy(moment):
        shutil.copytree(out, out.with_name(f"killed-{moment}"))

    with before_each_change(out, copy) as moments:
        assert command(*words)[0] == 0
    assert len(moments) > 15
    return [out.with_name(f"killed-{moment}") for moment in range(len(moments))]


@pytest.mark.parametrize(("words", "stride"), [(NAIVE, 5), pytest.param(NETWORK, 1, marks=slow)])
def test_after_a_kill_the_same_command_ends_as_an_unbroken_one(command, out, words, stride):
    left = as_a_kill_leaves_it(command, words, out)
    (unbroken,) = finished(out)
    for output_dir in left[1::stride]:
        assert_recovers(command, words, output_dir, unbroken.metrics["crps"])


@pytest.mark.parametrize("stride", [25, pytest.param(2, marks=slow)])
def test_a_forced_run_that_is_killed_loses_no_result(command, out, stride):
    command(*NAIVE)
    (first,) = finished(out)
    left = as_a_kill_leaves_it(command, [*NAIVE, "force=true"], out)
    shutil.rmtree(out)
    for output_dir in left:
        assert first.metrics in [run.metrics for run in finished(output_dir)]
    for output_dir in left[::stride]:
        assert command(*NAIVE, "force=true", into=output_dir)[0] == 0
        runs, logged = finished(output_dir), records(output_dir)
        assert first.metrics in [run.metrics for run in runs] and not drafts(output_dir)
        assert (logged[-1].info.status, logged[-1].data.metrics) == ("FINISHED", runs[0].metrics)


@pytest.mark.parametrize(
    ("fault", "words", "stride"),
    [
        ("ctrl-c", NAIVE, 7),
        pytest.param("full disk", NAIVE, 5, marks=slow),
        pytest.param("ctrl-c", NETWORK, 4, marks=slow),
        pytest.param("full disk", NETWORK, 1, marks=slow),
    ],
)
def test_a_run_that_is_stopped_says_what_to_do_and_can_go_on(command, out, fault, words, stride):
    command(*words)
    (unbroken,) = finished(out)
    for when in itertools.count(0, stride):
        output_dir = out.with_name(f"stopped-{when}")

        def strike(moment, when=when):
            if moment == when and fault == "ctrl-c":
                raise KeyboardInterrupt
            if moment == when:
                fill()

        with disk() as fill, before_each_change(output_dir, strike) as moments:
            status, printed, messages = command(*words, into=output_dir)
        if when >= len(moments):
            break
        last = messages.splitlines()[-1]
        assert "Traceback" not in messages
        if fault == "ctrl-c":
            assert status == 130 and "same command" in last
        else:
            assert "space" in last and bool(printed) == (status == 0) == bool(finished(output_dir))
        assert not drafts(output_dir)
        assert_recovers(command, words, output_dir, unbroken.metrics["crps"])


def test_a_full_disk_stops_a_forced_run_before_it_touches_the_result(command, out):
    command(*NAIVE)
    (first,) = finished(out)
    with disk() as fill:
        fill(2000)
        status, _, message = command(*NAIVE, "force=true")
    assert status and "Free some space" in message and not drafts(out)
    assert [(run.folder, run.metrics) for run in finished(out)] == [(first.folder, first.metrics)]


def test_report_logs_what_had_finished_and_marks_what_had_not(command, out):
    left = as_a_kill_leaves_it(command, NAIVE, out)
    shutil.rmtree(out)
    done = next(output_dir for output_dir in left if finished(output_dir))
    dead = left[left.index(done) - 1]
    assert statuses(dead) == statuses(done) == ["RUNNING"]
    assert "No run has finished" in command("report", into=dead)[2] and statuses(dead) == ["KILLED"]
    assert "random_walk" in command("report", into=done)[1] and statuses(done) == ["FINISHED"]


def test_half_a_table_in_the_store_is_replaced(command, out, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(MlflowClient, "set_terminated", lambda *_: None)
        command(*NAIVE)
    (table,) = out.glob("artifacts/*/artifacts/tables/per_step.json")
    table.write_bytes(table.read_bytes()[:30])
    command(*NAIVE)
    assert len(json.loads(table.read_bytes())["data"]) == 4
    client, (record,) = Store(out).client, records(out)
    assert len(client.load_table(record.info.experiment_id, "tables/per_step.json")) == 4


def test_a_folder_that_is_taken_over_keeps_nothing_of_the_dead_run(command, tmp_path):
    single_steps = ["train", "model=random_walk", "task=single_target", "dataset.steps=200"]
    command(*single_steps, f"run_dir={tmp_path / 'mine'}")
    (tmp_path / "mine/metrics.json").unlink()
    assert (tmp_path / "mine/plots/curves.png").exists()
    assert "Taking over" in command(*NAIVE, "seed=1", f"run_dir={tmp_path / 'mine'}")[2]
    assert not (tmp_path / "mine/plots/curves.png").exists()
