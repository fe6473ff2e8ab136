"""The leaderboards as one HTML page that needs no other file and runs no script."""

import base64
import textwrap
from importlib.resources import files

import jinja2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from jointcast.reports.leaderboard.boards import LEGEND, LOSS, Board, Entry
from jointcast.reports.papers.figures import canvas, png
from jointcast.reports.sheet import mean_and_spread
from jointcast.runs.canvas import BLUE, INK

ORANGE = "#d9822b"
RANKED, TRACED = 30, 6  # the most entries that get a bar, and a line


def page(boards: list[Board]) -> str:
    template = files("jointcast.reports.leaderboard").joinpath("page.html").read_text(encoding="utf-8")
    sections = []
    for board in boards:
        header, *rows = zip(*(column for group in board.columns() for column in group), strict=True)
        picture = base64.b64encode(draw_board(board)).decode()
        sections.append({"board": board, "header": header, "rows": rows, "picture": picture})
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.from_string(template).render(sections=sections, legend=LEGEND)


def draw_board(board: Board) -> bytes:
    """Above, each entry's skill, calibration and time. Below, where the best ones gain and lose."""
    entries = board.entries[:RANKED]
    names = [textwrap.fill(entry.name, 34, max_lines=3, placeholder="…") for entry in entries]
    height = 1.1 + len(entries) * (0.1 + 0.14 * max(len(name.splitlines()) for name in names))
    with canvas(12, height + 2.7) as figure:
        halves = figure.add_gridspec(2, 1, height_ratios=[height, 2.7])
        above, below = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
        skill, coverage, time = above.subplots(1, 3, sharey=True)
        _draw_skill(skill, entries, board)
        _draw_coverage(coverage, entries)
        time.barh(range(len(entries)), [entry.mean("train_seconds") for entry in entries], 0.6, color=BLUE, alpha=0.35)
        time.set_title("Seconds to train", loc="left")
        skill.set_yticks(range(len(entries)), names)
        skill.set_ylim(len(entries) - 0.5, -0.5)

        by_window, by_step = below.subplots(1, 2)
        for entry, name in zip(entries[:TRACED], names, strict=False):
            _draw_losses(by_window, by_step, entry, name, board)
        by_window.set_title(f"Running total of {LOSS[board.metric]}, less the rival's", loc="left")
        by_step.set_title(f"{LOSS[board.metric]} by step ahead", loc="left")
        for axes, label in ((by_window, "test window"), (by_step, "step")):
            axes.set_xlabel(label)
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        below.legend(*by_step.get_legend_handles_labels(), loc="outside right center")
        return png(figure)


def _draw_skill(axes: Axes, entries: list[Entry], board: Board) -> None:
    """The axis stops at twice the reference's score, so that one failure does not flatten the rest."""
    for place, entry in enumerate(entries):
        skills = board.skills(entry)
        axes.barh(place, mean_and_spread(skills)[0], 0.6, color=BLUE, alpha=0.35)
        axes.plot(skills, np.full(len(skills), place), "o", color=BLUE, ms=3)
    axes.axvline(0, color=INK)
    axes.set_xlim(left=max(-1, axes.get_xlim()[0]), right=min(1, axes.get_xlim()[1]))
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set_title(f"Skill against {board.reference}, by seed", loc="left")


def _draw_coverage(axes: Axes, entries: list[Entry]) -> None:
    for metric, marker, colour in (("coverage_90", "o", BLUE), ("coverage_sum_90", "x", ORANGE)):
        axes.plot([entry.mean(metric) for entry in entries], range(len(entries)), marker, color=colour, ms=5)
    axes.axvline(0.9, color=INK, ls="--")
    axes.set_xlim(right=1.02)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5]))
    axes.set_title("Inside the 90% interval: values ●, totals ×", loc="left")


def _draw_losses(by_window: Axes, by_step: Axes, entry: Entry, name: str, board: Board) -> None:
    excess = entry.losses("per_window", board.metric) - board.rival.losses("per_window", board.metric)
    by_window.plot(np.arange(len(excess) + 1), [0, *np.nancumsum(excess)])
    steps = entry.losses("per_step", board.metric)
    by_step.plot(steps.index, steps, marker="o" if len(steps) < 8 else "", label=f" {name}")  # "_x" would be hidden
