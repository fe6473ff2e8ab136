"""The cost of a table, on a clock that only the model's work moves."""

import json

import pytest
from torch.optim.optimizer import register_optimizer_step_pre_hook

from jointcast.config.compose import compose
from jointcast.experiments.experiment import prepare
from jointcast.pipeline.network import NetworkForecaster
from jointcast.reports import cost
from jointcast.reports.cells import Request, cells_of
from jointcast.reports.definitions import load_table

SMALL = {"dataset.steps": "400", "dataset.series": "2", "task.horizon": "4", "task.windows": "5", "samples": "10"}


@pytest.fixture
def clock(monkeypatch):
    """An optimiser step takes 100 seconds, and sampling a window one."""
    now, blocks = [0.0], NetworkForecaster.blocks

    def advance(seconds):
        now[0] += seconds

    def sampling(self, history, count, rng):
        advance(len(history.past_values))
        return blocks(self, history, count, rng)

    monkeypatch.setattr(cost, "clock", lambda: now[0])
    monkeypatch.setattr(NetworkForecaster, "blocks", sampling)
    with register_optimizer_step_pre_hook(lambda *_: advance(100)):
        yield


def test_a_few_steps_stand_for_the_schedule_and_a_fit_counts_once(clock, tmp_path):
    settings = SMALL | {"task.validation_steps": "0", "output_dir": str(tmp_path)}
    request = Request(["demo"], models=["manf"], seeds=[0, 1], settings=settings)
    cell, counted = cells_of(load_table("manf_main"), request)[0], set()
    experiment, each_run = prepare(compose(cell.job(0))), 5 + cost.RUN_SECONDS
    journal = tmp_path / "fits" / experiment.fit_id / "training.json"
    journal.parent.mkdir(parents=True)
    journal.write_text(json.dumps({"seconds": 1, "curve": [["train_loss", 1200, 0.5]]}))
    assert cost.seconds_left(cell, experiment, counted) == pytest.approx(100 * (4800 + 6000) + 2 * each_run)
    assert cost.seconds_left(cell, prepare(compose(cell.job(0))), counted) == pytest.approx(2 * each_run)


def test_a_cell_that_was_not_timed_is_called_a_guess():
    table = load_table("manf_main")
    timed, other, *_ = cells_of(table, Request())
    timed.seconds, other.steps, other.scores = 5400, 7200, {0: {}, 1: {}}
    assert cost.cost(table, [timed]).startswith("roughly 90 minutes") and "guess" not in cost.cost(table, [timed])
    assert cost.cost(table, [timed, other]).startswith("roughly 2.5 hours") and "guess" in cost.cost(table, [other])


@pytest.mark.parametrize(
    ("settings", "shape"),
    [
        (["dataset=taxi"], (1214, 56, 24)),
        (["dataset=solar", "task.horizon=48"], (137, 3, 48)),
        (["dataset=nasdaq100", "task.nowcast=true"], (82, 8112, 1)),
    ],
)
def test_a_benchmark_that_is_not_here_is_timed_on_values_of_its_shape(settings, shape, downloads):
    task = cost.surrogate_experiment(compose([*settings, "model=last_value"])).task
    assert (task.panel.series, len(task.split.test_origins), task.problem.horizon) == shape and not downloads
