"""The search, with a made-up validation score in place of training."""

import math
from collections import Counter
from dataclasses import replace

import pytest

import jointcast
from jointcast.config.compose import compose
from jointcast.errors import UserError
from jointcast.sweeps import launch
from jointcast.sweeps.search import Study
from jointcast.sweeps.space import Axis
from jointcast.sweeps.sweep import sweep
from jointcast.sweeps.trial import validate

SMALL = ["dataset.steps=300", "dataset.series=2", "task.windows=2", "budget=smoke", "hydra/sweeper=search"]
RATE = "train.lr=tag(log,interval(1e-4,1e-1))"


@pytest.fixture
def search(tmp_path, monkeypatch):
    """The best rate is 0.01, and a higher seed always scores better. `lists` has the jobs that were run."""

    def run_here(jobs, frame):
        search.lists.append(jobs)
        return [search.outcome(job) for job in jobs]

    def outcome(job):
        score = abs(math.log10(job.config["train"]["lr"]) + 2) - job.config["seed"]
        return replace(job.stopped(), status="finished", note="", metrics={"val_crps": score}, fit_id="f" * job.trial)

    def search(*settings):
        search.lists = []
        return sweep([*SMALL, f"output_dir={tmp_path}", *settings])

    search.outcome = outcome
    monkeypatch.setattr(launch, "run_here", run_here)
    monkeypatch.setattr(Study, "_log", lambda *_: None)
    return search


def about(job):
    return job.config["model"]["label"], job.config["dataset"]["seed"], job.config["seed"]


def test_each_model_and_dataset_has_a_study_and_no_seed_is_chosen(search):
    search("model=manf,ridge", "dataset.seed=0,1", "seed=3,4", "train.lr=0.1,0.01,0.001", "hydra.sweeper.n_jobs=2")
    *waves, runs = search.lists
    assert [Counter(map(about, wave)) for wave in waves] == [{("manf", 0, 3): n, ("manf", 1, 3): n} for n in (2, 1)]
    assert all(job.trial for wave in waves for job in wave) and not any(job.trial for job in runs)
    assert set(map(about, runs)) == {
        (model, data, seed) for model in ("manf", "ridge") for data in (0, 1) for seed in (3, 4)
    }
    winners = [job for job in runs if job.group]
    assert [job.config["train"]["lr"] for job in winners] == [0.01] * 4 and len(
        {job.group.name for job in winners}
    ) == 2


@pytest.mark.slow
def test_a_search_goes_on_from_its_trials_as_an_unbroken_one(search, tmp_path):
    def rates():
        return [job.config["train"]["lr"] for jobs in search.lists for job in jobs if job.trial]

    search(RATE, "hydra.sweeper.n_trials=11")
    first = rates()
    search(RATE, "hydra.sweeper.n_trials=13")
    later = rates()
    search(RATE, "hydra.sweeper.n_trials=13", f"output_dir={tmp_path / 'unbroken'}")
    assert len(later) == 2 and first + later == rates() and len(set(rates())) == 13
    assert search.lists[-1][0].config["train"]["lr"] == min(rates(), key=lambda rate: abs(math.log10(rate) + 2))


@pytest.mark.slow
def test_a_failed_trial_loses_and_a_stopped_one_leaves_the_choice_open(search):
    usual = search.outcome
    search.outcome = lambda job: job.stopped() if job.config["train"]["lr"] == 0.01 else usual(job)
    assert not any(outcome.chosen for outcome in search("train.lr=0.01,0.02"))
    search.outcome = lambda job: replace(job.stopped(), note="NaN") if job.config["train"]["lr"] == 0.01 else usual(job)
    failed, winner = search("train.lr=0.01,0.02")
    assert failed.status == "failed" and winner.chosen and "train.lr=0.02" in winner.settings


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["seed=0,1"], "needs a key under model or train"),
        ([RATE, "task.validation_steps=0"], "no validation span"),
        ([RATE, "task.hide_inputs=interval(0,0.5)"], "no list of values"),
        ([RATE, "model=ridge"], "changes nothing"),
        (["model.widht=8,16"], "Did you mean 'model.width'"),
        (["train.lr=tag(log,interval(0,1))"], "above 0"),
        ([RATE, "hydra.sweeper.n_trials=0"], "n_trials=0 is not allowed"),
    ],
)
def test_a_mistake_is_named_before_any_trial(search, settings, words):
    with pytest.raises(UserError, match=words):
        search(*settings)
    assert not search.lists


@pytest.mark.parametrize(
    ("values", "allowed"),
    [
        ("range(2,8,2)", {2, 4, 6}.__contains__),
        ("int(interval(1,3))", {1, 2, 3}.__contains__),
        ("[1,2],null,'a b'", ([1, 2], None, "a b").__contains__),
        ("interval(0.9991,0.9999)", lambda value: 0.9991 <= value <= 0.9999),
    ],
)
def test_drawn_values_are_those_of_hydras_syntax(values, allowed):
    import optuna

    from jointcast.config.overrides import parsed

    axis, study = Axis(f"model.key={values}"), optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    drawn = {axis.at(axis.draw(study.ask())) for _ in range(20)}
    assert all(allowed(each.value()) for each in parsed(list(drawn))) and len(drawn) >= min(axis.size, 18)


@pytest.mark.slow
def test_a_trial_of_a_blend_has_the_val_crps_of_its_run(tmp_path):
    blend = ["model=blend", "model.members=[random_walk,theta,seasonal_ensemble]", "log_model=false"]
    settings = [*SMALL[:-1], *blend, f"output_dir={tmp_path}"]
    assert validate(compose(settings))[1] == jointcast.train(overrides=settings).metrics["val_crps"]
