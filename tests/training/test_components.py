"""Lightning's callbacks and loggers, and torch's optimisers and schedulers, by `_target_`."""

import sys

import pandas as pd
import pytest
import torch
from support import demo_values, task_of
from tiny import trained, weights

from jointcast.errors import UserError
from jointcast.pipeline import network as network_forecaster


def callback(name, **settings):
    return {"_target_": f"pytorch_lightning.callbacks.{name}", **settings}


def csv_logger(folder):
    return [{"_target_": "pytorch_lightning.loggers.CSVLogger", "save_dir": str(folder), "name": "", "version": ""}]


def stop_at(step):
    def report(points):
        if points[-1][1] == step:
            raise KeyboardInterrupt

    return report


@pytest.fixture
def scores(monkeypatch):
    """The score of each check, in turn."""
    queue = []
    monkeypatch.setattr(network_forecaster, "validation_crps", lambda *_: queue.pop(0))
    return queue


def test_stock_callbacks_and_loggers_see_both_metrics(tmp_path, scores):
    scores += [3.0, 1.0, 2.0, 0.0]
    callbacks = [
        callback("EarlyStopping", monitor="check_crps", patience=1),
        callback("EarlyStopping", monitor="train_loss", patience=9, check_on_train_epoch_end=False),
        callback("ModelCheckpoint", monitor="check_crps", dirpath=str(tmp_path), filename="{step}"),
    ]
    assert trained({"patience": 5}, {"callbacks": callbacks, "logger": csv_logger(tmp_path)}).passes == 9
    assert [path.name for path in tmp_path.glob("*.ckpt")] == ["step=6.ckpt"]
    logged = pd.read_csv(tmp_path / "metrics.csv")
    assert logged["check_crps"].dropna().tolist() == [3, 1, 2] and logged["train_loss"].count() == 3


def test_without_a_validation_span_there_is_only_the_loss():
    task = task_of(demo_values(), horizon=6, windows=2, validation_steps=0)
    stop = callback("EarlyStopping", monitor="train_loss", stopping_threshold=1e9)
    assert trained({"patience": 1}, {"callbacks": [stop]}, task).passes == 3
    with pytest.raises(UserError, match="not logged"):
        trained(None, {"callbacks": [callback("EarlyStopping", monitor="check_crps")]}, task)


def test_patience_survives_an_interruption_and_a_stopped_fit_stays_stopped(tmp_path, scores):
    scores += [1.0, 2.0, 2.0, 2.0, 0.0]
    train = {"patience": 2}
    with pytest.raises(KeyboardInterrupt):
        trained(train, folder=tmp_path, report=stop_at(9))
    resumed, again = (trained(train, folder=tmp_path) for _ in range(2))
    assert (resumed.passes, again.passes) == (3, 0) and weights(resumed) == weights(again)


@pytest.mark.parametrize(
    "train",
    [
        {"decay": "one_cycle"},
        {"scheduler": {"_target_": "torch.optim.lr_scheduler.StepLR", "step_size": 4}, "averaging": 0.5},
        {"scheduler": {"_target_": "torch.optim.lr_scheduler.ReduceLROnPlateau", "patience": 0, "threshold": 0.9}},
        {"optimizer": {"_target_": "torch.optim.SGD", "momentum": 0.9}},
    ],
)
def test_each_changes_the_fit_and_resumes_exactly(train, tmp_path):
    task = task_of(demo_values(), horizon=6, windows=2, validation_steps=0 if "optimizer" in train else None)
    with pytest.raises(KeyboardInterrupt):
        trained(train, task=task, folder=tmp_path, report=stop_at(9))
    resumed = trained(train, task=task, folder=tmp_path)
    assert resumed.passes == 6
    assert weights(resumed) == weights(trained(train, task=task)) != weights(trained({"decay": "constant"}, task=task))


def test_one_cycle_peaks_at_the_learning_rate(monkeypatch):
    rates, step = [], torch.optim.SGD.step
    monkeypatch.setattr(
        torch.optim.SGD, "step", lambda own, **given: rates.append(own.param_groups[0]["lr"]) or step(own, **given)
    )
    trained({"steps": 10, "lr": 0.5, "decay": "one_cycle", "optimizer": {"_target_": "torch.optim.SGD"}})
    assert [rates[0], rates[2], rates[9]] == pytest.approx([0.5 / 25, 0.5, 0.5 / 25e4])


@pytest.mark.parametrize(
    ("train", "trainer", "words"),
    [
        ({"optimizer": {"_target_": "torch.optim.Adan"}}, {}, "train.optimizer: torch.optim.Adan cannot be imported"),
        ({"scheduler": {"_target_": "torch.optim.lr_scheduler.StepLR"}}, {}, "cannot be built: .*step_size"),
        ({}, {"callbacks": [{"_target_": "torch.nn.ReLU"}]}, "is not a Callback"),
    ],
)
def test_a_wrong_target_is_named(train, trainer, words):
    with pytest.raises(UserError, match=words):
        trained(train, trainer)


def test_a_terminal_gets_a_bar_on_standard_error(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    trained()
    printed = capsys.readouterr()
    assert not printed.out and "/12" in printed.err and "check_crps" in printed.err
