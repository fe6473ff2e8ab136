"""A forecast's plots. Each takes the columns to show, in which the one after the last stands for the total."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from jointcast.plots.effects import Explained, draw_effects
from jointcast.plots.figures import Fan, draw_fans
from jointcast.serving.sums import Paths
from jointcast.serving.tails import quantiles_of


def draw_forecast(paths: Paths, columns: list[int], title: str, path: Path | None) -> Figure:
    past, ahead, steps, note = _shown_rows(paths)
    fans = [
        Fan(name, past, actual[past], [(ahead, *quantiles_of(samples[:, steps], [0.05, 0.5, 0.95]))])
        for name, actual, samples in _shown_series(paths, columns)
    ]
    return draw_fans(fans, paths.panel, title + note, path)


def draw_explanation(
    paths: Paths, effects: dict[str, np.ndarray], columns: list[int], title: str, path: Path | None
) -> Figure:
    """`effects` are `[step, column]`."""
    past, ahead, steps, note = _shown_rows(paths, horizons=2)
    parts = []
    for column, (name, actual, samples) in zip(columns, _shown_series(paths, columns), strict=True):
        own = {effect: values[steps, column] for effect, values in effects.items()}
        parts.append(Explained(name, past, actual[past], ahead, samples.mean(0)[steps], own))
    return draw_effects(parts, paths.panel, title + note, path)


def _shown_rows(paths: Paths, horizons: int = 4) -> tuple[np.ndarray, np.ndarray, np.ndarray, str]:
    """The past rows, the forecast's rows with a mask of their steps, and a note on any incomplete periods."""
    rows = paths.rows
    past = np.arange(max(0, rows[0] - horizons * max(7, len(rows))), rows[0])
    steps, note = np.asarray(paths.steps.get("complete", np.ones(len(rows), bool))), ""
    if not steps.all():
        note = ". Incomplete periods are not shown" if steps.any() else ". The periods are incomplete"
        steps = steps | ~steps.any()
    return past, rows[steps], steps, note


def _shown_series(paths: Paths, columns: list[int]) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """Each column's name, actual values and samples `[sample, step]`."""
    panel = paths.panel
    single = [column for column in columns if column < panel.series]
    shown = {
        column: (panel.names[column], panel.values[:, column], samples)
        for column, samples in zip(single, paths.draws.columns(single), strict=True)
    }
    shown[panel.series] = ("Total", paths.past_total[:, 0], paths.draws.glimpse().total[..., 0])
    return [shown[column] for column in columns]
