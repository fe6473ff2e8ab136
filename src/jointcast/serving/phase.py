"""Where in the season newer data begins, if it has neither times nor step numbers to say so."""

import numpy as np

from jointcast.data.panel import Panel
from jointcast.scores.marginal import observed_mean
from jointcast.serving.overlay import positions
from jointcast.store.checkpoint import Fit

MOST_SERIES = 200
LEAST_EVIDENCE = 6.0  # the log likelihood ratio against beginning where the run's data did


def phase_of(newer: Panel, fit: Fit) -> int:
    """The step of the season at which its changes best follow those of the run's data. 0 unless that is plain.

    The series together count as one, since their noise may be shared. The run's pattern is itself uncertain, so a long
    file is little more evidence than one of the length that the run has kept.
    """
    problem, columns = fit.forecaster.problem, positions(newer.names, fit.recent.names)
    season, shared = problem.season, np.flatnonzero(columns >= 0)[:MOST_SERIES]
    seasons = (fit.recent.steps - 1) // season
    if "season" not in problem.cycles or newer.times is not None or newer.counter or seasons < 2 or not len(shared):
        return 0
    kept, given = fit.recent.values[:, columns[shared]], newer.values[:, shared]
    if np.array_equal(kept, given[fit.first_row :][: len(kept)], equal_nan=True):  # the run's own data, or more of it
        return 0
    old, new = _changes(kept, fit.first_row, season), _changes(given, 0, season)
    profile = np.nan_to_num(observed_mean(old, (0,)))
    noise = observed_mean((old - profile) ** 2, (0, 1)) * (seasons + 1) / (seasons - 1) + 0.01 * profile.var(0)
    weights = 1 / np.where(noise > 0, noise, np.inf) / len(shared)
    fits = np.nansum(new, 0) * weights @ profile.T - (~np.isnan(new)).sum(0) * weights @ (profile**2).T / 2
    steps = np.arange(season)
    likelihoods = fits[steps, (steps + steps[:, None]) % season].sum(1) * len(old) / (len(old) + len(new))
    return int(likelihoods.argmax()) if likelihoods.max() > likelihoods[0] + LEAST_EVIDENCE else 0


def _changes(values: np.ndarray, first_row: int, season: int) -> np.ndarray:
    """From each step to the next, as `[season, step of the season, series]`."""
    changes, before = np.diff(values, axis=0), first_row % season
    padding = [(before, -(before + len(changes)) % season), (0, 0)]
    return np.pad(changes, padding, constant_values=np.nan).reshape(-1, season, values.shape[1])
