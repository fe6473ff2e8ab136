"""The plot of a forecast as a baseline and effects."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from jointcast.data.panel import Panel
from jointcast.plots.canvas import BLUE, INK, choose_fonts, folded
from jointcast.plots.figures import figure_of, positions_of

COLOURS = ("C1", "C2", "C3", "C4", "C5", "C6", "C8", "C9")  # of the largest effects; the rest are summed, in grey


class Explained(NamedTuple):
    """One series: its actual values over the `past` rows, and its mean forecast and effects over those `ahead`."""

    title: str
    past: np.ndarray
    actual: np.ndarray
    ahead: np.ndarray
    mean: np.ndarray
    effects: dict[str, np.ndarray]


def draw_effects(parts: list[Explained], panel: Panel, title: str, path: Path | None = None) -> Figure:
    """A row for each series: the forecast with its baseline, and the effects stacked from zero."""
    ranked = _by_size(parts)
    named, rest = ranked[: len(COLOURS)], ranked[len(COLOURS) :]
    labels = [folded(name, 28, most=1) for name in named] + [f"{len(rest)} more"] * bool(rest)
    with figure_of(2 * len(parts), title, path, footer=0.2 * bool(labels)) as (figure, panels):
        for part, whole, alone in zip(parts, panels[::2], panels[1::2], strict=True):
            ahead, marker = positions_of(panel, part.ahead), "o" if len(part.ahead) == 1 else ""
            lines: list[Any] = whole.plot(positions_of(panel, part.past), part.actual, color=INK)
            lines += whole.plot(ahead, part.mean, color=BLUE, marker=marker, zorder=3)
            lines += whole.plot(ahead, part.mean - sum(part.effects.values()), color="grey", ls="--", marker=marker)
            whole.set_title(folded(part.title, 64), loc="left", y=1)

            effects = [part.effects[name] for name in named]
            effects += [np.sum([part.effects[name] for name in rest], 0)] * bool(rest)
            edges = _edges(ahead, positions_of(panel, part.ahead[:1] - 1)[0])
            above, below, areas = 0.0, 0.0, []
            for effect, colour in zip(effects, (*COLOURS, "silver"), strict=False):
                start = np.where(effect < 0, below, above)
                areas.append(alone.stairs(start + effect, edges, baseline=start, fill=True, color=colour))
                above, below = above + effect.clip(min=0), below + effect.clip(max=0)
            alone.plot(edges[[0, -1]], [0, 0], color=INK, lw=0.6)
            alone.use_sticky_edges = False
            alone.set_title("Effects" if np.any(effects) else "No effects", loc="left", y=1)
            alone.yaxis.set_visible(bool(np.any(effects)))
        legend = figure.legend(
            [*lines, *areas], ["actual", "mean forecast", "baseline", *labels], loc="lower center", ncols=6
        )
        choose_fonts(figure, legend.get_texts())
    return figure


def _by_size(parts: list[Explained]) -> list[str]:
    """The effects that act on these series, the largest first. Each series counts alike, whatever its scale."""
    names = list(parts[0].effects)
    sizes = np.array([[np.abs(part.effects[name]).sum() for name in names] for part in parts])
    shares = (sizes / sizes.sum(1, keepdims=True).clip(min=1e-300)).sum(0)
    return [names[number] for number in np.argsort(-shares, kind="stable") if shares[number]]


def _edges(steps: np.ndarray, before: Any) -> np.ndarray:
    """The bounds of bars that are centred on the steps, given the position of the step before them."""
    halves = np.diff(steps, prepend=before) / 2 if before != steps[0] else np.ones(1, int)
    return np.append(steps - halves, steps[-1] + halves[-1])
