import numpy as np
import pytest
from scipy.special import ndtri
from sklearn.metrics import mean_pinball_loss
from support import blend_of, config_of, demo_values, fit, samples_of, scores_of, task_of, unwrapped

from jointcast.config.compose import compose
from jointcast.config.recipes import sized
from jointcast.errors import NotApplicableError, UserError
from jointcast.models.statistical.ridge import Ridge
from jointcast.pipeline.build import revision_of
from jointcast.pipeline.quantile import QuantileForecaster
from jointcast.pipeline.stacking import DECILES, stacked
from jointcast.training.plan import Plan

CHEAP = "model.members=[seasonal_ensemble,random_walk,ridge]"


class Normal(QuantileForecaster):
    def __init__(self, problem, mean, deviation, expensive=False):
        super().__init__(problem, context=1)
        self.values, self.expensive = mean + deviation * np.array([-1, 0, 1]), expensive

    def quantiles(self, history, rng):
        shape = (len(history.past_values), self.problem.horizon, len(history.targets), 3)
        return np.array([0.158655, 0.5, 0.841345]), np.broadcast_to(self.values, shape)


def fitted_blend(task, **members):
    blend = blend_of(task.problem, members)
    blend.fit(task.training_data(), Plan())
    return blend


@pytest.fixture
def noise():
    return task_of(np.random.default_rng(0).normal(size=(2000, 4)), horizon=4, windows=20)


def test_gaussians_blend_to_the_gaussian_of_their_mean_parameters(noise):
    blend = fitted_blend(noise, low=Normal(noise.problem, -0.3, 0.8), high=Normal(noise.problem, 0.3, 1.2))
    samples = samples_of(blend, noise, 2000)[0, :, 0, 0]
    assert blend.weights.min() > 0.3
    assert samples.mean() == pytest.approx(blend.weights @ [-0.3, 0.3], abs=1e-6)
    assert samples.std() == pytest.approx(blend.weights @ [0.8, 1.2], abs=1e-3)


def test_a_poor_member_gets_no_weight_and_is_not_run(noise):
    blend = fitted_blend(noise, good=Normal(noise.problem, 0, 1), poor=Normal(noise.problem, 5, 1))
    blend.members["poor"].model.quantiles = None
    assert blend.weights.tolist() == [1, 0]
    assert scores_of(blend, noise)["coverage_90"] == pytest.approx(0.9, abs=0.05)


def test_coupling_is_learned_without_the_expensive_members(noise):
    blend = fitted_blend(
        noise, cheap=Normal(noise.problem, 0.2, 1), expensive=Normal(noise.problem, 0, 1, expensive=True)
    )
    assert blend.weights[1] > 0.5
    assert blend.surrogate().model is blend.members["cheap"].model
    assert fitted_blend(noise, expensive=Normal(noise.problem, 0, 1, expensive=True)).surrogate() is None


@pytest.mark.parametrize("seed", range(4))
def test_stacking_finds_the_weights_that_a_grid_search_does(seed):
    rng = np.random.default_rng(seed)
    parts, share = rng.normal(size=(2, 2000)), rng.uniform(0.2, 0.8)
    truth = [share, 1 - share] @ parts + 0.3 * rng.normal(size=2000)
    deciles = parts[..., None] + 0.3 * ndtri(DECILES)

    def loss(first):
        mean = first * deciles[0] + (1 - first) * deciles[1]
        return sum(mean_pinball_loss(truth, each, alpha=level) for each, level in zip(mean.T, DECILES, strict=True))

    best = min(np.arange(10, 41) / 50, key=loss)
    np.testing.assert_allclose(stacked(truth[:, None] - deciles), [best, 1 - best], atol=0.03)


def test_members_that_are_alike_share_the_weight_and_a_perfect_one_takes_it_all():
    errors = np.random.default_rng(0).normal(size=(50, 1)) - ndtri(DECILES)
    np.testing.assert_allclose(stacked(np.stack([errors] * 3)), 1 / 3)
    assert stacked(np.stack([errors, 0 * errors])).tolist() == [0, 1]


def test_one_large_series_does_not_decide_the_weights_alone():
    values = np.random.default_rng(0).normal(size=(400, 41))
    values[:, 0] = 100 * (1 + values[:, 0])
    task = task_of(values, horizon=4, windows=10)
    scale = values.std(0)[:, None]
    small, large = Normal(task.problem, 0, scale), Normal(task.problem, scale, scale)
    assert fitted_blend(task, small=small, large=large).weights[0] > 0.6


@pytest.mark.parametrize("kind", ["walk", "season"])
def test_the_weight_goes_to_the_members_that_suit_the_data(kind):
    shocks = np.random.default_rng(0).normal(size=(900, 4))
    values = shocks.cumsum(0) if kind == "walk" else shocks + 10 * np.sin(np.arange(900) * np.pi / 12)[:, None]
    points = []
    blend = fit(task_of(values, horizon=12, windows=3), "model=blend", CHEAP, report=points.extend)
    unsuited = "seasonal_ensemble" if kind == "walk" else "random_walk"
    assert {name: value for name, _, value in points}[f"{unsuited}/weight"] < 0.1
    assert unwrapped(blend).weights.sum() == pytest.approx(1)


def test_an_interrupted_blend_resumes_and_leaves_no_training_files(tmp_path):
    def interrupt(points):
        if any(step == 8 for _, step, _ in points):
            raise KeyboardInterrupt

    task, settings = (
        task_of(demo_values(), horizon=6, windows=2),
        ("model=blend", "budget=smoke", "train.steps=12", "train.checks=3"),
    )
    with pytest.raises(KeyboardInterrupt):
        fit(task, *settings, folder=tmp_path, report=interrupt)
    points = []
    resumed = fit(task, *settings, folder=tmp_path, report=points.extend)
    assert [step for name, step, _ in points if name == "shared_net/check_crps"] == [8, 12]
    np.testing.assert_array_equal(samples_of(resumed, task), samples_of(fit(task, *settings), task))
    assert not list(tmp_path.iterdir())


def test_members_have_their_own_settings_and_the_command_line_wins():
    added = "model.add=[vmf,{model:vmf,label:wide,width:64,train:{steps:9}}]"
    members = config_of("model=blend", added, "train.lr=0.5", "model.context=30")["model"]["members"]
    alone = config_of("model=vmf")
    assert list(members)[-3:] == ["shared_net", "vmf", "wide"]
    assert members["vmf"]["model"] | {"label": "vmf", "events": True} == alone["model"] | {"context": 30}
    assert members["vmf"]["train"] == alone["train"] | {"lr": 0.5}
    assert (members["wide"]["model"]["width"], members["wide"]["train"]["steps"]) == (64, 9)


def test_a_member_is_sized_to_the_data_and_its_revision_counts(monkeypatch):
    model = sized(compose(["model=blend", "model.add=tlae"]), series=50_000)["model"]
    assert model["members"]["tlae"]["train"] == sized(compose(["model=tlae"]), series=50_000)["train"]
    before = revision_of(model)
    monkeypatch.setattr(Ridge, "revision", Ridge.revision + 1)
    assert revision_of(model) > before


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("model.add=chronoss", "Did you mean 'chronos'"),
        ("model.add=ridge", "has ridge twice"),
        ("model.add=blend", "cannot be a member"),
        ("model.members=[]", "needs members"),
        ("model.add=[{model:vmf,widht:3}]", "member vmf: Unknown key 'model.widht'"),
        ("model.add=[{model:vmf,train:3}]", "are a map"),
        ("train.lr=-1", "train.lr=-1 is not allowed"),
    ],
)
def test_mistakes_are_named(setting, message):
    with pytest.raises(UserError, match=message):
        fit(task_of(demo_values(), horizon=6), "model=blend", setting)


def test_a_member_that_declines_the_task_is_dropped_and_named(caplog):
    task = task_of(demo_values(), horizon=1)
    with_vmf, without = (fit(task, "model=blend", f"model.members=[{first}ridge]") for first in ("vmf,", ""))
    assert "goes on without vmf" in caplog.text
    np.testing.assert_array_equal(samples_of(with_vmf, task), samples_of(without, task))
    with pytest.raises(NotApplicableError, match=r"No member .* vmf"):
        fit(task, "model=blend", "model.members=[vmf]")


def test_a_member_for_another_kind_of_data_is_dropped_without_a_warning(caplog):
    blend = unwrapped(fit(task_of(demo_values(), horizon=6), "model=blend", "model.members=[tsb,theta]"))
    assert blend.weights.tolist() == [0, 1]
    assert "tsb" not in caplog.text


@pytest.mark.parametrize(("steps", "judged"), [(6, False), (40, True)])
def test_a_point_model_is_judged_only_on_a_span_with_many_origins(steps, judged):
    task = task_of(demo_values(), horizon=6, validation_steps=steps)
    assert (unwrapped(fit(task, "model=blend", "model.members=[random_walk,ridge]")).weights[1] > 0) == judged


def test_counts_get_no_fraction_of_a_unit_and_keep_their_mean():
    task = task_of(np.random.default_rng(0).poisson(1.5, (300, 8)), freq="D", horizon=6, windows=4)
    blend = fit(task, "model=blend", "model.members=[seasonal_ensemble,ridge]")
    rounded = samples_of(blend, task, 100)
    blend.postprocess["rounding"].counts = False
    smooth = samples_of(blend, task, 100)
    assert ((smooth > 0) & (smooth < 1)).any()
    assert not ((rounded > 0) & (rounded < 1)).any()
    np.testing.assert_allclose(rounded.mean(1), smooth.mean(1), atol=0.01)
    fractions = fit(task_of(demo_values(), horizon=6), "model=blend", "model.members=[ridge]")
    assert not fractions.postprocess["rounding"].counts
