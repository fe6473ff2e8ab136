"""Which targets are alike, as far as a model's static covariates tell."""

import numpy as np

from jointcast.tasks.windows import Windows

MAX_GROUPS, BINS = 128, 8  # a number with more values than the first is cut into the second


def static_groups(windows: Windows) -> list[np.ndarray]:
    """For each static covariate that tells some targets apart, their group numbers. The coarsest comes first."""
    problem, groupings = windows.problem, []
    for covariate in (each for each in windows.covariates if each.static):
        values = np.resize(covariate.values, problem.series)[list(problem.targets)]
        if not covariate.categories and len(np.unique(values)) > MAX_GROUPS:
            values = np.searchsorted(np.nanquantile(values, np.arange(1, BINS + 1) / BINS), values)
        groupings.append(np.unique(values, return_inverse=True)[1])
    return sorted((groups for groups in groupings if groups.any()), key=np.max)
