"""`jointcast runs` removes only what was named, and carries runs to another store."""

import io
import json
import shutil
import tarfile
import zipfile
from pathlib import Path

import mlflow
import pandas as pd
import pytest
import torch
from support import demo_values

import jointcast
from jointcast._internal.locks import locked
from jointcast.cli.main import main
from jointcast.housekeeping.inventory import inventory
from jointcast.tracking.store import Store

pytestmark = pytest.mark.slow

DATA = ["dataset=file", "dataset.path=sales.csv", "task.horizon=2", "task.windows=3"]
TABLE = f"""
title: Ours
seeds: 2
metrics: [crps]
settings: [budget=smoke]
datasets: {{sales: [{", ".join(DATA)}]}}
rows: {{Ridge: [model=ridge], Walk: [model=random_walk]}}
"""
OUT = Path("outputs")


def train(*words):
    assert main(["train", *DATA, "recipe=paper", "budget=smoke", *words]) == 0


def snapshot(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file() and not path.name.endswith("lock"))
    return {path: path.read_bytes() for path in files}


def folders(model="*"):
    return [
        run.folders[0].path for run in inventory(OUT.resolve()) if run.folders and model in ("*", run.settings["model"])
    ]


def fit_of(folder):
    return OUT / "fits" / json.loads((folder / "run.json").read_text())["fit_id"]


def entry_of(folder):
    attempt = json.loads((folder / "run.json").read_text())["attempt"]
    return next(Store(OUT.resolve()).runs(f"tags.attempt = '{attempt}'"))


@pytest.fixture(scope="module", autouse=True)
def quickly():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("jointcast.experiments.scoring._draw", lambda *_: None)
        patch.setattr("jointcast.reports.cells.NAIVE", ("random_walk",))
        yield


@pytest.fixture(scope="module")
def theirs(tmp_path_factory, quickly):
    """A project with a table of two models and two seeds, and its archive."""
    root = tmp_path_factory.mktemp("theirs")
    (root / "own.yaml").write_text(TABLE)
    pd.DataFrame(demo_values(2, 120), pd.date_range("2024-01-01", periods=120), ["a", "b"]).to_csv(root / "sales.csv")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(root)
        assert main(["reproduce", "table=own.yaml", "tags={owner:ana}"]) == main(["runs", "export", "out=all.zip"]) == 0
    return root


@pytest.fixture
def project(theirs, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(theirs, tmp_path / "project"))


@pytest.fixture
def empty(theirs, tmp_path, monkeypatch):
    """The same project without its store."""
    monkeypatch.chdir(shutil.copytree(theirs, tmp_path / "ours", ignore=shutil.ignore_patterns("outputs")))


def test_runs_go_to_another_store_and_give_the_same_table(theirs, empty, monkeypatch):
    for _ in range(2):
        assert main(["runs", "import", "path=all.zip"]) == 0
    records = list(Store(OUT.resolve()).runs("status = 'FINISHED' and tags.owner = 'ana'"))
    assert len(records) == len(list(OUT.glob("runs/*"))) == 4
    group = "table-own-paper-smoke"
    pd.testing.assert_frame_equal(
        *(jointcast.leaderboard(each, by="task", group=group) for each in (theirs / OUT, OUT))
    )

    monkeypatch.setattr("jointcast.runner._train_and_score", lambda *_: pytest.fail("It was trained again."))
    assert main(["reproduce", "table=own.yaml"]) == 0
    train("model=ridge")
    for ending in ("csv", "tex"):
        name = OUT / f"tables/own-paper-smoke.{ending}"
        assert name.read_text() == (theirs / name).read_text()
    expected = jointcast.load(theirs / OUT / "runs" / Path(records[0].data.tags["run_dir"]).name).forecast().to_frame()
    for uri in (f"runs:/{records[0].info.run_id}", f"models:/{records[0].outputs.model_outputs[0].model_id}"):
        pd.testing.assert_frame_equal(jointcast.load(uri).forecast().to_frame(), expected)


@pytest.mark.parametrize("stored", ["0.1.0", "format-2"])
def test_runs_of_earlier_releases_are_carried_too(stored, tmp_path, monkeypatch):
    with tarfile.open(Path(__file__).parents[1] / f"stored/{stored}.tar.xz") as tar:
        tar.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    assert main(["runs", "export", "out=old.zip"]) == main(["runs", "import", "path=old.zip", "output_dir=new"]) == 0
    pd.testing.assert_frame_equal(jointcast.leaderboard("new", by="task"), jointcast.leaderboard(by="task"))


def test_an_import_replaces_nothing_and_brings_back_what_was_removed(project):
    first, second = folders("ridge")
    assert main(["runs", "delete", f"ids=[{first.name}]", "yes=true"]) == 0
    first.mkdir()
    (first / "notes.txt").write_text("mine")
    train("model=ridge", "seed=1", "force=true")
    before = snapshot(OUT / "runs")
    assert main(["runs", "import", "path=all.zip"]) == 0
    assert before.items() <= snapshot(OUT / "runs").items() and len(list(OUT.glob(f"runs/{second.name}*"))) == 2
    assert jointcast.leaderboard(by="task")["seeds"].tolist() == [2, 2]


def rewritten(change):
    with zipfile.ZipFile("all.zip") as source:
        files = {name: source.read(name) for name in source.namelist()}
    change(files, next(name for name in reversed(files) if name.endswith("run.json")).removesuffix("run.json"))
    with zipfile.ZipFile("bad.zip", "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return "path=bad.zip"


def with_record(**changes):
    return lambda files, run: files.update(
        {f"{run}run.json": json.dumps(json.loads(files[f"{run}run.json"]) | changes)}
    )


BAD = {
    "a path upwards": lambda files, run: files.update({f"{run}../../../escaped.txt": "x"}),
    "an absolute path": lambda files, run: files.update({str(Path("escaped.txt").resolve()): "x"}),
    "a database": lambda files, run: files.update({"mlflow.db": "x"}),
    "a program": lambda files, run: files.update({f"{run}plugin.py": "x"}),
    "no manifest": lambda files, run: files.pop("jointcast.json"),
    "no scores": lambda files, run: files.pop(f"{run}metrics.json"),
    "code in the settings": lambda files, run: files.update(
        {f"{run}config.yaml": "!!python/object/apply:os.mkdir [x]"}
    ),
    "a path as an id": with_record(fit_id="../../x"),
    "an address as a version": with_record(versions={"jointcast": "1", "torch": "1 @ file:///x"}),
    "a later format": with_record(format_version=99),
}


@pytest.mark.parametrize("kind", BAD)
def test_a_bad_archive_is_refused_whole(empty, kind, tmp_path, capsys):
    argument = rewritten(BAD[kind])
    before = snapshot(tmp_path)
    assert main(["runs", "import", argument]) == 2
    assert "Nothing was imported" in capsys.readouterr().err and snapshot(tmp_path) == before and not Path("x").exists()


def test_an_import_runs_no_code_that_a_run_names_or_holds(empty):
    class Trap:
        def __reduce__(self):
            return Path.touch, (Path("ran"),)

    def change(files, run):
        torch.save({"format_version": Trap()}, content := io.BytesIO())
        files[f"{run}checkpoint.pt"] = content.getvalue()
        files[f"{run}config.yaml"] = files[f"{run}config.yaml"].replace(b"plugins: []", b"plugins: [trap.py]")

    Path("trap.py").write_text("open('ran', 'w')")
    assert main(["runs", "import", rewritten(change)]) == main(["report", "out=r.md"]) == 0
    assert len(folders()) == 4 and not Path("ran").exists()


def test_delete_lists_first_and_keeps_what_was_not_named(project, capsys):
    (ridge, other), walks = folders("ridge"), folders("random_walk")
    shared, own = fit_of(ridge), fit_of(other)
    train("model=ridge", "samples=7", "model.label=fewer")
    (ridge / "notes.txt").write_text("mine")
    before = snapshot(OUT)
    assert main(["runs", "delete", "yes=true"]) == main(["runs", "delete", "models=rigde", "yes=true"]) == 2
    assert main(["runs", "delete", "models=ridge"]) == 0 and snapshot(OUT) == before
    assert other.name in capsys.readouterr().out

    assert main(["runs", "delete", "models=ridge", "recipe=paper", "yes=true"]) == 0
    assert [path.name for path in ridge.iterdir()] == ["notes.txt"] and not other.exists()
    assert (shared / "checkpoint.pt").exists() and not own.exists() and folders("random_walk") == walks
    assert sorted(jointcast.leaderboard()["model"]) == ["fewer", "random_walk"]
    store = Store(OUT.resolve())
    assert len(store.client.search_logged_models([store.experiment_id])) == 3


def test_a_folder_outside_the_store_or_in_another_experiment_stays(project, tmp_path):
    train("model=ridge", "seed=2", "run_dir=elsewhere")
    train("model=ridge", "experiment=second")
    linked = Path(shutil.move(folders("ridge")[1], tmp_path / "disk"))
    (OUT / "runs/link").symlink_to(linked)
    before = snapshot("elsewhere") | snapshot(linked) | snapshot(folders("ridge")[0])
    assert main(["runs", "delete", "models=ridge", "experiment=jointcast", "yes=true"]) == 0
    assert main(["runs", "prune", "yes=true"]) == 0
    assert all(path.read_bytes() == content for path, content in before.items())
    assert jointcast.leaderboard(by="task", models="ridge")["seeds"].tolist() == [1]


def test_prune_removes_only_what_is_of_no_more_use(project, monkeypatch, capsys):
    (deleted, registered), (running, resumable) = folders("ridge"), folders("random_walk")
    fit, artifacts = fit_of(deleted), OUT / "artifacts" / entry_of(deleted).info.run_id
    store = Store(OUT.resolve())
    with monkeypatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", store.uri)
        mlflow.register_model(f"runs:/{entry_of(registered).info.run_id}/model", "sales")
    train("model=last_value")
    train("model=last_value", "force=true")
    for folder in (deleted, registered):
        store.client.delete_run(entry_of(folder).info.run_id)
    for folder in (running, resumable):
        store.client.update_run(entry_of(folder).info.run_id, status="RUNNING")
        (folder / "metrics.json").unlink()
    shutil.rmtree(fit_of(running))
    trial, foreign = OUT / "fits/0123456789ab", [OUT / "runs/mine", OUT / "fits/mine"]
    for folder in (trial, *foreign):
        folder.mkdir()
        (folder / "checkpoint.pt").write_text("x")

    with locked(running):
        states = sorted(run.state for run in inventory(OUT.resolve()))
        assert states == ["deleted", "deleted", "finished", "replaced", "running", "unfinished"]
        assert main(["runs", "prune", "yes=true"]) == main(["runs", "delete", "state=running", "yes=true"]) == 0
    assert running.exists() and trial.exists() and not any(map(Path.exists, (deleted, registered, fit, artifacts)))
    assert main(["runs", "prune", "yes=true"]) == 0
    assert sorted(run.state for run in inventory(OUT.resolve()) if run.folders) == ["finished", "unfinished"]
    assert not trial.exists() and all(map(Path.exists, (*foreign, fit_of(resumable))))
    assert jointcast.load("models:/sales/1").forecast().samples.shape[1] == 2


def test_deleting_a_copy_or_a_link_keeps_the_run(project):
    (run, *_), before = folders(), snapshot(folders()[0])
    copy, link = run.with_name("zz_copy"), run.with_name("zz_link")
    shutil.copytree(run, copy)
    link.symlink_to(run)
    assert main(["runs", "delete", "ids=[zz_copy,zz_link]", "yes=true"]) == 0
    assert not copy.exists() and not link.is_symlink() and snapshot(run) == before
    assert fit_of(run).exists() and entry_of(run).info.lifecycle_stage == "active"
