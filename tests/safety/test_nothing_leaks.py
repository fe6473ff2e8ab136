"""A secret reaches the code that needs it, and no file, store or output."""

import hashlib
import shutil
import subprocess
import zipfile
from pathlib import Path

import mlflow
import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from mishaps import COMMAND
from omegaconf import OmegaConf
from servers import HOST, free_port, mlflow_server

import jointcast
from jointcast._internal.secrets import masked, scrubbed
from jointcast.cli.main import main
from jointcast.errors import UserError
from jointcast.sweeps.secrets import require_no_secret
from jointcast.tracking.store import Store

SMALL = ["task.horizon=4", "task.windows=2", "budget=smoke", "samples=10", "plugins=[vault.py]"]


def secret(name):
    return f"MARK{name}Z{hashlib.sha256(f'MARK{name}'.encode()).hexdigest()[:4]}"


DATASET = ["dataset=warehouse", f"dataset.password={secret('password')}"]
MODEL = ["model=remote", f"model.api_key={secret('key')}"]
EVERY_KIND = [
    *DATASET,
    f"dataset.pwd={secret('pwd')}",
    f"dataset.url='https://example.org/sales?shop=3&token={secret('query')}&day=1'",
    f"dataset.dsn='host=db user=ana password={secret('dsn')} dbname=sales'",
    f"dataset.odbc='Server=db;UID=ana;PWD={secret('odbc')};'",
    f"dataset.login=postgresql://ana:{secret('login')}@db/sales",
    f"tags.copy={secret('password')}",
    f"tags.api_token={secret('tag')}",
]
OF_THE_MODEL = ["model.endpoint=${oc.env:ENDPOINT}", f"model.headers={{Authorization:'Bearer {secret('header')}'}}"]
OF_TRAINING = [
    f"trainer.callbacks=[{{_target_:vault.Notify,token:{secret('callback')}}}]",
    f"train.optimizer={{_target_:vault.Licensed,license_key:{secret('optimizer')}}}",
]


@pytest.fixture(autouse=True)
def vault(desk, forget, monkeypatch):
    shutil.copy(Path(__file__).with_name("vault.py"), desk)
    monkeypatch.setenv("ENDPOINT", f"https://example.org/{secret('environment')}")


def leaks(folder):
    """The files that hold a marked secret, also inside an archive."""

    def contents(path):
        yield path.read_bytes()
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                yield from map(archive.read, archive.namelist())

    files = (path for path in folder.rglob("*") if path.is_file() and not path.name.startswith("vault."))
    return [str(path) for path in files if any(b"MARK" in each for each in contents(path))]


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["basic", "parallel", "submitit_local"])
def test_a_sweep_against_a_server_leaks_no_kind_of_secret(desk, tmp_path_factory, monkeypatch, launcher):
    conf = tmp_path_factory.mktemp("conf")
    (conf / "experiment").mkdir()
    (conf / "experiment/mine.yaml").write_text(f"# @package _global_\ntags: {{password: {secret('file')}}}")
    keys = f"model.api_key={secret('first')},{secret('second')}"
    shared = [*SMALL, *EVERY_KIND, f"--config-dir={conf}", "+experiment=mine", f"hydra/launcher={launcher}"]
    sweeps = {
        1: ["model=remote", keys, *OF_THE_MODEL, "model.fail=false,true"],
        0: ["model=manf", "model.layers=1", *OF_TRAINING],
    }
    (desk / "server").mkdir()
    monkeypatch.setenv("no_proxy", HOST)
    with mlflow_server(desk / "server", port := free_port()):
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://ana:{secret('server')}@{HOST}:{port}")
        for status, settings in sweeps.items():
            done = subprocess.run([*COMMAND, "train", "-m", *shared, *settings], capture_output=True, text=True)
            assert done.returncode == status and "MARK" not in done.stdout + done.stderr, done.stderr
        assert main(["report"]) == 0
        statuses = sorted(run.info.status for run in Store(desk).shown_runs())
    assert statuses == ["FAILED"] * 2 + ["FINISHED"] * 3
    assert len(list(desk.glob("server/**/models/**/checkpoint.pt"))) == 3 and len(list(desk.glob("**/jobs.json"))) == 2
    assert leaks(desk) == []


@pytest.mark.parametrize("setting", ["+hydra.job.env_set.HF_TOKEN={}", "hydra.launcher.setup=['export API_KEY={}']"])
def test_a_secret_that_a_launcher_would_write_is_refused(desk, capsys, monkeypatch, setting):
    monkeypatch.setattr(shutil, "which", lambda name: name)
    assert main(["train", "-m", *SMALL, "seed=0,1", "hydra/launcher=slurm", setting.format(secret("hydra"))]) == 2
    message = capsys.readouterr().err
    assert "holds a secret" in message and "MARK" not in message and leaks(desk) == []


@pytest.mark.parametrize("value", ["$HF_TOKEN", '"$(cat ~/.hf)"', "`cat token`"])
def test_a_launcher_may_take_a_secret_from_the_shell_but_not_beside_it(value):
    def hydra(line):
        return OmegaConf.create({"launcher": {"setup": [line]}, "job": {}})

    require_no_secret(hydra(f"export HF_TOKEN={value}"))
    with pytest.raises(UserError, match="holds a secret"):
        require_no_secret(hydra(f"export HF_TOKEN={value} API_KEY={secret('hydra')}"))


def test_a_sweep_leaks_nothing_to_a_local_store(desk, capsys):
    sweep = ["train", "-m", *SMALL, *EVERY_KIND, *MODEL, *OF_THE_MODEL, "model.fail=false,true"]
    assert main(sweep) == 1 and main(["train", *sweep[2:-1], "--cfg", "job"]) == 0
    printed = "".join(capsys.readouterr())
    assert "The server refused ***" in printed and "MARK" not in printed and leaks(desk) == []


def test_a_saved_run_asks_for_each_secret_when_it_needs_it(desk, capsys, monkeypatch):
    assert main(["train", *SMALL, *DATASET, *MODEL, "run_dir=r"]) == 0
    forecast = ["forecast", "run_dir=r", "plugins=[vault.py]", "out=f.csv"]
    assert main(forecast) == 2 and "Give it again as model.api_key=VALUE" in capsys.readouterr().err
    assert main([*forecast, MODEL[1]]) == 0
    assert main([*forecast, MODEL[1], "refit=true"]) == 2 and "dataset.password=VALUE" in capsys.readouterr().err
    assert main([*forecast, MODEL[1], DATASET[1], "refit=true"]) == 0

    monkeypatch.setenv("JOINTCAST_MODEL_API_KEY", secret("rotated"))
    served = mlflow.pyfunc.load_model(next(desk.glob("outputs/artifacts/models/*/artifacts")))
    assert len(served.predict(served.input_example)) == 8 and leaks(desk) == []


def test_the_run_that_train_returns_has_its_secrets():
    run = jointcast.train(
        overrides=[*SMALL, *DATASET, "model=blend", f"model.members=[{{model:remote,api_key:{secret('a')}}}]"]
    )
    assert np.isfinite(run.refit().forecast().samples).all() and "MARK" not in repr(run.config)


def test_a_setting_from_the_environment_is_stored_as_its_reference(desk, monkeypatch, caplog):
    def trained():
        settings = ["model.endpoint=${oc.env:ENDPOINT}", "model.width=${oc.env:NUMBER}", "seed=${oc.env:NUMBER}"]
        return jointcast.train(
            overrides=[*SMALL, *DATASET, "model=remote", "model.api_key=${model.endpoint}", *settings]
        )

    monkeypatch.setenv("NUMBER", "3")
    folder = trained().folder
    stored = yaml.safe_load((folder / "config.yaml").read_text())
    assert stored["model"]["endpoint"] == stored["model"]["api_key"] == "${oc.env:ENDPOINT}"
    assert (stored["model"]["width"], stored["seed"]) == ("3", 3)
    assert jointcast.load(folder).forecast().samples.max() > 2
    monkeypatch.setenv("ENDPOINT", secret("another"))
    assert trained().folder != folder and leaks(desk) == []
    jointcast.load(folder).forecast()
    assert "trained with another value of 'ENDPOINT'" in caplog.text
    monkeypatch.delenv("ENDPOINT")
    with pytest.raises(jointcast.UserError, match="environment variable ENDPOINT, which is not set"):
        jointcast.load(folder).forecast()


@pytest.mark.parametrize(
    "mistake",
    [
        [*DATASET, f"dataset.url=https://example.org/?a=1&token={secret('grammar')}"],
        [*DATASET, f"dataset.pasword={secret('misspelled')}"],
        [*DATASET, f"dataset.password={secret('a')},{secret('b')}"],
        ["dataset=file", f"dataset.path=https://example.org/sales.csv?token={secret('path')}"],
    ],
)
def test_an_error_does_not_repeat_a_secret(mistake, capsys):
    assert main(["train", *SMALL, "model=last_value", *mistake]) == 2
    assert "MARK" not in capsys.readouterr().err


@pytest.mark.slow
def test_a_table_states_its_settings_without_their_secrets(desk, capsys):
    table = ["reproduce", "table=manf_main", "datasets=[demo]", "models=[remote]", "seeds=[0]", "dataset.steps=200"]
    assert main([*table, *SMALL, MODEL[1], "log_model=false"]) == 0
    printed = "".join(capsys.readouterr())
    assert "model.api_key='***'" in printed and "MARK" not in printed and leaks(desk) == []


def test_without_log_model_no_picture_of_the_data_is_logged(sales, desk):
    jointcast.train(sales, model="ridge", overrides=["task=single_target", "task.target=tea", "log_model=false"])
    assert len(list(desk.glob("outputs/runs/*/plots/*"))) > 2
    assert [path.name for path in desk.glob("outputs/artifacts/**/*.png")] == ["calibration.png"]


FORMS = [
    "postgresql://ana:{}@db:5432/sales",
    "https://{}@example.org/repo.git",
    "https://example.org/x?sv=1&sig={}",
    "https://example.org/x?X-Amz-Credential={}&day=1",
    "host=db password='{} x' user=ana",
    "mssql+pyodbc:///?odbc_connect=DSN%3Dx%3BPWD%3D{}%3BUID%3Dana",
    "AccountName=shop;AccountKey={};Suffix=net",
    '{{"user": "ana", "password": "{}"}}',
]


@given(st.sampled_from(FORMS), st.text("abcXYZ019-_.%+/", min_size=1, max_size=12))
def test_a_secret_inside_text_is_masked_and_the_rest_stays(form, tail):
    text = form.format("MARK" + tail.replace("/", "" if form.startswith("https://{}") else "/"))
    for shown in (masked(text, "source"), scrubbed(f"Cannot reach {text} today")):
        assert "MARK" not in shown and form[:5].replace("{{", "{") in shown


@pytest.mark.parametrize(
    "name",
    [
        "apiKey",
        "aws_secret_access_key",
        "hf_token",
        "openai_key",
        "db_pass",
        "PWD",
        "auth",
        "password_prod",
        "api_key2",
    ],
)
def test_a_secret_is_known_by_its_name(name):
    assert masked({name: "a1b", "more": {name: ["a1b"]}}) == {name: "***", "more": {name: ["***"]}}


def test_other_settings_are_left_alone():
    settings = {"sort_key": "day", "cls_token": "mean", "max_token": 512, "use_auth": True, "low_pass": "butter"}
    settings |= {"path": "/lake/key=5/a@b.csv", "url": "https://example.org/x?shop=3", "monkey": "a", "token": None}
    settings |= {"key": "store_id", "s3_key": "sales/2024/all.csv", "d_key": 64, "lake": "abfss://box@account/x"}
    settings |= {"query": "select * from s join d on s.date_key = d.date_key", "password_file": "/run/db"}
    assert masked(settings) == settings


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("password", 1234),
        ("password", 1234.5678),
        ("token", 83920174655),
        ("headers", ["X-Api-Key: 1234"]),
        ("url", "jdbc:oracle:thin:ana/1234@db"),
        ("url", "ana:1234@tcp(db)/sales"),
    ],
)
def test_numbers_headers_and_bare_logins_are_masked(key, value):
    assert "***" in (shown := str(masked(value, key))) and "1234" not in shown
