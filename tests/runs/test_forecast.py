import shutil

import numpy as np
import pandas as pd
import pytest
import torch

import jointcast
from jointcast import UserError
from jointcast.cli.main import main


@pytest.fixture
def train(output_dir):
    def train(data, *overrides, model="seasonal_ensemble"):
        settings = ["budget=smoke", "task.windows=2", f"output_dir={output_dir}", *overrides]
        return jointcast.train(data, model=model, horizon=6, overrides=settings)

    return train


def test_the_table_has_real_future_dates_and_the_datas_units(train, frame):
    table = train(frame).forecast(samples=70).to_frame(quantiles=[0.05, 0.5], total=True)
    assert list(table) == ["unique_id", "ds", "mean", "q0.05", "q0.5"]
    means = table.pivot(index="ds", columns="unique_id", values="mean")
    assert means.index.tolist() == pd.date_range("2024-01-11", periods=6, freq="h").tolist()
    np.testing.assert_allclose(means[list(frame)], frame[72:].to_numpy().reshape(7, 24, 3).mean(0)[:6])
    np.testing.assert_allclose(means["total"], means[list(frame)].sum(axis=1))


@pytest.mark.parametrize(("freq", "following"), [("B", "2024-12-02"), ("ME", "2044-01-31"), (None, 240)])
def test_the_next_time_follows_the_step(train, frame, freq, following):
    frame.index = pd.date_range("2024-01-01", periods=240, freq=freq) if freq else range(240)
    assert train(frame).forecast().times[0] == (pd.Timestamp(following) if freq else following)


@pytest.mark.parametrize("timed", [True, False])
def test_the_stored_end_of_the_data_forecasts_as_the_whole_data_does_in_any_order(train, frame, timed):
    frame = frame if timed else frame.reset_index(drop=True)[:233]
    run = train(frame, "task.season=5", model="manf")
    np.testing.assert_array_equal(run.forecast(frame.iloc[:, ::-1]).samples, run.forecast().samples)


def test_newer_data_that_does_not_fit_is_named(train, frame, caplog):
    run = train(frame)
    assert run.forecast(frame.drop(columns="north")).names == ("=1+1", "$x_$")
    assert "lacks 1 of the run's 3 series: 'north'" in caplog.text
    with pytest.raises(UserError, match="trained on steps of h, but this data has D"):
        run.forecast(frame.resample("D").mean())
    assert train(frame, "task.target=north").forecast(frame.assign(south=1.0)).names == ("north",)
    assert "not trained on 'south'" in caplog.text


def test_a_joint_model_takes_a_new_series_only_with_a_refit(train, frame, caplog):
    run, newer = train(frame, "task.past=north", model="var"), frame.assign(south=frame["north"] + 5)
    assert run.forecast(newer).names == tuple(frame)[1:] and "needs a refit" in caplog.text
    assert run.refit(newer).forecast().names == tuple(newer)[1:]
    assert run.refit().forecast().times.equals(run.forecast().times)


def test_a_column_that_has_long_been_empty_has_ended_unless_the_user_allows_for_it(train, frame, caplog):
    run, newer = train(frame), frame.copy()
    newer.iloc[-100:, 0] = np.nan
    assert run.forecast(newer).names == tuple(frame)[1:]
    assert run.forecast(newer, ended_after=101).names == tuple(frame)
    assert "'north' had no value" in caplog.text


@pytest.mark.parametrize("zone", ["Europe/Paris", "dateutil/Europe/Paris", "+05:30", "UTC"])
def test_the_same_instants_in_another_zone_give_the_same_forecast(train, frame, zone):
    frame = frame.tz_localize(zone)
    run = train(frame, "recipe=paper", "train.steps=0", model="vmf")
    own, converted = run.forecast(samples=5), run.forecast(frame.tz_convert("Asia/Tokyo"), samples=5)
    np.testing.assert_array_equal(converted.samples, own.samples)
    assert own.times[0] == converted.times[0] == frame.index[-1] + pd.Timedelta("1h")


def test_the_table_never_replaces_the_training_data(train, frame, tmp_path, monkeypatch):
    frame.to_csv(tmp_path / "data.csv")
    monkeypatch.chdir(tmp_path)
    monkeypatch.chdir(train("data.csv", "run_dir=run").folder)
    assert main(["forecast", "run_dir=.", "out=../data.csv"]) == 2
    assert len(pd.read_csv(tmp_path / "data.csv")) == 240


def test_known_inputs_need_their_future_rows(train, frame):
    run = train(frame, "task.known=[north]", model="ridge")
    with pytest.raises(UserError, match="'north' ahead of time"):
        run.forecast()
    ahead = frame.copy()
    ahead.iloc[-6:, 1:] = np.nan
    assert run.forecast(ahead).times.tolist() == frame.index[-6:].tolist()
    planned = run.forecast(frame[:-6], future=frame[["north"]])
    np.testing.assert_array_equal(planned.samples, run.forecast(ahead).samples)


def test_the_command_works_on_a_moved_folder_whose_data_is_gone(train, frame, tmp_path):
    frame.to_csv(tmp_path / "data.csv")
    moved = shutil.copytree(train(tmp_path / "data.csv", "seed=11").folder, tmp_path / "moved, 2024")
    (tmp_path / "data.csv").unlink()
    arguments = [f"run_dir={moved}", f"out={tmp_path}/f.csv", f"paths={tmp_path}/p.parquet", "samples=5", "total=true"]
    assert main(["forecast", *arguments]) == 0
    table, paths = pd.read_csv(tmp_path / "f.csv"), pd.read_parquet(tmp_path / "p.parquet")
    assert table["unique_id"].unique().tolist() == ["north", "'=1+1", "$x_$", "total"]
    np.testing.assert_allclose(paths.groupby(["unique_id", "ds"], sort=False)["value"].mean(), table["mean"])
    assert (tmp_path / "f.png").exists()


class Payload:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_a_strangers_folder_runs_none_of_their_code(train, frame, tmp_path):
    folder = shutil.copytree(train(frame).folder, tmp_path / "theirs")
    checkpoint, marker = folder / "checkpoint.pt", tmp_path / "ran"
    content = torch.load(checkpoint, weights_only=True)
    for change, words in [
        ({"state": Payload(marker)}, "damaged"),
        ({"model": {"name": "pathlib.Path"}}, "Unknown model.name"),
        ({"format_version": 99}, "newer jointcast"),
    ]:
        torch.save(content | change, checkpoint)
        with pytest.raises(UserError, match=words):
            jointcast.load(folder).forecast()
    (folder / "config.yaml").write_text(f"a: !!python/object/apply:os.mkdir ['{marker}']")
    with pytest.raises(UserError, match="damaged"):
        jointcast.load(folder)
    assert not marker.exists()


@pytest.mark.slow
@pytest.mark.parametrize("model", ["manf", "seasonal_ensemble"])
def test_files_found_in_the_wild_train_and_forecast(benchmarks, output_dir, model):
    files = sorted((benchmarks.parent / "wild").glob("*"))
    if not files:
        pytest.skip("needs the folder `wild` beside JOINTCAST_DATA")
    for file in files:
        run = jointcast.train(file, model=model, overrides=["budget=smoke", f"output_dir={output_dir}"])
        assert np.isfinite(run.metrics["crps"]), file
        assert np.isfinite(run.forecast(file).samples).all(), file
