import numpy as np
import pytest
from scipy import linalg, signal
from statsmodels.regression.linear_model import yule_walker as oracle
from support import fit, samples_of, task_of

from jointcast.errors import UserError
from jointcast.models.statistical.bht_arima import yule_walker

PAPER = ("model=bht_arima", "recipe=paper")


def forecast(task, *overrides):
    return samples_of(fit(task, *overrides).model, task, 1)[:, 0]


def planted(steps=1500):
    """Two factors with x_t = 1.2 x_{t-1} - 0.5 x_{t-2} + e_t, and their loadings on ten series."""
    rng = np.random.default_rng(0)
    return signal.lfilter([1], [1, -1.2, 0.5], rng.normal(size=(steps, 2)), axis=0), rng.normal(size=(2, 10))


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_yule_walker_agrees_with_statsmodels():
    series = planted(100)[0].T
    expected = [oracle(each, 3, method="mle", demean=False)[0] for each in series]
    np.testing.assert_allclose(yule_walker(series[..., None], 3), expected, atol=1e-7)


@pytest.mark.parametrize("ma_order", [0, 1])
@pytest.mark.parametrize("differences", [0, 1, 2])
def test_it_finds_the_best_forecast_of_a_planted_panel(differences, ma_order):
    factors, loadings = planted()
    best = list(factors[:-3])
    for _ in range(3):
        best.append(1.2 * best[-1] - 0.5 * best[-2])
    values, best = factors @ loadings, np.array(best) @ loadings
    for _ in range(differences):
        values, best = values.cumsum(0), best.cumsum(0)
    task = task_of(values, freq=None, horizon=3, windows=1, validation_steps=3)
    settings = (f"model.differences={differences}", f"model.ma_order={ma_order}", "model.context=1400", "model.rank=2")
    error = forecast(task, *PAPER, *settings)[0] - best[-3:]
    assert np.abs(error).max() < 0.15 * np.abs(np.diff(best[-4 - differences :], differences, axis=0)).max()


def test_the_factors_are_orthonormal_and_span_the_planted_ones():
    factors, loadings = planted(200)
    values = factors @ loadings + 0.1 * np.random.default_rng(1).normal(size=(200, 10))
    left, right = fit(task_of(values, horizon=3), *PAPER, "model.rank=2").model._factors(values[None])
    np.testing.assert_allclose(left[0].T @ left[0], np.eye(2), atol=1e-9)
    np.testing.assert_allclose(right[0].T @ right[0], np.eye(5), atol=1e-9)
    assert linalg.subspace_angles(left[0], loadings.T).max() < 0.02


def test_the_tuned_recipe_repeats_a_pure_season():
    task = task_of(np.tile(np.random.default_rng(0).normal(size=(24, 3)), (40, 1)), horizon=30, windows=2)
    np.testing.assert_allclose(forecast(task, "model=bht_arima"), task.test_target(), atol=1e-9)


def test_a_context_too_short_for_the_orders_is_refused():
    with pytest.raises(UserError, match=r"model\.context must be at least 12"):
        fit(task_of(planted(100)[0], horizon=3), *PAPER, "model.context=11")
