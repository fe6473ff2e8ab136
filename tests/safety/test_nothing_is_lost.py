"""No command replaces or removes a file that is not its own."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from mishaps import snapshot

import jointcast
from jointcast._internal.layout import RECORD, RUN_FILES
from jointcast._internal.secrets import leaves
from jointcast.cli.main import main
from jointcast.experiments import scoring

DATA = ["dataset=file", "dataset.path=sales.csv", "task.horizon=5", "task.windows=2"]
TRAIN = ["train", *DATA, "model=last_value", "log_model=false"]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A project with a run on a file with an input, a plan, newer data, and another tool's forecasts."""
    root = tmp_path_factory.mktemp("project")
    days = pd.date_range("2024-01-01", periods=125, name="ds")
    promo = (np.arange(125) % 9 == 0).astype(int)
    table = pd.DataFrame({"y": np.random.default_rng(0).poisson(20 + 20 * promo), "promo": promo}, days)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(root)
        table[:120].to_csv("sales.csv")
        table[100:120].to_csv("newer.csv")
        table[120:].drop(columns="y").to_csv("plan.csv")
        inputs = ["task.target=y", "task.known=[promo]"]
        assert main(["train", *DATA, *inputs, "model=ridge", "run_dir=r"]) == 0
        jointcast.load("r").backtest([0.5]).to_csv("theirs.csv", index=False)
        assert main(["score", *DATA, *inputs, "forecasts=theirs.csv"]) == 0
    for name in ("sales", "newer", "plan", "theirs"):
        (root / f"soft_{name}.csv").symlink_to(f"{name}.csv")
        (root / f"hard_{name}.csv").hardlink_to(root / f"{name}.csv")
        (root / f"soft_{name}.png").symlink_to(f"{name}.csv")
    (root / "linked").symlink_to(".")
    (root / "soft_run.csv").symlink_to("r/per_step.csv")
    (root / "soft_store.csv").symlink_to("outputs/mlflow.db")
    return root


@pytest.fixture
def project(made, monkeypatch):
    monkeypatch.chdir(made)
    monkeypatch.setenv("HOME", str(made))
    return made


FORECAST = ["forecast", "run_dir=r", "future=plan.csv", "dataset.path=newer.csv"]
WRITERS = {  # each command up to the key that names what it writes, and the user's files that it rests on
    "forecast out": ([*FORECAST, "out"], ["sales", "newer", "plan"]),
    "forecast paths": ([*FORECAST, "out=f.csv", "paths"], ["sales", "newer", "plan"]),
    "forecast refit": ([*FORECAST, "refit=true", "out"], ["sales", "newer", "plan"]),
    "report": (["report", "models=[ridge]", "out"], ["sales", "theirs"]),
    "score": (["score", "dataset=file", "dataset.path=~/sales.csv", "out"], ["sales"]),
    "data": (["data", "dataset=file", "dataset.path=~/sales.csv", "export"], ["sales"]),
    "reproduce": (["reproduce", "table=vmf_bessel", "out"], ["sales"]),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_no_command_writes_over_an_input_a_run_or_the_store(project, writer, capsys):
    (*command, key), inputs = WRITERS[writer]
    forms = ("{}.csv", "~/{}.csv", "r/../{}.csv", "linked/{}.csv", "soft_{}.csv", "hard_{}.csv")
    logged = next(project.glob("outputs/artifacts/models/*/artifacts/artifacts/run/per_step.csv"))
    targets = [form.format(name) for name in inputs for form in forms]
    targets += ["r/per_series.csv", "r/forecast.npz", "soft_run.csv", "soft_store.csv", logged]
    before = snapshot(project)
    for target in targets:
        assert main([*command, f"{key}={target}"]) == 2, target
        assert "Cannot write" in capsys.readouterr().err, target
    assert snapshot(project) == before


def test_no_plot_is_drawn_over_an_input_or_a_runs_own(project):
    before = snapshot(project)
    for target in ("soft_sales.png", "soft_plan.png", "r/plots/forecast.png"):
        assert main([*FORECAST, "out=f.csv", f"plot={target}"]) == 2
    assert main([*FORECAST, "out=f.csv", "paths=linked/f.csv"]) == 2
    assert snapshot(project) == before


def test_the_python_interface_is_guarded_too(project):
    forecast, before = jointcast.load("r").forecast("newer.csv", future="plan.csv"), snapshot(project)
    for each in (forecast, forecast.sum(every=5)):
        for target in ("~/sales.csv", "newer.csv", "hard_plan.csv", "r/forecast.npz"):
            for save in (each.save, each.save_paths):
                with pytest.raises(jointcast.UserError, match="Cannot write"):
                    save(target)
        with pytest.raises(jointcast.UserError, match="file of the run"):
            each.plot("r/plots/calibration.png")
    assert snapshot(project) == before


def test_a_benchmarks_file_is_an_input(desk, capsys):
    (desk / "exchange_rate.txt.gz").write_text("the user's copy")
    (desk / "link.csv").symlink_to("exchange_rate.txt.gz")
    assert main(["data", "dataset=lstnet_exchange", "data_dir=.", "export=link.csv"]) == 2
    assert "it is the input" in capsys.readouterr().err


def test_a_file_that_was_not_named_is_replaced_only_if_it_is_ours(project, tmp_path, capsys):
    side_files = {
        "vmf_bessel.tex": ["reproduce", "table=vmf_bessel", f"out={tmp_path}", f"output_dir={tmp_path}/store"],
        project / "outputs/report.html": ["report"],
    }
    for name, command in side_files.items():
        (tmp_path / name).write_text("mine")
        before = snapshot(tmp_path)
        assert main(command) == 2 and "you did not name it" in capsys.readouterr().err
        assert snapshot(tmp_path) == before and (tmp_path / name).read_text() == "mine"
        (tmp_path / name).unlink()
        assert main(command) == main(command) == 0


def test_a_picture_that_was_not_named_stays_and_the_table_is_written(project, tmp_path, capsys):
    forecast, picture = [*FORECAST, f"out={tmp_path}/q3.csv"], tmp_path / "q3.png"
    picture.write_text("mine")
    assert main(forecast) == 0 and "No plot is drawn" in capsys.readouterr().err
    assert picture.read_text() == "mine" and len(pd.read_csv(tmp_path / "q3.csv")) == 5
    picture.unlink()
    assert main(forecast) == main(forecast) == 0 and "No plot" not in capsys.readouterr().err


@pytest.mark.parametrize("named", ["sales.csv", "${oc.env:SALES}"])
def test_a_file_that_a_plugin_read_is_an_input_from_anywhere(sales, desk, forget, monkeypatch, named):
    jointcast.register_dataset("own")(lambda *, file: pd.read_csv(file))
    sales.to_csv("sales.csv")
    with monkeypatch.context() as patch:
        patch.setenv("SALES", "sales.csv")
        assert main(["train", "dataset=own", f"dataset.file={named}", *TRAIN[3:], "run_dir=r"]) == 0
    monkeypatch.chdir("r")
    assert main(["forecast", "run_dir=.", "out=../sales.csv"]) == 2


def test_a_forecast_may_be_kept_in_its_run_folder(project):
    assert main([*FORECAST, "out=r/forecast.csv"]) == 0


def test_another_programs_folder_is_not_taken_over(sales, desk, capsys):
    sales.to_csv("sales.csv")
    (desk / "theirs/plots").mkdir(parents=True)
    for name in ("checkpoint.pt", "config.yaml", "plots/loss.png", ".lock"):
        (desk / "theirs" / name).write_text("theirs")
    (desk / "theirs/run.json").write_text('{"run_id": "abc", "format_version": 1}')
    before = snapshot(desk / "theirs")
    assert main([*TRAIN, "run_dir=theirs"]) == main([*TRAIN, "run_dir=theirs", "force=true"]) == 2
    assert snapshot(desk / "theirs") == before and "no run folder of jointcast's" in capsys.readouterr().err


def test_a_logged_model_is_no_run_dir(project):
    logged, before = next(project.glob("outputs/artifacts/models/*/artifacts/artifacts/run")), snapshot(project)
    assert main([*TRAIN, f"run_dir={logged}", "force=true"]) == 2 and snapshot(project) == before


def test_what_the_user_added_to_a_run_folder_stays(sales, desk, monkeypatch, capsys):
    sales.to_csv("sales.csv")
    with monkeypatch.context() as patch:
        patch.setattr(scoring.RunFolder, "finish", lambda *_: (_ for _ in ()).throw(jointcast.JointcastError("No.")))
        assert main([*TRAIN, "run_dir=r"]) == 1
    mine = [desk / "r/plots/mine.png", desk / "r/notes.txt"]
    for path in mine:
        path.write_text("mine")
    assert main([*TRAIN, "run_dir=r", "seed=1"]) == main([*TRAIN, "run_dir=r", "force=true"]) == 0
    assert [path.read_text() for path in mine] == ["mine"] * 2
    assert jointcast.load("r.1").config["seed"] == 1 and not list(desk.glob("outputs/artifacts/**/mine.png"))


def test_a_users_file_under_one_of_a_runs_names_is_not_replaced(sales, desk, capsys):
    sales.to_csv("sales.csv")
    assert main([*TRAIN, "run_dir=r", "model=manf", "budget=smoke", "train.optimizer={_target_:no.Such}"]) == 2
    (desk / "r/checkpoint.pt").write_text("mine")
    assert main([*TRAIN, "run_dir=r"]) == 2 and "holds your checkpoint.pt" in capsys.readouterr().err
    assert (desk / "r/checkpoint.pt").read_text() == "mine"


def test_a_record_cannot_name_files_outside_its_folder(sales, desk):
    sales.to_csv("sales.csv")
    assert main([*TRAIN, "run_dir=r"]) == 0
    record = json.loads(Path("r", RECORD).read_text())
    Path("r", RECORD).write_text(
        json.dumps(record | {"files": [*record["files"], "../sales.csv", "plots/../../a.png"]})
    )
    Path("a.png").touch()
    assert main([*TRAIN, "run_dir=r", "force=true"]) == 0 and Path("sales.csv").exists() and Path("a.png").exists()


def damages(path):
    """Other content for a file of a run: none, noise, and that of other files."""
    yield from (b"", b"\x00\xff garbage", b"[]", b"{}", b'{"crps": "low"}', b"origin,step\n", b"origin,step\na,b\n")
    if path.suffix == ".npz":
        np.savez(path, names=["a"], times=np.arange(3), mean=np.ones((3, 1)))
        yield path.read_bytes()


def without_each_key(path):
    """A JSON or YAML file with each key in turn missing, and holding a list."""
    text = path.read_text()
    for key in {key.rsplit(".", cut)[0] for key in leaves(yaml.safe_load(text)) for cut in (0, 1)}:
        for spoil in (dict.pop, lambda node, name: node.update({name: [1]})):
            node = content = yaml.safe_load(text)
            *parents, name = key.split(".")
            for parent in parents:
                node = node.get(parent) if isinstance(node, dict) else None
            if isinstance(node, dict) and name in node:
                spoil(node, name)
                yield json.dumps(content).encode()


@pytest.mark.parametrize("thorough", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_one_damaged_run_takes_no_report_down(sales, desk, thorough):
    sales.to_csv("sales.csv")
    assert main([*TRAIN, "model=random_walk"]) == main([*TRAIN, "run_dir=r"]) == 0
    shutil.rmtree("outputs/artifacts")  # or the report would read its copies
    for path in (desk / "r" / name for name in (RECORD, *RUN_FILES)):
        whole = path.read_bytes()
        keyed = list(without_each_key(path)) if thorough and path.suffix in (".json", ".yaml") else []
        for content in (*damages(path), *keyed) if thorough else list(damages(path))[-2:]:
            path.write_bytes(content)
            assert "random_walk" in set(jointcast.leaderboard(by="task")["model"]), (path.name, content)
            if path.name == "forecast.npz" or (thorough and content not in keyed):
                assert main(["report"]) == 0, (path.name, content)
        path.write_bytes(whole)
