import numpy as np
import pandas as pd
import pytest
from support import config_of, demo_values, task_of

from jointcast.config.aids import AIDS, aids_of, with_aids
from jointcast.config.compose import choices, compose
from jointcast.config.recipes import sized
from jointcast.errors import UserError
from jointcast.experiments.experiment import load_task, prepare
from jointcast.pipeline.build import build_forecaster

SMALL = ("dataset.steps=400", "dataset.series=2", "task.windows=2")


def test_the_paper_recipe_is_the_published_one():
    config = config_of("model=manf", "dataset=exchange", "recipe=paper", "budget=full")
    assert [config["train"][key] for key in ("steps", "batch_size", "lr", "patience")] == [6000, 64, 5e-4, 4]
    assert [config["task"][key] for key in ("horizon", "windows", "validation_steps")] == [30, 5, None]
    assert config["model"]["heads"] == 4
    assert config_of("model=manf", "dataset=traffic", "recipe=paper")["model"]["heads"] == 8


def test_the_command_line_beats_recipe_budget_and_dataset_in_any_order():
    mine = ["train.steps=7", "train.lr=0.5", "model.heads=1", "task.validation_steps=9", "task.windows=3", "samples=5"]
    others = ["model=vmf", "dataset=exchange", "recipe=paper", "budget=full"]
    for config in (compose(mine + others), compose(others + mine)):
        assert (config["train"]["steps"], config["train"]["lr"], config["model"]["heads"]) == (7, 0.5, 1)
        assert (config["task"]["validation_steps"], config["task"]["windows"], config["samples"]) == (9, 3, 5)


def test_aids_are_the_same_for_every_network_that_takes_them():
    def aids(*settings):
        return aids_of(compose(settings)["model"])

    assert aids("model=dlinear") != aids("model=manf")
    assert aids("model=dlinear", "aids=tuned") == aids("model=manf", "recipe=paper", "aids=tuned") != {}
    assert aids("model=manf", "aids=none") == {}
    assert aids("model=manf", "model.scaling=last", "aids=none") == {"scaling": "scaling=last"}
    assert compose(["model=theta", "aids=none"])["model"]["events"] is True  # it is no network


@pytest.mark.slow
def test_every_network_can_be_built_with_either_set_of_aids():
    problem = task_of(demo_values(steps=1500), horizon=24).problem
    for name in choices("model"):
        own = config_of(f"model={name}")["model"]
        for aids in AIDS if aids_of(own) is not None else ():
            model = with_aids(own, aids, given=())
            assert bool(aids_of(model)) == (aids == "tuned"), name
            build_forecaster(model, problem)


def test_every_list_can_be_replaced_from_the_command_line():
    configs = {model: config_of(f"model={model}")["model"] for model in choices("model")}
    lists = [(model, key) for model in configs for key, value in configs[model].items() if isinstance(value, list)]
    assert configs["tlae"]["layers"] == [64]
    for model, key in lists:
        assert compose([f"model={model}", f"model.{key}=[3,2]"])["model"][key] == [3, 2]


def test_a_datasets_windows_go_with_its_own_task_and_horizon():
    assert "windows" not in compose(["dataset=exchange", "task=ratio"])["task"]
    assert compose(["dataset=exchange", "task.horizon=60"])["task"]["windows"] is None


@pytest.mark.slow
def test_the_quick_budget_does_less_at_a_long_horizon():
    def schedule(*settings):
        train = sized(compose(["recipe=paper", *settings]), series=1)["train"]
        return train["steps"], train["batch_size"]

    assert schedule() == schedule("task.horizon=48") == (600, 64)
    assert schedule("task.horizon=720") == (40, 5) and schedule("dataset=etth1") == (300, 32)
    assert schedule("task.horizon=720", "budget=full") == (6000, 64)
    assert schedule("task.horizon=720", "train.steps=600", "train.batch_size=64") == (600, 64)
    for aids in ("null", "none"):
        blend = compose(["model=blend", "model.add=manf", "task.horizon=96", f"aids={aids}"])
        assert sized(blend, series=1)["model"]["members"]["manf"]["train"]["steps"] == 500


def test_the_quick_budget_follows_a_horizon_that_comes_from_the_data():
    frame = pd.DataFrame({"a": np.arange(3000.0) % 96}, pd.date_range("2024-01-01", periods=3000, freq="15min"))
    config = load_task(compose(["dataset=file", "model=manf"]), frame).config
    assert (config["task"]["horizon"], config["train"]["steps"]) == (96, 500)


def test_settings_may_follow_the_number_of_series():
    narrow, wide = (sized(compose(["model=tlae"]), series)["train"]["steps"] for series in (10_000, 10_001))
    assert narrow > wide
    assert sized(compose(["model=tlae", "train.steps=9"]), 10_001)["train"]["steps"] == 9


@pytest.mark.parametrize("path", ["2024", "a,b=(c) [d]~#&é.csv", "it's here", "back\\slash", "[x].csv"])
def test_a_path_needs_no_quotes(path):
    assert compose(["dataset=file", f"dataset.path={path}"])["dataset"]["path"] == path


def test_series_names_need_no_quotes():
    task = compose(["task.target=CO(GT)", "task.known=[Côte A, 007]"])["task"]
    assert (task["target"], task["known"]) == ("CO(GT)", ["Côte A", "007"])


def test_lightnings_short_spellings_are_understood():
    hardware = prepare(compose([*SMALL, "trainer=cpu", "trainer.precision=32", "trainer.devices=auto"])).hardware
    assert (hardware.precision, hardware.ranks) == ("32-true", 1)


@pytest.mark.parametrize("name", choices("dataset"))
def test_every_dataset_composes(name):
    assert compose([f"dataset={name}"])["dataset"]["name"] == name


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("modle=manf", "Did you mean 'model'"),
        ("horizon=3", "Did you mean 'task.horizon'"),
        ("dataset.path=sales.csv", "add dataset=file"),
        ("dataset=sales.csv", "dataset=file dataset.path=sales.csv"),
        ("model=mamf", "Did you mean 'manf'"),
        ("model.widht=8", "Did you mean 'model.width'"),
        ("+model.depth=8", "Unknown key 'model.depth'"),
        ("+sample=8", "Did you mean 'samples'"),
        ("model.name=os.system", "Unknown model.name"),
        ("model.width=wide", "model.width=wide is not allowed"),
        ("model.heads=5", "multiple of model.heads"),
        ("model=3", "Unknown model"),
        ("train=3", "group of settings"),
        ("aids=all", "Unknown aids"),
        ("budget=huge", "Unknown budget"),
        ("task.horizon=0", "task.horizon=0 is not allowed"),
        ("task.hide_inputs=1.5", "less than 1"),
        ("train.lr=-1", "greater than 0"),
        ("trainer.precision=8", "32-true"),
        ("seed=0,1", "Add -m"),
        ("seed=-1", "seed=-1 is not allowed"),
        ("samples=1000000000000", "fewer samples"),
        ("exchange", "KEY=VALUE"),
        ("~seed", "KEY=VALUE"),
        ("seed=(", "Cannot read"),
        ("seed=${nothing}", "cannot be resolved"),
    ],
)
def test_a_mistake_is_named_before_any_work(setting, words):
    with pytest.raises(UserError, match=words):
        prepare(compose([*SMALL, setting]))


def test_a_run_is_named_by_its_content():
    def ids(*overrides):
        experiment = prepare(compose([*SMALL, *overrides]))
        return experiment.fit_id, experiment.run_id

    fit, run = ids()
    assert ids("output_dir=elsewhere", "trainer=cpu", "task.season=24", "model.dropout=0") == (fit, run)
    assert ids("model=manf_p") == ids("model.positions=absolute")
    assert ids("model=last_value", "budget=full") == ids("model=last_value")
    assert ids("samples=7")[0] == fit and ids("samples=7")[1] != run
    changes = ("seed=1", "dataset.seed=1", "train.lr=0.1", "model.width=8", "task.hide_inputs=0.1", "task.windows=3")
    assert len({fit, *(ids(change)[0] for change in changes)}) == 1 + len(changes)


@pytest.mark.parametrize("text", ["${oc.env:HOME}", "a\\${b}", "${"])
def test_a_users_text_is_not_expanded(text):
    from jointcast.api.data import selecting

    config = compose([*selecting(f"./{text}.csv")[0], f"task.target={text}", f"dataset.value_columns=[{text},b]"])
    assert (config["dataset"]["path"], config["task"]["target"]) == (f"./{text}.csv", text)
    assert config["dataset"]["value_columns"] == [text, "b"]
