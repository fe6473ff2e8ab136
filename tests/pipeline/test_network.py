import numpy as np
import pytest
from support import demo_values, evaluated, fit, samples_of, scores_of, task_of

from jointcast.tasks import evaluation

UNTRAINED = ("model=manf", "train.steps=0")


def test_small_changes_on_a_huge_level_survive_float32():
    small, huge = (task_of(demo_values() + offset, horizon=6, windows=2) for offset in (0, 1e12))
    expected = samples_of(fit(small, *UNTRAINED), small)
    np.testing.assert_allclose(samples_of(fit(huge, *UNTRAINED), huge) - 1e12, expected, atol=0.01)


def test_only_series_that_were_never_negative_are_clipped():
    values = np.abs(np.random.default_rng(0).normal(size=(300, 3))) ** 3
    values[5, 1] = values[290, 2] = -0.1  # one in training, one in the last window's history
    task = task_of(values, horizon=6, windows=2)
    lowest = samples_of(fit(task, *UNTRAINED), task, 200)[-1].min((0, 1))
    assert lowest[0] == 0 and (lowest[1:] < 0).all()


def test_calibration_widens_a_forecast_that_is_too_narrow():
    rng = np.random.default_rng(0)
    smooth = np.stack([np.convolve(rng.normal(size=3011), np.ones(12), "valid") for _ in range(4)], axis=1).cumsum(0)
    task = task_of(smooth, freq=None, horizon=8, windows=50)
    plain, calibrated = (scores_of(fit(task, *UNTRAINED, f"model.calibrate={on}"), task) for on in (False, True))
    assert calibrated["crps"] < plain["crps"]
    assert abs(calibrated["coverage_90"] - 0.9) < abs(plain["coverage_90"] - 0.9) - 0.1


@pytest.mark.parametrize("model", ["manf", "vmf", "seasonal_ensemble"])
def test_blocks_of_series_keep_each_series_in_its_place(model, monkeypatch):
    levels = 1000.0 * np.arange(1, 8)
    task = task_of(levels + np.random.default_rng(0).normal(size=(300, 7)), horizon=4, windows=3)
    forecaster = fit(task, f"model={model}", "train.steps=0")
    for cells in (evaluation.BATCH_CELLS, 2 * 4 * 20):
        monkeypatch.setattr(evaluation, "BATCH_CELLS", cells)
        np.testing.assert_allclose(
            evaluated(forecaster, task, 20).scorecard.cells.q50, np.tile(levels, (3, 4, 1)), atol=5
        )


def test_an_unclipped_point_model_keeps_its_point_as_the_mean_of_its_samples():
    counts = np.random.default_rng(0).poisson(0.3, size=(400, 2))
    task = task_of(counts, freq=None, horizon=2, windows=5)
    raw, clipped = (fit(task, "model=lstnet", "train.steps=0", f"model.clip={clip}") for clip in (False, True))
    np.testing.assert_allclose(samples_of(raw, task, 51).mean(1), samples_of(raw, task, 1)[:, 0], atol=1e-6)
    assert samples_of(raw, task, 51).min() < 0 == samples_of(clipped, task, 51).min()
