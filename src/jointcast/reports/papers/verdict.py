"""Whether a figure of ours agrees with a published one, whose digits are rounded."""

import math
from decimal import Decimal
from typing import Literal, NamedTuple

from jointcast.reports.metrics import HIGHER_IS_BETTER, LEVEL, is_two_sided
from jointcast.reports.render import number


class Judgement(NamedTuple):
    kind: Literal["", "agrees", "better", "worse", "differs", "void"] = ""
    text: str = ""


VOID = Judgement("void", "void")
LEGEND = (
    "A verdict holds our mean against the widest range that the printed digits allow: 0.004 ± 0.000 stands for 0.003 "
    "to 0.005, and 2.8e-4 without a spread for 2.75e-4 to 2.85e-4. Gaps are relative to the printed figure."
)


def published_range(figure: str) -> tuple[float, float]:
    """The mean ± the spread, each taken at the far end of what rounds to it."""
    mean, *spread = map(Decimal, figure.split(" ± "))
    reach = sum(spread) + sum(Decimal(5).scaleb(int(each.as_tuple().exponent) - 1) for each in (mean, *spread))
    return float(mean - reach), float(mean + reach)


def judge(metric: str, ours: float, figure: str) -> Judgement:
    """`figure` is the published text, such as `0.004 ± 0.000`."""
    if not figure or not math.isfinite(ours):
        return Judgement()
    theirs, (low, high) = value_of(figure), published_range(figure)
    if metric == "p_value":
        same = (ours < LEVEL) == (theirs < LEVEL)
        return Judgement("agrees", "same conclusion") if same else Judgement("differs", "other conclusion")
    if low <= ours <= high:
        return Judgement("agrees", "inside the spread" if "±" in figure else "same digits")
    if is_two_sided(metric):
        return Judgement("differs", f"{'higher' if ours > high else 'lower'} by {number(abs(ours - theirs), 2)}")
    kind: Literal["better", "worse"] = "better" if (ours > high) == (metric in HIGHER_IS_BETTER) else "worse"
    if theirs == 0:
        return Judgement(kind, f"{kind} by {number(abs(ours), 2)}")
    if ours / theirs >= 2:
        return Judgement(kind, f"{kind}, {_two_digits(ours / theirs)} times")
    return Judgement(kind, f"{kind} by {_two_digits(100 * abs(ours / theirs - 1))}%")


def value_of(figure: str) -> float:
    return float(figure.partition(" ± ")[0])


def _two_digits(value: float) -> str:
    return f"{Decimal(f'{value:.2g}'):,f}"
