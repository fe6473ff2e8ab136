"""The README's picture: the papers' own recipes beside their published figures and the last value."""

from pathlib import Path

from matplotlib.axes import Axes

from docs_pages import papers
from jointcast.plots.canvas import BLUE, INK, ORANGE, canvas, png
from jointcast.reports.papers.column import FilledColumn
from jointcast.reports.papers.verdict import value_of
from jointcast.store.folder import NAIVE

PANELS = (
    ("manf_main", "exchange", "Exchange rates, 30 days ahead", (0.004, 0.006, 0.01, 0.02)),
    ("mrn_main", "nasdaq100 horizon_1", "NASDAQ 100, one minute ahead", (0.3, 0.5, 1, 2, 5)),
)


def drawn(results: Path) -> bytes:
    with canvas(10, 4.2) as figure:
        for axes, (name, heading, title, ticks) in zip(figure.subplots(1, 2), PANELS, strict=True):
            _draw(axes, papers.column(results, name, heading))
            axes.set_title(title)
            axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
            axes.minorticks_off()
        axes.text(0.03, 0.56, "A nowcast sees the\nstocks of that minute", transform=axes.transAxes)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
        return png(figure)


def _draw(axes: Axes, filled: FilledColumn) -> None:
    metric = filled.table.metrics[0]
    labels = [label for label, cell in filled.cells.items() if not (cell.row.tuned or cell.row.model in NAIVE)]
    labels.sort(key=lambda label: filled.ours(label, metric)[0], reverse=True)
    names = [_name(filled, label) for label in labels]
    ours = [filled.ours(label, metric)[0] for label in labels]
    published = [value_of(filled.published_figure(label, metric) or "nan") for label in labels]
    axes.hlines(names, ours, published, color="#cccccc", zorder=1)
    axes.plot(ours, names, "o", color=BLUE, label="jointcast, with recipe=paper", zorder=3)
    axes.plot(published, names, "D", color=ORANGE, markerfacecolor="white", markersize=5, label="published")
    axes.axvline(filled.ours("last_value", metric)[0], color=INK, linestyle="--", label="repeating the last value")
    axes.set(xscale="log", xlabel=f"{filled.table.typeset_name(metric)} (lower is better)")


def _name(filled: FilledColumn, label: str) -> str:
    changed = "Run with" in filled.cells[label].note
    return label + " (nowcast)" * (filled.task(label) == "nowcast") + " (other settings)" * changed
