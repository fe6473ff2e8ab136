"""Telling the user when the floor at zero, which only follows from the data, decides a forecast."""

import logging
from collections.abc import Callable, Iterable, Iterator
from itertools import compress

import numpy as np

from jointcast._internal.wording import listed
from jointcast.data.panel import Panel
from jointcast.tasks.problem import Problem

log = logging.getLogger(__name__)

Draw = Callable[[], Iterable[np.ndarray]]  # yields the samples `[sample, step, series]` in blocks of series


def warning_of_floor(draw: Draw, panel: Panel, problem: Problem) -> Draw:
    """The same draw, which warns once of the series that were never zero and now end there in most paths."""
    unchecked = problem.lower is None

    def checked() -> Iterator[np.ndarray]:
        nonlocal unchecked
        at_zero = []
        for block in draw():
            at_zero.append((block[:, -1] == 0).mean(0) > 0.5)
            yield block
        if unchecked and (floored := np.concatenate(at_zero) & (np.fmin.reduce(panel.values) > 0)).any():
            log.warning(
                "The floor at zero decides the forecast of %s, which would otherwise turn negative. If such values are "
                "possible, train with task.lower=-inf. task.lower=0 confirms the floor.",
                listed(compress(panel.names, floored)),
            )
        unchecked = False

    return checked
