"""Groups of series that share the values of some static attributes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jointcast.data.covariates import Covariate
from jointcast.data.panel import Panel
from jointcast.errors import require, unknown

CROSS = "/"
NO_VALUE = "(none)"  # series that lack an attribute form a group of their own, so that all levels add up


class Grouping(NamedTuple):
    """A division of some series into groups, which are in the order of their attributes' values.

    Attributes:
        numbers: The group of each series, from 0.
        values: By attribute, its value in each group, as text.
    """

    numbers: np.ndarray
    values: dict[str, np.ndarray]

    @property
    def names(self) -> list[str]:
        return [CROSS.join(each) for each in zip(*self.values.values(), strict=True)]

    @classmethod
    def crossing(cls, attributes: Mapping[str, "Attribute"]) -> "Grouping":
        groups, numbers = np.unique([each.numbers for each in attributes.values()], axis=1, return_inverse=True)
        values = {name: each.values[own] for (name, each), own in zip(attributes.items(), groups, strict=True)}
        return cls(numbers.ravel(), values)


class Attribute(NamedTuple):
    """For each series the number of its value, and the `values` as text."""

    numbers: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, covariate: Covariate, panel: Panel, columns: Sequence[int]) -> "Attribute":
        own = np.broadcast_to(covariate.values[0], panel.series)[list(columns)]
        distinct, numbers = np.unique(own, return_inverse=True)
        return cls(numbers, np.array([_text(value, covariate.categories) for value in distinct.tolist()]))


def attributes_of(panel: Panel, columns: Sequence[int]) -> dict[str, Attribute]:
    """The static covariates of these series."""
    return {name: Attribute.of(each, panel, columns) for name, each in panel.covariates.items() if each.static}


def grouping(attributes: Mapping[str, Attribute], *names: str) -> Grouping:
    """By all of the named attributes at once. A name such as `store/brand` stands for two."""
    parts = [part for name in names for part in ([name] if name in attributes else name.split(CROSS))]
    for part in parts:
        require(attributes, f"The series have no attribute '{part}'. Name its column in task.groups or task.static.")
        if part not in attributes:
            raise unknown("attribute", part, attributes)
    return Grouping.crossing({part: attributes[part] for part in parts})


def numbers_of(groupings: Mapping[str, Grouping]) -> dict[str, np.ndarray]:
    """As a `Scorecard` takes them."""
    return {name: each.numbers for name, each in groupings.items()}


def _text(value: float, categories: tuple[str, ...]) -> str:
    if np.isnan(value):
        return NO_VALUE
    return categories[int(value)] if categories else repr(value).removesuffix(".0")
