"""What helps to develop a model: named losses, one batch, a profile, a batch to look at, and a warm start."""

import logging

import numpy as np
import pandas as pd
import pytest
import pytorch_lightning as pl
import torch
from support import demo_values
from tiny import Tiny, trained

import jointcast
from jointcast.errors import UserError
from jointcast.testing import example_batch

DRIFT = ["plugins=[drift.py]", "model.context=24", "task.windows=2", "train.steps=60", "train.lr=0.02", "refit=false"]


class Named(Tiny):
    def __init__(self, problem, *, width: int = 4):
        super().__init__(problem)

    def loss(self, batch, future):
        loss = super().loss(batch, future)
        self.log("mse", loss)
        self.log("weights/twice", 2 * loss)
        self.log("passes", self.passes)
        return loss


class Noting(pl.Callback):
    def on_train_batch_end(self, trainer, module, *_):
        module.log("noted", float(trainer.global_step))


def frame_of(values, start="2024-01-01"):
    return pd.DataFrame(values, pd.date_range(start, periods=len(values), freq="h"), ["a", "b", "c"])


def curve(points, name):
    return {step: value for own, step, value in points if own == name}


def test_named_numbers_and_a_callbacks_become_curves():
    points = []
    trained(None, {"callbacks": [{"_target_": f"{__name__}.Noting"}]}, kind=Named, report=points.extend)
    assert curve(points, "passes") == {step: step for step in range(1, 13)}
    assert curve(points, "noted") == {step: step for step in (3, 6, 9, 12)}
    assert curve(points, "weights/twice") == {step: 2 * loss for step, loss in curve(points, "train_loss").items()}


@pytest.mark.parametrize(("name", "value", "words"), [("kl[0]", 1.0, "a name is"), ("kl", torch.ones(2), "one number")])
def test_what_cannot_be_logged_is_named(name, value, words):
    with pytest.raises(UserError, match=words):
        trained({"steps": 0}).log(name, value)


def test_overfitting_sees_one_batch_and_keeps_the_last_weights():
    class Seeing(Tiny):
        def loss(self, batch, future):
            seen.add(float(future.values.sum()))
            return super().loss(batch, future)

    seen, points = set(), []
    trained({"steps": 60, "lr": 0.1}, {"overfit": True}, kind=Seeing, report=points.extend)
    losses = list(curve(points, "train_loss").values())
    assert len(seen) == 1 and losses[-1] < losses[0] / 3 and not curve(points, "check_crps")


@pytest.mark.parametrize(
    ("kind", "words"), [("simple", "training_step"), pytest.param("pytorch", "aten::", marks=pytest.mark.slow)]
)
def test_a_profile_is_printed_and_kept(kind, words, tmp_path, caplog):
    caplog.set_level(logging.INFO, "jointcast")
    trained(None, {"profiler": kind}, folder=tmp_path)
    assert words in caplog.text and words in (tmp_path / "fit-profile.txt").read_text()


def test_one_call_gives_a_batch_that_the_loss_takes():
    network, batch, future = example_batch("drift", frame_of(demo_values()), [*DRIFT, "task.horizon=6"])
    assert batch.past_values.shape == (64, 24, 1) and future.values.shape == (64, 6, 1)
    assert network.loss(batch, future).requires_grad
    with pytest.raises(UserError, match="not a network"):
        example_batch("last_value")


@pytest.mark.slow
def test_named_losses_and_the_count_of_weights_reach_mlflow():
    from jointcast.tracking.store import Store

    run = jointcast.train(frame_of(demo_values()), model=Named, horizon=6, overrides=["budget=smoke", "task.windows=2"])
    store = Store(run.folder.parents[1], None)
    (logged,) = store.shown_runs()
    assert len(store.client.get_metric_history(logged.info.run_id, "train/mse")) == 4
    assert logged.data.metrics["mse"] == run.metrics["mse"] and logged.data.metrics["passes"] == 4
    assert logged.data.metrics["parameters"] == 3 * (4 + 16 + 4 + 4) + 6 * (4 + 1)  # a GRU's three gates, and the head


@pytest.mark.slow
def test_a_warm_start_meets_other_data_on_its_own_scale():
    def train(values, *settings, **more):
        return jointcast.train(frame_of(values, **more), model="drift", horizon=6, overrides=[*DRIFT, *settings])

    values = demo_values()
    first, untrained = train(values), train(values, "train.steps=0")
    tested = train(25 * values + 4, f"init={first.folder}", "train.steps=0")
    assert tested.metrics["mae"] == pytest.approx(25 * first.metrics["mae"], rel=1e-3)
    assert first.metrics["mae"] < untrained.metrics["mae"]
    other = train(25 * values + 4, f"init={untrained.folder}", "train.steps=0")
    assert other.metrics["mae"] == pytest.approx(25 * untrained.metrics["mae"], rel=1e-3)
    continued, cold = (
        train(values, "train.steps=2", "train.lr=1e-4", *init) for init in ([f"init={first.folder}"], [])
    )
    assert continued.metrics["mae"] < cold.metrics["mae"]

    for given, settings, words in (
        (values, ["model.context=12"], "Give model.context=24"),
        (values, ["task.windows=6"], "test windows here"),
        (values[:-20], [], "test windows here"),
        (values, ["init=nowhere"], "not the folder of a finished run"),
    ):
        with pytest.raises(UserError, match=words):
            train(given, f"init={first.folder}", *settings)
    with pytest.raises(UserError, match="Add model=drift"):
        jointcast.train(frame_of(values), model="last_value", overrides=[f"init={first.folder}"])
    assert np.isfinite(train(values[48:], f"init={first.folder}", start="2024-01-03").metrics["crps"])
