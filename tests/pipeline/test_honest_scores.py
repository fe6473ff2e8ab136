"""Point scores that do not depend on `samples`, refits that do harm, and runs that lose to the naive reference."""

import numpy as np
import pytest
from support import demo_values, evaluated, fit, samples_of, task_of

from jointcast.pipeline.contract import ContractChecked
from jointcast.pipeline.forecaster import Forecaster
from jointcast.pipeline.thinning import Thinned
from jointcast.store.summary import naive_is_better
from jointcast.training.plan import Plan, Schedule


class Gaussian(Forecaster):
    """It draws at random around `mean`, which a refit moves by `harm`."""

    learned = ("mean",)

    def __init__(self, problem, harm=0.0):
        super().__init__(problem, context=1)
        self.mean, self.harm = np.zeros(1), harm

    def fit(self, data, plan):
        pass

    def refit(self, data, plan):
        self.mean += self.harm

    def sample(self, history, count, rng):
        return rng.normal(self.mean, 1, (len(history.past_values), count, self.problem.horizon, len(history.targets)))


@pytest.fixture
def noise():
    return task_of(np.random.default_rng(0).normal(size=(1000, 20)), horizon=10, windows=20)


@pytest.mark.parametrize("count", [1, 2, 5, 10, 33, 100])
def test_point_scores_are_those_of_the_models_own_mean_and_median(noise, count):
    scores, truth = (
        evaluated(Thinned(Gaussian(noise.problem)), noise, count).scorecard.metrics(1.0),
        noise.test_target(),
    )
    assert scores["mse"] == pytest.approx(np.mean(truth**2), rel=0.025)
    assert scores["mae"] == pytest.approx(np.abs(truth).mean(), rel=0.015)


@pytest.mark.parametrize(("harm", "kept"), [(0.1, 0.1), (2, 0), (np.nan, 0)])
def test_a_refit_is_kept_unless_it_is_much_worse(noise, harm, kept, caplog):
    model = Gaussian(noise.problem, harm)
    ContractChecked(model).refit(noise.training_data().whole(), Plan())
    assert model.mean == kept and ("The refit made the model much worse" in caplog.text) == (not kept)


@pytest.mark.slow
def test_a_network_that_diverges_in_its_refit_keeps_its_weights():
    task = task_of(demo_values(), horizon=6, windows=2)
    network = fit(task, "model=dlinear", "train.steps=40")
    before = samples_of(network, task)
    network.refit(task.training_data().whole(), Plan(Schedule(steps=40, lr=30.0)))
    np.testing.assert_array_equal(samples_of(network, task), before)


@pytest.mark.parametrize(
    ("own", "told"),
    [
        ({"crps": 0.11}, ""),
        ({"crps": 0.2}, "crps is 0.2 against 0.1"),
        ({"crps": np.nan, "mae": 9}, "mae is 9 against 2"),
    ],
)
def test_a_clear_loss_to_the_naive_reference_is_told(own, told):
    sentence = naive_is_better(own, "random_walk", {"crps": 0.1, "mae": 2})
    assert told in sentence and bool(sentence) == bool(told)


@pytest.mark.parametrize(
    "settings",
    [
        ("model=dlinear", "recipe=paper"),
        ("model=dlinear", "model.clip=false", "model.events=false", "model.calibrate=false"),
    ],
)
def test_a_symmetric_network_has_the_same_mse_at_any_number_of_samples(settings):
    task = task_of(demo_values(), horizon=6, windows=4)
    forecaster = fit(task, *settings, "train.steps=0")
    errors = [evaluated(Thinned(forecaster), task, count).scorecard.metrics(1.0)["mse"] for count in (100, 400)]
    noisy = evaluated(forecaster, task, 100).scorecard.metrics(1.0)["mse"]
    assert errors[0] == pytest.approx(errors[1], rel=1e-4) != noisy
