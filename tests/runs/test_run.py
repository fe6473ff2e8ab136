import json
import shutil
from functools import partial

import numpy as np
import pandas as pd
import pytest
import torch

import jointcast
from jointcast.nn.aids.aided import Scaled
from jointcast.tracking.store import Store

TINY = ["budget=smoke", "task.windows=2", "model.layers=1"]


@pytest.fixture
def train(frame, output_dir):
    def train(*overrides, model="manf"):
        settings = [*(TINY if model == "manf" else TINY[:2]), f"output_dir={output_dir}", *overrides]
        return jointcast.train(frame, model=model, horizon=6, overrides=settings)

    return train


def logged(output_dir, seed):
    store = Store(output_dir)
    return store.client, store.client.search_runs([store.experiment_id], f"params.seed = '{seed}'")


def test_a_run_can_be_scored_again_from_its_folder(train, frame):
    run = train()
    saved = np.load(run.folder / "forecast.npz")
    samples, target = saved["samples"], saved["target"]
    assert samples.shape == (2, 100, 6, 3)
    assert (saved["names"].tolist(), saved["origins"].tolist()) == (list(frame), [228, 234])
    np.testing.assert_array_equal(target.reshape(12, 3), frame[228:])
    levels = np.arange(1, 20) / 20
    errors = np.quantile(samples, levels, axis=1, method="nearest") - target
    crps = np.mean([2 * np.abs(e * ((e >= 0) - q)).sum() for e, q in zip(errors, levels, strict=True)]) / target.sum()
    assert (run.metrics["crps"], run.metrics["mse"]) == pytest.approx((crps, ((saved["mean"] - target) ** 2).mean()))
    assert json.loads((run.folder / "metrics.json").read_text()) == run.metrics
    assert torch.load(run.folder / "checkpoint.pt", weights_only=True)["format_version"] == saved["format_version"] == 3
    assert pd.read_csv(run.folder / "per_series.csv")["series"].tolist() == ["north", "'=1+1", "$x_$"]
    assert "seasonal_ensemble" in repr(run) and str(run.folder) in repr(run)


def test_mlflow_holds_parameters_curves_scores_tables_and_plots(train, output_dir):
    run = train("seed=1")
    client, (record,) = logged(output_dir, 1)
    assert (record.info.status, record.info.run_name) == ("FINISHED", "manf on frame, seed 1")
    assert {
        "dataset": "frame",
        "model": "manf",
        "recipe": "tuned",
        "train.steps": "4",
    }.items() <= record.data.params.items()
    assert run.metrics.items() <= record.data.metrics.items()
    assert [point.step for point in client.get_metric_history(record.info.run_id, "train_loss")] == [1, 2, 3, 4]
    assert record.data.tags["version.torch"] == torch.__version__ and len(record.data.tags["data.fingerprint"]) == 16
    files = {each.path for part in ("plots", "tables") for each in client.list_artifacts(record.info.run_id, part)}
    assert {"plots/forecast.png", "plots/calibration.png", "tables/per_series.json", "tables/per_step.json"} <= files


def test_a_finished_run_is_skipped_and_other_samples_reuse_its_fit(train, output_dir, monkeypatch):
    train = partial(train, "coupling=none")  # whose time each run would add to the fit's
    first = train("seed=2")
    monkeypatch.delattr(Scaled, "loss")
    assert train("seed=2").metrics == first.metrics
    assert len(logged(output_dir, 2)[1]) == 1
    other = train("seed=2", "samples=7")
    assert other.folder != first.folder and other.metrics["train_seconds"] == first.metrics["train_seconds"]


def test_a_finished_run_is_never_overwritten(train, tmp_path):
    into = f"run_dir={tmp_path / 'mine'}"
    first = train(into, model="last_value")
    with pytest.raises(jointcast.UserError, match="already holds another run"):
        train(into, model="random_walk")
    assert train(into, "force=true", model="random_walk").config["model"]["name"] == "random_walk"
    assert jointcast.load(tmp_path / "mine.1").metrics == first.metrics


def test_a_nowcast_is_called_one_everywhere(frame, output_dir, caplog):
    settings = ["task=single_target", "task.nowcast=true", "seed=5", f"output_dir={output_dir}"]
    run = jointcast.train(frame, model="last_value", overrides=settings)
    (record,) = logged(output_dir, 5)[1]
    tables = [(run.folder / f"per_{part}.csv").read_text() for part in ("window", "step", "series")]
    assert all("nowcast" in text for text in (repr(run), run.folder.name, record.info.run_name, *tables))
    assert "cannot use the future values" in caplog.text
    assert run.metrics["rmse"] == pytest.approx(np.sqrt((frame.iloc[:, -1].diff()[192:] ** 2).mean()))


def test_the_naive_reference_suits_the_data(frame, output_dir):
    walks = pd.Series(np.random.default_rng(0).normal(size=240).cumsum(), frame.index)
    run = jointcast.train(walks, model="last_value", horizon=2, overrides=[f"output_dir={output_dir}"])
    assert "random_walk (naive)" in repr(run)


def test_a_models_exhibits_are_drawn(train):
    assert (train(model="tlae").folder / "plots" / "latents.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["run.json", "config.yaml", "per_series.csv", "plots"])
def test_the_users_own_files_in_a_run_dir_are_left_alone(train, tmp_path, name):
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(jointcast.UserError, match=f"holds {name}"):
        train(f"run_dir={tmp_path}", "force=true", model="last_value")
    assert (tmp_path / name).read_text() == '{"mine": 1}'


def test_a_moved_store_keeps_its_artifacts(train, output_dir, tmp_path):
    train("seed=6", model="last_value")
    moved = shutil.copytree(output_dir, tmp_path / "moved")
    client, (record,) = logged(moved, 6)
    assert record.info.artifact_uri.startswith(moved.as_uri())
    assert client.list_artifacts(record.info.run_id, "plots")


def test_what_cannot_be_learned_or_trusted_draws_a_warning(train, frame, caplog):
    frame.iloc[:230, 0], frame.iloc[216:228] = 0, np.nan
    frame.iloc[228:] += 1000
    run = train(model="seasonal_ensemble")
    assert all(words in caplog.text for words in ("learned of 'north'", "span has no values", "Do not rely"))
    saved = np.load(run.folder / "forecast.npz")
    errors = (saved["mean"] - saved["target"]) / frame[:216].std(ddof=0).replace(0, np.nan).to_numpy()
    assert run.metrics["mse_standardised"] == pytest.approx(np.nanmean(errors**2))


def test_coupling_reuses_the_fit_and_is_saved_for_forecasts(tmp_path):
    settings = ["dataset.steps=600", "dataset.series=6", "task.windows=3", "budget=smoke", f"output_dir={tmp_path}"]
    plain, coupled = (
        jointcast.train(model="shared_net", horizon=4, overrides=[*settings, f"coupling={coupling}"])
        for coupling in ("none", "ranks")
    )
    assert plain.folder != coupled.folder and len(list((tmp_path / "fits").iterdir())) == 1
    assert coupled.metrics["crps"] == plain.metrics["crps"] and "coupling=ranks" in repr(coupled)
    before, after = (jointcast.load(run.folder).forecast().samples for run in (plain, coupled))
    np.testing.assert_array_equal(np.sort(after, axis=0), np.sort(before, axis=0))
    assert after.sum(-1).std(0).mean() > 1.15 * before.sum(-1).std(0).mean()
