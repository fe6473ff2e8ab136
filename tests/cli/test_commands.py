import json
import os
import signal
import subprocess
import sys
import urllib.request
from functools import partial
from pathlib import Path

import pytest

import jointcast
from jointcast.cli.main import main

ROOT = Path(__file__).parents[2]
SMALL = ["dataset.steps=300", "dataset.series=2", "task.windows=2", "task.horizon=4", "budget=smoke"]
COMMAND = [sys.executable, "-m", "jointcast"]


@pytest.fixture(scope="module")
def into(tmp_path_factory):
    return f"output_dir={tmp_path_factory.mktemp('outputs')}"


def test_results_go_to_standard_output_and_progress_to_standard_error(into, capsys):
    assert main(["train", *SMALL, into]) == 0
    out, err = capsys.readouterr()
    assert "crps_sum" in out and "seasonal_ensemble (naive)" in out and "step 4/4" not in out
    assert "step 4/4" in err and "\r" not in err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["trian"], "Did you mean 'train'"),
        (["train", "task.horzion=3"], "Did you mean 'task.horizon'"),
        (["train", "dataset=file", "dataset.path=nowhere.csv"], "nowhere.csv"),
        (["train", "dataset.steps=50"], "too short"),
        (["train", "model=vmf", "task.horizon=1"], "single step"),
        (["train", "-m", "model=manf,mamf"], "Unknown model 'mamf'"),
        (["forecast", "run_dir=nowhere", "out=f.csv"], "no run folder"),
        (["forecast", "run_dir=nowhere", "out=f.docx"], "f.docx"),
        (["forecast", "out=f.csv"], "run_dir=DIR"),
        (["forecast", "run_dir=nowhere", "out=f.csv", "plot=fan"], "Cannot draw"),
        (["train", "-m", "seed=0,1", "run_dir=one"], "cannot share"),
        (["ui"], "no runs"),
    ],
)
def test_a_mistake_gets_one_message_and_status_2(arguments, words, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert not out and words in err and len(err.splitlines()) == 1
    assert not list(tmp_path.iterdir())


def test_help_imports_nothing_heavy():
    code = "import sys; from jointcast.cli.main import main; main(['--help']); print(sorted(sys.modules))"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "forecast" in printed and not any(f"'{name}'" in printed for name in ("numpy", "hydra", "torch"))


@pytest.mark.slow
def test_the_ui_serves_the_runs_on_loopback(into):
    assert main(["train", *SMALL, "model=random_walk", into]) == 0
    with subprocess.Popen([*COMMAND, "ui", into], stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().split()[-1]
            assert address.startswith("http://127.0.0.1:") and "/runs?workflowType=machine_learning" in address
            query = json.dumps({"experiment_ids": [address.split("/")[5]]}).encode()
            api = address.split("#")[0] + "api/2.0/mlflow/runs/search"
            request = urllib.request.Request(api, query, {"Content-Type": "application/json"})
            runs = json.load(urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request))["runs"]
            assert "random_walk on demo, seed 0" in [run["info"]["run_name"] for run in runs]
        finally:
            server.terminate()
    assert server.returncode == 0


@pytest.mark.slow
def test_after_ctrl_c_a_run_resumes_with_the_result_of_an_unbroken_one(tmp_path, into, capsys):
    settings = [*SMALL, "train.steps=60", "train.checks=6", "model.layers=1"]
    command = [*COMMAND, "train", *settings, f"output_dir={tmp_path}"]
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job inherits "ignore"
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c) as run:
        next(line for line in run.stderr if line.startswith("step 20/"))
        run.send_signal(signal.SIGINT)
        run.communicate()
    assert run.returncode == 130 and not list(tmp_path.glob("runs/*/metrics.json"))
    assert main(["train", *settings, f"output_dir={tmp_path}"]) == 0
    assert "Resuming" in capsys.readouterr().err
    (folder,) = tmp_path.glob("runs/*")
    assert jointcast.load(folder).metrics["crps"] == jointcast.train(overrides=[*settings, into]).metrics["crps"]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_works_from_any_folder(source, tmp_path):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    if source == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT], check=True)
    package = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    subprocess.run([*pip, "install", "--no-deps", "--target", tmp_path / "site", package], check=True)
    assert (tmp_path / "site/jointcast/conf/dataset/demo.yaml").exists()
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    subprocess.run([tmp_path / "site/bin/jointcast", "train", *SMALL], cwd=tmp_path, env=environment, check=True)
    assert len(list(tmp_path.glob("outputs/runs/*/metrics.json"))) == 1
