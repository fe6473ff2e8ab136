import functools
import sys

import numpy as np
import pytest
import torch
from support import config_of, demo_values, fit, samples_of, task_of
from tiny import trained, weights

from jointcast.errors import JointcastError, UserError
from jointcast.pipeline import network as network_forecaster
from jointcast.pipeline.build import build_forecaster
from jointcast.training.plan import Hardware, Plan, Schedule

SHORT = ("model=manf", "model.events=false", "model.layers=1", "train.steps=12", "train.checks=3", "train.batch_size=4")


@pytest.fixture
def task():
    return task_of(demo_values(), horizon=6, windows=2)


def stop_at(step):
    def report(points):
        if points[-1][1] == step:
            raise KeyboardInterrupt

    return report


@pytest.mark.parametrize("more", [("train.averaging=0.5", "model.dropout=0.1"), ("recipe=paper",)])
def test_a_resumed_fit_equals_an_unbroken_one(task, tmp_path, more):
    with pytest.raises(KeyboardInterrupt):
        fit(task, *SHORT, *more, folder=tmp_path, report=stop_at(8))
    points = []
    resumed = fit(task, *SHORT, *more, folder=tmp_path, report=points.extend)
    assert points[0][1] == 5
    np.testing.assert_array_equal(samples_of(resumed, task), samples_of(fit(task, *SHORT, *more), task))


def test_a_truncated_checkpoint_starts_training_again(task, tmp_path, caplog):
    expected = samples_of(fit(task, *SHORT, folder=tmp_path), task)
    (tmp_path / "training.ckpt").write_bytes((tmp_path / "training.ckpt").read_bytes()[:999])
    np.testing.assert_array_equal(samples_of(fit(task, *SHORT, folder=tmp_path), task), expected)
    assert "damaged" in caplog.text


def test_a_checkpoint_of_another_form_of_the_model_starts_training_again(tmp_path, caplog):
    expected = weights(trained(folder=tmp_path))
    checkpoint = torch.load(tmp_path / "training.ckpt")
    checkpoint["state_dict"]["network.head.bias"] = checkpoint["state_dict"].pop("network.out.bias")
    torch.save(checkpoint, tmp_path / "training.ckpt")
    assert weights(trained(folder=tmp_path)) == expected and "earlier form" in caplog.text


def test_the_weights_that_validate_best_are_kept_and_patience_ends_training(task, monkeypatch):
    scores, seen = iter([3.0, 1.0, 2.0, 2.0, 0.0]), []

    def scripted(forecaster, *_):
        seen.append(weights(forecaster.model.network))
        return next(scores)

    monkeypatch.setattr(network_forecaster, "validation_crps", scripted)
    forecaster = fit(task, *SHORT, "train.checks=6", "train.patience=2")
    assert (forecaster.model.best_step, len(seen)) == (4, 4)
    assert [weights(forecaster.model.network) == each for each in seen] == [False, True, False, False]


def test_a_loss_that_stays_non_finite_stops_and_names_the_step():
    with pytest.raises(JointcastError, match="not been finite since step 5"):
        trained(spoil=lambda number, loss: loss * (1 if number in (1, 3, 4) else float("nan")))


def test_patience_does_not_end_a_fit_that_was_never_finite():
    with pytest.raises(JointcastError, match="not been finite since step 1"):
        trained({"patience": 1}, spoil=lambda number, loss: loss * float("nan"))


def test_a_batch_too_large_for_one_pass_is_accumulated(task):
    forecaster, sizes = build_forecaster(config_of(*SHORT)["model"], task.problem), []
    network, loss = forecaster.model.network, forecaster.model.network.loss
    network.max_windows, network.loss = 4, lambda batch, future: sizes.append(len(future.values)) or loss(batch, future)
    forecaster.fit(task.training_data(), Plan(Schedule(steps=2, batch_size=10, checks=1)))
    assert (sizes, forecaster.model.best_step) == ([4, 3, 3] * 2, 2)


@pytest.mark.parametrize("model", ["manf", "vmf", "tlae"])
def test_mixed_precision(task, model):
    forecaster = build_forecaster(config_of(f"model={model}")["model"], task.problem)
    forecaster.fit(task.training_data(), Plan(Schedule(steps=2, checks=1), Hardware(precision="bf16-mixed")))
    assert np.isfinite(samples_of(forecaster, task)).all()


@pytest.mark.slow
def test_two_processes_each_draw_their_own_half_of_the_batch_and_resume(task, tmp_path):
    def trained(devices, **more):
        forecaster = build_forecaster(config_of(*SHORT)["model"], task.problem)
        schedule = Schedule(steps=6, batch_size=2 * devices, checks=3)
        forecaster.fit(task.training_data(), Plan(schedule, Hardware(accelerator="cpu", devices=devices), **more))
        return samples_of(forecaster, task)

    together = trained(2)
    assert not np.allclose(together, trained(1), rtol=1e-6)  # as it would be, had both drawn rank 0's windows
    with pytest.raises(KeyboardInterrupt):
        trained(2, folder=tmp_path, report=stop_at(4))
    np.testing.assert_array_equal(trained(2, folder=tmp_path), together)


def test_schedules_stretch_with_the_steps():
    assert [Schedule(steps=50, decay="steps").lr_factor(step) for step in (9, 10, 49)] == pytest.approx([1, 0.1, 1e-4])
    assert [Schedule(steps=steps).lr_factor(steps // 2) for steps in (100, 1000)] == pytest.approx([0.5, 0.5])
    every = Schedule(steps=50, decay="steps", decay_every=20)
    assert [every.lr_factor(step) for step in (19, 20, 49)] == pytest.approx([1, 0.1, 0.01])


def test_devices_are_chosen_from_what_torch_finds(monkeypatch):
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: False)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    with pytest.raises(UserError, match="finds no GPU"):
        Hardware(accelerator="gpu")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    chosen = [Hardware(), Hardware(accelerator="gpu", devices=[1]), Hardware(accelerator="cpu")]
    assert [str(hardware.device) for hardware in chosen] == ["cuda:0", "cuda:1", "cpu"]
    with pytest.raises(UserError, match="2 were found"):
        Hardware(devices=[2])


def test_compiling_without_a_compiler_is_refused_at_once(monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.raises(UserError, match="no-such-compiler was not found"):
        Hardware(compile=True)


def losses_of_a_tiny_fit(task, hardware):
    model = config_of(*SHORT, "recipe=paper", "model.dropout=0", "model.mixup=0")["model"]
    points = []
    plan = Plan(Schedule(steps=3, checks=1), hardware, report=points.extend)
    build_forecaster(model, task.problem).fit(task.training_data(), plan)
    return [value for name, _, value in points if name == "train_loss"]


@pytest.mark.slow
def test_a_traced_loss_is_one_graph_and_trains_as_the_plain_one(task, monkeypatch):
    """Without generating code, which takes minutes."""
    monkeypatch.setenv("CXX", sys.executable)
    monkeypatch.setattr(torch, "compile", functools.partial(torch.compile, backend="aot_eager", fullgraph=True))
    traced, plain = (losses_of_a_tiny_fit(task, Hardware(compile=flag)) for flag in (True, False))
    assert traced == pytest.approx(plain, rel=1e-3)


@pytest.mark.slow
def test_a_compiler_that_fails_is_explained(task, monkeypatch):
    def broken(graph, inputs):
        raise RuntimeError("no such header")

    torch.compiler.reset()
    monkeypatch.setenv("CXX", sys.executable)
    monkeypatch.setattr(torch, "compile", functools.partial(torch.compile, backend=broken))
    with pytest.raises(JointcastError, match=r"Use trainer\.compile=false"):
        losses_of_a_tiny_fit(task, Hardware(compile=True))
