"""Which weights a Chronos fit has: they are part of its name, and a stored fit forecasts with no others."""

import hashlib
import shutil
import socket

import numpy as np
import pytest
from support import config_of, demo_values, fit, samples_of, task_of

import jointcast
from jointcast.errors import UserError
from jointcast.pipeline.build import build_forecaster, fetch_weights, revision_of

NAME, FIRST, SECOND = "someone/tiny", "1" * 40, "2" * 40


@pytest.fixture
def task():
    return task_of(demo_values(), horizon=6, windows=2)


@pytest.fixture
def folder(tiny_chronos, tmp_path):
    return shutil.copytree(tiny_chronos, tmp_path / "weights")


def retrain(folder):
    """Other weights, in a file of the same size."""
    from safetensors.torch import load_file, save_file

    weights = {name: 2 * each for name, each in load_file(folder / "model.safetensors").items()}
    save_file(weights, folder / "model.safetensors", {"format": "pt"})


class Hub:
    """Stands in for the hub, whose main branch is at `main`, and fills a cache as its client does."""

    def __init__(self, weights, cache):
        self.weights, self.cache, self.main, self.downloads = weights, cache / "models--someone--tiny", FIRST, []

    def download(self, name, revision=None, **_):
        commit = revision or self.main
        self.downloads.append(commit)
        snapshot = shutil.copytree(self.weights, self.cache / "snapshots" / commit, dirs_exist_ok=True)
        if commit == SECOND:
            retrain(snapshot)
        if not revision:
            (self.cache / "refs").mkdir(exist_ok=True)
            (self.cache / "refs" / "main").write_text(commit)
        return str(snapshot)


@pytest.fixture
def hub(tiny_chronos, tmp_path, monkeypatch):
    import huggingface_hub

    hub = Hub(tiny_chronos, tmp_path)
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_CACHE", str(tmp_path))
    monkeypatch.setattr(huggingface_hub, "snapshot_download", hub.download)
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("The network was used."))
    return hub


def alone(weights):
    return "model=chronos", f"model.weights='{weights}'"


def in_a_blend(weights):
    return "model=blend", f"model.members=[last_value,{{model:chronos,weights:'{weights}'}}]"


def reopened(state, task, weights):
    forecaster = build_forecaster(config_of(*alone(weights))["model"], task.problem)
    forecaster.load_state(state)
    return forecaster


@pytest.mark.parametrize("settings", [alone, in_a_blend])
def test_the_name_follows_a_folders_weights(settings, folder):
    model = config_of(*settings(folder))["model"]
    before = revision_of(model)
    (folder / "README.md").write_text("Notes")
    (folder / "model.safetensors").touch()
    assert revision_of(model) == before
    retrain(folder)
    assert revision_of(model) != before


@pytest.mark.parametrize("settings", [alone, in_a_blend])
def test_the_name_follows_the_commit_and_naming_downloads_nothing(settings, hub):
    model = config_of(*settings(NAME))["model"]
    absent = revision_of(model)
    assert not hub.downloads
    fetch_weights(model)
    first, hub.main = revision_of(model), SECOND
    hub.download(NAME)
    assert len({absent, first, revision_of(model)}) == 3


def test_weights_that_the_environment_names_are_in_the_name(folder, monkeypatch):
    monkeypatch.setenv("WEIGHTS", str(folder))
    referring = config_of("model=chronos", "model.weights=${oc.env:WEIGHTS}")["model"]
    assert revision_of(referring) == revision_of(config_of(*alone(folder))["model"])


@pytest.mark.slow
def test_the_run_that_downloads_the_weights_is_found_again(hub, tmp_path):
    settings = [*alone(NAME), "dataset.series=2", "task.windows=2", f"output_dir={tmp_path / 'outputs'}"]
    first, second = (jointcast.train(horizon=6, overrides=settings) for _ in range(2))
    assert first.folder == second.folder


def test_a_file_is_hashed_once(task, folder, monkeypatch):
    read, file_digest = [], hashlib.file_digest
    monkeypatch.setattr(hashlib, "file_digest", lambda file, kind: read.append(file.name) or file_digest(file, kind))
    revision_of(config_of(*alone(folder))["model"])
    samples_of(reopened(fit(task, *alone(folder)).state(), task, folder), task)
    assert read.count(str(folder / "model.safetensors")) == 1


def test_a_stored_fit_refuses_other_weights_unless_it_is_older_than_the_digest(task, folder):
    state = fit(task, *alone(folder)).state()
    retrain(folder)
    with pytest.raises(UserError, match="have changed since this run was trained"):
        samples_of(reopened(state, task, folder), task)
    state["model.version"] = np.empty(0, np.uint8)  # as the migration writes it
    assert np.isfinite(samples_of(reopened(state, task, folder), task)).all()


def test_a_stored_fit_loads_its_own_commit(task, hub):
    forecaster = fit(task, *alone(NAME))
    expected, hub.main = samples_of(forecaster, task), SECOND
    shutil.rmtree(hub.cache)
    assert not np.allclose(samples_of(fit(task, *alone(NAME)), task), expected)
    for _ in range(2):
        np.testing.assert_array_equal(samples_of(reopened(forecaster.state(), task, NAME), task), expected)
    assert hub.downloads == [FIRST, SECOND, FIRST]


def test_cached_weights_need_no_hub_and_half_a_download_is_finished(task, hub):
    hub.download(NAME)
    fit(task, *alone(NAME))
    assert len(hub.downloads) == 1
    (hub.cache / "snapshots" / FIRST / "model.safetensors").unlink()
    fit(task, *alone(NAME))
    assert len(hub.downloads) == 2


@pytest.mark.slow
def test_training_again_scores_the_new_weights_and_the_earlier_run_still_opens(folder, tmp_path):
    settings = [*alone(folder), "dataset.series=2", "task.windows=2", f"output_dir={tmp_path / 'outputs'}"]
    first = jointcast.train(horizon=6, overrides=settings)
    retrain(folder)
    second = jointcast.train(horizon=6, overrides=settings)
    assert second.metrics["crps"] != jointcast.load(first.folder).metrics["crps"]
    with pytest.raises(UserError, match="have changed"):
        jointcast.load(first.folder).forecast().to_frame()
