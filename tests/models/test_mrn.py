import numpy as np
import pytest
import torch
from support import config_of, demo_values, evaluated, fit, scores_of, task_of, unwrapped

from jointcast.errors import NotApplicableError, UserError
from jointcast.pipeline.build import build_forecaster
from jointcast.tasks.problem import Problem

SHORT = ("train.steps=150", "train.batch_size=32", "train.checks=1", "train.lr=0.03", "model.context=4")
NOISE = 0.1


def index_of_walks(steps=1500):
    """Three random walks and an index of them. Seeing their steps leaves the noise; not seeing them, about 1.2."""
    moves = np.random.default_rng(0).normal(size=(steps, 4))
    moves[:, 3] = moves[:, :3] @ [1.0, -0.5, 0.5] + NOISE * moves[:, 3]
    return 100 + moves.cumsum(0)


def point_forecast(forecaster, task):
    return evaluated(forecaster, task, 1).samples[:, 0]


@pytest.fixture(scope="module", params=["mrn_csg", "mrn_sa", pytest.param("da_rnn", marks=pytest.mark.slow)])
def nowcaster(request):
    task = task_of(index_of_walks(), None, name="single_target", nowcast=True)
    return request.param, task, fit(task, f"model={request.param}", *SHORT)


def test_a_nowcast_comes_near_the_noise(nowcaster):
    _, task, forecaster = nowcaster
    assert 0.9 * NOISE < scores_of(forecaster, task, 1)["rmse"] < 2.5 * NOISE


def test_a_nowcast_holds_at_levels_and_jumps_never_seen_in_training(nowcaster):
    *_, forecaster = nowcaster
    wild = task_of(1000 + 50 * index_of_walks(), None, name="single_target", nowcast=True)
    assert scores_of(forecaster, wild, 1)["rmse"] < 50 * 2.5 * NOISE


def test_a_nowcast_never_reads_the_target_that_it_forecasts(nowcaster):
    _, task, forecaster = nowcaster
    values = index_of_walks()
    values[task.split.test_origins[0] :, 3] += 50
    changed = task_of(values, None, name="single_target", nowcast=True)
    np.testing.assert_array_equal(point_forecast(forecaster, changed)[0], point_forecast(forecaster, task)[0])


def test_the_figures_show_attention_and_filters(nowcaster):
    name, task, forecaster = nowcaster
    history = task.windows.history(task.split.test_origins[:8], forecaster.context)
    panels = {figure.name: figure.panels for figure in forecaster.diagnostics(history)}
    extra = {"mrn_csg": {"filters"}, "mrn_sa": {"filters", "scale_attention"}, "da_rnn": set()}[name]
    assert set(panels) == {"input_attention", *extra}
    for weights in panels["input_attention"].values():
        np.testing.assert_allclose(weights.mean(1), 1, rtol=1e-5)
    for lines in panels.get("filters", {}).values():
        assert np.abs(lines["learned"] - lines["db2"]).max() > 1e-3


def test_a_true_forecast_of_a_random_walk_stays_near_the_last_value():
    task = task_of(index_of_walks(), None, name="single_target")
    mrn, last = (scores_of(fit(task, *model), task, 1) for model in (("model=mrn", *SHORT), ("model=last_value",)))
    assert mrn["rmse"] == pytest.approx(last["rmse"], rel=0.05)


@pytest.mark.slow
def test_several_targets_and_steps_follow_a_column_that_is_known_ahead():
    rng = np.random.default_rng(0)
    price = rng.normal(size=(1500, 1))
    values = np.hstack([price, 10 + price * [2, -1] + NOISE * rng.normal(size=(1500, 2))])
    task = task_of(values, None, horizon=2, windows=100, known="s0")
    assert scores_of(fit(task, "model=mrn", *SHORT), task, 1)["rmse"] < 0.5  # 1.6 without the price


def test_the_untrained_network_is_its_anchor():
    task = task_of(index_of_walks(300), None, name="single_target", horizon=3, nowcast=True)
    untrained, last = fit(task, "model=mrn_sa", "train.steps=0"), fit(task, "model=last_value")
    np.testing.assert_allclose(point_forecast(untrained, task), point_forecast(last, task), rtol=1e-6)


@pytest.mark.parametrize(("auxiliary", "moves"), [(0, False), (1, True)])
def test_only_the_auxiliary_loss_trains_the_heads_of_the_scales(auxiliary, moves):
    task = task_of(demo_values(), name="single_target")
    forecaster = fit(task, "model=mrn_sa", "budget=smoke", "model.scales=5", f"model.auxiliary={auxiliary}")
    heads = unwrapped(forecaster).network.core.auxiliary_heads.weight
    assert torch.equal(heads.flatten(1).any(1), torch.full((5,), moves))


@pytest.mark.parametrize("walks", [True, False])
def test_only_random_walks_are_mirrored(walks):
    values = index_of_walks() if walks else np.sin(np.arange(600) / 4) ** 4
    network = unwrapped(fit(task_of(values, None, name="single_target"), "model=mrn", "train.steps=0")).network
    assert network.windows.anchor == "last"
    assert network.windows.is_random_walk == walks


def test_mrn_is_short_for_mrn_csg():
    assert config_of("model=mrn") == config_of("model=mrn_csg")


def wide(series):
    return Problem(series, tuple(range(series)), (), 30, False, 7, 0, (), 700)


def test_a_wide_panel_is_trained_in_smaller_passes_or_declined():
    model = config_of("model=mrn_sa")["model"]
    assert unwrapped(build_forecaster(model, wide(2000))).network.max_windows < 128
    with pytest.raises(NotApplicableError, match=r"task\.target"):
        build_forecaster(model, wide(115_084))


def test_more_than_five_scales_are_refused():
    with pytest.raises(UserError, match=r"model\.scales=6"):
        build_forecaster(config_of("model=mrn", "model.scales=6")["model"], wide(3))
