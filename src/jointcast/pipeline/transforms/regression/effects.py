"""The effects of the covariates on each series, once they are estimated."""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from jointcast.pipeline.transforms.regression.likelihood import LARGEST_EFFECT
from jointcast.pipeline.transforms.regression.terms import Term, centred, changing, panel_sums, terms_of
from jointcast.scores.marginal import observed_mean
from jointcast.tasks.training_data import TrainingData


@dataclass(frozen=True)
class Effects:
    """A regression's result.

    Attributes:
        multiplicative: Whether effects are factors, or else amounts in each series' `unit`.
        ranges: `[feature, 2]`, as `regressors` takes them.
        centres: `[term, series]`. A term has no effect at its centre, or where it is missing. NaN for a series that
            had no value of it, which then takes the other series' mean and is left out of the sums.
        sum_scales: What brings each of the `panel_sums` to a span of 1 in training; 0 for one that is left out.
        coefficients: `[regressor, series]`, of the terms and then of those sums.
    """

    multiplicative: np.ndarray
    ranges: np.ndarray
    centres: np.ndarray
    sum_scales: np.ndarray
    coefficients: np.ndarray
    unit: np.ndarray

    def at(self, terms: list[Term], covariates: list[np.ndarray]) -> np.ndarray:
        """The joint effect `[..., time, series]` of the covariates, each of which has that shape."""
        totals = panel_sums(terms, covariates, self.ranges, self.centres)
        sums = ((total * scale).clip(-1, 1) for total, scale in zip(totals, self.sum_scales, strict=True))
        usual = np.nan_to_num(observed_mean(self.centres, (1,)))[:, None]
        own = centred(terms, covariates, self.ranges, np.where(np.isnan(self.centres), usual, self.centres))
        each = zip(chain(own, sums), self.coefficients, strict=True)
        effect = np.asarray(sum(regressor * coefficient for regressor, coefficient in each))
        return np.exp(effect.clip(-LARGEST_EFFECT, LARGEST_EFFECT)) if self.multiplicative else effect * self.unit

    def removed(self, values: np.ndarray, effect: np.ndarray) -> np.ndarray:
        return values / effect if self.multiplicative else values - effect

    def restored(self, values: np.ndarray, effect: np.ndarray) -> np.ndarray:
        return values * effect if self.multiplicative else values + effect

    def removed_from(self, data: TrainingData) -> TrainingData:
        effect = self.at(terms_of(data.windows.problem), changing(data.windows))
        return replace(data, windows=data.windows.transformed(lambda values: self.removed(values, effect)))
