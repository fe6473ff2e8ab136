import shutil
import tarfile
from dataclasses import replace

import numpy as np
import pytest
from stored_runs import ARCHIVES
from support import config_of, demo_values, panel_of

import jointcast
from jointcast.errors import UserError
from jointcast.experiments.experiment import prepare
from jointcast.experiments.fitting import saved_curve
from jointcast.experiments.folds import Folds
from jointcast.pipeline.network import NetworkForecaster
from jointcast.serving.refit import refitted
from jointcast.serving.sampling import forecast
from jointcast.store.checkpoint import load_fit
from jointcast.store.folder import RunFolder
from jointcast.training.learner import Learner
from jointcast.training.plan import ignore

NET = (
    "model=shared_net",
    "train.steps=20",
    "train.checks=10",
    "train.patience=null",
    "model.width=8",
    "model.events=false",
)


@pytest.fixture
def folds_of(frame, tmp_path):
    """A run's folds, trained, and their samples `[window, sample, step, series]`. Nothing is scored or logged."""

    def folds_of(*overrides, data=frame, into=tmp_path):
        config = config_of("dataset=file", "task.horizon=6", "task.windows=2", "task.validation_steps=30", *overrides)
        folds, samples = Folds(prepare(config | {"output_dir": str(into)}, data), ignore), []
        for forecaster, windows, origins in folds:
            samples += [forecaster.sample(windows.history(origins, forecaster.context), 9, np.random.default_rng(0))]
        return folds, np.concatenate(samples)

    return folds_of


def state_of(folds):
    return folds.fit.forecaster.state()


def test_only_the_tuned_recipe_learns_from_the_validation_span(folds_of, frame):
    for recipe, rows in (("paper", 198), ("tuned", 228)):
        folds, _ = folds_of("model=ets", f"recipe={recipe}")
        np.testing.assert_allclose(state_of(folds)["model.mean"], frame[:rows].mean())


@pytest.mark.parametrize(
    ("model", "chosen", "learned"),
    [
        (NET, ("coupling.ranks", "calibration.widening", "model.best_step"), "model.network.hidden.weight"),
        (("model=ridge",), ("residuals.paths", "model.penalty"), "model.weights"),
        (("model=var",), ("calibration.widening",), "model.coefficients"),
        (
            ("model=blend", "model.members=[ridge,ets]"),
            ("coupling.ranks", "model.weights"),
            "model.members.1.model.mean",
        ),
    ],
)
def test_what_validation_chose_is_from_before_the_refit(folds_of, tmp_path, model, chosen, learned):
    plain, _ = folds_of(*model, "refit=false", into=tmp_path / "plain")
    (first, samples), (reused, again) = folds_of(*model), folds_of(*model)
    np.testing.assert_array_equal(again, samples)
    for folds in (first, reused):
        assert folds.val_crps == plain.val_crps
        assert all(np.array_equal(state_of(folds)[name], state_of(plain)[name]) for name in chosen)
        assert not np.array_equal(state_of(folds)[learned], state_of(plain)[learned])


@pytest.mark.slow
def test_a_refit_that_is_killed_resumes(folds_of, tmp_path, monkeypatch):
    settings, steps = (*NET, "train.lr=1e-4"), []
    whole, samples = folds_of(*settings, into=tmp_path / "unbroken")
    step = Learner.loss

    def dying(learner, *batch):
        steps.append(learner.step)
        if len(steps) == 20 + 3:
            raise KeyboardInterrupt
        return step(learner, *batch)

    monkeypatch.setattr(Learner, "loss", dying)
    with pytest.raises(KeyboardInterrupt):
        folds_of(*settings)
    resumed, again = folds_of(*settings)
    assert steps[20:24] == [0, 1, 2, 2] and resumed.val_crps == whole.val_crps
    np.testing.assert_array_equal(again, samples)


@pytest.mark.parametrize("model", [NET, ("model=ets", "task.hide_inputs=0.2"), ("model=ridge", "recipe=paper")])
def test_each_fold_is_the_run_on_the_data_up_to_it(folds_of, frame, tmp_path, model):
    folds, samples = folds_of(*model, "task.windows=3", "task.refit_every=2")
    first, early = folds_of(*model, data=frame[:234], into=tmp_path / "apart")
    last, late = folds_of(*model, "task.windows=1", into=tmp_path / "apart")
    np.testing.assert_array_equal(samples, np.concatenate([early, late]))
    assert folds.val_crps == first.val_crps
    assert all(np.array_equal(array, state_of(last)[name]) for name, array in state_of(folds).items())
    names = [
        {path.parent.name for path in each.glob("fits/*/checkpoint.pt")} for each in (tmp_path, tmp_path / "apart")
    ]
    assert names[0] == names[1] and len(names[0]) == 2


def test_no_fold_sees_its_own_windows(folds_of, frame):
    changed = frame.copy()
    changed[234:] *= 5
    samples = [folds_of("model=ets", "task.refit_every=1", data=data)[1] for data in (frame, changed)]
    np.testing.assert_array_equal(*samples)


@pytest.mark.slow
def test_a_backtest_in_folds_is_one_run(frame, output_dir, monkeypatch):
    settings = [*NET[1:], "task.windows=3", "task.refit_every=2", f"output_dir={output_dir}", "log_model=false"]
    run = jointcast.train(frame, model="shared_net", horizon=6, overrides=settings)
    assert len(run.scores(by="window")) == run.backtest()["cutoff"].nunique() == 3
    curves = {name for name, _, _ in saved_curve(output_dir, RunFolder(run.folder).record()["fit_id"])}
    assert {"fold_1/train_loss", "fold_2/check_crps", "fold_2/refit/train_loss"} <= curves
    assert load_fit(run.folder / "checkpoint.pt").forecaster.problem.train_steps == 234 - 18

    for name in ("fit", "refit"):
        monkeypatch.setattr(NetworkForecaster, name, lambda *_: pytest.fail("A fold was trained again."))
    plain = [jointcast.train(frame, model="shared_net", horizon=6, overrides=[*settings, "coupling=none"])]
    parts = [
        jointcast.train(data, model="shared_net", horizon=6, overrides=[*settings, "coupling=none", *own])
        for data, own in (
            (frame[:234], ["task.windows=2", "task.refit_every=null", "task.validation_steps=18"]),
            (frame, ["task.windows=1", "task.refit_every=null", "task.validation_steps=18"]),
        )
    ]
    whole, *samples = (np.load(each.folder / "forecast.npz")["samples"] for each in plain + parts)
    np.testing.assert_array_equal(whole, np.concatenate(samples))
    assert plain[0].metrics["train_seconds"] == pytest.approx(sum(each.metrics["train_seconds"] for each in parts))


def test_a_series_that_begins_in_the_test_is_forecast_as_a_new_one(folds_of, frame):
    frame.iloc[:229, 0] = np.nan
    frame.iloc[:, 0] += 1000
    _, samples = folds_of("model=ets")
    assert abs(np.median(samples[0, ..., 0]) / frame.iloc[:, 1:].mean().mean() - 1) < 1
    assert 500 < np.median(samples[1, ..., 0]) < 2000


def saved(folds, *overrides):
    """What a run folder holds."""
    return folds.fit, config_of("dataset=file", "task.horizon=6", "task.windows=2", *overrides)


def longer(folds, series=3):
    names = (*folds.fit.recent.names, "new")[:series]
    return replace(panel_of(demo_values(series, 300)), names=names)


def test_a_saved_fit_goes_on_to_learn_from_everything(folds_of, tmp_path):
    folds, _ = folds_of("model=ets", "coupling=ranks")
    before, panel = {name: array.copy() for name, array in state_of(folds).items()}, longer(folds)
    shutil.rmtree(tmp_path / "fits")
    fit = refitted(*saved(folds, "model=ets"), panel.columns(np.array([2, 0, 1])), cache=tmp_path / "refits")
    state = fit.forecaster.state()
    np.testing.assert_allclose(state["model.mean"], panel.values.mean(0))
    assert all(np.array_equal(state[name], before[name]) for name in ("coupling.ranks", "calibration.widening"))
    assert all(np.array_equal(array, before[name]) for name, array in state_of(folds).items())
    assert forecast(fit, None, 5, 0, "").times[0] == panel.extended(1).times[-1]

    assert refitted(*saved(folds, "model=ets"), panel, cache=tmp_path / "refits").train_seconds == fit.train_seconds
    other = refitted(*saved(folds, "model=ets"), panel.rows(0, 299), cache=tmp_path / "refits")
    np.testing.assert_allclose(other.forecaster.state()["model.mean"], panel.values[:299].mean(0))


def test_a_joint_model_is_trained_anew_for_other_series(folds_of):
    folds, _ = folds_of("model=var")
    panel = longer(folds, series=4)
    fit = refitted(*saved(folds, "model=var"), panel)
    np.testing.assert_allclose(fit.forecaster.model.mean, panel.values.mean(0))
    assert forecast(fit, None, 5, 0, "").names == panel.names
    with pytest.raises(UserError, match="has 7 steps, and this refit needs 8"):
        refitted(*saved(folds, "model=var"), panel.rows(0, 7))


@pytest.mark.parametrize("series", [3, 4])
def test_a_refit_runs_no_code_that_a_saved_run_names(folds_of, caplog, series):
    settings = ("model=blend", "model.members=[shared_net]", "budget=smoke")
    fit, config = saved(folds := folds_of(*settings)[0], *settings)
    code = {"_target_": "no_such_module.Thing"}
    config["trainer"] |= {"callbacks": [code], "logger": [code]}
    for train in (config["train"], fit.model["members"]["shared_net"]["train"]):
        train |= {"optimizer": code, "scheduler": code}
    assert forecast(refitted(fit, config, longer(folds, series)), None, 5, 0, "").samples.shape == (5, 6, series)
    assert "runs none of the code" in caplog.text
    with pytest.raises(UserError, match="no_such_module"):
        refitted(fit, config, longer(folds, series), trusted=True)


@pytest.mark.slow
def test_the_runs_of_release_0_1_0_can_be_refitted(tmp_path):
    with tarfile.open(next(ARCHIVES.glob("0.1.0*.tar.xz"))) as tar:
        tar.extractall(tmp_path, filter="data")
    folders = list((tmp_path / "outputs/runs").iterdir())
    assert folders
    for folder in folders:
        run, stored = jointcast.load(folder), (folder / "checkpoint.pt").read_bytes()
        before, after = run.forecast(), run.refit().forecast()
        assert after.times.equals(before.times) and (folder / "checkpoint.pt").read_bytes() == stored
        assert np.abs(after.samples.mean(0) - before.samples.mean(0)).mean() < before.samples.std()
