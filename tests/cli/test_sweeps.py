import os
import signal
import subprocess
import sys

import pytest

from jointcast.cli.main import main
from jointcast.sweeps.launch import run_all
from jointcast.tracking.store import Store

SMALL = ["dataset.steps=300", "dataset.series=2", "task.windows=2", "budget=smoke"]


def logged(output_dir):
    store = Store(output_dir)
    runs = store.client.search_runs([store.experiment_id])
    return sorted((run.info.run_name, run.info.status, run.data.metrics.get("crps")) for run in runs)


def statuses(output_dir):
    return [status for _, status, _ in logged(output_dir)]


def test_a_sweep_outlives_a_failure_and_ends_with_a_table(tmp_path, capsys):
    assert main(["train", *SMALL, "model=last_value,vmf", "-m", "task.horizon=1,200", f"output_dir={tmp_path}"]) == 1
    _, *rows = capsys.readouterr().out.splitlines()
    assert [row.split()[2] for row in rows] == ["finished", "failed", "not", "failed"]


def test_a_launcher_that_is_not_installed_gives_the_install_command(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "hydra_plugins.hydra_submitit_launcher", None)
    assert main(["train", "-m", "hydra/launcher=slurm", "seed=0,1"]) == 2
    assert "pip install -e '.[sweeps]'" in capsys.readouterr().err


def test_a_search_names_the_trial_that_validates_best(tmp_path, capsys):
    search = ["hydra/sweeper=search", "hydra.sweeper.n_trials=3", "model.seasons=range(1,8)"]
    assert main(["train", "-m", *SMALL, "model=seasonal_ensemble", *search, f"output_dir={tmp_path}/a, b"]) == 0
    _, *rows, _, best = capsys.readouterr().out.splitlines()
    assert len(rows) == 3 and min(rows, key=lambda row: float(row.split()[6])).split()[0] in best.split()


@pytest.mark.slow
def test_four_workers_on_a_fresh_store_all_succeed(tmp_path):
    launcher = ["hydra/launcher=parallel", "hydra.launcher.n_jobs=4"]
    assert main(["train", "-m", *SMALL, "model=random_walk", "seed=0,1,2,3", *launcher, f"output_dir={tmp_path}"]) == 0
    assert statuses(tmp_path) == ["FINISHED"] * 4


@pytest.mark.slow
def test_a_list_of_cells_goes_through_submitit(tmp_path):
    jobs = [[*SMALL, "model=random_walk"], [*SMALL, "model=vmf", "task.horizon=1"]]
    outcomes = run_all(jobs, str(tmp_path), ["hydra/launcher=submitit_local"])
    assert [outcome.status for outcome in outcomes] == ["finished", "not applicable"]
    assert logged(tmp_path) == [("random_walk on demo, seed 0", "FINISHED", outcomes[0].metrics["crps"])]


@pytest.mark.slow
def test_a_killed_sweep_ends_as_an_unbroken_one(tmp_path):
    sweep = ["train", "-m", *SMALL, "task.horizon=4", "model=random_walk,manf", "seed=0,1"]
    sweep += ["train.steps=60", "train.checks=6"]
    command = [sys.executable, "-m", "jointcast", *sweep, f"output_dir={tmp_path}/killed"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if line.startswith("step 20/"))
        os.kill(process.pid, signal.SIGKILL)
    assert sorted(statuses(tmp_path / "killed")) == ["FINISHED", "FINISHED", "RUNNING"]
    for name in ("killed", "unbroken"):
        assert main([*sweep, f"output_dir={tmp_path / name}"]) == 0
    assert logged(tmp_path / "killed") == logged(tmp_path / "unbroken")
    assert statuses(tmp_path / "killed") == ["FINISHED"] * 4


@pytest.mark.slow
def test_ddp_logs_one_run(tmp_path):
    assert main(["train", *SMALL, "trainer=ddp", "trainer.accelerator=cpu", f"output_dir={tmp_path}"]) == 0
    assert statuses(tmp_path) == ["FINISHED"]


def test_slurm_without_sbatch_is_refused(monkeypatch, capsys, tmp_path):
    monkeypatch.setenv("PATH", os.devnull)
    assert main(["train", "-m", "hydra/launcher=slurm", "seed=0,1", f"output_dir={tmp_path}"]) == 2
    assert "needs sbatch" in capsys.readouterr().err
