"""What training does on a GPU, as far as a CPU can show it."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import pytorch_lightning as pl
import torch
from demand import demand_panel, demand_task
from pytorch_lightning.plugins import MixedPrecision
from support import demo_values, task_of
from tiny import ALONE, Tiny, trained, weights
from torch.overrides import TorchFunctionMode

from jointcast.data.covariates import Covariate
from jointcast.errors import JointcastError
from jointcast.pipeline.cross_section import _CrossSectionBatches
from jointcast.tasks.covariates import ROLES
from jointcast.training import arithmetic, batches, guard
from jointcast.training.batches import Standardiser, TrainingBatches

NAN = float("nan")


@pytest.fixture
def as_on_a_gpu(monkeypatch):
    def switch():
        monkeypatch.setattr(guard, "is_host", lambda device: False)
        monkeypatch.setattr(batches, "fits_on", lambda device, windows: True)

    return switch


class Reads(TorchFunctionMode):
    """Counts the calls that would wait for a GPU."""

    NAMES = ("item", "tolist", "numpy", "cpu", "nonzero", "__bool__", "__int__", "__float__", "__index__", "__array__")
    count = 0

    def __torch_function__(self, func, types, args=(), kwargs=None):
        self.count += getattr(func, "__name__", "") in self.NAMES
        return func(*args, **kwargs or {})


def reads_of(steps):
    with Reads() as reads:
        trained({"steps": steps, "checks": 1, "averaging": 0.5, "patience": 2})
    return reads.count


def test_a_step_reads_nothing_back_from_the_device(as_on_a_gpu):
    assert reads_of(12) > reads_of(4)  # the host's own way is seen
    as_on_a_gpu()
    assert reads_of(12) == reads_of(4)


def test_masks_clip_and_skip_as_branches_do(as_on_a_gpu):
    settings = {"train": {"max_grad_norm": 0.5}, "spoil": lambda number, loss: loss * (NAN if number in (1, 5) else 1)}
    on_the_host = weights(trained(**settings))
    as_on_a_gpu()
    assert weights(trained(**settings)) == on_the_host
    settings["train"]["optimizer"] = {"_target_": "torch.optim.RMSprop"}
    assert np.isfinite(weights(trained(**settings))).all()
    with pytest.raises(JointcastError, match="not been finite since step 5"):
        trained(spoil=lambda number, loss: loss * (NAN if number >= 5 else 1))


@pytest.mark.parametrize(
    ("kind", "joint"), [(TrainingBatches, True), (TrainingBatches, False), (_CrossSectionBatches, False)]
)
@pytest.mark.parametrize("clock_changes", [False, True])
def test_windows_gathered_on_the_device_are_the_same(kind, joint, clock_changes, as_on_a_gpu):
    values = demo_values(series=4)
    values[np.random.default_rng(0).random(values.shape) < 0.2] = np.nan
    task = task_of(values, breaks=(15, 90), horizon=6, windows=2, known=["s1"], hide_inputs=0.1)
    network, data = Tiny(task.problem), task.training_data()
    network.joint = joint
    if clock_changes:
        rows = np.arange(len(values))
        data = replace(data, windows=replace(data.windows, clock_shifts=((rows >= 40) & (rows < 70)).astype(int)))
    plain = kind(network, data, Standardiser(*data.moments))
    as_on_a_gpu()
    expected, given = (each.draw(500, np.random.default_rng(0)) for each in (plain, plain.on(torch.device("cpu"))))
    torch.testing.assert_close(given, expected, rtol=0, atol=0)
    without_values = plain.on(torch.device("meta")).draw(2, np.random.default_rng(0))
    assert all(tensor.is_meta for part in without_values for tensor in part)


@pytest.mark.parametrize("joint", [True, False])
def test_covariates_gathered_on_the_device_are_the_same(joint, as_on_a_gpu):
    panel, rng = demand_panel(items=4, days=60), np.random.default_rng(0)
    shared = np.where(rng.random((60, 1)) < 0.2, np.nan, rng.integers(3, size=(60, 1)))
    panel = replace(panel, breaks=(15,), covariates=panel.covariates | {"event": Covariate(shared, ("a", "b", "c"))})
    task = demand_task(panel, known=["promo", "event", "s1"], horizon=3)
    network, data = Tiny(task.problem), task.training_data()
    network.joint, network.reads = joint, ROLES
    plain = TrainingBatches(network, data, Standardiser(*data.moments, task.problem.covariates))
    as_on_a_gpu()
    expected, given = (each.draw(200, np.random.default_rng(0)) for each in (plain, plain.on(torch.device("cpu"))))
    torch.testing.assert_close(given, expected, rtol=0, atol=0)
    assert [each.shape[-1] for each in given[0][-3:]] == [5, 4, 3]


def test_a_gradient_scalers_overflows_are_no_bad_steps(monkeypatch):
    trainer, scalers = pl.Trainer, []

    def with_scaler(*, precision, plugins, **rest):
        scalers.append(torch.amp.GradScaler("cpu", init_scale=2.0**45))
        return trainer(plugins=[*plugins, MixedPrecision("16-mixed", "cpu", scalers[-1])], **rest)

    monkeypatch.setattr(pl, "Trainer", with_scaler)
    untrained = weights(trained({"steps": 0}))
    after = weights(trained({"steps": 40}, ALONE))
    assert scalers[0].get_scale() < 2.0 ** (45 - guard.MAX_BAD_STEPS)
    assert after != untrained and np.isfinite(after).all()
    with pytest.raises(JointcastError, match="overflows float16 at any scale"):
        trained({"steps": 60}, ALONE, spoil=lambda number, loss: loss + (0 * loss).sqrt())


def test_tf32_and_determinism_hold_only_inside():
    flags = torch.backends.cudnn, torch.backends.cuda.matmul
    before = [each.allow_tf32 for each in flags]
    for allowed in (False, True):
        with arithmetic.tf32(allowed, torch.device("cuda")):
            assert [each.allow_tf32 for each in flags] == [allowed, allowed]
    seen = set()
    trained(
        trainer={"deterministic": True},
        spoil=lambda _, loss: seen.add(torch.are_deterministic_algorithms_enabled()) or loss,
    )
    assert seen == {True} and not torch.are_deterministic_algorithms_enabled()
    assert [each.allow_tf32 for each in flags] == before


@pytest.mark.parametrize("recurrent", [torch.nn.LSTM, torch.nn.GRU, torch.nn.RNN])
def test_without_bfloat16_instructions_onednn_is_left_out(recurrent, monkeypatch, caplog):
    monkeypatch.setattr(arithmetic, "_has_bfloat16", lambda: False)
    seen = set()
    network = trained(
        {"steps": 2},
        {"precision": "bf16-mixed"},
        recurrent=recurrent,
        spoil=lambda _, loss: seen.add(torch.backends.mkldnn.enabled) or loss,
    )
    assert seen == {False} and torch.backends.mkldnn.enabled and np.isfinite(weights(network)).all()
    assert "several times slower" in caplog.text


@pytest.mark.slow
def test_an_lstm_trains_in_bfloat16_on_a_processor_without_it():
    code = "import tiny, torch; tiny.trained({'steps': 2}, {'precision': 'bf16-mixed'}, recurrent=torch.nn.LSTM)"
    environment = os.environ | {"ONEDNN_MAX_CPU_ISA": "AVX2"}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=Path(__file__).parents[1], env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
