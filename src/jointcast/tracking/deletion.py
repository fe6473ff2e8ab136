"""What goes with a run that is deleted in MLflow. What a registered model needs always stays."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mlflow.exceptions import MlflowException

from jointcast._internal.layout import STORE_FOLDERS
from jointcast.tracking.store import Store


def delete_models(store: Store, runs: Iterable[Any]) -> None:
    """Delete the models of these deleted runs of ours, which MLflow would go on listing."""
    listed = [(run, model) for run in runs if "attempt" in run.data.tags for model in listed_models(store, run)]
    registered = _registered(store) if listed else set()
    for run, model in listed:
        if not registered & {run.info.run_id, model.model_id} and "mlflow.modelVersions" not in model.tags:
            store.client.delete_logged_model(model.model_id)


def artifact_folders(store: Store, run_id: str) -> list[Path]:
    """Those of a run and of its models in a local store. Empty if a model of it is registered."""
    run = store.client.get_run(run_id)
    if store.server or _registered(store) & {run_id, *_model_ids(run)}:
        return []
    if any("mlflow.modelVersions" in model.tags for model in listed_models(store, run)):  # in another registry
        return []
    names = [f"artifacts/{run_id}", *(f"artifacts/models/{each}" for each in _model_ids(run))]
    return [path for name in filter(STORE_FOLDERS.fullmatch, names) if (path := store.output_dir / name).is_dir()]


def listed_models(store: Store, run: Any) -> list[Any]:
    """The run's logged models that have not been deleted."""
    models = []
    for model_id in _model_ids(run):
        try:
            models.append(store.client.get_logged_model(model_id))
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
    return models


def _model_ids(run: Any) -> list[str]:
    return [each.model_id for each in run.outputs.model_outputs] if run.outputs else []


def _registered(store: Store) -> set[str]:
    """The parts of every registered version's address, which hold the id of its run or of its logged model."""
    ids, token = set(), None
    while True:
        page = store.client.search_model_versions(page_token=token)
        ids |= {part for version in page for part in (version.run_id, *str(version.source).split("/"))}
        if not (token := page.token):
            return ids
