"""Detecting series that have ended or only just begun."""

import logging
from itertools import compress

import numpy as np

from jointcast._internal.wording import counted, listed
from jointcast.data.frequency import DAY
from jointcast.data.panel import Panel

log = logging.getLogger(__name__)

# A value may be reported late by up to the longer of these two delays.
LATE_SECONDS = 3 * DAY
LATE_STEPS = 2
FEWEST_VALUES = 8  # a series that begins late and has fewer values is treated as new


def ended(past: Panel, horizon: int, planned: np.ndarray | None, after: int | None) -> np.ndarray:
    """A mask of the series that have ended, as opposed to being reported late or having a gap.

    Args:
        past: The latest steps.
        horizon: The steps to forecast.
        planned: Whether each series has a planned input value of its own. None if no series has.
        after: The user's `ended_after`: a series has ended after this many steps without a value.
    """
    seen = ~np.isnan(past.values)
    silence = np.where(seen.any(0), seen[::-1].argmax(0), np.inf)
    if after is not None:
        return silence >= after
    first, stop = (0, past.steps) if past.spans is None else past.spans
    if planned is not None:
        return ~planned & ((stop < past.steps) | (silence >= horizon))
    late = max(LATE_STEPS, min(horizon, np.nan_to_num(LATE_SECONDS / past.calendar.seconds)))
    return past.steps - stop > np.where(seen.any(0), np.maximum(late, 2 * _longest_gap(seen, first)), 0)


def just_begun(recent: Panel) -> np.ndarray:
    """A mask of the series that began too late for the model to have learned anything about them."""
    if recent.spans is None:
        return np.zeros(recent.series, bool)
    return (recent.spans[0] > 0) & (np.count_nonzero(~np.isnan(recent.values), axis=0) < FEWEST_VALUES)


def warn_of_ended(names: list[str], series: int) -> None:
    if names:
        log.warning(
            "Left out %s of %s series, which %s ended and %s in no sum: %s. ended_after=STEPS sets how long a series "
            "may be without a value.",
            *(f"{len(names):,}", f"{series:,}", *(("has", "is") if len(names) == 1 else ("have", "are"))),
            listed(names, 20),
        )


def warn_of_silent(latest: Panel) -> None:
    """Warn of series that are forecast although their last value, or every value in `latest`, is missing."""
    missing = np.isnan(latest.values)
    if silent := list(compress(latest.names, missing.all(0))):
        log.warning(
            "%s had no value in the last %s. The forecasts of these %s of %s series are rough guesses. If they have "
            "ended, ended_after=%d leaves them out.",
            *(listed(silent, 20), counted(latest.steps, "step"), f"{len(silent):,}", f"{latest.series:,}"),
            latest.steps,
        )
    if late := list(compress(latest.names, missing[-1] & ~missing.all(0))):
        log.info(
            "%s of %s series have no value at %s, and are forecast from their earlier ones: %s.",
            *(f"{len(late):,}", f"{latest.series:,}", latest.label(-1), listed(late)),
        )


def _longest_gap(seen: np.ndarray, first: np.ndarray | int) -> np.ndarray:
    """Each series' longest run of missing values since its `first` row, not counting a run at the end."""
    gap, longest = np.zeros((2, seen.shape[1]), int)
    for row, has_value in enumerate(seen):
        longest = np.where(has_value, np.maximum(longest, gap), longest)
        gap = np.where(has_value | (row < first), 0, gap + 1)
    return longest
