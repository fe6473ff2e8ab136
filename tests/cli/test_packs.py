"""Whole runs in a pack, against the same runs one by one."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import jointcast
from jointcast.tracking.store import Store

SMALL = ["dataset.series=3", "dataset.steps=400", "task.horizon=6", "task.windows=2", "train.checks=4", "samples=20"]
SCORES = ["crps", "crps_sum", "mse", "val_crps"]

pytestmark = pytest.mark.slow


def swept(output_dir, *settings, **more):
    return jointcast.sweep(overrides=[*SMALL, f"output_dir={output_dir}", "log_model=false", *settings], **more)


def curves(output_dir):
    store = Store(output_dir, None)
    return {
        run.data.tags["run_dir"].rpartition("-")[2]: (
            run.info.status,
            [(each.step, each.value) for each in store.client.get_metric_history(run.info.run_id, "train_loss")],
        )
        for run in store.shown_runs()
    }


def test_each_run_of_a_pack_is_the_run_that_it_is_alone(tmp_path):
    """Among them are runs that share a fit, that fail, and that train nothing."""
    settings = ["train.steps=8", "train.lr=1e-3,1e30", "coupling=none,ranks", "recipe=paper", "refit=true"]
    packed, alone = (
        swept(tmp_path / str(size), *settings, f"trainer.pack={size}", model=["manf", "tlae"]) for size in (5, 1)
    )
    assert packed["status"].tolist() == ["finished", "finished", "failed", "failed"] * 2
    pd.testing.assert_frame_equal(packed[["status", "note", *SCORES]], alone[["status", "note", *SCORES]], rtol=0)
    assert curves(tmp_path / "5") == curves(tmp_path / "1") and len(curves(tmp_path / "5")) == 8
    assert "train_seconds" not in packed and alone["train_seconds"].count() == 4
    assert json.loads((Path(packed["folder"][0]) / "run.json").read_text())["device"] == "cpu"


def test_a_killed_pack_resumes(tmp_path):
    settings = ["train.steps=200", "model=dlinear", "seed=0,1,2"]
    command = [sys.executable, "-m", "jointcast", "train", "-m", *SMALL, *settings, "trainer.pack=3"]
    with subprocess.Popen([*command, f"output_dir={tmp_path}"], stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "seed 2: step 100/200" in line)
        process.kill()
    assert len(list(tmp_path.rglob("training.ckpt"))) == 3
    resumed, unbroken = swept(tmp_path, *settings, "trainer.pack=2"), swept(tmp_path / "unbroken", *settings)
    pd.testing.assert_frame_equal(resumed[SCORES], unbroken[SCORES], rtol=0)
    assert curves(tmp_path) == curves(tmp_path / "unbroken")
