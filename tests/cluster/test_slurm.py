"""Sweeps on a real Slurm cluster. Outside of one, a test starts the cluster and runs the others in it."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from servers import HOST, free_port, mlflow_server

from jointcast.cli.main import main
from jointcast.tracking.store import Store

pytestmark = pytest.mark.slow
INSIDE = "JOINTCAST_TEST_CLUSTER"
on_the_cluster = pytest.mark.skipif(INSIDE not in os.environ, reason="run by test_on_a_cluster_of_one_node")

LAUNCHER = ["hydra/launcher=slurm", "hydra.launcher.cpus_per_task=1", "hydra.launcher.mem_gb=1"]
SMALL = ["dataset.steps=300", "dataset.series=2", "task.windows=2", "task.horizon=4", "budget=smoke", "log_model=false"]
HOLD = '''
import os, pathlib, time
import pytorch_lightning as pl

class Hold(pl.Callback):
    """On Slurm, a run's first attempt stands still after its second check, and notes its job."""

    def on_train_epoch_start(self, trainer, module):
        if "SLURM_JOB_ID" in os.environ:
            mark = pathlib.Path(f"held-{os.environ['SLURM_ARRAY_TASK_ID']}")
            if trainer.current_epoch == 2 and not mark.exists():
                mark.write_text(os.environ["SLURM_JOB_ID"])
                time.sleep(600)
'''
WATCH = """
import sys
import jointcast

@jointcast.register_metric("mlflow_in_job")
def mlflow_in_job(samples, target):
    return "jointcast.tracking.store" in sys.modules
"""


@pytest.mark.skipif(INSIDE in os.environ, reason="this is the cluster")
def test_on_a_cluster_of_one_node():
    if not all(map(shutil.which, ("slurmctld", "slurmd", "munged", "unshare", "ip"))) or os.geteuid():
        pytest.skip("needs root, and Debian's slurm-wlm, munge and iproute2")
    if subprocess.run(["unshare", "--net", "--uts", "--pid", "--fork", "--mount-proc", "true"]).returncode:
        pytest.skip("needs the right to make namespaces")
    script = Path(__file__).parents[2] / "scripts" / "with_slurm.sh"
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")} | {INSIDE: "1"}
    command = [script, sys.executable, "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", __file__]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=1500)
    assert done.returncode == 0 and "4 passed" in done.stdout, done.stdout[-6000:] + done.stderr[-3000:]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with mlflow_server(tmp_path_factory.mktemp("server"), port := free_port()):
        yield f"http://{HOST}:{port}"


@pytest.fixture
def desk(tmp_path, monkeypatch, server):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", server)
    return tmp_path


def slurm(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()


def until(condition, seconds=400):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, slurm("squeue", "--states=all")
        time.sleep(0.5)
    return found


def logged(desk, experiment):
    runs = Store(desk, experiment).shown_runs()
    return sorted((run.info.run_name, run.info.status, run.data.metrics.get("crps")) for run in runs)


@on_the_cluster
def test_jobs_that_are_preempted_cancelled_or_out_of_time_end_as_unbroken_ones(desk, monkeypatch):
    (desk / "hold.py").write_text(HOLD)
    monkeypatch.syspath_prepend(desk)
    monkeypatch.setenv("PYTHONPATH", str(desk), prepend=os.pathsep)
    sweep = ["train", "-m", *SMALL, "seed=0,1,2", "train.steps=24", "train.checks=4"]
    sweep += ["trainer.callbacks=[{_target_:hold.Hold}]"]
    on_slurm = [*sweep, *LAUNCHER, "hydra.launcher.signal_delay_s=30", "experiment=slurm"]
    with subprocess.Popen(
        [sys.executable, "-m", "jointcast", *on_slurm], stdout=subprocess.PIPE, text=True
    ) as launcher:
        try:
            until(lambda: len(list(desk.glob("held-*"))) == 3 or launcher.poll() is not None)
            jobs = {path.read_text() for path in desk.glob("held-*")}
            slurm("sbatch", "--wait", "--partition=urgent", "--mem=1", "--wrap=true")
            restarted = {job for job in jobs if "Restarts=1" in slurm("scontrol", "show", "job", job).split("\n\n")[0]}
            cancelled, timed_out = sorted(jobs - restarted)
            task = {path.read_text(): path.name.removeprefix("held-") for path in desk.glob("held-*")}
            array = slurm("squeue", "--noheader", "--format=%F").split()[0]
            slurm("scancel", f"{array}_{task[cancelled]}")
            minutes = int(
                slurm("squeue", "--noheader", "--format=%M", f"--job={array}_{task[timed_out]}").split(":")[0]
            )
            slurm("scontrol", "update", f"JobId={array}_{task[timed_out]}", f"TimeLimit={minutes + 2}")
            table = launcher.communicate(timeout=600)[0]
        finally:
            launcher.kill()
    statuses = {row.split()[0]: row.split()[1] for row in table.splitlines()[1:]}
    assert launcher.returncode == 1
    assert statuses == {f"seed={task[job]}": "failed" if job == cancelled else "finished" for job in jobs}

    assert main(on_slurm) == 0
    assert main([*sweep, "experiment=unbroken", "output_dir=unbroken"]) == 0
    assert logged(desk, "slurm") == logged(desk, "unbroken")
    assert [status for _, status, _ in logged(desk, "slurm")] == ["FINISHED"] * 3
    output = "".join(path.read_text() for path in desk.glob("outputs/sweeps/*/.submitit/*/*_log.err"))
    assert output.count("step 6/24") == 3  # no attempt began again


@on_the_cluster
def test_without_a_server_the_jobs_leave_the_store_and_the_secrets_to_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("watch.py").write_text(WATCH)
    settings = ["model=last_value", "seed=0,1", "plugins=[watch.py]", "tags.owner=ana", "tags.token=MARK-token"]
    done = subprocess.run([sys.executable, "-m", "jointcast", "train", "-m", *SMALL, *LAUNCHER, *settings])
    runs = Store(tmp_path / "outputs").shown_runs("status = 'FINISHED' and tags.owner = 'ana'")
    assert done.returncode == 0 and [run.data.metrics["mlflow_in_job"] for run in runs] == [0, 0]
    assert all(run.data.tags["group"].startswith("sweep-seed-") for run in runs)
    assert not [path for path in tmp_path.rglob("*") if path.is_file() and b"MARK-token" in path.read_bytes()]


@on_the_cluster
def test_a_papers_table_goes_through_the_cluster(desk, capsys):
    table = ["reproduce", "table=manf_main", "datasets=[demo]", "models=[manf]", "seeds=[0]", "tuned=false"]
    assert main([*table, *LAUNCHER, "budget=smoke", "experiment=table", "log_model=false"]) == 0
    runs = logged(desk, "table")
    assert len(runs) == len(list(desk.glob("outputs/sweeps/*/.submitit/*/*_log.out"))) == 4
    (crps,) = (crps for name, _, crps in runs if name.startswith("manf"))
    assert f"{crps:.4g}" in capsys.readouterr().out


@on_the_cluster
def test_a_table_is_tuned_on_the_cluster_and_resumes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    row = "{settings: [model=seasonal_ensemble], tune: {model.seasons: [1, 3]}}"
    Path("t.yaml").write_text(f"title: T\nmetrics: [crps]\ndatasets: [demo]\nnaive: false\nrows: {{Seasons: {row}}}")
    for _ in range(2):
        assert main(["reproduce", "table=t.yaml", *SMALL, *LAUNCHER]) == 0
        assert "model.seasons=3" in capsys.readouterr().out
        assert len(list(tmp_path.glob("outputs/sweeps/*/.submitit/*/*_log.out"))) == 2 + 1
