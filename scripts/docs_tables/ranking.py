"""The docs' ranking of all models, from a CSV file that `jointcast report` wrote."""

from pathlib import Path

import pandas as pd

from jointcast.reports.render import Block, as_markdown, formatted

NAME = "ranking"
SCORES = {"crps": "CRPS", "crps_sum": "CRPS-sum"}


def section(results: Path) -> str:
    """A row for each model, the best first, with its scores on each dataset."""
    if not (path := results / f"{NAME}.csv").exists():
        return ""
    lines = pd.read_csv(path)
    overall = lines[lines["task"] == "all"].set_index("model")
    columns = {"model": list(overall.index), "skill": [formatted(each, "+.1%") for each in overall["skill"]]}
    for dataset, board in lines.groupby("dataset", sort=False):
        scores = board.set_index("model").reindex(overall.index)
        for score, header in SCORES.items():
            columns[f"{dataset}: {header}"] = [formatted(each, "#.4g") for each in scores[score]]
    columns["CPU s"] = [formatted(each, ",.0f") for each in overall["cpu_seconds"]]
    return as_markdown([Block("", [[list(columns), *map(list, zip(*columns.values(), strict=True))]])])
