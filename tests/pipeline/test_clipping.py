import numpy as np
import pytest
from support import fit, samples_of, task_of

from jointcast.pipeline.postprocess.clipping import Clipping

NIGHT = np.arange(480) % 24 < 6


def clipped(values):
    """What becomes of samples of -1 and 1 on the last day: `[sample, step, series]`."""
    task = task_of(values, horizon=24, windows=1)
    history = task.windows.history(task.split.test_origins, 200)
    samples = np.ones((1, 2, 24, values.shape[1])) * np.array([-1, 1])[:, None, None]
    clipping = Clipping(task.problem)
    clipping.observe(task.training_data())
    return clipping.adjustment(history, 2, None)(samples, slice(None))[0]


def plants(series):
    return np.random.default_rng(0).random((480, series)) * ~NIGHT[:, None]


def test_only_series_that_were_never_negative_stay_so():
    values = 1 + plants(3)
    values[5, 1] = values[440, 2] = -1  # in training, and in the history alone
    np.testing.assert_array_equal(clipped(values)[:, 0], [[0, -1, -1], [1, 1, 1]])


def test_steps_at_which_everything_has_been_zero_are_zero():
    values = plants(20)
    values[432 + 5, 0] = 0.1  # the first light
    values[432 + 4, 0] = np.nan
    np.testing.assert_array_equal(clipped(values)[1, :, 3], np.arange(24) >= 5)


@pytest.mark.parametrize("values", [plants(2), np.zeros((480, 50))], ids=["too few zeros", "nothing but zeros"])
def test_zeros_that_prove_nothing_shut_nothing(values):
    assert clipped(values)[1].all()


@pytest.mark.parametrize("model", ["shared_net", "ets"])
def test_a_models_total_is_zero_at_night(model):
    task = task_of(plants(20), horizon=24, windows=1)
    total = samples_of(fit(task, f"model={model}", "train.steps=0"), task)[0].sum(-1)
    np.testing.assert_array_equal(total.max(0) == 0, NIGHT[:24])


def test_a_point_models_samples_stop_at_zero_only_where_the_data_does():
    values = np.random.default_rng(0).poisson(0.7, (480, 2)) - np.array([0, 0.1])
    task = task_of(values, horizon=24, windows=1)
    lowest = samples_of(fit(task, "model=last_value"), task).min((0, 1, 2))
    assert lowest[0] == 0 and lowest[1] < -1
