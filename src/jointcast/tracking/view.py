"""MLflow hides parameters and scores until they are picked. An experiment's tags can hold a view that has them."""

import json

VIEW = "scores"
COLUMNS = {
    "params": ("model", "dataset", "task.horizon"),
    "metrics": ("crps", "crps_sum"),
}


def view_tags(of_runs: bool = True) -> dict[str, str]:
    columns = [f"{kind}.`{name}`" for kind, names in COLUMNS.items() for name in names]
    tags = {"mlflow.experimentKind": "custom_model_development"}
    return tags | ({f"mlflow.sharedViewState.{VIEW}": json.dumps({"selectedColumns": columns})} if of_runs else {})
