"""What a finished run prints."""

import math
from collections.abc import Mapping

from jointcast._internal.registry import registered_metrics
from jointcast._internal.wording import aligned
from jointcast.scores.scorecard import BY_GROUP, OVER_SPANS, coverage_name
from jointcast.store.folder import EXTERNAL, RunFolder

CLEARLY_WORSE = 1.2  # times the naive score
HEADLINE = (
    "crps",
    "crps_sum",
    "mse",
    "rmse",
    "mae",
    "mase",
    "wql",
    "energy_score",
    "variogram_score",
    "coverage_90",
    "coverage_sum_90",
)
UNSUPPORTED = (
    "A score is empty if the table cannot support it: wql needs the quantiles 0.1 to 0.9, crps 0.05 to 0.95 in steps "
    "of 0.05,\nand the scores of sums and whole windows need sample paths."
)
OF_THE_TASK = {
    "ratio": ("q50_risk", "q90_risk", "mae_standardised", "mse_standardised"),
    "single_target": ("smape_mrn", "rrse", "corr"),
    "rolling": ("wape",),
}


def summary(folder: RunFolder) -> str:
    """The run's scores beside the naive model's, and where to find its other results."""
    config, record, metrics, naive = folder.config(), folder.record(), folder.metrics(), folder.reference_metrics()
    task, external = config["task"], config["model"]["name"] == EXTERNAL
    groupings = [name for name in metrics if name.startswith(BY_GROUP) and not name.endswith(OVER_SPANS)]
    sums = [each for name in ("crps" + OVER_SPANS, *groupings) for each in (name, coverage_name(name))]
    wanted = (*HEADLINE, *OF_THE_TASK[task["name"]], *sums, "crps_hierarchy", *registered_metrics())
    names = [name for name in dict.fromkeys(wanted) if name in metrics]
    rows = [["", config["model"]["label"], f"{record['reference']['model']} (naive)"]]
    rows += [[name, number(metrics[name], "" if external else "undefined"), number(naive[name])] for name in names]
    if external:
        made, closing = "another tool's forecasts", [UNSUPPORTED] * (config["samples"] is None)
    else:
        made = f"recipe={config['recipe']}, budget={config['budget']}, coupling={config['coupling']}"
        trained = f"{metrics['train_seconds']:.1f} s" if math.isfinite(metrics["train_seconds"]) else "a pack"
        closing = [f"Trained in {trained}, sampled in {metrics['sample_seconds']:.1f} s."]
    lines = [
        f"{record['title']} ({made})",
        f"{task['name']} task: {record['split']['windows']} test windows, horizon {task['horizon']}",
        *["This is a nowcast: the other series are known at the time that is forecast."] * task["nowcast"],
        *(f"Flagged data: {flag}" for flag in record["data"]["flags"]),
        "",
        aligned(rows),
        "",
        *filter(None, [naive_is_better(metrics, record["reference"]["model"], naive)]),
        *closing,
        f"Run folder: {folder.path}",
        "Compare runs: jointcast ui"
        + ("" if config["output_dir"] == "outputs" else f" output_dir={config['output_dir']}"),
    ]
    return "\n".join(lines)


def naive_is_better(metrics: Mapping[str, float], name: str, naive: Mapping[str, float]) -> str:
    """A sentence if the run loses clearly to the naive reference, by the first of these scores that both have."""
    for score in ("crps", "wql", "mae", "rmse"):
        own, other = metrics.get(score, math.nan), naive.get(score, math.nan)
        if math.isfinite(own) and math.isfinite(other):
            lost = own > CLEARLY_WORSE * other and not math.isclose(own, other, abs_tol=1e-12)
            return (
                f"This model is clearly worse than the naive {name}: its {score} is {own:.3g} against {other:.3g}."
                * lost
            )
    return ""


def number(value: float, otherwise: str = "undefined") -> str:
    return f"{value:.4g}" if math.isfinite(value) else otherwise
