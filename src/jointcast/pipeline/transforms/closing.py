"""Finding the dates and the values of inputs at which a series is always zero, as a shop is when it is shut."""

import numpy as np

ALWAYS = 0.95  # the least share of zeros
LEAST_EVIDENCE = 1.0  # log odds
CAUTION = 20.0  # and so many more times the share of zeros at other steps, since a wrong closure costs much


def surprise(values: np.ndarray) -> np.ndarray:
    """For each value of `[series, time]`, minus the log of the chance of a zero there, given the value before.

    So a long run of zeros counts as little more than one coincidence.
    """
    zero, seen = values == 0, ~np.isnan(values)
    in_run = np.pad(zero[:, :-1], ((0, 0), (1, 0)))
    chances = [((zero & each).sum(1) + 0.5) / ((seen & each).sum(1) + 1) for each in (in_run, ~in_run)]
    return seen * np.where(in_run, *-np.log(chances)[..., None])


def always_zero(zeros: np.ndarray, seen: np.ndarray) -> np.ndarray:
    return (seen > 0) & (zeros >= ALWAYS * seen)


def shuts_panel(zeros: np.ndarray, seen: np.ndarray, evidence: np.ndarray, log_odds: np.ndarray | float) -> np.ndarray:
    """Whether each term shuts nearly all series. The counts and the summed `surprise` are `[series, term]`."""
    expected = (seen * -np.expm1(-evidence / seen.clip(1))).sum(0)  # values other than zero, by chance
    return ((seen - zeros).sum(0) <= (1 - ALWAYS) * expected) & (evidence.sum(0) + log_odds > LEAST_EVIDENCE)


def shuts(
    zeros: np.ndarray, seen: np.ndarray, log_odds: np.ndarray, values: np.ndarray, panel: np.ndarray
) -> np.ndarray:
    """`[series, term]`: by a series' own odds, or by the `panel`'s unless the series has shown otherwise."""
    always = always_zero(zeros, seen)
    elsewhere = ((values == 0).sum(1)[:, None] - zeros) / ((~np.isnan(values)).sum(1)[:, None] - seen).clip(1)
    return always & (log_odds > LEAST_EVIDENCE + CAUTION * elsewhere) | panel & (always | (seen == 0))
