"""Measure models on the six tasks of the accuracy suite, and print a Markdown table of their ratios.

    python scripts/suite.py SAMPLES_DIR "model=manf" "model=manf train.steps=0"

Each further argument is one row's settings. docs/suite.md says which files SAMPLES_DIR must hold.
Finished runs are reused, so the script may be stopped and started again.
"""

import argparse
from pathlib import Path

import numpy as np

import jointcast

TASKS = {
    "exchange": [],
    "solar_ny": ["task.horizon=24", "task.windows=14"],
    "electricity_35d": ["task.horizon=24", "task.windows=7"],
    "traffic_20": ["task.horizon=24", "task.windows=28"],
    "taxi_200": ["task.horizon=24", "task.windows=8", "dataset.end=2015-01-25T23:30"],
    "wiki_1000": ["task.horizon=30", "task.windows=5"],
}
REFERENCE = "model=seasonal_ensemble"


def measure(samples: Path, settings: str, output_dir: str) -> list[dict[str, float]]:
    def one(name: str) -> dict[str, float]:
        data = name if name == "exchange" else samples / f"{name}.csv.gz"
        overrides = [*TASKS[name], "samples=100", f"output_dir={output_dir}", *settings.split()]
        return jointcast.train(data, overrides=overrides).metrics

    return [one(name) for name in TASKS]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("samples", type=Path)
    parser.add_argument("rows", nargs="+")
    parser.add_argument("--output-dir", default="outputs")
    arguments = parser.parse_args()

    results = {row: measure(arguments.samples, row, arguments.output_dir) for row in (REFERENCE, *arguments.rows)}
    for metric in ("crps", "crps_sum", "coverage_90", "coverage_sum_90"):
        is_loss = metric.startswith("crps")
        print(f"\n| `{metric}` | {' | '.join(TASKS)} | {'Ratio' if is_loss else 'Median'} |")
        print("|---" * (len(TASKS) + 2) + "|")
        reference = np.array([metrics[metric] for metrics in results[REFERENCE]])
        for row, runs in results.items():
            scores = np.array([metrics[metric] for metrics in runs])
            overall = np.exp(np.log(scores / reference).mean()) if is_loss else np.median(scores)
            cells = (f"{score:.4f}" if is_loss else f"{score:.2f}" for score in scores)
            print(f"| `{row.removeprefix('model=')}` | {' | '.join(cells)} | {overall:.2f} |")


if __name__ == "__main__":
    main()
