"""Show how a dataset was read."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from jointcast.config.compose import compose
from jointcast.data.clock import zone_name
from jointcast.data.dataset import Dataset
from jointcast.data.panel import Panel
from jointcast.errors import require
from jointcast.io.export import check_table_path, panel_table, write_table
from jointcast.io.load import load_dataset

SHOWN_SERIES = 20


def main(arguments: list[str]) -> int:
    config = compose(arguments, extra={"json": False, "export": None})
    require(isinstance(config["json"], bool), f"json must be true or false, not {config['json']!r}.")
    export = None if config["export"] is None else Path(str(config["export"])).expanduser()
    if export is not None:
        check_table_path(export)
        source = Path(str(config["dataset"].get("path"))).expanduser()
        overwrites = export.exists() and source.exists() and export.samefile(source)
        require(not overwrites, f"export={export} would overwrite the data itself. Choose another name.")
    dataset = load_dataset(config["dataset"], config["data_dir"])
    if export is not None:
        write_table(panel_table(dataset.panel), export)
    print(json.dumps(facts(dataset.panel)) if config["json"] else describe(dataset, config["task"]))
    return 0


def facts(panel: Panel) -> dict[str, Any]:
    return {
        "series": panel.series,
        "steps": panel.steps,
        "freq": panel.freq,
        "start": None if panel.times is None else panel.times[0].isoformat(),
        "end": None if panel.times is None else panel.times[-1].isoformat(),
        "missing": int(np.isnan(panel.values).sum()),
        "names": list(panel.names),
    }


def describe(dataset: Dataset, task: dict[str, Any]) -> str:
    panel, split = dataset.panel, dataset.split
    known = facts(panel)
    horizon = task.get("horizon") or panel.calendar.horizon
    season = task.get("season") or panel.calendar.season
    lines = {
        "Dataset": dataset.name,
        "Size": f"{panel.series:,} series, {panel.steps:,} steps",
        "Times": _times(panel),
        "Segments": f"{len(panel.breaks) + 1}" if panel.breaks else "",
        "Missing": f"{known['missing']:,} cells ({known['missing'] / panel.values.size:.1%})",
        "Task": f"{task['name']}, horizon {horizon}, season {season}",
        "Test": f"{len(split.origins)} official windows after {split.train_end:,} training steps" if split else "",
        "Flags": "; ".join(dataset.flags),
    }
    summary = [f"{label:<9}{text}" for label, text in lines.items() if text]
    return "\n".join([*summary, "", *_series_table(panel)])


def _times(panel: Panel) -> str:
    first, last = panel.index[[0, -1]]
    if panel.times is not None:
        zone = f", in {name}" if (name := zone_name(panel.times)) else ""
        return f"{first.isoformat()} to {last.isoformat()}, step {panel.freq}{zone}"
    return f"none; steps are counted from {first} to {last}" if panel.counter else "none; rows are in order"


def _series_table(panel: Panel) -> list[str]:
    rows = [["series", "missing", "first", "last", "min", "mean", "max"]]
    for name, column in zip(panel.names[:SHOWN_SERIES], panel.values.T, strict=False):
        seen = column[~np.isnan(column)]
        figures = (seen[0], seen[-1], seen.min(), seen.mean(), seen.max()) if len(seen) else (np.nan,) * 5
        shown = name if name.isprintable() else repr(name)
        rows.append([shown[:40], f"{len(column) - len(seen):,}", *(f"{figure:.7g}" for figure in figures)])
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    lines = [
        "  ".join([name.ljust(widths[0]), *(cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))])
        for name, *cells in rows
    ]
    more = panel.series - SHOWN_SERIES
    return [*lines, f"and {more:,} more series"] if more > 0 else lines
