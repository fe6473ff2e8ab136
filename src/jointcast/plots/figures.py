"""A run's plots."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from jointcast._internal.diagnostic import Diagnostic
from jointcast._internal.files import replacing
from jointcast.data.panel import Panel
from jointcast.plots.canvas import BLUE, INK, PNG_METADATA, canvas, choose_fonts, folded
from jointcast.plots.choice import shown_series
from jointcast.scores.marginal import coverage_90, observed_total
from jointcast.scores.quantile_summary import QuantileSummary
from jointcast.scores.scorecard import Scorecard
from jointcast.tasks.task import Task

WIDTH = 12  # inches


class Fan(NamedTuple):
    """One fan chart: the actual values over `rows`, and forecasts as (rows, 5% quantile, median, 95% quantile)."""

    title: str
    rows: np.ndarray
    actual: np.ndarray
    forecasts: list[tuple[np.ndarray, ...]]


def shown_windows(starts: np.ndarray, steps: int, most: int) -> np.ndarray:
    """The windows to plot: the first that do not overlap, or for single-step windows enough to form a curve."""
    apart = np.arange(len(starts))[:: math.ceil(steps / max(1, int(np.diff(starts[:2]).sum())))]
    return apart[:400] if steps == 1 else apart[: max(1, min(most, 720 // steps))]


def positions_of(panel: Panel, rows: np.ndarray) -> np.ndarray:
    """Where the rows lie on a time axis, by the local clock."""
    return panel.index[rows].to_numpy() if panel.times is None else panel.times[rows].tz_localize(None).to_numpy()


def draw_fans(fans: list[Fan], panel: Panel, title: str, path: Path | None = None) -> Figure:
    x = partial(positions_of, panel)
    with figure_of(len(fans), title, path) as (figure, panels):
        for axes, fan in zip(panels, fans, strict=True):
            axes.plot(x(fan.rows), fan.actual, color=INK, label="actual")
            rows, low, median, high = _joined_with_gaps(fan.forecasts)
            alone = len(fan.forecasts[0][0]) == 1
            axes.fill_between(x(rows), low, high, color=BLUE, alpha=0.25, lw=6 * alone, label="90% interval")
            axes.plot(x(rows), median, color=BLUE, marker="o" if alone else "", label="median")
            axes.set_title(folded(fan.title, 64), loc="left", y=1)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="lower center", ncols=3)
    return figure


def draw_test_windows(task: Task, scorecard: Scorecard, title: str, path: Path) -> None:
    """The first test windows of a few series and of the total."""
    cells, starts, steps = scorecard.cells, task.first_scored_rows, scorecard.cells.target.shape[1]
    windows = shown_windows(starts, steps, most=7)
    start = max(0, starts[0] - (0 if steps == 1 else min(2 * steps, max(steps, 168))))
    start = max([start, *(row for row in task.panel.breaks if row <= starts[0])])
    rows = np.arange(start, starts[windows[-1]] + steps)
    actual = task.panel.values[rows][:, task.problem.targets]

    def fan(name: str, truth: np.ndarray, summary: QuantileSummary, column: int) -> Fan:
        parts = [starts[windows, None] + np.arange(steps)]
        centre = summary.mean if np.isnan(summary.q50).all() else summary.q50
        empty = np.isnan(summary.target[windows, :, column]) & (summary is not cells)  # a total of no series
        parts += [np.where(empty, np.nan, each[windows, :, column]) for each in (summary.q05, centre, summary.q95)]
        return Fan(
            name, rows, truth, [tuple(part[:, 0] for part in parts)] if steps == 1 else list(zip(*parts, strict=True))
        )

    fans = [fan(task.target_names[each], actual[:, each], cells, each) for each in shown_series(actual.shape[1])]
    if actual.shape[1] > 1 and not np.isnan(scorecard.totals.q50).all():
        fans.append(fan("Total of the observed series", observed_total(actual), scorecard.totals, 0))
    draw_fans(fans, task.panel, title, path)


def single_step_curves(task: Task, scorecard: Scorecard) -> Diagnostic:
    """The whole test span of a task that is scored on one step, and the error."""
    target, mean = scorecard.cells.target[:, 0, 0], scorecard.cells.mean[:, 0, 0]
    panels: Any = {"Prediction": {"actual": target, "forecast": mean}, "Error": {"forecast - actual": mean - target}}
    return Diagnostic("curves", f"{task.target_names[0]} over the test span", "test origin", "value", panels)


def draw_calibration(scorecard: Scorecard, title: str, path: Path) -> None:
    """Draw rank histograms, which are flat for a calibrated forecast, and the 90% coverage at each step."""
    with figure_of(3, title, path, columns=3) as (_, (single, total, by_step)):
        for axes, name, summary in ((single, "Single series", scorecard.cells), (total, "Total", scorecard.totals)):
            ranks = summary.rank[~np.isnan(summary.rank)]
            if len(ranks):
                axes.hist(ranks, bins=10, range=(0, 1), density=True, color=BLUE, alpha=0.6, edgecolor="white")
            axes.axhline(1, color=INK, ls="--")
            axes.set_title(name, y=1)
            axes.set(xlabel="rank of the truth in the forecast", ylabel="density")
            coverage = coverage_90(summary, (0, 2))
            by_step.plot(np.arange(1, len(coverage) + 1), coverage, marker=".", label=name.lower())
        by_step.axhline(0.9, color=INK, ls="--")
        by_step.set_title("Coverage of the 90% interval", y=1)
        by_step.set(xlabel="scored step", ylim=(0, 1.02))
        by_step.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        by_step.legend()


def draw_diagnostic(diagnostic: Diagnostic, title: str, path: Path | None = None) -> Figure:
    """Draw a diagnostic's panels. They share one legend, and a label has the same colour in all of them."""
    lines: dict[str, Any] = {}
    with figure_of(len(diagnostic.panels), f"{diagnostic.title}: {title}", path, fitted=True) as (figure, panels):
        for axes, (name, content) in zip(panels, diagnostic.panels.items(), strict=True):
            if isinstance(content, dict):
                for label, line in content.items():
                    colour = lines[label].get_color() if label in lines else f"C{len(lines)}"
                    (lines[label],) = axes.plot(line, color=colour, marker="o" if len(line) <= 16 else "")
            else:
                figure.colorbar(axes.imshow(content, aspect="auto", interpolation="nearest", cmap="Blues"), ax=axes)
                axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
            axes.set(xlabel=diagnostic.x_label, ylabel=diagnostic.y_label)
            axes.set_title(folded(name, 64), loc="left")
        if lines:
            figure.legend(lines.values(), [folded(label, 24) for label in lines], loc="outside lower center", ncols=6)
    return figure


def _joined_with_gaps(forecasts: list[tuple[np.ndarray, ...]]) -> list[np.ndarray]:
    """Concatenate the forecasts, with NaN between them to break the line."""
    gaps = ([rows[-1:], *[np.full(1, np.nan)] * 3] for rows, *_ in forecasts)
    pieces = [piece for pair in zip(forecasts, gaps, strict=True) for piece in pair][:-1]
    return [np.concatenate(each) for each in zip(*pieces, strict=True)]


@contextmanager
def figure_of(
    count: int, title: str, path: Path | None, columns: int = 2, fitted: bool = False, footer: float = 0
) -> Iterator[tuple[Figure, list[Axes]]]:
    """Yield a figure with `count` panels, then save it to `path` if one is given.

    Margins are fixed unless `fitted` asks for constrained layout, which takes three times as long. `footer` is the
    further room, in inches, for a legend of several lines.
    """
    columns, title = min(columns, count), folded(title, 120)
    rows = math.ceil(count / columns)
    with canvas(WIDTH, height := 1.2 + 2.3 * rows + footer, "constrained" if fitted else None) as figure:
        heading = figure.suptitle(title) if fitted else figure.suptitle(title, y=1 - 0.08 / height)
        panels = [
            figure.add_subplot(rows, columns, at + 1) if fitted else _panel(figure, rows, columns, at, footer)
            for at in range(count)
        ]
        yield figure, panels
        titles = (each for axes in panels for each in axes.get_children() if isinstance(each, Text))
        choose_fonts(figure, None if fitted else [heading, *titles])
        if path is not None:
            with replacing(path) as draft:
                figure.savefig(draft, dpi=100, metadata=PNG_METADATA if path.suffix.lower() == ".png" else None)


def _panel(figure: Figure, rows: int, columns: int, index: int, footer: float) -> Axes:
    """Add axes with room for a two-line title, ticks and labels. Sizes are in inches.

    Positioning a label explicitly, like giving a title a `y`, saves Matplotlib from laying out the ticks.
    """
    (row, column), (width, height) = divmod(index, columns), figure.get_size_inches()
    across, down = width / columns, (height - 0.65 - footer) / rows
    left, bottom = column * across + 0.7, footer + 0.25 + (rows - 1 - row) * down + 0.42
    wide, high = across - 0.9, down - 0.8
    axes = figure.add_axes((left / width, bottom / height, wide / width, high / height))
    axes.yaxis.get_offset_text().set_horizontalalignment("right")
    axes.xaxis.set_label_coords(0.5, -0.28 / high)
    axes.yaxis.set_label_coords(-0.42 / wide, 0.5)
    return axes
