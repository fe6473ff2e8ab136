import shutil
import sys

import numpy as np
import pytest
import torch
from demand import demand_task
from support import config_of, demo_values, fit, samples_of, scores_of, task_of

from jointcast.errors import UserError
from jointcast.runs.checkpoint import Fit, load_fit, save_fit


@pytest.fixture
def task():
    return task_of(demo_values(), horizon=6, windows=2)


def test_the_quantiles_are_the_librarys_own(task, tiny_chronos):
    from chronos import Chronos2Pipeline

    forecaster = fit(task, "model=chronos", f"model.weights={tiny_chronos}", "model.context=64", "model.clip=false")
    origin = task.split.test_origins[1]
    past = [torch.tensor(series).float() for series in task.panel.values[origin - 64 : origin].T]
    expected = torch.cat(Chronos2Pipeline.from_pretrained(tiny_chronos).predict_quantiles(past, 6)[0]).sort().values
    samples = np.sort(samples_of(forecaster, task, count=5)[1], axis=0)  # at the levels 0.1, 0.3, ... 0.9
    np.testing.assert_allclose(samples.T, expected[..., ::2], rtol=1e-3, atol=1e-3)


def test_each_series_is_given_its_own_covariates(tiny_chronos):
    from chronos import Chronos2Pipeline

    task = demand_task()
    forecaster = fit(task, "model=chronos", f"model.weights={tiny_chronos}", "model.context=64", "model.clip=false")
    origin, own = task.split.test_origins[1], {name: c.values[:, 3] for name, c in task.panel.covariates.items()}
    given = {
        "target": task.panel.values[origin - 64 : origin, 3],
        "past_covariates": {name: own[name][origin - 64 : origin] for name in ("promo", "price", "visits")},
        "future_covariates": {name: own[name][origin : origin + 7] for name in ("promo", "price")},
    }
    expected = Chronos2Pipeline.from_pretrained(tiny_chronos).predict_quantiles([given], 7)[0][0][0].sort().values
    samples = np.sort(samples_of(forecaster, task, count=5)[1, ..., 3], axis=0)
    np.testing.assert_allclose(samples.T, expected[..., ::2], rtol=1e-3, atol=1e-3)


def test_a_run_finds_its_relative_folder_from_anywhere(task, tiny_chronos, tmp_path, monkeypatch):
    shutil.copytree(tiny_chronos, tmp_path / "my weights (1)")
    monkeypatch.chdir(tmp_path)
    settings = ("model=chronos", "model.weights=my weights (1)")
    forecaster = fit(task, *settings)
    save_fit(Fit.of(config_of(*settings)["model"], forecaster, task, 0.0), tmp_path / "checkpoint.pt")
    monkeypatch.chdir(tiny_chronos)
    loaded = load_fit(tmp_path / "checkpoint.pt").forecaster
    np.testing.assert_array_equal(samples_of(loaded, task), samples_of(forecaster, task))


def test_weights_that_cannot_be_loaded_are_named(task, tiny_chronos, tmp_path):
    with pytest.raises(UserError, match="neither a folder nor a name"):
        fit(task, "model=chronos", f"model.weights={tmp_path / 'nothing'}")
    shutil.copytree(tiny_chronos, tmp_path / "cut")
    (tmp_path / "cut" / "model.safetensors").write_bytes(b"half")
    for folder in (tmp_path, tmp_path / "cut"):
        with pytest.raises(UserError, match=r"Cannot load model\.weights"):
            fit(task, "model=chronos", f"model.weights={folder}")


def test_without_the_extra_the_install_command_is_given(task, monkeypatch):
    monkeypatch.setitem(sys.modules, "chronos", None)
    with pytest.raises(UserError, match=r"pip install '\.\[chronos\]'"):
        fit(task, "model=chronos")


@pytest.mark.slow
def test_pretrained_weights_from_the_hub_beat_the_last_value():
    task = task_of(demo_values(steps=900), horizon=24, windows=5)
    try:
        forecaster = fit(task, "model=chronos", "model.weights=amazon/chronos-bolt-tiny")
    except UserError as error:
        pytest.skip(f"needs the model hub: {error}")
    assert scores_of(forecaster, task)["crps"] < 0.7 * scores_of(fit(task, "model=last_value"), task)["crps"]
