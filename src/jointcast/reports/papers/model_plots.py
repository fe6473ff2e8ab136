"""Figures that set a table's rows side by side, with a panel for each dataset: error by step, and calibration."""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jointcast.errors import UserError
from jointcast.plots.canvas import INK, canvas, folded
from jointcast.reports.cells import Cell
from jointcast.reports.definitions import TableDefinition
from jointcast.reports.picture import Picture, picture
from jointcast.scores.quantile_summary import LEVELS
from jointcast.store.folder import RunFolder

PANEL = 3.3, 2.4  # inches: one column of a page
ACROSS = 3
DASHES, MARKERS = ("-", "--", ":"), "osD^v<>PX"


def draw_steps(table: TableDefinition, cells: list[Cell]) -> Picture | None:
    """The table's first score that runs have by step, as the mean and the standard deviation over seeds."""
    cells = [cell for cell in cells if any(len(each) > 1 for each in cell.per_step.values())]
    known = [set(each) for cell in cells for each in cell.per_step.values()]
    metric = next((name for name in table.metrics if all(name in each for each in known)), "crps")

    def line(axes: Axes, cell: Cell, style: dict[str, Any]) -> None:
        seeds = pd.concat([each[metric] for each in cell.per_step.values()], axis=1)
        mean, spread = seeds.mean(axis=1), seeds.std(axis=1).fillna(0)
        axes.plot(mean, markevery=math.ceil(len(mean) / 12), **style)
        axes.fill_between(mean.index, mean - spread, mean + spread, color=style["color"], alpha=0.15, lw=0)

    def finish(axes: Axes) -> None:
        axes.set(xlabel="Steps ahead", ylabel=table.typeset_name(metric))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))

    return _side_by_side(table, cells, line, finish)


def draw_calibration(table: TableDefinition, cells: list[Cell]) -> Picture | None:
    """How often the test values lay below each quantile, for each row's first seed. The diagonal is calibrated."""
    shares = {id(cell): shares_below(RunFolder(cell.folders[min(cell.folders)])) for cell in cells if cell.folders}

    def line(axes: Axes, cell: Cell, style: dict[str, Any]) -> None:
        axes.plot(pd.Series(shares[id(cell)]), **style)

    def finish(axes: Axes) -> None:
        axes.plot([0, 1], [0, 1], color=INK, lw=0.6, zorder=0)
        axes.set(xlabel="Quantile level", ylabel="Share of values below", xlim=(0, 1), ylim=(0, 1))

    return _side_by_side(table, [cell for cell in cells if shares.get(id(cell))], line, finish)


def shares_below(folder: RunFolder) -> dict[float, float]:
    """By level, at those that the run has kept. A tie counts half."""
    with suppress(UserError):  # its scores stand without its forecasts
        backtest = folder.backtest()
        target, quantiles = backtest.array("target"), backtest.quantiles(LEVELS.tolist())
        return {
            level: float(np.nanmean(1 + np.sign(values - target)) / 2) for level, values in sorted(quantiles.items())
        }
    return {}


def _side_by_side(
    table: TableDefinition,
    cells: list[Cell],
    line: Callable[[Axes, Cell, dict[str, Any]], None],
    finish: Callable[[Axes], None],
) -> Picture | None:
    """Without a title, which a paper puts in the caption. A row looks the same in every panel."""
    if not cells:
        return None
    columns = {column: list(own) for column, own in groupby(cells, lambda cell: cell.column)}
    labels, across = list(dict.fromkeys(cell.row.label for cell in cells)), min(ACROSS, len(columns))
    down, in_legend = math.ceil(len(columns) / across), min(len(labels), math.ceil(1.5 * across))
    with canvas(PANEL[0] * across, PANEL[1] * down + 0.2 * math.ceil(len(labels) / in_legend)) as figure:
        handles = {}
        for place, (column, own) in enumerate(columns.items(), 1):
            axes = figure.add_subplot(down, across, place)
            for cell in own:
                at = labels.index(cell.row.label)
                line(axes, cell, {"color": f"C{at}", "ls": DASHES[at // 10 % 3], "marker": MARKERS[at % 9], "ms": 2.5})
                handles[at] = axes.lines[-1]
            axes.set_title(folded(" ".join(filter(None, map(table.header, column))), 40))
            finish(axes)
        names = [folded(label, 20) for label in labels]
        figure.legend([handles[at] for at in sorted(handles)], names, loc="outside lower center", ncols=in_legend)
        return picture(figure)
