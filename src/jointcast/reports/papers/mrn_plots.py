"""MRN's Figs. 5, 7 and 8, from the first seed of each cell."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from scipy.interpolate import CubicSpline

from jointcast.experiments.fitting import saved_curve
from jointcast.models.mrn.wavelets import DB2_HIGH, DB2_LOW
from jointcast.plots.canvas import BLUE, INK, canvas
from jointcast.reports.cells import Cell
from jointcast.reports.definitions import TableDefinition
from jointcast.reports.picture import Picture, picture
from jointcast.store.folder import RunFolder

RED = "#c0392b"
KINDS = ("high", "low")  # the paper's g and l
SHARES = (0.2, 0.6, 1.0)  # of the training: the paper's 10,000, 30,000 and 50,000 steps
STRETCH = 200  # steps of the series that the filters are shown on


def draw_predictions(table: TableDefinition, cells: list[Cell]) -> Picture:
    """Fig. 5: a line of panels for each method; in it, each column's predictions and their errors."""
    columns = {column: {cell.row.label: cell for cell in own} for column, own in groupby(cells, lambda c: c.column)}
    labels = list(dict.fromkeys(cell.row.label for cell in cells))
    with canvas(max(11, 8 * len(columns)), 1.2 + 1.7 * len(labels)) as figure:
        figure.suptitle(table.title)
        grid = figure.subplots(len(labels), 2 * len(columns), sharex="col", squeeze=False)
        for index, (column, own) in enumerate(columns.items()):
            for label, (values, errors) in zip(labels, grid[:, 2 * index : 2 * index + 2], strict=True):
                if label not in own:
                    values.set_axis_off()
                    errors.set_axis_off()
                    continue
                actual, predicted = _first_target(own[label])
                values.plot(actual, color=INK, lw=0.8, label="actual")
                values.plot(predicted, color=BLUE, lw=0.6, label="predicted")
                errors.plot(predicted - actual, color=RED, lw=0.4)
                values.set_title(f"{column}: {label}, {own[label].task}{_steps_suffix(own[label])}", loc="left")
                errors.set_title(f"Error; RMSE {np.sqrt(np.nanmean((predicted - actual) ** 2)):.3g}", loc="left")
                legend = values.get_legend_handles_labels()
        for axes in grid[-1]:
            axes.set_xlabel("test origin")
        figure.legend(*legend, loc="outside lower center", ncols=2)
        return picture(figure)


def draw_wavelets(table: TableDefinition, cells: list[Cell]) -> Picture | None:
    """Fig. 7, the filters during training, above Fig. 8, what they make of the start of the test span."""
    histories = ((cell, filter_history(_first_folder(cell))) for cell in cells)
    cell, history = next((each for each in histories if each[1]), (cells[0], {}))
    if not history:
        return None
    steps = np.array(list(history))
    shown = dict.fromkeys(int(steps[np.abs(steps - share * steps[-1]).argmin()]) for share in SHARES)
    db2 = np.broadcast_to([DB2_HIGH, DB2_LOW], history[steps[-1]].shape)
    stages = {"db2": db2} | {f"{step:,} steps": history[step] for step in shown}
    colours = [RED, *colormaps["Blues"](np.linspace(1, 0.5, len(shown))[::-1])]
    names = [
        f"{kind}-pass {letter}{level}" for level in range(len(db2)) for kind, letter in zip(KINDS, "gl", strict=True)
    ]
    series = _first_target(cell)[0][:STRETCH]
    series = (series - np.nanmean(series)) / (np.nanstd(series) or 1)

    with canvas(max(10, 3.6 * len(names)), 4 + 1.3 * len(stages)) as figure:
        figure.suptitle(f"{table.title}\n{cell.row.label} on {cell.column}{_steps_suffix(cell)}")
        grid = figure.add_gridspec(2, 1, height_ratios=[3, 1.3 * len(stages)])
        above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        filters = above.subplots(1, len(names))
        outputs = below.subplots(len(stages), len(names), sharex=True, squeeze=False)
        below.suptitle("What the filters make of the standardised target")
        for (stage, taps), colour, panels in zip(stages.items(), colours, outputs, strict=True):
            for axes, each in zip(filters, taps.reshape(len(names), -1), strict=True):
                _draw_filter(axes, each, color=colour, ls="-" if stage == "db2" else "--", label=stage)
            for axes, component in zip(panels, components(series, taps), strict=True):
                axes.plot(np.arange(len(series) - len(component), len(series)), component, color=colour, lw=0.8)
            panels[0].set_ylabel(stage)
        for name, axes, first, last in zip(names, filters, outputs[0], outputs[-1], strict=True):
            axes.set(title=name, xlabel="lag", xticks=range(db2.shape[-1]))
            first.set_title(name)
            last.set_xlabel("test origin")
        above.legend(*filters[0].get_legend_handles_labels(), loc="outside lower center", ncols=len(stages))
        return picture(figure)


def filter_history(folder: Path) -> dict[int, np.ndarray]:
    """The filters `[level, high and low, tap]` at each check, as the loss curve of the run's fit recorded them."""
    run, taps = RunFolder(folder), {}
    for name, step, value in saved_curve(folder.parent.parent, run.record()["fit_id"]):
        if name.startswith("filter/"):
            _, level, kind, tap = name.split("/")
            taps[step, int(level), KINDS.index(kind), int(tap)] = value
    return {
        step: np.reshape([taps[key] for key in own], (-1, len(KINDS), len(DB2_LOW)))
        for step, own in groupby(sorted(taps), lambda key: key[0])
    }


def components(series: np.ndarray, filters: np.ndarray) -> Iterator[np.ndarray]:
    """Each level's high-pass and low-pass output, without the first steps, whose inputs lie before the series."""
    for level, pair in enumerate(filters):
        dilated = np.zeros((len(pair), (pair.shape[1] - 1) * 2**level + 1))
        dilated[:, :: 2**level] = pair
        detail, series = (np.convolve(series, taps, "valid") for taps in dilated)
        yield from (detail, series)


def _draw_filter(axes: Any, taps: np.ndarray, **style: Any) -> None:
    """With a spline through the taps, as in the paper."""
    lags, between = np.arange(len(taps)), np.linspace(0, len(taps) - 1, 60)
    axes.plot(between, CubicSpline(lags, taps)(between), **style)
    axes.plot(lags, taps, "o", ms=4, color=style["color"])


def _first_folder(cell: Cell) -> Path:
    return cell.folders[min(cell.folders)]


def _first_target(cell: Cell) -> tuple[np.ndarray, np.ndarray]:
    """The actual and the predicted value of the last scored step, at each test origin."""
    backtest = RunFolder(_first_folder(cell)).backtest()
    return backtest.array("target")[:, -1, 0], backtest.array("mean")[:, -1, 0]


def _steps_suffix(cell: Cell) -> str:
    return f", {cell.steps:,} steps" if cell.steps else ""
