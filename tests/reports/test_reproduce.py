"""`jointcast reproduce` from the command line to its files and MLflow, with naive models."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jointcast.cli.main import main
from jointcast.config.compose import choices
from jointcast.reports import fill
from jointcast.reports.picture import is_our_picture
from jointcast.reports.results import results_table
from jointcast.sweeps.outcome import Outcome
from jointcast.tracking.store import TABLES_EXPERIMENT, Store

OWN = """
title: Our own
source: A paper
seeds: 2
metrics: [mse]
datasets:
  small: [dataset=demo, dataset.steps=200, dataset.series=2, task.horizon=1, task.windows=3]
  solar: []
rows:
  Walk: [model=random_walk]
  VMF: [model=vmf]
  =Other: []
published:
  small: {Walk: [0.50 ± 0.01], =Other: [2e-3]}
  solar: {Walk: [7.0]}
"""


@pytest.fixture
def reproduce(tmp_path, output_dir, capsys, monkeypatch):
    monkeypatch.setattr("jointcast.experiments.scoring._draw", lambda *_: None)
    monkeypatch.setattr("jointcast.reports.papers.model_plots._side_by_side", lambda *_: None)
    monkeypatch.setattr("jointcast.reports.cells.NAIVE", ("last_value", "random_walk"))
    (tmp_path / "own, new.yaml").write_text(OWN, encoding="utf-8")

    def reproduce(*arguments, status=0):
        places = [f"table={tmp_path / 'own, new.yaml'}", f"output_dir={output_dir}", f"data_dir={tmp_path}"]
        assert main(["reproduce", *places, f"out={tmp_path}", "budget=smoke", *arguments]) == status
        return capsys.readouterr()

    return reproduce


def test_a_table_is_run_printed_written_and_logged_once(reproduce, downloads, tmp_path, output_dir):
    out, err = reproduce()
    assert "0 runs finished and 4 to go." in err and "to go" not in out
    assert downloads == ["solar_nips.tar.gz"] and out.count("Could not download") == 1 and "7.0" in out
    assert "not applicable" in out and "single step" in out and "0.50 ± 0.01" in out

    table = pd.read_csv(tmp_path / "own, new-paper-smoke.csv").query("dataset == 'small' and metric == 'mse'")
    scores = [json.loads(path.read_text())["mse"] for path in output_dir.glob("runs/demo-random_walk*/metrics.json")]
    ours = table.query("method == 'Walk' and kind == 'measured'").iloc[0]
    assert [ours.value, ours.spread, ours.seeds] == pytest.approx([np.mean(scores), np.std(scores, ddof=1), 2])
    assert table.query("kind == 'published'").set_index("method").value.to_dict() == {"Walk": 0.5, "'=Other": 2e-3}
    assert all("Walk" in (tmp_path / f"own, new-paper-smoke.{ending}").read_text() for ending in ("md", "tex"))

    again = reproduce()
    assert again.out == out and "4 runs finished and 0 to go" in again.err
    store = Store(output_dir, TABLES_EXPERIMENT)
    (logged,) = store.client.search_runs([store.experiment_id], "run_name = 'own, new-paper-smoke'")
    assert "table.json" in [artifact.path for artifact in store.client.list_artifacts(logged.info.run_id)]

    assert "0 runs finished and 2 to go" in reproduce("seeds=0", "datasets=small", "force=true", "dry_run=true").out
    shown = reproduce("seeds=[1,7]", "datasets=[small]", "run=false").out
    assert next(line for line in shown.splitlines() if line.startswith("Walk")).split()[1] == "1"
    assert len(results_table(output_dir).query("dataset == 'demo'")) == 4


def test_fewer_steps_than_the_tables_own_void_the_verdict(reproduce, tmp_path):
    path = tmp_path / "short.yaml"
    path.write_text(OWN.replace("Walk: [model=random_walk]", "Walk: [model=manf, train.steps=50]"), encoding="utf-8")
    out = reproduce(f"table={path}", "datasets=[small]", "seeds=[0]", "train.steps=0", f"output_dir={tmp_path}").out
    assert {"0", "of", "50", "void"} <= set(next(line for line in out.splitlines() if line.startswith("Walk")).split())
    ours = pd.read_csv(tmp_path / "short-paper-smoke.csv").query("method == 'Walk'").iloc[0]
    assert (ours.verdict, ours.steps, ours.full_steps) == ("void", 0, 50)


def test_a_dry_run_downloads_and_writes_nothing(reproduce, downloads, tmp_path):
    out = reproduce("dry_run=true", f"output_dir={tmp_path / 'fresh'}").out
    assert "10 to go" in out and "solar_nips.tar.gz is not in data_dir" in out and "not applicable" in out
    assert "on this machine" in out and "guess" not in out
    assert not downloads and [path.name for path in tmp_path.iterdir()] == ["own, new.yaml"]


def test_the_launcher_gets_the_missing_runs_and_a_failure_is_shown(reproduce, monkeypatch, tmp_path):
    asked = []

    def run_all(jobs, launcher):
        asked.extend([len(jobs), launcher.kind, launcher.settings.hydra.launcher.n_jobs] if jobs else [])
        return [Outcome(job.settings, note="Out of memory.\nIn detail") for job in jobs]

    monkeypatch.setattr(fill, "run_all", run_all)
    launcher = ["hydra/launcher=parallel", "hydra.launcher.n_jobs=2"]
    out = reproduce("datasets=[small]", "seeds=[5]", *launcher, f"out={tmp_path / 'a'}", "samples=7", status=1).out
    assert asked == [2, "JoblibLauncher", 2] and "Walk; last_value: Out of memory.\n" in out and "samples=7" in out


def test_a_varied_setting_is_drawn(reproduce, tmp_path, made_up):
    path = tmp_path / "varied.yaml"
    rows = "rows: {Last: [model=last_value]}\nvary: {model.context: [2, 4]}"
    path.write_text(f"title: V\nmetrics: [crps_sum]\ndatasets: [exchange]\n{rows}")
    out = reproduce(f"table={path}", f"data_dir={made_up('exchange', 400)}").out
    assert "Last, model.context=4" in out and (tmp_path / "varied-paper-smoke.png").read_bytes().startswith(b"\x89PNG")
    assert all(is_our_picture(tmp_path / f"varied-paper-smoke.{ending}") for ending in ("pdf", "svg"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("Net: [model=manf, model.heads=5]}", "Net on small: model.width"),
        ("Net: [model=ridge]}\nsettings: [model.width=8]", "Net on small: Unknown key 'model.width'"),
        ("Net: {settings: [model=manf], tune: {model.heads: [1, 5, 2]}}}", "multiple of model.heads"),
        ("Net: [model=manf, task.validation_steps=0]}\ntune: {model.width: [8, 16]}", "no validation span"),
        ("Net: [model=ridge]}\ntune: {model.widht: [8, 16]}", "none of its models"),
        ("Net: [model=ridge]}\ntune: {seed: [0, 1]}", "seed cannot be tuned"),
    ],
)
def test_a_mistake_in_the_last_row_stops_the_table_before_its_first_run(more, words, reproduce, tmp_path):
    (tmp_path / "t.yaml").write_text(
        OWN.partition("  solar")[0] + "naive: false\nrows: {Walk: [model=random_walk], " + more
    )
    assert words in reproduce(f"table={tmp_path / 't.yaml'}", f"output_dir={tmp_path / 'fresh'}", status=2).err
    assert not (tmp_path / "fresh").exists()


def test_the_listing_gives_each_table_its_size_without_its_data(capsys, downloads, monkeypatch):
    monkeypatch.setattr("jointcast.cli.reproduce.steps_of", lambda settings, series: 1000)
    assert main(["reproduce"]) == 0
    sizes = {line.split()[0]: line.split()[-2:] for line in capsys.readouterr().out.splitlines()}
    assert sizes["manf_timing"] == ["18", "18,000"] and set(choices("table")) <= set(sizes) and not downloads


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["dryrun=true"], "Did you mean 'dry_run'"),
        (["seeds=[a]"], "seeds="),
        (["models=[]"], "models="),
        (["models=[mamf]"], "Did you mean 'manf'"),
        (["datasets=[solr]"], "Did you mean 'solar'"),
        (["budget=long"], "Unknown budget"),
        (["datasets=[small]", "train.lr=-1"], "train.lr=-1"),
        (["manf_main"], "KEY=VALUE"),
    ],
)
def test_a_mistake_gets_one_message_before_any_work(arguments, words, reproduce, downloads, tmp_path):
    out, err = reproduce(*arguments, f"output_dir={tmp_path / 'fresh'}", status=2)
    assert not out and words in err and len(err.splitlines()) == 1
    assert not downloads and not Path(tmp_path / "fresh").exists()
