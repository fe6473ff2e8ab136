"""What can be known of a GPU without one: that no training step waits for it, and that Apple's has every operation."""

import functools
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
import torchgen
import yaml
from support import config_of, demo_values, task_of, unwrapped

from jointcast._internal.registry import registered
from jointcast.config.compose import choices
from jointcast.experiments.folds import nan_allowed
from jointcast.nn import network as interface
from jointcast.nn.network import Batch, Future, Network
from jointcast.nn.tracing import Trace, why_not_capturable
from jointcast.pipeline.build import build_forecaster

# Torch calls these only on the devices that have them.
CPU_KERNELS = ("mkldnn_", "_scaled_dot_product_flash_attention_for_cpu", "_transformer_encoder_layer_fwd")


def networks():
    """Each network's class once, in both recipes."""
    names = {config_of(f"model={name}")["model"]["name"]: name for name in reversed(choices("model"))}
    names = {name for kind, name in names.items() if issubclass(registered(kind), Network)}
    names |= {"mrn_sa", "transformer_maf", "lstm_realnvp", "vec_lstm_lowrank_copula"}
    quick = ("manf", "vmf", "tlae", "mrn_sa", "shared_net", "transformer_maf", "dlinear")
    return [
        pytest.param((name, recipe), marks=[pytest.mark.slow] * (name not in quick))
        for name in sorted(names)
        for recipe in ("tuned", "paper")
    ]


@functools.cache
def native_functions():
    text = (Path(torchgen.__file__).parent / "packaged/ATen/native/native_functions.yaml").read_text()
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    return {entry["func"].partition("(")[0]: entry for entry in yaml.load(text, loader)}


def runs_on_mps(operation):
    entry = native_functions().get(operation, {})
    if "structured_delegate" in entry and runs_on_mps(entry["structured_delegate"]):
        return True
    keys = {key for keys in entry.get("dispatch", {}) for key in keys.split(", ")}
    everywhere = any(key.startswith("Composite") for key in keys) or not (keys or "structured_delegate" in entry)
    return "MPS" in keys or everywhere or operation.startswith(CPU_KERNELS)


@pytest.fixture(scope="module", params=networks(), ids="-".join)
def network(request):
    name, recipe = request.param
    problem = task_of(demo_values(), horizon=4, windows=2, known="s0").problem
    forecaster = build_forecaster(config_of(f"model={name}", f"recipe={recipe}")["model"], problem)
    network = unwrapped(forecaster).network
    network.prepare(*windows_for(network))
    return network


def windows_for(network, steps=None, seen=0.8):
    problem, rng, steps = network.problem, np.random.default_rng(0), steps or network.future
    series = problem.series if network.joint else 2 + network.reads_cross_section

    def with_gaps(*shape):
        observed = torch.tensor(rng.random((4, *shape)) < seen)
        return torch.randn(4, *shape) * observed, observed

    calendars = (torch.rand(4, length, problem.calendar_features) for length in (network.past, steps))
    marks, ids = torch.ones(2, 4, 1, series), torch.zeros(4, dtype=torch.long)
    shapes = {("known", "past"): (network.past,), ("known",): (steps,), ("static",): ()}
    covariates = (torch.randn(4, *length, series, problem.width(*roles)) for roles, length in shapes.items())
    batch = Batch(*with_gaps(network.past, series), *calendars, *with_gaps(steps, 1), *marks, ids, *covariates)
    return batch, Future(*with_gaps(steps, network.target_count))


def test_a_step_is_the_same_on_any_batch_and_needs_no_host(network, request):
    batches = [windows_for(network, seen=share) for share in (0.8, 0.8, 1.0)]
    with nan_allowed():
        reason = why_not_capturable(network.train(), network.loss, batches)
    if "autoformer" in request.node.name:
        assert "reads from the device" in reason  # the library's auto-correlation reads its delays
    elif reason and hasattr(getattr(network, "inner", network), "architecture"):
        pytest.skip(f"with this version of transformers, {reason}")
    else:
        assert reason is None


@pytest.mark.skipif(torch.__version__ < "2.13", reason="on a Mac we require torch 2.13")
@pytest.mark.slow
def test_every_operation_has_a_kernel_for_apples_gpus(network):
    training, sampling = windows_for(network), windows_for(network, network.problem.horizon)[0]
    with Trace([]) as trace:
        network.train().loss(*training).backward()
        with torch.no_grad():
            network.eval().sample(sampling, 3)
    assert sorted(name for name in dict(trace.operations) if not runs_on_mps(name)) == []


def test_a_step_in_mixed_precision_has_finite_gradients(network, monkeypatch):
    monkeypatch.setattr(torch.backends.mkldnn, "enabled", False)  # as a fit does, without bfloat16 instructions
    network.train().zero_grad()
    with torch.autocast("cpu", torch.bfloat16):
        loss = network.loss(*windows_for(network))
    loss.backward()
    gradients = [each.grad for each in network.parameters() if each.grad is not None]
    assert gradients and all(each.isfinite().all() for each in (loss, *gradients))


def test_the_checks_see_what_they_are_meant_to():
    assert not runs_on_mps("special_ndtri") and runs_on_mps("add.Tensor")
    assert not interface.complete(torch.ones(3, dtype=torch.bool, device="meta"))


def checked_on_a_gpu_if_any(script):
    path = Path(__file__).parents[2] / "scripts" / "bench" / script
    command = [sys.executable, path, "dataset.steps=400", "train.steps=4", "--models", "manf", "lstm_maf"]
    environment = os.environ | {"CUDA_VISIBLE_DEVICES": os.environ["HIDDEN_GPUS"]}
    done = subprocess.run(
        command + ["--only=proof"] * ("graphs" in script), capture_output=True, text=True, env=environment
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_check_of_devices_has_a_row_for_each_precision():
    printed = checked_on_a_gpu_if_any("devices.py")
    assert printed.count("| 32-true |") == printed.count("| bf16-mixed |") == 2


@pytest.mark.slow
def test_graphs_and_packs_change_no_weight():
    printed = checked_on_a_gpu_if_any("graphs.py")
    assert printed.count("| 0 | 0 |") == 2
    assert printed.count("| yes |") == 2 or "no GPU" in printed or "Apple" in printed
