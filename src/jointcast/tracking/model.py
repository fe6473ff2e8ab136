"""A run's model in MLflow: logged as a pyfunc, from code and without pickle, and fetched again by its URI."""

import json
import os
import re
import shutil
import tempfile
import warnings
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import mlflow
import numpy as np
import pandas as pd
from mlflow.entities import LoggedModelOutput
from mlflow.exceptions import MlflowException
from mlflow.models import Model, ModelSignature
from mlflow.types.schema import AnyType, ColSpec, ParamSchema, ParamSpec, Schema

from jointcast._internal.layout import CHECKPOINT, CONFIG, FORECAST, METRICS, RECORD, TABLES
from jointcast.data.roles import Roles
from jointcast.errors import UserError, require
from jointcast.experiments.provenance import LIBRARIES
from jointcast.serving.result import QUANTILES
from jointcast.store.folder import RunFolder, folder_of
from jointcast.tracking.deletion import listed_models
from jointcast.tracking.example import KEYS, input_example
from jointcast.tracking.store import TRACKING, Store

NAME, INSIDE = "model", "artifacts/run"
CODE = Path(__file__).with_name("pyfunc") / "forecast_model.py"

_URI = re.compile(
    r"runs:/(?P<run_id>\w+)(/model)?/?|models:/(?P<model_id>m-\w+)"
    r"|models:/(?P<name>[^/]+?)(/(?P<version>\d+|latest)|@(?P<alias>[^/@]+))"
)


def log_model(store: Store, run: Any, folder: RunFolder) -> str | None:
    """Log a finished folder's model, or complete a try that broke off. Return its id, unless the user deleted it."""
    client, info = store.client, run.info
    begun = listed_models(store, run)
    if not begun and run.outputs and run.outputs.model_outputs:
        return None
    if not begun:
        shown = {key: run.data.params[key] for key in ("model", "dataset", "task.horizon", "recipe", "seed")}
        name = re.sub(r"[/:.%\"']", "_", info.run_name)[:250]  # the signs that a model's name cannot hold
        begun = [client.create_logged_model(info.experiment_id, name, info.run_id, params=shown)]
        client.log_outputs(info.run_id, [LoggedModelOutput(begun[0].model_id, step=0)])
    model = begun[0]
    if model.status == "READY":
        return model.model_id
    with tempfile.TemporaryDirectory() as scratch:
        identity = Model(model.artifact_location, info.run_id, model_uuid=model.model_id, model_id=model.model_id)
        draft = _saved(folder, Path(scratch), identity)
        shutil.copyfile(folder.path / CHECKPOINT, draft / INSIDE / CHECKPOINT)
        client.log_model_artifacts(model.model_id, str(draft))
        client.log_artifacts(info.run_id, str(draft), NAME)  # MLflow finds `runs:/ID/model` by its name, or else here
    client.finalize_logged_model(model.model_id, "READY")
    return model.model_id


def fetch_run(uri: str, output_dir: Path, into: Path) -> Path:
    """The run folder of `runs:/ID` if it is on this machine, or else a model's files. None of them is executed."""
    parts = _URI.fullmatch(uri)
    if parts is None:
        raise UserError(f"Cannot find {uri}. Write runs:/ID, models:/NAME/VERSION or models:/NAME@ALIAS.")
    store = Store.registry(output_dir) if parts["name"] else Store.existing(output_dir)
    with store.explaining():
        try:
            if parts["run_id"]:
                run = store.client.get_run(parts["run_id"])
                require("attempt" in run.data.tags, f"{uri} is not a run of jointcast.")
                if folder := folder_of(run.data.tags, output_dir):
                    return folder.path
                place = _of_run(store, run, uri)
            elif parts["model_id"]:
                place = store.client.get_logged_model(parts["model_id"]).artifact_location
            else:
                place = _registered(store, parts)
        except MlflowException as error:
            if error.error_code not in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
                raise
            raise UserError(
                f"Cannot find {uri} in the MLflow store {store.place}: {error.message.rstrip('.')}."
            ) from error
        tracking = os.environ.get(TRACKING) or store.uri  # a registry holds only the address of the files
        files = Path(mlflow.artifacts.download_artifacts(place, dst_path=str(into), tracking_uri=tracking))
    require((files / INSIDE / RECORD).exists(), f"{uri} is not a model that jointcast logged.")
    return files / INSIDE


def _of_run(store: Store, run: Any, uri: str) -> str:
    """Where its model's files are. A run that was deleted and restored has only the copy among its own artifacts."""
    if models := listed_models(store, run):
        return models[0].artifact_location
    has_copy = run.info.lifecycle_stage == "active" and store.client.list_artifacts(run.info.run_id, NAME)
    require(has_copy, f"{uri} has no logged model, and its folder {run.data.tags['run_dir']} is not here.")
    return f"{run.info.artifact_uri}/{NAME}"


def _registered(store: Store, parts: re.Match[str]) -> str:
    """Where a version's files are. MLflow's own lookup of a URI would ask its global store, not ours."""
    name, version = parts["name"], parts["version"]
    if parts["alias"]:
        version = store.client.get_model_version_by_alias(name, parts["alias"]).version
    elif version == "latest":
        version = max(
            (int(each.version) for each in store.client.get_registered_model(name).latest_versions), default=1
        )
    return store.client.get_model_version_download_uri(name, str(version))


def _saved(folder: RunFolder, scratch: Path, identity: Model) -> Path:
    """All of the model but its checkpoint."""
    (scratch / "run").mkdir()
    for name in (CONFIG, RECORD, METRICS, *(f"{table}.csv" for table in TABLES)):
        shutil.copyfile(folder.path / name, scratch / "run" / name)
    np.savez(scratch / "run" / FORECAST, **folder.backtest().stamps.arrays())  # the dates that its scores are for
    example = input_example(folder)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of type hints, which the signature makes needless
        mlflow.pyfunc.save_model(
            scratch / NAME,
            python_model=str(CODE),
            artifacts={"run": str(scratch / "run")},
            mlflow_model=identity,
            signature=_signature(example, folder.config()),
            input_example=example,
            pip_requirements=_requirements(folder.record()),
            model_config={"plugins": []},
        )
    return scratch / NAME


def _signature(example: pd.DataFrame, config: dict[str, Any]) -> ModelSignature:
    """The inputs are of any type, since MLflow would refuse whole numbers for a double, and numbers for an id."""
    time = "long" if example["ds"].dtype.kind == "i" else "datetime"
    figures = [ColSpec("double", name) for name in ("mean", *(f"q{level:g}" for level in QUANTILES))]
    settings = [
        ParamSpec("samples", "long", 0),
        ParamSpec("quantiles", "double", [], (-1,)),
        ParamSpec("seed", "long", 0),
        ParamSpec("total", "boolean", False),
        ParamSpec("by", "string", ""),
        ParamSpec("every", "string", ""),
        ParamSpec("integer", "boolean", False),
        ParamSpec("ended_after", "long", 0),
    ]
    roles = Roles.of(config["task"])
    needed = (*KEYS, *roles.known, *roles.past)  # the run has the attributes of its own series
    return ModelSignature(
        Schema([ColSpec(AnyType(), name, required=name in needed) for name in example]),
        Schema([ColSpec("string", "unique_id"), ColSpec(time, "ds"), *figures]),
        ParamSchema(settings),
    )


def _requirements(record: dict[str, Any]) -> list[str]:
    """jointcast is on no package index, so it is named by the place that it was installed from."""
    origin = json.loads(distribution("jointcast").read_text("direct_url.json") or "{}")
    source = f"=={record['versions']['jointcast']}"
    if vcs := origin.get("vcs_info"):
        source = f" @ {vcs['vcs']}+{origin['url']}@{vcs['commit_id']}"
    elif origin:
        source = f" @ {origin['url']}"
    extras = f"[{','.join(record['extras'])}]" if record.get("extras") else ""
    libraries = {
        name: version for name, version in record["versions"].items() if name in LIBRARIES and name != "jointcast"
    }
    return [f"jointcast{extras}{source}", *(f"{name}=={each.partition('+')[0]}" for name, each in libraries.items())]
