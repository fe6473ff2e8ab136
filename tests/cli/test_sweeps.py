import os
import signal
import subprocess
import sys
from dataclasses import replace
from itertools import product

import hydra
import pytest

from jointcast.cli.main import main
from jointcast.sweeps import launch, remote, secrets, workers
from jointcast.sweeps.job import Job
from jointcast.sweeps.launch import Launcher, run_all
from jointcast.sweeps.sweep import sweep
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


def test_a_search_names_the_trial_that_validates_best_and_tests_no_other(tmp_path, capsys):
    search = ["hydra/sweeper=search", "hydra.sweeper.n_trials=3", "model.seasons=range(1,8)"]
    assert main(["train", "-m", *SMALL, "model=seasonal_ensemble", *search, f"output_dir={tmp_path}/a, b"]) == 0
    _, *trials, winner, _, best = map(str.split, capsys.readouterr().out.splitlines())
    assert len(trials) == 2 and winner[0] in best
    assert all(trial[3:5] == ["A", "trial,"] and float(trial[2]) >= float(winner[6]) for trial in trials)
    assert len(list(tmp_path.glob("*/runs/*"))) == 1
    assert [crps is not None for _, _, crps in logged(tmp_path / "a, b")] == [True, False, False, False]


def test_a_sweep_composes_each_job_once_and_runs_them_as_one_list(tmp_path, monkeypatch):
    composed, lists, compose = [], [], hydra.compose
    monkeypatch.setattr(hydra, "compose", lambda *args, **kwargs: composed.append(args[1]) or compose(*args, **kwargs))
    monkeypatch.setattr(launch, "run_here", lambda jobs, frame: lists.append(jobs) or [job.stopped() for job in jobs])
    sweep(["seed=range(3)", "task.target=a,007", f"output_dir={tmp_path}"])
    (jobs,) = lists
    assert [(job.config["seed"], job.config["task"]["target"]) for job in jobs] == list(product(range(3), ["a", "007"]))
    assert sum(any(each.startswith("seed=") for each in overrides) for overrides in composed) == 6


def test_secrets_reach_a_job_through_its_environment(monkeypatch):
    jobs = [Job([], {"model": {"api_key": f"MARK-{each}", "urls": [f"db://ana:MARK{each}@host"]}}) for each in "aba"]
    safe, variables = secrets.hidden(jobs)
    monkeypatch.setenv(secrets.VARIABLE, variables[secrets.VARIABLE])
    assert "MARK" not in repr(safe)
    assert [secrets.restored(job, number).config for number, job in enumerate(safe)] == [job.config for job in jobs]


def jobs_with(*settings):
    return [Job.of([*settings])]


def test_on_a_cpu_the_workers_follow_the_cores_and_the_memory(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda only_physical_cores: 16)
    small, large = jobs_with("dataset=demo"), jobs_with("dataset=deepglo_wiki")
    for gigabytes, expected in ((1000, [16, 16]), (17, [8, 2]), (1, [1, 1])):
        monkeypatch.setattr(workers, "memory_limit", lambda limit=gigabytes * 10**9: limit)
        assert [workers.cpu_workers(jobs, None) for jobs in (small, large)] == expected


def test_each_worker_takes_its_own_gpu_and_a_share_of_the_jobs(tmp_path, monkeypatch):
    monkeypatch.setattr("torch.cuda.device_count", lambda: 2)
    monkeypatch.setenv(workers.VISIBLE, "3,5")
    assert not any(workers.gpus_for(jobs_with(each)) for each in ("trainer=cpu", "trainer=ddp", "model=theta"))
    taken, claims = [], []

    def run_here(jobs, frame, log_later):
        taken.append((os.environ[workers.VISIBLE], len(jobs)))
        return [job.stopped() for job in jobs]

    def in_new_processes(shares, settings):
        assert settings.hydra.launcher.n_jobs == shares.count
        for share in range(shares.count):
            claims.append([])
            monkeypatch.setattr(workers, "_held", claims[-1])
            replace(shares, launcher=("elsewhere", 0)).run(share)

    monkeypatch.setattr(remote, "run_here", run_here)
    monkeypatch.setattr(remote, "log_to_stderr", lambda level: None)
    monkeypatch.setattr(remote.Shares, "launch", in_new_processes)
    jobs = jobs_with(f"output_dir='{tmp_path}'") * 5
    assert len(run_all(jobs, Launcher.named(["hydra/launcher=parallel"]))) == 5
    assert taken == [("3", 3), ("5", 2)]


@pytest.mark.slow
def test_four_workers_on_a_fresh_store_all_succeed(tmp_path):
    launcher = ["hydra/launcher=parallel", "hydra.launcher.n_jobs=4"]
    assert main(["train", "-m", *SMALL, "model=random_walk", "seed=0,1,2,3", *launcher, f"output_dir={tmp_path}"]) == 0
    assert statuses(tmp_path) == ["FINISHED"] * 4


@pytest.mark.slow
def test_a_list_of_cells_goes_through_submitit(tmp_path):
    jobs = [[*SMALL, "model=random_walk"], [*SMALL, "model=vmf", "task.horizon=1"]]
    jobs = [Job.of([*each, "++tags.token=MARK-token", f"output_dir='{tmp_path}'"]) for each in jobs]
    outcomes = run_all(jobs, Launcher.named(["hydra/launcher=submitit_local"]))
    assert not [path for path in tmp_path.rglob("*") if path.is_file() and b"MARK-token" in path.read_bytes()]
    assert [outcome.status for outcome in outcomes] == ["finished", "not applicable"]
    assert logged(tmp_path) == [("random_walk on demo, seed 0", "FINISHED", outcomes[0].metrics["crps"])]


@pytest.mark.slow
def test_a_killed_sweep_ends_as_an_unbroken_one(tmp_path):
    words = ["train", "-m", *SMALL, "task.horizon=4", "model=random_walk,manf", "seed=0,1"]
    words += ["train.steps=60", "train.checks=6"]
    command = [sys.executable, "-m", "jointcast", *words, f"output_dir={tmp_path}/killed"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if line.startswith("step 20/"))
        os.kill(process.pid, signal.SIGKILL)
    assert sorted(statuses(tmp_path / "killed")) == ["FINISHED", "FINISHED", "RUNNING"]
    for name in ("killed", "unbroken"):
        assert main([*words, f"output_dir={tmp_path / name}"]) == 0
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
