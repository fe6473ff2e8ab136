"""MLflow hides parameters and scores until they are picked. Our view has them."""

import json

VIEW = "scores"
COLUMNS = {  # with their widths in pixels; MLflow does not round a score, and shows what digits fit
    "attributes.`Run Name`": 260,
    "runDateAndNestInfo": 50,  # cannot be hidden; this leaves the status
    "params.`model`": 96,
    "params.`dataset`": 86,
    "params.`task.horizon`": 102,
    "metrics.`crps`": 104,
    "metrics.`crps_sum`": 104,
    "metrics.`mase`": 90,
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
STATE = {"selectedColumns": [*COLUMNS][2:], "columnOrder": [*COLUMNS], "columnWidths": COLUMNS}

# MLflow forgets a view from a link at the next page. It keeps the one in the browser's storage, so ours is put there.
SCRIPT = """
localStorage.setItem("mlflow.workflowType_v1", '"machine_learning"');
localStorage.setItem("mlflow.assistant.fab.autoOpenedOnFirstLoad_v1", "true");
const stored = Storage.prototype.getItem;
Storage.prototype.getItem = function (key) {
  const text = stored.call(this, key);
  if (!/-ExperimentPage-.*-ReactComponentState$/.test(key)) return text;
  const own = JSON.parse(text) ?? {};
  const picked = own.selectedColumns?.some((name) => /^(metrics|params)/.test(name));
  return picked ? text : JSON.stringify({...own, ...STATE});
};
"""


def page_script() -> str:
    """For MLflow's first page. It gives our columns to a table of runs for which the user has picked none."""
    return "{" + SCRIPT.replace("STATE", json.dumps(STATE)) + "}"


def view_tags(of_runs: bool = True) -> dict[str, str]:
    """An experiment's tags that hold the view: for a link to name, and in the form that the Views menu lists."""
    tags = {"mlflow.experimentKind": "custom_model_development"}
    if of_runs:
        state = json.dumps(STATE)
        listed = json.dumps({"name": "jointcast scores", "createdAt": 1_767_225_600_000, "state": state})
        tags |= {f"mlflow.sharedViewState.{VIEW}": state, "mlflow.sharedViewState.jointcast": listed}
    return tags
