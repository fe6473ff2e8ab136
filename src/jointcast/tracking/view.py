"""MLflow hides parameters and scores until they are picked. An experiment's tags can hold a view that has them."""

import json

VIEW = "scores"
COLUMNS = {  # with their widths in pixels; those up to crps_sum fit a laptop's screen beside MLflow's side panels
    "attributes.`Run Name`": 190,
    "runDateAndNestInfo": 50,  # cannot be hidden; this leaves the status
    "params.`model`": 96,
    "params.`dataset`": 86,
    "params.`task.horizon`": 102,
    "metrics.`crps`": 74,
    "metrics.`crps_sum`": 88,
    "metrics.`mase`": 80,
    "metrics.`coverage_90`": 110,
    "tags.`varied`": 170,
    "params.`seed`": 70,
    "tags.`question`": 300,
    "params.`recipe`": 80,
    "params.`budget`": 85,
    "params.`coupling`": 95,
    "tags.`group`": 200,
    "attributes.`Dataset`": 200,
}


def view_tags(of_runs: bool = True) -> dict[str, str]:
    """The view twice: for a link to name, and in the form that the Views menu lists."""
    tags = {"mlflow.experimentKind": "custom_model_development"}
    if of_runs:
        state = json.dumps({"selectedColumns": [*COLUMNS][2:], "columnOrder": [*COLUMNS], "columnWidths": COLUMNS})
        listed = json.dumps({"name": "jointcast scores", "createdAt": 1_767_225_600_000, "state": state})
        tags |= {f"mlflow.sharedViewState.{VIEW}": state, "mlflow.sharedViewState.jointcast": listed}
    return tags
