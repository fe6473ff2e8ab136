import sys
import types

import numpy as np
import pytest
import yaml
from support import demo_values, samples_of, task_of

import jointcast
from jointcast import Forecaster, Network, UserError
from jointcast._internal import plugins
from jointcast._internal.sources import digest_of
from jointcast.cli.main import main
from jointcast.config.compose import compose
from jointcast.experiments.experiment import prepare
from jointcast.pipeline.build import build_forecaster
from jointcast.testing import check_model
from jointcast.training.plan import Plan, Schedule

SMALL = ["dataset.steps=200", "dataset.series=2", "task.windows=2", "task.horizon=4", "budget=smoke", "samples=10"]
DRIFT = ["plugins=[drift.py]", "model=drift"]
MINE = ["--config-dir", "conf", "+experiment=mine"]


def ids(*overrides):
    experiment = prepare(compose([*SMALL, *overrides]))
    return experiment.fit_id, experiment.run_id


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def use(*overrides):
    config, task = compose([*SMALL, *overrides]), task_of(demo_values(), horizon=4, windows=2)
    forecaster = build_forecaster(config["model"], task.problem)
    forecaster.fit(task.training_data(), Plan(Schedule(steps=1)))
    return samples_of(forecaster, task)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        (
            "drift",
            "from torch",
            "import no_such_library\nfrom torch",
            r"drift.py cannot be loaded: .*no_such_library.*line 3",
        ),
        ("drift", "def loss(", "def loss((", "cannot be loaded: SyntaxError"),
        ("drift", '"drift"', '"manf"', "'manf' is registered twice: by jointcast itself, and by Drift in"),
        ("drift", '"drift"', '"recent_mean"', "registered twice: by Drift in .*, and by RecentMean in"),
        ("drift", '@register("drift")', "@register", "takes a name"),
        ("drift", "Drift(Network)", "Drift(nn.Module)", "must be a subclass"),
        ("drift", "def loss", "def cost", "must define both loss and sample"),
        ("drift", ": int = 48", "", "Add model.context=VALUE"),
        ("drift", ").mean()", ").mean(0)", r"Drift.loss returned the shape \[4, 1\]"),
        (
            "drift",
            "[:, None, :, None]",
            "[:, None, :1, None]",
            r"Drift.sample returned the shape \[\d+, 1, 1, 1\].*4, 1\]",
        ),
        (
            "shops",
            "self.deviation * noise",
            "0",
            r"RecentMean.sample returned the shape \[2, 1, 1, 3\].*\[2, 8, 4, 3\]",
        ),
        ("shops", '("mean", "deviation")', '("mean",)', "sets deviation, which would not be saved"),
        (
            "shops",
            "context)\n\n    def fit(self, data, plan) -> None:\n",
            "context)\n        self.seen = []\n\n    def fit(self, data, plan) -> None:\n        self.seen.append(1)\n",
            "sets seen, which would not be saved",
        ),
        ("shops", '"shops"', '"demo"', "The dataset 'demo' is registered twice"),
    ],
)
def test_a_mistake_in_a_plugin_is_named(project, file, old, new, words):
    edit(project / f"{file}.py", old, new)
    with pytest.raises(UserError, match=words):
        use("plugins=[drift.py,shops.py]", "model=drift" if file == "drift" else "model=recent_mean")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["model=drift"], r"Unknown model 'drift'.*plugins=\["),
        (["plugins=[drif.py]"], "no Python file at"),
        (["plugins=drif"], "'drif' is no module"),
        ([*DRIFT, "model.contex=3"], "Did you mean 'model.context'"),
        ([*DRIFT, "model.context=long"], "model.context=long is not allowed"),
        (["+experiment=mine"], "add --config-dir DIR"),
        (["--config-dir=conf", "+experiment=mien"], "Did you mean 'mine'"),
        ([*MINE, "plugins=[shops.py]"], r"Unknown model 'drift'.*plugins=\["),
        (["--config-dir", "nowhere"], "needs a folder"),
        (["train.optimizer=sgd"], "a map with a _target_"),
        (["tags=[a]"], "tags=.* is not allowed"),
    ],
)
def test_a_mistake_in_the_settings_is_named(settings, words):
    with pytest.raises(UserError, match=words):
        ids(*settings)


def test_the_aids_go_around_a_plugin_and_hide_none_of_its_mistakes(project):
    aided = [*DRIFT, "model.scaling=auto", "model.lags=true", "model.clip=true"]
    assert not np.allclose(use(*aided), use(*DRIFT))
    edit(project / "drift.py", "[:, None, :, None]", "[:, None, :1, None]")
    with pytest.raises(UserError, match=r"Drift\.sample returned the shape"):
        use(*aided)
    edit(project / "drift.py", ").mean()", ").mean(0)")
    with pytest.raises(UserError, match=r"Drift\.loss returned the shape"):
        use(*aided)


def test_a_plugin_is_not_hidden_by_a_config_file_of_ours(project):
    edit(project / "drift.py", '"drift"', '"mrn"')
    with pytest.raises(UserError, match="'mrn' is registered twice"):
        compose(["plugins=[drift.py]", "model=mrn"])


def test_a_fit_is_named_by_its_source_and_by_what_that_imports(project, forget):
    (project / "sizes.py").write_text("WIDTH = 1\n")
    edit(project / "drift.py", "from torch", "from sizes import WIDTH\nfrom torch")
    first = ids(*DRIFT)
    assert first != ids(*DRIFT, "model.clip=true")
    forget()
    assert ids("plugins=[drift]", "model=drift") == first == ids(*DRIFT)
    edit(project / "sizes.py", "1", "22")
    assert ids(*DRIFT)[0] != first[0] and sys.modules["drift"].WIDTH == 22


def test_a_metric_names_the_run_and_not_the_fit():
    (fit, run), (same_fit, other_run) = ids("model=last_value"), ids("model=last_value", "plugins=[shops.py]")
    assert fit == same_fit and run != other_run


def test_only_what_changes_a_fit_is_in_its_name(project):
    def callbacks(target):
        return f"trainer.callbacks=[{{_target_:{target}}}]"

    plain = ids(*DRIFT)
    watching = [callbacks("pytorch_lightning.callbacks.ModelCheckpoint"), "trainer.logger._target_=a.B"]
    assert ids(*DRIFT, *watching, "tags={a:b}", "experiment=x", "trainer.deterministic=true") == plain
    (project / "own.py").write_text("class Stop: ...\n")
    changes = [
        callbacks("own.Stop"),
        "train.optimizer._target_=a.B",
        "train.scheduler={_target_:a.B}",
        "trainer.tf32=true",
    ]
    names = [ids(*DRIFT, change) for change in changes]
    assert ids(*DRIFT, "trainer.callbacks={a:{_target_:own.Stop},b:null}") == names[0]
    edit(project / "own.py", "...", "pass")
    assert len({plain, *names, ids(*DRIFT, changes[0])}) == 6 and "own" not in sys.modules


def test_a_class_from_a_notebook_is_named_by_its_code_and_the_values_that_it_uses(monkeypatch):
    def digest(cell):
        monkeypatch.setitem(sys.modules, "notebook", module := types.ModuleType("notebook"))
        exec(cell, vars(module))
        return digest_of(module.Model)

    cell = (
        "RATE = 1\ndef helper(x): return x * RATE\nclass Model:\n    def loss(self, *, size=2): return helper(size) + 3"
    )
    assert digest(cell) == digest("\n\nunused = 5\n" + cell)
    assert (
        len({digest(cell), *(digest(cell.replace(sign, "9")) for sign in "123"), digest(cell.replace("+", "-"))}) == 5
    )


@pytest.mark.parametrize(
    ("imported", "used"), [("import layers", "layers.block"), ("from layers import block", "block")]
)
def test_a_class_from_a_notebook_is_named_by_the_files_that_it_uses(imported, used, project, monkeypatch):
    def digest(source):
        (project / "layers.py").write_text(source)
        monkeypatch.setitem(sys.modules, "notebook", module := types.ModuleType("notebook"))
        exec(f"{imported}\nclass Model:\n    def loss(self): return {used}()", vars(module))
        number = digest_of(module.Model)
        del sys.modules["layers"]
        return number

    monkeypatch.syspath_prepend(project)
    assert digest("def block(): return 1") == digest("def block(): return 1") != digest("def block(): return 22")


def test_a_forecast_with_edited_code_draws_a_warning(project, caplog):
    jointcast.train(overrides=[*SMALL, "plugins=[shops.py]", "model=recent_mean", "run_dir=run"]).forecast()
    assert "has changed" not in caplog.text
    edit(project / "shops.py", "self.deviation * noise", "2 * self.deviation * noise")
    jointcast.load("run", plugins=["shops.py"]).forecast()
    assert "The code of 'recent_mean' has changed" in caplog.text


def test_train_takes_a_class_and_a_run_outlives_its_folder(forget):
    class Level(Forecaster):
        def __init__(self, problem, *, level: float = 1.0):
            super().__init__(problem, 1)
            self.level = level

        def fit(self, data, plan):
            pass

        def sample(self, history, count, rng):
            return np.full((len(history.past_values), count, self.problem.horizon, len(history.targets)), self.level)

    first = jointcast.train(model=Level, seed=3, overrides=[*SMALL, "run_dir=run"])
    jointcast.train(model=Level, overrides=[*SMALL, "run_dir=run", "model.level=2", "force=true"])
    assert first.config["seed"] == 3 and (first.forecast().samples == 1).all()
    forget()
    assert (jointcast.load("run", plugins=[Level]).forecast().samples == 2).all()
    with pytest.raises(AssertionError, match="All samples are the same"):
        check_model(Level)


def test_check_model_finds_what_is_not_saved():
    class Forgetful(Network):
        joint, point, level = False, True, 0.0

        def __init__(self, problem):
            super().__init__(problem, past=4)

        def prepare(self, batch, future):
            self.level = 1.0

        def loss(self, batch, future):
            raise AssertionError("It has no weights to train.")

        def sample(self, batch, count):
            return batch.past_values.new_full((len(batch.past_values), 1, self.problem.horizon, 1), self.level)

    with pytest.raises(AssertionError, match="once it is saved and loaded"):
        check_model(Forgetful)


def test_an_installed_plugin_needs_no_key(project):
    info = project / "mine-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[jointcast.plugins]\nmine = drift\n")
    sys.path.append(str(project))
    plugins._load_installed.cache_clear()
    assert compose(["model=drift"])["model"]["context"] == 48


def test_cfg_job_prints_an_experiment_under_the_command_line(project, capsys):
    more = ["experiment=other", "task.horizon=3", "train.scheduler={_target_:a.B,T_max:'${train.steps}'}"]
    assert main(["train", *MINE, *more, "--cfg", "job"]) == 0
    config = yaml.safe_load(capsys.readouterr().out)
    assert (config["experiment"], config["model"]["context"], config["task"]["horizon"]) == ("other", 28, 3)
    assert config["train"]["scheduler"]["T_max"] == 1000 and not (project / "outputs").exists()
    assert compose(MINE)["experiment"] == "shops"


def test_a_users_own_model_file_builds_on_ours_and_joins_a_blend(project):
    (project / "conf/model").mkdir()
    (project / "conf/model/far.yaml").write_text(
        "# @package _global_\ndefaults: [last_value, _self_]\nmodel: {label: far, context: 99}\n"
    )
    members = compose(["-cd", "conf", "model=blend", "model.members=[far]"])["model"]["members"]
    assert members["far"]["model"] == {"name": "last_value", "context": 99}
