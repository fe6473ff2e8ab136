"""Tables of text with their headings and notes, written for the terminal, Markdown or LaTeX."""

import math
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from jointcast._internal.wording import aligned
from jointcast.reports.metrics import LEVEL
from jointcast.scores.significance import Verdict

WIDTH = 120

TextColumn = list[str]  # a header, then one text for each row

_WHOLE_WORDS: dict[str, Any] = {
    "break_long_words": False,
    "break_on_hyphens": False,
}  # keeps paths whole
_MARKDOWN = re.compile(r"[\\`*\[\]<>|$~&]|(?<![^\W_])_|_(?![^\W_])")  # an underscore inside a word is plain
_GREEK = "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_GREEK += " Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_SYMBOLS = {  # pdflatex stops at these, and a paper's headers are full of them
    **{sign: f"\\{name}" for sign, name in zip("αβγδεζηθκλμνξπρστφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK.split(), strict=True)},
    "↓": r"\downarrow",
    "↑": r"\uparrow",
    "→": r"\to",
    "×": r"\times",
    "−": "-",
    "≈": r"\approx",
    "≤": r"\le",
    "≥": r"\ge",
    "≠": r"\ne",
    "∞": r"\infty",
    "√": r"\surd",
    "ℓ": r"\ell",
}
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "±": r"$\pm$"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {sign: f"${name}$" for sign, name in _SYMBOLS.items()}
)


class Block(NamedTuple):
    """A heading, one or more tables whose first row is the header, and notes."""

    heading: str
    tables: list[list[list[str]]]
    notes: Sequence[str] = ()


def as_text(blocks: Iterable[Block]) -> str:
    parts = []
    for heading, tables, notes in blocks:
        body = [aligned(_each(_printable, rows)) for rows in tables]
        wrapped = [textwrap.fill(_printable(note), WIDTH, subsequent_indent="  ", **_WHOLE_WORDS) for note in notes]
        title = _printable(heading)
        parts.append("\n".join([title, "-" * min(len(title), WIDTH), *filter(None, ["\n\n".join(body)]), *wrapped]))
    return "\n\n".join(parts)


def as_markdown(blocks: Iterable[Block], level: int = 0) -> str:
    """The first heading is the page's title, unless all are to have the same `level`. An empty one is left out."""
    parts = []
    for index, (heading, tables, notes) in enumerate(blocks):
        if heading:
            parts.append(f"{'#' * (level or (2 if index else 1))} {_markdown(heading)}")
        for header, *rows in (_each(_markdown, rows) for rows in tables):
            parts.append("\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)))
        parts += map(_markdown, notes)
    return "\n\n".join(parts) + "\n"


def as_latex(blocks: Iterable[Block]) -> str:
    parts = [r"% Needs \usepackage{booktabs}."]
    for heading, tables, notes in blocks:
        parts.append(rf"\subsection*{{{latex_text(heading)}}}")
        for rows in tables:
            header, *body = (" & ".join(row) + r" \\" for row in _each(latex_text, rows))
            start = rf"{{\scriptsize\noindent\begin{{tabular}}{{l{'r' * (len(rows[0]) - 1)}}}"
            parts.append("\n".join([start, r"\toprule", header, r"\midrule", *body, r"\bottomrule", r"\end{tabular}}"]))
        parts += map(latex_text, notes)
    return "\n\n".join(parts) + "\n"


def split_to_width(names: list[TextColumn], groups: Iterable[list[TextColumn]]) -> list[list[list[str]]]:
    """Lay groups of columns out in as few tables as fit the width. Each table starts with the `names` columns."""
    tables = [list(names)]
    for group in filter(None, groups):
        width = sum(max(map(len, column)) + 2 for column in tables[-1] + group) - 2
        if width > WIDTH and len(tables[-1]) > len(names):
            tables.append(list(names))
        tables[-1] += group
    return [[list(row) for row in zip(*columns, strict=True)] for columns in tables]


def unless_empty(header: str, texts: Iterable[str]) -> list[TextColumn]:
    """The column in a list, or an empty list if it has no text."""
    column = [header, *texts]
    return [column] if any(column[1:]) else []


def number(value: float, digits: int = 4) -> str:
    """0.004312, 12.30 or 1.290e-4."""
    if not math.isfinite(value):
        return ""
    if value == 0:
        return "0"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if -3 <= int(exponent) < 4:
        return f"{value:.{max(0, digits - 1 - int(exponent))}f}"
    return f"{mantissa}e{int(exponent)}"


def formatted(value: float, specification: str) -> str:
    return format(value, specification) if math.isfinite(value) else ""


def plus_minus(mean: float, spread: float, decimals: int | None = None) -> str:
    if decimals is not None:
        return " ± ".join(filter(None, (formatted(each, f".{decimals}f") for each in (mean, spread))))
    rounding = spread < 1e-12 * abs(mean)
    return " ± ".join(filter(None, [number(mean), number(0 if rounding else spread, 2)]))


def p_value(verdict: Verdict) -> str:
    return verdict.why or number(verdict.p_value, 2)


def starred(verdict: Verdict) -> str:
    return f"{p_value(verdict)} *" if verdict.p_value < LEVEL else p_value(verdict)


def _printable(text: str) -> str:
    return "".join(sign if sign.isprintable() else " " for sign in text)


def _markdown(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", _printable(text))


def latex_text(text: str) -> str:
    return _printable(text).translate(_LATEX)


def _each(escape: Callable[[str], str], rows: list[list[str]]) -> list[list[str]]:
    return [[escape(cell) for cell in row] for row in rows]
