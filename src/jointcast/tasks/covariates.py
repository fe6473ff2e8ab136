"""Covariates as a model meets them: each with its role, and encoded as plain numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from jointcast.data.covariates import Covariate

Role = Literal["known", "past", "static"]
ROLES: tuple[Role, ...] = ("known", "past", "static")

MAX_INDICATORS = 64


@dataclass(frozen=True)
class Feature:
    """What a model is told of a covariate.

    Attributes:
        role: `known` is shown up to the end of the horizon, and `past` up to the origin. `static` never changes.
        categories: For a categorical one, the names that its values 0, 1, ... stand for.
        indicated: Those of these values that get an indicator of their own: the most frequent in training.
        mean, deviation: For a number, its moments over all series in training.
    """

    name: str
    role: Role
    categories: tuple[str, ...] = ()
    indicated: tuple[int, ...] = ()
    mean: float = 0.0
    deviation: float = 1.0

    @classmethod
    def of(cls, name: str, role: Role, covariate: Covariate, train_end: int) -> "Feature":
        values = covariate.rows(0, train_end).values
        values = values[~np.isnan(values)]
        if covariate.categories:
            counts = np.bincount(values.astype(int), minlength=len(covariate.categories))
            frequent = np.argsort(-counts, kind="stable")[: np.clip(np.count_nonzero(counts), 1, MAX_INDICATORS)]
            return cls(name, role, covariate.categories, tuple(sorted(frequent.tolist())))
        mean, deviation = (float(values.mean()), float(values.std())) if values.size else (0.0, 0.0)
        return cls(name, role, mean=mean, deviation=deviation if deviation > 1e-13 * abs(mean) else abs(mean) or 1.0)

    @property
    def width(self) -> int:
        return len(self.indicated) or 1

    @property
    def trained(self) -> Sequence[int]:
        """The categories that training had. If there are too many to tell, all."""
        return self.indicated if len(self.indicated) < MAX_INDICATORS else range(len(self.categories))


def encoded(values: np.ndarray, features: Sequence[Feature]) -> np.ndarray:
    """`[..., feature]` to `[..., width]` in float32: a number standardised, and a category as indicators.

    What is missing becomes zero, which is a number's mean and no category.
    """
    result, start = np.empty((*values.shape[:-1], sum(feature.width for feature in features)), np.float32), 0
    for number, feature in enumerate(features):
        column, part = values[..., number, None], slice(start, start := start + feature.width)
        if feature.categories:
            result[..., part] = column == feature.indicated
        else:
            result[..., part] = np.nan_to_num((column - feature.mean) / feature.deviation).clip(-1e6, 1e6)
    return result
