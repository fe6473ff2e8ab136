"""A paper's table as one LaTeX table: ours above the published figures, and the best of each in bold."""

import math
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from jointcast.reports.cells import Cell, Request
from jointcast.reports.definitions import TableDefinition
from jointcast.reports.metrics import HIGHER_IS_BETTER, is_two_sided
from jointcast.reports.papers.column import SHORT, FilledColumn, filled_columns, with_crps
from jointcast.reports.papers.comparison import provenance
from jointcast.reports.papers.verdict import value_of
from jointcast.reports.render import latex_text, number

MOST_LINES = 100  # on one page
MOST_COLUMNS = 18
MOST_SPREADS = 12  # with more columns, each spread goes below its mean
MARKS = {"agrees": "=", "better": "+", "worse": "-", "differs": r"\ne", "void": r"\circ"}
MEANINGS = {
    "agrees": "agrees with the published figure, within its spread and rounding",
    "better": "better than published",
    "worse": "worse than published",
    "differs": "differs from the published figure",
    "void": "a short budget makes the comparison void",
}
NAMES = {
    **{name: name.upper() for name in ("crps", "mse", "rmse", "mae", "rrse", "corr", "wape", "mape", "smape")},
    "crps_sum": "CRPS-sum",
    "smape_mrn": "sMAPE",
    "q50_risk": "q50 risk",
    "q90_risk": "q90 risk",
    "mae_standardised": "MAE (std.)",
    "mse_standardised": "MSE (std.)",
    "p_value": "p-value",
}
BOLD = "The best score of each panel and task is bold. Rows marked (tuned) do not compete."
PREAMBLE = r"% Needs \usepackage{booktabs}. With \usepackage{graphicx}, a large table shrinks to fit its page."
SHRINK = r"""\ifdefined\resizebox
\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi
\ifdim\dimexpr\ht0+\dp0\relax>0.7\textheight\sbox0{\resizebox*{!}{0.7\textheight}{\usebox0}}\fi
\fi
\usebox0"""


class PrintedFigure(NamedTuple):
    """One figure, in the panel of ours or of the published ones."""

    panel: str
    case: str
    method: str
    dataset: str
    metric: str
    text: str
    best: bool
    verdict: str
    place: int  # of its method among the rows


def paper_table(table: TableDefinition, request: Request, cells: list[Cell]) -> str:
    """One table; or, as with MRN's Tables I to III, one for each case if they do not fit a page together."""
    columns = list(filled_columns(table, request, cells))
    figures = [figure for ours in (True, False) for column in columns for figure in _figures(column, ours)]
    parts = [figures]
    if len(_body(figures)) > MOST_LINES:
        cases = dict.fromkeys(figure.case for figure in figures)
        parts = [[figure for figure in figures if figure.case == case] for case in cases]
    notes = [f"{table.title}.", *provenance(table, request, cells)]
    notes += dict.fromkeys(f"Not comparable: {each.mismatch}" for each in columns if each.mismatch and each.published)
    notes += dict.fromkeys(cell.note for cell in cells if cell.scores and cell.note)
    undertrained = any(cell.scores and cell.undertrained for cell in cells)
    if table.published and undertrained and not any(each.verdict == "void" for each in figures):
        notes.append(SHORT)
    return "\n\n".join([PREAMBLE, *(_float(part, notes) for part in parts)]) + "\n"


def _figures(filled: FilledColumn, ours: bool) -> Iterator[PrintedFigure]:
    panel = "Ours" if ours else "Published, not comparable" if filled.mismatch else "Published"
    dataset, case = filled.column
    for metric in with_crps(filled.table.metrics):
        texts = {
            label: _rounded(metric, *filled.ours(label, metric))
            if ours
            else filled.published.get(label, {}).get(metric, "")
            for label in filled.rows
        }
        texts = {label: text for label, text in texts.items() if text}
        for label, text in texts.items():
            task = filled.task(label, ours)
            ranked = [each for each in texts if filled.task(each, ours) == task and not filled.rows[each].tuned]
            best = label in ranked and _is_best(metric, text, [texts[each] for each in ranked])
            verdict = filled.judgement(label, metric).kind if ours else ""
            method, place = filled.label_with_task(label, ours), list(filled.rows).index(label)
            yield PrintedFigure(panel, case, method, dataset, metric, text, best, verdict, place)


def _rounded(metric: str, mean: float, spread: float) -> str:
    digits = 4 if metric in HIGHER_IS_BETTER else 3
    varies = math.isfinite(spread) and spread > 1e-12 * abs(mean)
    return f"{number(mean, digits)} ± {number(spread, 1)}" if varies else number(mean, digits)


def _is_best(metric: str, text: str, among: list[str]) -> bool:
    """Compares the printed digits, so that both figures of a tie are bold."""
    choose = max if metric in HIGHER_IS_BETTER else min
    return not is_two_sided(metric) and len(among) > 1 and value_of(text) == choose(map(value_of, among))


def _typeset(figure: PrintedFigure, stacked: bool) -> str:
    mean, _, spread = figure.text.partition(" ± ")
    if figure.best:
        mean = rf"\textbf{{{mean}}}"
    if figure.verdict:
        mean += f"$^{{{MARKS[figure.verdict]}}}$"
    if not spread:
        return mean
    spread = rf"{{\scriptsize$\pm${spread}}}"
    return rf"\begin{{tabular}}[t]{{@{{}}l@{{}}}}{mean}\\[-3pt]{spread}\end{{tabular}}" if stacked else mean + spread


def _float(figures: list[PrintedFigure], notes: list[str]) -> str:
    verdicts = {figure.verdict for figure in figures}
    marks = [f"$^{{{MARKS[kind]}}}$~{meaning}" for kind, meaning in MEANINGS.items() if kind in verdicts]
    caption = [*map(latex_text, notes), BOLD]
    if marks:
        caption.append(f"Marks: {'; '.join(marks)}.")
    tabular = "\n".join(_body(figures))
    return "\n".join(
        [
            r"\begin{table*}[tp]\centering",
            rf"\caption{{{' '.join(caption)}}}\smallskip",
            rf"\sbox0{{\small\setlength{{\tabcolsep}}{{4pt}}{tabular}}}",
            SHRINK,
            r"\end{table*}",
        ]
    )


def _body(figures: list[PrintedFigure]) -> list[str]:
    """A line for each method under the datasets and their scores, or the other way round if that is narrower."""
    if not figures:
        return ["No run has finished."]
    datasets, metrics = (list(dict.fromkeys(getattr(each, key) for each in figures)) for key in ("dataset", "metric"))
    scores = sorted(
        {(figure.dataset, figure.metric) for figure in figures},
        key=lambda score: (datasets.index(score[0]), metrics.index(score[1])),
    )
    transposed = len(scores) > max(MOST_COLUMNS, len({figure.method for figure in figures}))
    stacked = not transposed and len(scores) > MOST_SPREADS
    methods = list(dict.fromkeys(figure.method for figure in sorted(figures, key=lambda figure: figure.place)))
    header = _method_header(methods) if transposed else _score_header(scores)
    width = 2 + len(methods) if transposed else 1 + len(scores)
    lines = [rf"\begin{{tabular}}{{{'l' * width}}}", r"\toprule", *header]
    for panel, case in dict.fromkeys(figure[:2] for figure in figures):
        own = [figure for figure in figures if figure[:2] == (panel, case)]
        texts = {(figure.method, figure.dataset, figure.metric): _typeset(figure, stacked) for figure in own}
        title = latex_text(f"{panel}: {case.replace('_', ' ')}" if case else panel)
        lines += [r"\midrule", _line([rf"\multicolumn{{{width}}}{{l}}{{\emph{{{title}}}}}"])]
        if transposed:
            rows = [
                ([latex_text(dataset), _name(metric)], [texts.get((each, dataset, metric), "") for each in methods])
                for dataset, metric in scores
            ]
        else:
            rows = [([latex_text(each)], [texts.get((each, *score), "") for score in scores]) for each in methods]
        lines += [_line([*names, *(each or "--" for each in row)]) for names, row in rows if any(row)]
    return [*lines, r"\bottomrule", r"\end{tabular}"]


def _score_header(scores: list[tuple[str, str]]) -> list[str]:
    spans, rules, first = [""], "", 2
    for dataset, own in groupby(scores, lambda score: score[0]):
        count = len(list(own))
        spans.append(rf"\multicolumn{{{count}}}{{c}}{{{latex_text(dataset)}}}")
        rules += rf"\cmidrule(lr){{{first}-{first + count - 1}}}"
        first += count
    return [_line(spans), rules, _line(["Method", *(_name(metric) for _, metric in scores)])]


def _method_header(methods: list[str]) -> list[str]:
    broken = (r"\\".join(map(latex_text, method.split(", "))) for method in methods)
    return [_line(["Dataset", "Score", *(rf"\shortstack[l]{{{each}}}" for each in broken)])]


def _name(metric: str) -> str:
    return latex_text(NAMES.get(metric, metric))


def _line(texts: list[str]) -> str:
    return " & ".join(texts) + r" \\"
