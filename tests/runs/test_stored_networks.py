"""Every kind of network that a release stored gives the same seeded forecast. See tests/stored_networks.py."""

import json
import tarfile

import numpy as np
import pytest
import torch
from stored_networks import ARCHIVES, seeded_forecast


def stored_runs():
    for archive in sorted(ARCHIVES.glob("*.tar.xz")):
        with tarfile.open(archive) as tar:
            names = sorted({name.partition("/")[0] for name in tar.getnames()})
        yield from (f"{archive.name.removesuffix('.tar.xz')}/{name}" for name in names)


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("networks")
    for archive in ARCHIVES.glob("*.tar.xz"):
        with tarfile.open(archive) as tar:
            tar.extractall(root / archive.name.removesuffix(".tar.xz"), filter="data")
    return root


def largest_change(folder):
    """In units of the samples' spread."""
    then = np.array(json.loads((folder / "expected.json").read_text()))
    return np.abs(seeded_forecast(folder) - then).max() / then.std(1).mean()


@pytest.mark.parametrize("run", list(stored_runs()))
def test_a_stored_network_forecasts_as_it_did_and_needs_its_weights_for_that(root, run, monkeypatch):
    assert largest_change(root / run) < 0.005

    def without_weights(module, state, load=torch.nn.Module.load_state_dict):
        return load(module, state | {name: weight.detach() for name, weight in module.named_parameters()})

    monkeypatch.setattr(torch.nn.Module, "load_state_dict", without_weights)
    assert largest_change(root / run) > 0.05
