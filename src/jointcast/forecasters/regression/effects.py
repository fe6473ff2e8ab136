"""The effects of the covariates on each series, once they are estimated."""

from dataclasses import dataclass, replace

import numpy as np

from jointcast.forecasters.regression.likelihood import LARGEST_EFFECT
from jointcast.forecasters.regression.terms import Term, changing, regressors, terms_of
from jointcast.tasks.training_data import TrainingData


@dataclass(frozen=True)
class Effects:
    """A regression's result.

    Attributes:
        multiplicative: Whether effects are factors, or else amounts in each series' `unit`.
        ranges: `[feature, 2]`, as `regressors` takes them.
        coefficients, centres: `[term, series]`. A term has no effect at its centre, or where it is missing.
    """

    multiplicative: np.ndarray
    ranges: np.ndarray
    coefficients: np.ndarray
    centres: np.ndarray
    unit: np.ndarray

    def at(self, terms: list[Term], covariates: list[np.ndarray]) -> np.ndarray:
        """The joint effect `[..., time, series]` of the covariates, each of which has that shape."""
        each = zip(regressors(terms, covariates, self.ranges), self.coefficients, self.centres, strict=True)
        effect = np.asarray(sum(np.nan_to_num(values - centre) * weight for values, weight, centre in each))
        return np.exp(effect.clip(-LARGEST_EFFECT, LARGEST_EFFECT)) if self.multiplicative else effect * self.unit

    def removed(self, values: np.ndarray, effect: np.ndarray) -> np.ndarray:
        return values / effect if self.multiplicative else values - effect

    def restored(self, values: np.ndarray, effect: np.ndarray) -> np.ndarray:
        return values * effect if self.multiplicative else values + effect

    def removed_from(self, data: TrainingData) -> TrainingData:
        effect = self.at(terms_of(data.windows.problem), changing(data.windows))
        return replace(data, windows=data.windows.transformed(lambda values: self.removed(values, effect)))
