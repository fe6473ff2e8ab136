"""A loss that turns NaN, Ctrl-C in validation, and two identical commands at once."""

import subprocess
from contextlib import ExitStack
from unittest.mock import Mock

import pytest
from mishaps import COMMAND, NETWORK, SMALL, finished, records, statuses
from support import config_of, demo_values, task_of, unwrapped

from jointcast._internal.registry import registered
from jointcast.config.compose import choices
from jointcast.nn.network import Network
from jointcast.pipeline.build import build_forecaster
from jointcast.tracking.record import catch_up
from jointcast.tracking.store import Store

NETWORKS = {config_of(f"model={model}")["model"]["name"]: model for model in choices("model")}
MANF = type(unwrapped(build_forecaster(config_of("model=manf")["model"], task_of(demo_values()).problem)).network)


def test_a_loss_that_turns_nan_fails_the_run_everywhere(command, out, monkeypatch):
    loss, calls = MANF.loss, iter(range(100))
    monkeypatch.setattr(MANF, "loss", lambda *given: loss(*given) * (1 if next(calls) < 2 else float("nan")))
    for _ in range(2):  # the second time from the checkpoint
        status, printed, messages = command(*NETWORK)
        assert (status, printed) == (1, "") and "not been finite since step 3. Try a lower train.lr" in messages
    (record,) = records(out)
    assert record.info.status == "FAILED" and "step 3" in record.data.tags["error"] and not finished(out)
    assert "No run has finished" in command("report")[2]


@pytest.mark.slow
@pytest.mark.parametrize("model", [model for name, model in NETWORKS.items() if issubclass(registered(name), Network)])
def test_a_network_that_diverges_names_the_cure(command, out, model):
    status, _, messages = command("train", *SMALL, f"model={model}", "train.lr=1e30", "train.steps=8")
    assert status == 1 and "lower train.lr" in messages.splitlines()[-1]
    assert statuses(out) == ["FAILED"] and not finished(out)


def test_the_training_checkpoint_needs_no_room_in_the_temporary_folder(command, monkeypatch):
    monkeypatch.setattr("tempfile.mkstemp", Mock(side_effect=OSError(28, "No space left on device")))
    assert command(*NETWORK)[0] == 0


def test_ctrl_c_in_validation_marks_the_run_as_killed(command, out, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(MANF, "sample", Mock(side_effect=KeyboardInterrupt))
        assert command(*NETWORK)[0] == 130
    assert statuses(out) == ["KILLED"] and not finished(out)
    assert command(*NETWORK)[0] == 0 and statuses(out) == ["FINISHED"]


def test_a_run_that_is_at_work_is_not_taken_for_a_dead_one(command, out, monkeypatch):
    loss, seen = MANF.loss, []
    monkeypatch.setattr(MANF, "loss", lambda *given: catch_up(Store(out)) or seen.extend(statuses(out)) or loss(*given))
    assert command(*NETWORK)[0] == 0 and set(seen) == {"RUNNING"}


@pytest.mark.slow
def test_of_two_identical_commands_one_trains_and_both_print_its_result(out):
    with ExitStack() as stack:
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        both = [stack.enter_context(subprocess.Popen([*COMMAND, *NETWORK, f"output_dir={out}"], **pipes)) for _ in "ab"]
        (first, said), (second, also_said) = (each.communicate() for each in both)
    assert [each.returncode for each in both] == [0, 0] and first == second
    assert (said + also_said).count("step 4/4") == (said + also_said).count("finished before") == 1
    assert statuses(out) == ["FINISHED"] and len(finished(out)) == 1
