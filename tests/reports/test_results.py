"""From finished run folders to results/ and the page of the papers' tables."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from docs_pages import papers, site

from jointcast.config.recipes import sized
from jointcast.reports.cells import Request, cells_of, composed
from jointcast.reports.papers import mrn_plots
from jointcast.store.folder import NAIVE

ROOT = Path(__file__).parents[2]
SCRIPT = runpy.run_path(str(ROOT / "scripts" / "results.py"))
MANF = ("model=manf", "dataset=exchange")
MRN = ("model=mrn_csg", "dataset=nasdaq100", "task.nowcast=true")


class Checkout:
    """Made-up run folders, and a results/ without any table's lines."""

    def __init__(self, root):
        self.root, self.count = root, 0
        (root / "docs/results").mkdir(parents=True)
        shutil.copytree(ROOT / "results", root / "results")
        for path in root.glob("results/*.csv"):
            path.unlink()

    def asked_for(self, *tables, into="out"):
        """As `jointcast reproduce` leaves them."""
        (self.root / into / "tables").mkdir(parents=True)
        for name in tables:
            (self.root / into / "tables" / f"{name}-paper-full.csv").touch()

    def finish(self, *settings, score, seed=0, into="out", name=None, flags=(), curve=(), steps=None, version="0.3.0"):
        config = sized(composed("recipe=paper", "budget=full", *settings), 8) | {"seed": seed}
        config["train"] |= {"steps": steps} if steps else {}
        self.count += 1
        folder, fit = (self.root / into / kind / str(self.count) for kind in ("runs", "fits"))
        data = {"name": name or config["dataset"]["name"], "series": 8, "flags": list(flags)}
        data |= {"fingerprint": "", "steps": 900}
        config["task"] |= {key: config["task"][key] or 1 for key in ("horizon", "season")}
        record = dict.fromkeys(("fit_id", "run_id", "attempt"), fit.name) | {"format_version": 2, "data": data}
        record |= {"versions": {"jointcast": version}}
        record |= {"split": {"windows": 1}, "reference": {"model": "last_value", "metrics": {}}}
        scores = dict.fromkeys(["crps_sum", "crps", "mse", "rmse", "wape", "train_seconds"], score)
        files = {folder / "run.json": record, folder / "metrics.json": scores}
        for path, content in (files | {fit / "training.json": {"seconds": 1, "curve": list(curve)}}).items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(content))
        (folder / "config.yaml").write_text(yaml.safe_dump(config))
        (folder / "per_window.csv").write_text("origin\n0\n")
        (folder / "per_step.csv").write_text("step\n1\n")
        target = np.sin(np.arange(300) / 9).reshape(-1, 1, 1)
        np.savez(folder / "forecast.npz", origins=np.arange(300), target=target, mean=target + score)
        return folder

    def merge(self, *folders, options=()):
        assert SCRIPT["main"]([*(str(self.root / each) for each in folders), "--root", str(self.root), *options]) == 0

    def lines(self, table="manf_main"):
        return pd.read_csv(self.root / "results" / f"{table}.csv")

    def page(self):
        return site.results_text(self.root, "papers.md")

    def rows(self, table="manf_main"):
        """The cells of the table's first column, by their row's label."""
        definition = next(each for each in papers.definitions(self.root / "results") if each.name == table)
        text = papers.scores(papers.columns(definition, self.root / "results")[0], self.root / "results")
        return {cells[0]: cells[1:] for line in text.splitlines() if (cells := line[2:-2].split(" | "))}


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path)


def test_runs_of_several_folders_are_merged_and_outlive_them(checkout):
    checkout.finish(*MANF, score=0.005, into="a")
    checkout.finish(*MANF, "recipe=tuned", "budget=quick", score=0.0046, into="a")
    checkout.finish("model=last_value", "dataset=exchange", "recipe=tuned", score=0.0051, into="a")
    checkout.merge("a")
    shutil.rmtree(checkout.root / "a")
    checkout.finish(*MANF, score=0.007, seed=1, into="b")
    checkout.merge("b")
    assert checkout.lines()[["method", "recipe", "seed", "crps_sum"]].values.tolist() == [
        ["MANF", "paper", 0, 0.005],
        ["MANF", "paper", 1, 0.007],
        ["MANF", "tuned", 0, 0.0046],
        ["last_value", "paper", 0, 0.0051],
    ]
    rows = checkout.rows()
    assert rows["MANF"][:4] == ["2", "6,000", "0.006000 ± 0.0014", "0.004 ± 0.000"] and "50%" in rows["MANF"][4]
    assert list(rows)[2:] == ["MANF", "last_value", papers.TUNED, "MANF (tuned)"]
    assert rows["MANF (tuned)"][2:5] == ["0.004600", "", ""]
    assert [path.name for path in checkout.root.glob("results/*.csv")] == ["manf_main.csv"]


def test_a_short_run_is_left_out_and_one_that_stopped_early_is_not(checkout, capsys):
    checkout.finish(*MANF, steps=600, score=0.004)
    checkout.finish(*MANF, score=0.009, seed=1, curve=[["train_loss", 1200, 0.1]])
    checkout.merge("out")
    assert "which has 600 of 6,000 steps" in capsys.readouterr().out
    assert checkout.lines()[["seed", "steps", "steps_trained"]].values.tolist() == [[1, 6000, 1200]]
    assert "Stopped early, after 1,200 steps." in checkout.page()


def test_a_later_version_takes_the_cell_and_is_not_averaged_with_an_earlier(checkout):
    checkout.finish(*MANF, score=0.002, into="new", version="0.10.0")
    for seed in (0, 1):
        checkout.finish(*MANF, score=0.009, seed=seed, into="old")
    checkout.merge("new")
    checkout.merge("old")
    seeds, _, score, *_, version = checkout.rows()["MANF"]
    assert (seeds, score, version) == ("1", "0.002000", "0.10.0")
    checkout.merge("old", options=["--version", "1.0.0"])
    assert checkout.lines()["version"].tolist() == ["1.0.0", "1.0.0"]


def test_a_run_of_another_question_fills_no_cell(checkout, capsys):
    for other in ("dataset.end=2010", "task.horizon=5", "task=ratio", "task.hide_inputs=0.3", "budget=smoke"):
        checkout.finish(*MANF, other, score=1)
    checkout.finish(*MANF, score=1, flags=["unexpected hash"])
    (checkout.finish(*MANF, score=1) / "metrics.json").unlink()
    checkout.merge("out")
    assert not list(checkout.root.glob("results/*.csv")) and capsys.readouterr().out.count("in no table") == 5


def test_a_run_with_other_settings_is_taken_only_on_request(checkout, capsys):
    checkout.finish(*MANF, "train.lr=0.5", score=1)
    checkout.merge("out")
    assert "train.lr=0.5" in capsys.readouterr().out and not list(checkout.root.glob("results/*.csv"))
    for option, noted in (("--state", True), ("--ignore", False)):
        checkout.merge("out", options=[option, "train.lr"])
        assert ("Run with train.lr=0.5." in checkout.page()) == noted


def test_a_nowcast_a_forecast_and_each_horizon_have_their_own_cells(checkout):
    checkout.finish(*MRN, score=1)
    checkout.finish(*MRN, "task.horizon=3", score=3)
    checkout.finish(*MRN[:2], score=2)
    checkout.merge("out")
    assert checkout.lines("mrn_main")[["case", "method", "rmse"]].values.tolist() == [
        ["horizon_1", "MRN-CSG", 1],
        ["horizon_1", "MRN-CSG as a forecast", 2],
        ["horizon_3", "MRN-CSG", 3],
    ]


@pytest.mark.slow
def test_every_built_in_table_takes_a_run_and_then_has_a_section(checkout):
    tables = [each for each in papers.definitions(ROOT / "results") if each.source and not each.figure]
    for table in tables:
        cell = next(each for each in cells_of(table, Request(tuned=False)) if each.row.model not in NAIVE)
        checkout.finish(*cell.job(0), score=0.5, into=table.name)
        checkout.asked_for(table.name, into=table.name)
        checkout.merge(table.name)
        assert checkout.lines(table.name)["method"].tolist() == [cell.row.label]
        assert f"### {table.name} on {cell.column}\n" in checkout.page()
        (checkout.root / "results" / f"{table.name}.csv").unlink()


def test_runs_on_a_sample_set_are_labelled_as_not_the_papers_data(checkout):
    data = ("dataset=file", "dataset.path=elsewhere/traffic_20.csv.gz", "task.horizon=24", "task.windows=28")
    checkout.finish("model=tlae_linear", *data, score=0.2, name="traffic_20")
    checkout.merge("out")
    assert "0.2000" in checkout.rows("tlae_claims")["TLAE, linear"]
    assert "not the paper's data" in checkout.page()


def test_mrns_figures_are_drawn_from_the_run_folders(checkout):
    checkout.asked_for("mrn_predictions", "mrn_wavelets")
    taps = [(step, kind, tap) for step in (10, 20) for kind in ("low", "high") for tap in range(4)]
    curve = [[f"filter/0/{kind}/{tap}", step, step + tap * (kind == "low")] for step, kind, tap in taps]
    folder = checkout.finish(*MRN, score=0.1, curve=curve)
    checkout.merge("out")
    assert mrn_plots.filter_history(folder)[20].tolist() == [[[20, 20, 20, 20], [20, 21, 22, 23]]]
    for name in ("mrn_predictions", "mrn_wavelets"):
        assert (checkout.root / "docs/results" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert f"({name}.png)" in checkout.page()


def test_the_components_of_db2_are_those_of_pywavelets():
    import pywt

    series, wavelet = np.random.default_rng(0).normal(size=64), pywt.Wavelet("db2")
    ours = list(mrn_plots.components(series, np.array([[wavelet.dec_hi, wavelet.dec_lo]] * 2)))
    theirs = [each for low, high in pywt.swt(series, wavelet, 2)[::-1] for each in (high, low)]
    for component, whole, delay in zip(ours, theirs, (2, 2, 6, 6), strict=True):
        np.testing.assert_allclose(component, np.roll(whole, delay)[-len(component) :])
