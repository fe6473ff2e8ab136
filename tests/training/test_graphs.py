"""A captured step against a plain one, with a stand-in that freezes Python's decisions as a CUDA graph does."""

import logging
import random
import re

import numpy as np
import pytest
import torch
from demand import demand_panel, demand_task
from replay import ReplayingLane, as_on_a_gpu
from support import config_of, unwrapped
from tiny import Tiny, trained, weights

from jointcast._internal.registry import registered
from jointcast.config.compose import choices
from jointcast.experiments.folds import nan_allowed
from jointcast.nn.network import Network
from jointcast.pipeline.build import build_forecaster
from jointcast.testing import check_model
from jointcast.training import step
from jointcast.training.plan import Hardware, Plan, Schedule

PLAIN = {"graphs": False}


class Steady(Tiny):
    capturable = True

    def __init__(self, problem, *, passes: int = 1):
        super().__init__(problem)
        self.max_windows, self.norm = 4 // passes, torch.nn.BatchNorm1d(8)

    def loss(self, batch, future):
        batch = batch._replace(past_values=self.norm(batch.past_values))
        error = (self.sample(batch, 1)[:, 0] - future.values) * future.observed
        self.log("bias", error.mean())
        return self.spoiled((error**2).mean(), future)

    def spoiled(self, loss, future):
        return loss


def spoiled_by(spoil):
    return type("Spoiled", (Steady,), {"spoiled": spoil})


def counting(self, loss, future):
    self.passes += 1
    return loss * (self.passes > 1000)


def replacing_a_buffer(self, loss, future):
    self.norm.running_mean = self.norm.running_mean * 0.5
    return loss


FROZEN = {
    "changes `passes` in Python": counting,
    "changes `norm.running_mean`": replacing_a_buffer,
    "state of `random`": lambda self, loss, future: loss * (random.random() < 2),
    "state of `numpy.random`": lambda self, loss, future: loss * np.random.rand(),  # noqa: NPY002
    "constants differ": lambda self, loss, future: loss * np.random.default_rng().random(),
    "reads from the device ._local_scalar": lambda self, loss, future: loss if future.observed.any() else 0 * loss,
    "reads from the device .index": lambda self, loss, future: loss + future.values[future.observed].sum(),
    "reads from the device .numpy": lambda self, loss, future: loss + future.values.numpy().size,
    "torch.arange without a device": lambda self, loss, future: loss + torch.arange(3).sum(),
    "from the host .new_tensor": lambda self, loss, future: loss * loss.new_tensor(0.5),
    "from the host .one of the shape": lambda self, loss, future: loss + future.values[:, [0, 2]].sum(),
}


@pytest.fixture(autouse=True)
def gpu(monkeypatch):
    as_on_a_gpu(monkeypatch)


@pytest.mark.parametrize(
    ("train", "passes"),
    [
        ({"averaging": 0.5, "max_grad_norm": 0.5, "weight_decay": 0.1}, 1),
        ({"decay": "steps"}, 2),
        ({"decay": "one_cycle", "averaging": 0.5}, 1),
        ({"optimizer": {"_target_": "torch.optim.RMSprop"}}, 1),
    ],
)
def test_a_replayed_fit_has_the_plain_ones_weights_and_curves(train, passes):
    curves = [], []
    replayed = trained(train, kind=Steady, passes=passes, report=curves[0].extend)
    assert ReplayingLane.replays == 12
    plain = trained(train, PLAIN, kind=Steady, passes=passes, report=curves[1].extend)
    assert ReplayingLane.replays == 12
    torch.testing.assert_close(replayed.state_dict(), plain.state_dict(), rtol=0, atol=0)
    assert curves[0] == curves[1] and len({value for name, _, value in curves[0] if name == "bias"}) == 12


def test_a_replayed_step_that_is_not_finite_is_skipped():
    kind = spoiled_by(lambda self, loss, future: loss / (future.values[0, 0, 0] < 0))
    points = []
    replayed = weights(trained(kind=kind, report=points.extend))
    assert 0 < sum(name == "train_loss" for name, _, _ in points) < 12 == ReplayingLane.replays
    assert replayed == weights(trained(None, PLAIN, kind=kind)) and np.isfinite(replayed).all()


def test_a_replayed_fit_resumes_exactly(tmp_path):
    def stop(points):
        if points[-1][1] == 9:
            raise KeyboardInterrupt

    train = {"averaging": 0.5}
    with pytest.raises(KeyboardInterrupt):
        trained(train, kind=Steady, folder=tmp_path, report=stop)
    assert weights(trained(train, kind=Steady, folder=tmp_path)) == weights(trained(train, PLAIN, kind=Steady))
    assert ReplayingLane.replays == 9 + 6


def test_a_plugin_is_captured_only_if_it_says_so_and_is(caplog):
    caplog.set_level(logging.INFO, "jointcast")
    trained()
    trained(kind=spoiled_by(FROZEN["constants differ"]))
    assert "Tiny does not set capturable" in caplog.text and "constants differ" in caplog.text
    assert ReplayingLane.replays == 0


def test_the_stand_in_freezes_what_a_graph_would(monkeypatch):
    def annealed(self, loss, future):
        self.passes += 1
        return loss * min(1, self.passes / 10)

    monkeypatch.setattr(step, "why_not_capturable", lambda *_: None)
    kind = spoiled_by(annealed)
    assert weights(trained(kind=kind)) != weights(trained(None, PLAIN, kind=kind))


@pytest.mark.parametrize("words", FROZEN)
def test_what_a_graph_would_freeze_is_named(words, caplog):
    caplog.set_level(logging.INFO, "jointcast")
    trained({"steps": 1}, kind=spoiled_by(FROZEN[words]))
    assert re.search(f"not captured.*{words}", caplog.text) and ReplayingLane.replays == 0


@pytest.mark.slow
def test_check_model_holds_a_plugin_to_its_word(forget):
    check_model(Steady)
    with pytest.raises(AssertionError, match="capturable = True, but it changes `passes`"):
        check_model(spoiled_by(counting))


def every_network():
    names = [
        name
        for name in choices("model")
        if issubclass(registered(config_of(f"model={name}")["model"]["name"]), Network)
    ]
    cases = [(name, recipe) for name in names if name != "autoformer" for recipe in ("tuned", "paper")]
    return [pytest.param(*case, marks=[pytest.mark.slow] * (case != ("shared_net", "tuned"))) for case in cases]


@pytest.mark.parametrize(("name", "recipe"), every_network())
def test_every_network_trains_replayed_as_it_does_plain(name, recipe, caplog):
    """With gaps, and with inputs of each role."""
    caplog.set_level(logging.INFO, "jointcast")
    panel = demand_panel(items=3, days=120)
    panel.values[np.random.default_rng(0).random(panel.values.shape) < 0.1] = np.nan
    task = demand_task(panel, horizon=3, validation_steps=0)

    def state(graphs):
        model = config_of(f"model={name}", f"recipe={recipe}")["model"]
        forecaster = unwrapped(build_forecaster(model, task.problem))
        with nan_allowed():
            forecaster.fit(
                task.training_data(), Plan(Schedule(steps=3, checks=1, batch_size=2), Hardware(graphs=graphs))
            )
        return forecaster.network.state_dict()

    replayed = state("auto")
    assert ReplayingLane.replays == 3, caplog.text
    torch.testing.assert_close(replayed, state(False), rtol=1e-4, atol=1e-6)
