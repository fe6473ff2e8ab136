"""A run with `task.groups`, against pandas on its backtest."""

import shutil

import numpy as np
import pandas as pd
import pytest

import jointcast
from jointcast.errors import UserError

TASK = ["task.target=y", "task.static=[size]", "task.groups=[store,store/brand]", "task.horizon=4", "task.windows=2"]


@pytest.fixture(scope="module")
def sales():
    """One item ends inside the first test window, and some values are missing."""
    rng, (item, day) = np.random.default_rng(0), np.indices((8, 70)).reshape(2, -1)
    table = pd.DataFrame({"unique_id": np.char.add("item", item.astype(str)), "y": rng.poisson(5 + item) * 1.0})
    table = table.assign(ds=pd.date_range("2024-01-01", periods=70)[day], size=item // 4 + 0.5)
    table = table.assign(store=np.array(["north", "east", "west"])[item % 3], brand=item % 2 + 1)
    return table[(rng.random(len(day)) > 0.05) & ((item != 2) | (day < 64))]


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    return [*TASK, f"output_dir={tmp_path_factory.mktemp('outputs')}", "samples=21", "log_model=false"]


@pytest.fixture(scope="module")
def run(sales, settings):
    return jointcast.train(sales, model="random_walk", overrides=[*settings, "coupling=ranks"])


@pytest.fixture(scope="module")
def backtest(run, sales):
    table = run.backtest().dropna().merge(sales[["unique_id", "store", "brand", "size"]].drop_duplicates())
    return table.assign(step=(table["ds"] - table["cutoff"]).dt.days).astype({"brand": str, "size": str})


def cells_of(backtest, keys):
    """For the sums over each combination of the keys: the truth, the quantile loss, and whether it was covered."""
    paths = backtest.groupby([*keys, "sample"])[["value", "y"]].sum().unstack()
    y, quantiles, levels = paths["y"].to_numpy()[:, :1], np.sort(paths["value"])[:, 1:20], np.arange(1, 20) / 20
    loss = 2 * np.maximum(levels * (y - quantiles), (levels - 1) * (y - quantiles)).mean(1)
    covered = (quantiles[:, 0] <= y[:, 0]) & (y[:, 0] <= quantiles[:, -1])
    return pd.DataFrame({"y": y[:, 0], "loss": loss, "covered": covered}, paths.index)


def test_the_sums_of_groups_are_scored_and_printed(run, backtest):
    for name, keys in {"store": ["store"], "store_and_brand": ["store", "brand"]}.items():
        cells = cells_of(backtest, ["ds", *keys])
        assert run.metrics[f"crps_sum_by_{name}"] == pytest.approx(cells["loss"].sum() / cells["y"].sum())
        assert run.metrics[f"coverage_sum_90_by_{name}"] == pytest.approx(cells["covered"].mean())
        assert f"coverage_sum_90_by_{name} " in repr(run)


@pytest.mark.parametrize(
    ("by", "keys", "summed"),
    [
        ("store", ["store"], True),
        ("brand/store", ["brand", "store"], True),
        (["store", "step"], ["step", "store"], True),
        (["size", "window"], ["cutoff", "size"], False),
        (["window", "step"], ["cutoff", "step"], True),
        (["series", "step"], ["step", "unique_id"], False),
    ],
)
def test_a_breakdown_equals_a_groupby(run, backtest, by, keys, summed):
    scores = run.scores(by=by).dropna(subset="crps").set_index(keys).sort_index()
    assert ("crps_sum" in scores) == summed
    for name, unit in [("crps", ["unique_id"]), ("crps_sum", [])][: 1 + summed]:
        expected = cells_of(backtest, dict.fromkeys([*keys, *unit, "ds"])).groupby(keys).sum()
        assert scores[name].to_dict() == pytest.approx((expected["loss"] / expected["y"]).to_dict())


def test_another_tools_samples_get_the_same_scores_and_a_breakdown_needs_no_samples(run, sales, settings, monkeypatch):
    monkeypatch.setattr("jointcast.store.retention.room_beside", lambda _: 12_000)
    other = jointcast.score(run.backtest(), sales, label="other", overrides=settings)["other"]
    assert "sample" not in other.backtest()
    assert other.metrics == pytest.approx({name: run.metrics[name] for name in other.metrics})
    pd.testing.assert_frame_equal(other.scores(by="store"), run.scores(by="store"))


def test_what_cannot_be_broken_down_is_named(run, tmp_path):
    with pytest.raises(UserError, match="Did you mean 'store'"):
        run.scores(by="stores")
    older = jointcast.load(shutil.copytree(run.folder, tmp_path / "run", ignore=lambda *_: ["scores.npz"]))
    by_series = older.scores(by="series")
    pd.testing.assert_frame_equal(by_series, run.scores(by="series")[by_series.columns], check_dtype=False)
    with pytest.raises(UserError, match="train it again"):
        older.scores(by="store")
