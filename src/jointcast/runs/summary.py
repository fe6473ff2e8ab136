"""What a finished run prints."""

import math

from jointcast.runs.folder import RunFolder

HEADLINE = (
    "crps",
    "crps_sum",
    "mse",
    "rmse",
    "mae",
    "energy_score",
    "variogram_score",
    "coverage_90",
    "coverage_sum_90",
)
OF_THE_TASK = {
    "ratio": ("q50_risk", "q90_risk", "mae_standardised", "mse_standardised"),
    "single_target": ("smape_mrn", "rrse", "corr"),
    "rolling": ("wape",),
}


def summary(folder: RunFolder) -> str:
    """The run's scores beside the naive reference's, and where the rest is."""
    config, record, metrics, naive = folder.config(), folder.record(), folder.metrics(), folder.reference_metrics()
    task = config["task"]
    rows = [["", config["model"]["label"], f"{record['reference']['model']} (naive)"]]
    rows += [[name, number(metrics[name]), number(naive[name])] for name in (*HEADLINE, *OF_THE_TASK[task["name"]])]
    lines = [
        f"{record['title']} (recipe={config['recipe']}, budget={config['budget']}, coupling={config['coupling']})",
        f"{task['name']} task: {record['split']['windows']} test windows, horizon {task['horizon']}",
        *["This is a nowcast: the other series are known at the time that is forecast."] * task["nowcast"],
        *(f"Flagged data: {flag}" for flag in record["data"]["flags"]),
        "",
        aligned(rows),
        "",
        f"Trained in {metrics['train_seconds']:.1f} s, sampled in {metrics['sample_seconds']:.1f} s.",
        f"Run folder: {folder.path}",
        "Compare runs: jointcast ui"
        + ("" if config["output_dir"] == "outputs" else f" output_dir={config['output_dir']}"),
    ]
    return "\n".join(lines)


def number(value: float) -> str:
    return f"{value:.4g}" if math.isfinite(value) else "undefined"


def aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
