"""The report's pictures. Each is one narrow panel, so that they stand side by side or, on a phone, in a column."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jointcast.errors import UserError
from jointcast.plots.canvas import BLUE, INK, ORANGE, canvas, folded, svg
from jointcast.plots.figures import shown_windows
from jointcast.reports.metrics import mean_and_spread
from jointcast.reports.rank.boards import Board
from jointcast.reports.rank.entries import LOSS, BoardEntry
from jointcast.reports.rank.overall import Overall
from jointcast.scores.marginal import observed_total
from jointcast.store.backtest import Backtest

log = logging.getLogger(__name__)

WIDTH = 4.2  # inches
MOST_BARS = 30
MOST_LINES = 6
MOST_FORECASTS = 3


class Picture(NamedTuple):
    caption: str
    image: bytes


def draw_overall(overall: Overall) -> list[Picture]:
    table, pictures = overall.ranked[:MOST_BARS], list[Picture]()
    for name, caption, start in (("skill", "Skill", 0), ("win_rate", "Win rate", 0.5)):
        if table[f"{name}_low"].notna().any():
            with _rows(list(table["model"]), f"{caption}, with its 95% interval", pictures) as axes:
                axes.hlines(range(len(table)), table[f"{name}_low"], table[f"{name}_high"], BLUE, alpha=0.35, lw=5)
                axes.plot(table[name], range(len(table)), "o", color=BLUE, ms=5)
                _percent_axis(axes, start)
    return pictures


def draw_board(board: Board) -> list[Picture]:
    """Each entry's skill, calibration and time, and where the best ones gain and lose."""
    entries, pictures = board.entries[:MOST_BARS], list[Picture]()
    names, places = [entry.name for entry in entries], range(len(entries))
    if board.skill_base > 0:
        with _rows(names, f"Skill against {board.reference}, by seed", pictures) as axes:
            for place, skills in enumerate(map(board.skills, entries)):
                axes.barh(place, mean_and_spread(skills)[0], 0.6, color=BLUE, alpha=0.35)
                axes.plot(skills, np.full(len(skills), place), "o", color=BLUE, ms=3)
            _percent_axis(axes, 0)
    with _rows(names, "Inside the 90% interval: values ●, totals ×", pictures) as axes:
        for metric, marker, colour in (("coverage_90", "o", BLUE), ("coverage_sum_90", "x", ORANGE)):
            axes.plot([entry.mean(metric) for entry in entries], places, marker, color=colour, ms=5)
        _percent_axis(axes, 0.9)
    with _rows(names, "Seconds to train", pictures) as axes:
        axes.barh(places, [entry.mean("train_seconds") for entry in entries], 0.6, color=BLUE, alpha=0.35)
        axes.set_xlim(left=0)

    loss, base = LOSS.get(board.metric, board.metric), board.baseline.losses("per_window", board.metric)
    excess = {each.name: each.losses("per_window", board.metric) - base for each in entries[:MOST_LINES]}
    totals = {name: [0, *np.nancumsum(each)] if each.notna().any() else [np.nan] for name, each in excess.items()}
    steps = {each.name: each.losses("per_step", board.metric) for each in entries[:MOST_LINES]}
    _lines(totals, "test window", f"Running total of {loss}, less that of {board.baseline.name}", pictures)
    _lines(steps, "step", f"{loss} by step ahead", pictures)
    return pictures


def draw_forecasts(board: Board) -> list[Picture]:
    """The best entries' first test windows beside what happened: of the largest series, and of the total."""
    pictures: list[Picture] = []
    for entry in board.entries:
        folder = next((run.folder for run in entry.runs.values() if run.folder), None)
        if folder and len(pictures) < MOST_FORECASTS:
            try:
                pictures.append(_forecast(entry, folder.backtest()))
            except UserError as error:
                log.warning("%s", error)
    return pictures


def _forecast(entry: BoardEntry, backtest: Backtest) -> Picture:
    target, stamps = backtest.array("target"), backtest.stamps
    windows = shown_windows(backtest.array("origins"), target.shape[1], most=4)
    times = stamps.times.tz_localize(None) if getattr(stamps.times, "tz", None) else stamps.times
    x, largest = times.to_numpy().reshape(target.shape[:2])[windows], int(np.nansum(np.abs(target), (0, 1)).argmax())
    own = {level: each[..., 0] for level, each in backtest.quantiles([0.05, 0.5, 0.95], [largest]).items()}
    panels = {backtest.names[largest]: (target[..., largest], {0.5: backtest.array("mean")[..., largest]} | own)}
    if target.shape[2] > 1 and (totals := backtest.total_quantiles([0.05, 0.5, 0.95])):
        panels["Total of the observed series"] = observed_total(target), totals
    height = 0.4 + 1.6 * len(panels)
    with canvas(WIDTH, height, layout=None) as figure:  # an automatic layout would draw it twice more
        margins = {"left": 0.15, "right": 0.97, "bottom": 0.42 / height, "top": 1 - 0.22 / height, "hspace": 0.25}
        grid = figure.subplots(len(panels), sharex=True, squeeze=False, gridspec_kw=margins)[:, 0]
        for axes, (name, (actual, quantiles)) in zip(grid, panels.items(), strict=True):
            bands = (quantiles.get(level, actual * np.nan)[windows] for level in (0.05, 0.5, 0.95))
            parts = (each.T if x.shape[1] == 1 else each for each in (x, actual[windows], *bands))
            for at, truth, low, median, high in zip(*parts, strict=True):
                axes.fill_between(at, low, high, color=BLUE, alpha=0.25, lw=0)
                axes.plot(at, median, color=BLUE)
                axes.plot(at, truth, color=INK, marker="." if x.size < 30 else "")
            axes.yaxis.set_major_locator(MaxNLocator(4))
            axes.set_title(name if len(name) <= 44 else f"{name[:21]}…{name[-22:]}", loc="left", fontsize=9, y=1)
        if x.dtype.kind == "M":
            axes.xaxis.get_major_locator().maxticks = dict.fromkeys(range(7), 6)
            axes.xaxis.get_major_locator().minticks = 2
        return Picture(entry.name, svg(figure))


@contextmanager
def _rows(names: list[str], caption: str, pictures: list[Picture]) -> Iterator[Axes]:
    """A panel with a row for each name, added to the `pictures` when the block ends."""
    labels = [folded(name, 22, most=3) for name in names]
    with canvas(WIDTH, 0.5 + len(labels) * (0.1 + 0.14 * max(len(label.splitlines()) for label in labels))) as figure:
        axes = figure.subplots()
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5]))
        yield axes
        axes.set_yticks(range(len(labels)), labels)
        axes.set_ylim(len(labels) - 0.5, -0.5)
        pictures.append(Picture(caption, svg(figure)))


def _percent_axis(axes: Axes, mark: float) -> None:
    """The axis stops at -100%, so that one failure does not flatten the rest."""
    axes.axvline(mark, color=INK, ls="--")
    axes.set_xlim(max(-1, axes.get_xlim()[0]), min(1.02, axes.get_xlim()[1]))
    axes.xaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")


def _lines(lines: dict, x_label: str, caption: str, pictures: list[Picture]) -> None:
    """An entry has the colour of its rank in every such picture."""
    drawn = {name: (rank, line) for rank, (name, line) in enumerate(lines.items()) if np.isfinite(line).any()}
    if drawn:
        with canvas(WIDTH, 2.3 + 0.18 * len(drawn)) as figure:
            axes = figure.subplots()
            keys = [axes.plot(line, color=f"C{rank}", marker="o" * (len(line) < 8))[0] for rank, line in drawn.values()]
            axes.set_xlabel(x_label)
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
            figure.legend(keys, [folded(name, 52) for name in drawn], loc="outside lower left")
            pictures.append(Picture(caption, svg(figure)))
