"""The papers' figures, redrawn from our own results."""

import logging
from itertools import groupby

import numpy as np
from matplotlib.ticker import LogLocator

from jointcast.errors import UserError
from jointcast.plots.canvas import canvas
from jointcast.reports.cells import Cell
from jointcast.reports.definitions import TableDefinition
from jointcast.reports.metrics import mean_and_spread
from jointcast.reports.papers.bessel import ORDERS, Bounds, X
from jointcast.reports.papers.column import with_crps
from jointcast.reports.papers.comparison import schedule
from jointcast.reports.papers.model_plots import draw_calibration, draw_steps
from jointcast.reports.papers.mrn_plots import draw_predictions, draw_wavelets
from jointcast.reports.picture import Picture, picture

log = logging.getLogger(__name__)


def pictures(table: TableDefinition, cells: list[Cell]) -> dict[str, Picture | None]:
    """Every figure that a table may have, by what its files add to the table's name."""
    compared = [] if table.vary else cells  # the lines would be too many
    return {
        "": draw(table, cells),
        "-steps": draw_steps(table, compared),
        "-calibration": draw_calibration(table, compared),
    }


def draw(table: TableDefinition, cells: list[Cell]) -> Picture | None:
    """The table's figure, if it has one and some of its runs have finished."""
    if table.vary:
        return draw_sensitivity(table, cells) if any(cell.scores for cell in cells if cell.row.varied) else None
    shown = [cell for cell in cells if cell.folders and cell.row.method in table.rows]
    if not (table.figure and shown):
        return None
    try:
        return {"predictions": draw_predictions, "wavelets": draw_wavelets}[table.figure](table, shown)
    except UserError as error:
        log.warning("The figure is not drawn. %s", error)
        return None


def draw_sensitivity(table: TableDefinition, cells: list[Cell]) -> Picture:
    """A panel for each varied setting and metric, and in it a line for each column and method."""
    metrics = with_crps(table.metrics)
    varied = (cell for cell in cells if cell.row.varied)
    lines = {name: list(own) for name, own in groupby(varied, lambda cell: f"{cell.row.method} on {cell.column}")}
    lines = {name: own for name, own in lines.items() if any(cell.scores for cell in own)}
    with canvas(max(8, 3.8 * len(metrics)), 1 + 2.1 * len(table.vary)) as figure:
        figure.suptitle(f"{table.title}\n{schedule(cells)}; mean and standard deviation over seeds")
        grid = figure.subplots(len(table.vary), len(metrics), sharey="col", squeeze=False)
        for panels, (key, values) in zip(grid, table.vary.items(), strict=True):
            for axes, metric in zip(panels, metrics, strict=True):
                for name, own in lines.items():
                    points = [mean_and_spread(cell.by_seed(metric).values()) for cell in own if cell.row.varied == key]
                    axes.errorbar(range(len(values)), *np.transpose(points), marker="o", ms=4, capsize=2, label=name)
                axes.set_xticks(range(len(values)), values)
                axes.set(xlabel=key, ylabel=metric, xlim=(-0.4, len(values) - 0.6))
                if 0 < 10 * axes.dataLim.y0 < axes.dataLim.y1:
                    axes.set_yscale("log")
                    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                    axes.yaxis.set_major_formatter("{x:g}")  # the usual labels need text.parse_math
                    axes.yaxis.set_minor_formatter("")
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
        return picture(figure)


def draw_bounds(table: TableDefinition, grid: Bounds) -> Picture:
    panels = {"Upper bound": grid.upper, "Lower bound": grid.lower, "Upper less lower": grid.upper - grid.lower}
    with canvas(12, 3.6) as figure:
        figure.suptitle(table.title)
        for axes, (name, values) in zip(figure.subplots(1, 3), panels.items(), strict=True):
            lowest = np.quantile(values, 0.01)  # the logarithm plunges at x = 0
            mesh = axes.pcolormesh(X, ORDERS, values, cmap="Blues", vmin=lowest, rasterized=True)
            figure.colorbar(mesh, ax=axes, extend="min" if lowest < 0 else "neither")
            axes.set(title=name, xlabel="x", ylabel="order")
        return picture(figure)
