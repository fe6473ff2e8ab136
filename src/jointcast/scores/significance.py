"""Whether two models differ by more than chance: from seed to seed, window to window, and task to task."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.fft import dct
from scipy.special import stdtr

FEWEST_WINDOWS = 10
FEWEST_TASKS = 6  # with fewer, no order of the ranks gives p < 0.05
ROUNDING = 1e-9  # relative to the scores


class Verdict(NamedTuple):
    """A two-sided test. The statistic is positive if the first scores are higher. Without a p-value, `why` says why."""

    statistic: float = math.nan
    p_value: float = math.nan
    why: str = ""


def paired_t(first: np.ndarray, second: np.ndarray) -> Verdict:
    """Student's paired test on one score per seed."""
    differences = _differences(first, second)
    if len(differences) < 2:
        return Verdict(why="too few seeds")
    return _mean_is_zero(differences, degrees=len(differences) - 1)


def diebold_mariano(first: np.ndarray, second: np.ndarray, overlap: int = 0) -> Verdict:
    """Test one loss per window, in order of time. Each window's horizon reaches into the next `overlap` windows.

    The variance is the equal-weighted cosine estimate (Lazarus et al. 2018), which keeps the test's level on few
    windows. It uses only waves that are much longer than the overlap.
    """
    differences = _differences(first, second)
    if len(differences) < FEWEST_WINDOWS * (overlap + 1):
        return Verdict(why="too few windows")
    waves = max(3, int(0.4 * len(differences) ** (2 / 3)))
    return _mean_is_zero(differences, degrees=min(waves, len(differences) // (3 * (overlap + 1))))


def wilcoxon(differences: np.ndarray) -> Verdict:
    """The signed-rank test on one difference per task."""
    from scipy import stats

    differences = differences[np.isfinite(differences)]
    if len(differences) < FEWEST_TASKS:
        return Verdict(why="too few tasks")
    if np.abs(differences).max() < ROUNDING:
        return Verdict(why="same scores")
    signed_ranks = np.sign(differences) @ stats.rankdata(np.abs(differences))
    return Verdict(float(signed_ranks), float(stats.wilcoxon(differences).pvalue))


def holm(verdicts: Sequence[Verdict]) -> list[Verdict]:
    """Adjust the p-values, so that the chance of any false finding among them is at most the level they are held to."""
    tested = sorted((each.p_value, place) for place, each in enumerate(verdicts) if not each.why)
    adjusted, highest = list(verdicts), 0.0
    for rank, (p_value, place) in enumerate(tested):
        highest = max(highest, min(1.0, (len(tested) - rank) * p_value))
        adjusted[place] = verdicts[place]._replace(p_value=highest)
    return adjusted


def _differences(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Of the pairs in which both scores are defined, in units of the largest score."""
    defined = np.isfinite(first) & np.isfinite(second)
    size = np.abs([first[defined], second[defined]]).max(initial=0)
    return (first[defined] - second[defined]) / (size or 1)


def _mean_is_zero(differences: np.ndarray, degrees: int) -> Verdict:
    """The mean against the slowest `degrees` cosines. With all of them, this is the t-test exactly."""
    constant, *waves = dct(differences, norm="ortho")[: degrees + 1]
    if (noise := math.sqrt(np.mean(np.square(waves)))) < ROUNDING:
        return Verdict(why="same scores" if abs(differences.mean()) < ROUNDING else "no variation")
    return Verdict(float(constant / noise), float(2 * stdtr(degrees, -abs(constant / noise))))
