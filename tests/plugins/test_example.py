"""The example project, used as docs/own-model.md says."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jointcast
from jointcast.cli.main import main

ROOT = Path(__file__).parents[2]
BOTH = "plugins=[drift.py,shops.py]"
SMALL = ["budget=smoke", "task.windows=2", "task.horizon=4", "samples=10"]
SHOPS = [BOTH, "dataset=shops", "dataset.days=150", *SMALL]


def only_run(project, label):
    (folder,) = project.glob(f"outputs/runs/*-{label}-*")
    return folder


def test_it_sweeps_reports_and_forecasts(project, forget, capsys):
    assert main(["train", "-m", *SHOPS, "model=drift,recent_mean", "model.context=7"]) == 0
    folder = only_run(project, "drift")
    with np.load(folder / "forecast.npz") as saved:
        missed = (saved["target"] - np.quantile(saved["samples"], 0.9, axis=1)).clip(0).mean()
    assert jointcast.load(folder).metrics["shortfall"] == pytest.approx(missed)

    forget()
    capsys.readouterr()
    assert main(["report"]) == 0
    assert {"drift", "recent_mean"} <= set(re.findall(r"\w+", capsys.readouterr().out))
    assert main(["forecast", f"run_dir={folder}", "out=f.csv"]) == 2
    assert f"plugins=[{project / 'drift.py'}," in capsys.readouterr().err and "drift" not in sys.modules
    for label in ("drift", "recent_mean"):
        assert main(["forecast", f"run_dir={only_run(project, label)}", BOTH, "out=f.csv"]) == 0
        assert pd.read_csv("f.csv")["mean"].notna().sum() == 3 * 4


def test_its_models_are_members_of_a_blend(forget):
    run = jointcast.train(model="blend", overrides=[*SHOPS, "model.members=[recent_mean,{model:drift,context:7}]"])
    expected = run.forecast().samples
    forget()
    with pytest.raises(jointcast.UserError, match="'recent_mean' is not one of jointcast's"):
        jointcast.load(run.folder).forecast()
    loaded = jointcast.load(run.folder, plugins=["drift.py", "shops"])
    np.testing.assert_array_equal(loaded.forecast().samples, expected)


def test_it_resumes_and_is_trained_again_once_edited(project, monkeypatch, caplog):
    from jointcast.experiments import fitting

    def train(*more):
        return jointcast.train(overrides=["--config-dir", "conf", "+experiment=mine", *SMALL, *more])

    def interrupt(journal, points):
        if points[-1][1] == 4:
            raise KeyboardInterrupt

    caplog.set_level("INFO", "jointcast")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(fitting._Journal, "add", interrupt)
        train()
    first = train()
    assert "Resuming from the checkpoint at step 2" in caplog.text
    assert train().folder == first.folder
    source = project / "drift.py"
    source.write_text(source.read_text().replace(".abs()", ".square()"))
    second = train()
    assert second.folder != first.folder and second.metrics["crps"] != first.metrics["crps"]


def test_its_own_test_passes(project):
    sys.path.append(str(project))
    runpy.run_path("test_models.py")["test_the_models_keep_the_contract"]()


def test_the_page_shows_its_files(project):
    sources = "".join(path.read_text() for path in project.rglob("*.*"))
    shown = re.findall(r"^```(?:python|yaml)\n(.*?)^```", (ROOT / "docs/own-model.md").read_text(), re.M | re.S)
    assert (
        len(shown) >= 4 and [block for block in shown if block not in sources and "jointcast.train" not in block] == []
    )


@pytest.mark.slow
def test_it_trains_on_two_processes():
    assert main(["train", *SHOPS, "model=drift", "trainer=ddp", "trainer.accelerator=cpu"]) == 0


@pytest.mark.slow
def test_it_sweeps_in_parallel_from_an_installed_wheel(project, tmp_path):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT], check=True)
    subprocess.run([*pip, "install", "--no-deps", "--target", tmp_path / "site", *tmp_path.glob("*.whl")], check=True)

    def command(*words):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        subprocess.run([tmp_path / "site/bin/jointcast", *words], env=environment, check=True)

    mine = ["--config-dir", "conf", "+experiment=mine", "experiment=other"]
    command("train", "-m", *mine, *SMALL, "model=drift,recent_mean", "hydra/launcher=parallel")
    command("forecast", f"run_dir={only_run(project, 'drift')}", "plugins=[drift.py]", "out=f.csv")
    assert len(pd.read_csv("f.csv")) == 3 * 4
    assert jointcast.load(only_run(project, "recent_mean")).config["experiment"] == "other"
