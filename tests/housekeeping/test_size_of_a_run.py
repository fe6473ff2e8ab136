"""A run that would be too large keeps fewer forecasts, and all of its scores."""

import numpy as np
import pandas as pd
import pytest

import jointcast
from jointcast.store.folder import RunFolder
from jointcast.store.stored_scores import StoredScores

LIMIT = 200_000
TASK = ["task.target=y", "task.groups=[store]", "task.horizon=16", "task.stride=1", "task.windows=60", "samples=9"]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """The same run, small and with every sample."""
    item, day = np.indices((8, 200)).reshape(2, -1)
    sales = pd.DataFrame({"unique_id": item, "ds": pd.date_range("2024-01-01", periods=200)[day], "store": item % 3})
    sales["y"] = np.random.default_rng(0).poisson(5 + item)
    settings = [*TASK, f"output_dir={tmp_path_factory.mktemp('outputs')}", "log_model=false"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("jointcast.experiments.scoring._draw", lambda *_: None)
        patch.setattr("jointcast.store.retention.RUN_BYTES", LIMIT)
        return [
            jointcast.train(sales, model="random_walk", overrides=[*settings, f"keep_samples={keep}"])
            for keep in ("false", "true")
        ]


def test_a_run_stays_small_unless_every_sample_is_asked_for(runs):
    small, whole = (RunFolder(run.folder) for run in runs)
    assert small.size() < LIMIT < whole.size() and small.record()["fit_id"] == whole.record()["fit_id"]
    assert whole.backtest().array("samples").shape == (60, 9, 16, 8)


def test_the_kept_windows_are_those_of_the_whole_run_and_their_number_is_told(runs, caplog):
    small, whole = (run.backtest(quantiles=[0.05, 0.5]) for run in runs)
    assert f"kept {small['cutoff'].nunique()} of its 60 test windows" in caplog.text
    assert small["cutoff"].agg(["min", "max"]).equals(whole["cutoff"].agg(["min", "max"])) and len(small) < len(whole)
    pd.testing.assert_frame_equal(small, whole[whole["cutoff"].isin(small["cutoff"])].reset_index(drop=True))


@pytest.mark.parametrize("by", ["window", "step", "series", "store"])
def test_its_breakdowns_are_of_all_windows(runs, by):
    small, whole = (run.scores(by=by) for run in runs)
    assert "crps" in small
    pd.testing.assert_frame_equal(small, whole[small.columns], check_dtype=False)


def test_it_has_the_sums_that_a_public_leaderboard_needs(runs):
    small, whole = (StoredScores(run.folder / "scores.npz", RunFolder(run.folder).backtest()) for run in runs)
    np.testing.assert_allclose(small.step_sums(), whole.step_sums())


def test_a_breakdown_that_needs_every_cell_names_the_cure(runs):
    with pytest.raises(jointcast.UserError, match="keep_samples=true"):
        runs[0].scores(by=["store", "step"])
