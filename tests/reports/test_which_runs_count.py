"""`report` and `reproduce` count the same runs, whatever has happened to their folders and to the store."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from mishaps import read_only

import jointcast
from jointcast.cli.main import main
from jointcast.reports.results import results_table
from jointcast.tracking.store import Store

pytestmark = pytest.mark.slow

SMALL = ["dataset=demo", "dataset.steps=200", "dataset.series=2", "task.horizon=1", "task.windows=3"]
TRAIN = ["train", *SMALL, "model=random_walk", "recipe=paper", "budget=smoke", "log_model=false"]
TABLE = f"""
title: Our own
seeds: 2
metrics: [crps]
settings: [budget=smoke, log_model=false]
datasets: {{small: [{", ".join(SMALL)}]}}
rows: {{Walk: [model=random_walk]}}
"""
OUT = Path("outputs")


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    root = tmp_path_factory.mktemp("trained")
    (root / "own.yaml").write_text(TABLE)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(root)
        assert main([*TRAIN, "seed=0"]) == main([*TRAIN, "seed=1"]) == 0
    return root


@pytest.fixture
def folders(trained, tmp_path, monkeypatch):
    """Those of seeds 0 and 1, in a project of the test's own. Their CRPS is 1 and 3, unlike that in MLflow."""
    monkeypatch.setattr("jointcast.reports.cells.NAIVE", ("random_walk",))
    monkeypatch.setattr("jointcast.reports.papers.model_plots._side_by_side", lambda *_: None)
    monkeypatch.chdir(shutil.copytree(trained, tmp_path / "project"))
    folders = list(results_table(OUT.resolve())["folder"])
    for folder, crps in zip(folders, (1, 3), strict=True):
        set_crps(folder, crps)
    return folders


def set_crps(folder, crps):
    path = folder / "metrics.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"crps": crps}))


def counted(*arguments):
    """The number of seeds and their mean CRPS, on which both commands agree."""
    assert main(["reproduce", "table=own.yaml", "run=false", *arguments]) == 0
    (cell,) = pd.read_csv("outputs/tables/own-paper-smoke.csv").query("metric == 'crps'").itertuples()
    (row,) = jointcast.leaderboard(by="task").itertuples()
    assert (row.seeds, row.score) == (cell.seeds, pytest.approx(cell.value))
    return row.seeds, row.score


def delete_in_mlflow(folder):
    store, attempt = Store(OUT.resolve()), json.loads((folder / "run.json").read_text())["attempt"]
    (run,) = store.runs(f"tags.attempt = '{attempt}'")
    store.client.delete_run(run.info.run_id)


def force(folder):
    assert main([*TRAIN, "seed=1", "force=true"]) == 0
    set_crps(folder, 5)


def test_a_copy_counts_once_and_stands_in_for_a_damaged_original(folders):
    shutil.copytree(folders[1], OUT / "runs/a copy")
    assert counted() == (2, 2) and len(results_table(OUT.resolve())) == 2
    (folders[1] / "per_step.csv").write_text("")
    assert counted() == (2, 2)


def test_a_folder_from_another_store_counts(folders):
    shutil.rmtree(folders[1])
    delete_in_mlflow(folders[0])
    assert main([*TRAIN, "seed=0", "output_dir=theirs"]) == main([*TRAIN, "seed=1", "output_dir=theirs"]) == 0
    for folder in Path("theirs/runs").iterdir():
        set_crps(shutil.copytree(folder, OUT / "runs" / f"their-{folder.name}"), 7)
    assert counted() == (2, 7)


def test_a_folder_elsewhere_counts(folders):
    delete_in_mlflow(folders[1])
    assert main([*TRAIN, "seed=1", "run_dir=elsewhere"]) == 0
    set_crps(Path("elsewhere"), 5)
    assert counted() == (2, 3)


def test_a_run_that_is_only_in_mlflow_counts(folders):
    shutil.rmtree(folders[1])
    logged = list(Store(OUT.resolve()).runs(""))[1].data.metrics["crps"]
    assert counted() == counted("run=true") == (2, pytest.approx((1 + logged) / 2)) and not folders[1].exists()


def test_a_deleted_run_and_its_copy_do_not_count(folders, capsys):
    shutil.copytree(folders[1], OUT / "runs/a copy")
    delete_in_mlflow(folders[1])
    assert counted() == counted("run=true") == (1, 1) and "deleted in MLflow" in capsys.readouterr().out


def test_a_folder_that_was_set_aside_counts_only_while_nothing_replaces_it(folders):
    assert counted() == (2, 2)
    force(folders[1])
    assert counted() == (2, 3)
    assert jointcast.leaderboard(by="task", group="table-own-paper-smoke")["seeds"].tolist() == [2]
    delete_in_mlflow(folders[1])
    assert counted() == (2, 2)


def test_folders_count_without_a_store(folders, monkeypatch):
    force(folders[1])
    monkeypatch.chdir(shutil.copytree(".", "../bare", ignore=shutil.ignore_patterns("mlflow.db", "artifacts")))
    set_crps(OUT / "runs" / f"{folders[1].name}.1", 3)  # so that it is the newer file
    assert main(["report"]) == 0 and not (OUT / "mlflow.db").exists()
    assert counted() == (2, 3)


def test_a_read_only_report_has_the_run_whose_logging_was_cut_off(folders):
    store = Store(OUT.resolve())
    for run in list(store.runs("")):
        store.client.update_run(run.info.run_id, status="RUNNING")
    with read_only(OUT.resolve()):
        assert jointcast.leaderboard(by="task")["seeds"].tolist() == [2]


def test_an_experiment_has_only_its_own_runs(folders):
    assert main([*TRAIN, "seed=1", "experiment=second"]) == 0
    assert main(["reproduce", "table=own.yaml", "run=false", "experiment=second"]) == 0
    assert set(pd.read_csv("outputs/tables/own-paper-smoke.csv")["seeds"]) == {1}
    assert jointcast.leaderboard(by="task", experiment="second")["score"].tolist() == [3] and counted() == (2, 2)


@pytest.mark.parametrize("name", ["run.json", "config.yaml", "metrics.json", "per_window.csv"])
def test_a_damaged_run_is_left_out_of_both(folders, name, capsys):
    shutil.rmtree(OUT / "artifacts")
    (folders[1] / name).write_text("[]")
    assert counted() == (1, 1) and f"Leaving out {folders[1]}" in capsys.readouterr().err
    assert main(["reproduce", "table=own.yaml"]) in (0, 1) and "1.000" in capsys.readouterr().out
