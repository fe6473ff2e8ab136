"""Real signals. A kill or Ctrl-C in training is in tests/cli."""

import os
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from functools import partial

import psutil
import pytest
from mishaps import COMMAND, NAIVE, NETWORK, finished, statuses

from jointcast._internal.interrupts import interruptible

PARALLEL = [*NETWORK, "-m", "seed=0,1", "train.steps=100000", "train.checks=10000", "hydra/launcher=parallel"]
PARALLEL += ["hydra.launcher.n_jobs=2"]


@contextmanager
def in_training(words):
    """The command with a process group of its own, as in a terminal."""
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job inherits "ignore"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, *words], **pipes, preexec_fn=heed_ctrl_c, start_new_session=True) as process:
        try:
            next(line for line in process.stderr if line.startswith("step "))
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def test_an_interrupt_that_a_library_turns_into_an_error_is_still_one():
    with pytest.raises(KeyboardInterrupt), interruptible():
        try:
            signal.raise_signal(signal.SIGTERM)
        except KeyboardInterrupt:
            raise ImportError("numpy failed to import") from None
    with pytest.raises(ImportError), interruptible():
        raise ImportError


def test_an_interrupt_in_a_finaliser_is_not_lost():
    class Garbage:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    with pytest.raises(KeyboardInterrupt), interruptible():
        Garbage()
        for _ in range(1000):
            time.sleep(0.01)


def test_sigterm_outside_training_ends_a_run_as_ctrl_c_does(command, out, monkeypatch):
    def terminate(*_):
        assert callable(signal.getsignal(signal.SIGTERM))  # or the tests themselves would end
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr("jointcast.plots.figures.draw_calibration", terminate)
    assert command(*NAIVE)[0] == 130 and statuses(out) == ["KILLED"] and not finished(out)


@pytest.mark.slow
def test_ctrl_c_stops_every_worker_of_a_sweep(command, out):
    with in_training([*PARALLEL, f"output_dir={out}"]) as process:
        os.killpg(process.pid, signal.SIGINT)
        _, messages = process.communicate()
    assert process.returncode == 130 and "Traceback" not in messages and "same command" in messages
    assert "No run has finished" in command("report")[2]
    assert set(statuses(out)) == {"KILLED"} and not finished(out)


@pytest.mark.slow
def test_a_worker_that_is_killed_ends_the_sweep_with_a_table(out):
    with in_training([*PARALLEL, f"output_dir={out}"]) as process:
        workers = [each for each in psutil.Process(process.pid).children() if "LokyProcess" in " ".join(each.cmdline())]
        workers[0].kill()
        table, messages = process.communicate()
    assert process.returncode == 1 and "Traceback" not in messages and "The launcher stopped" in messages
    assert "The same command resumes it" in table and "FINISHED" not in statuses(out)
