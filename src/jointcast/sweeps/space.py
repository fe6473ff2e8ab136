"""The values that a search may give to its settings, read from Hydra's sweep syntax."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from hydra.core.override_parser.types import IntervalSweep

from jointcast._internal.registry import registered
from jointcast._internal.settings import keywords
from jointcast.config.compose import Config
from jointcast.config.overrides import alternatives, parsed
from jointcast.errors import require

Point = Mapping[str, Any]  # by key: a number in its interval, or the place of one of its choices

DIGITS = 3  # of a number from an interval, so that a chosen one can be printed whole


def is_tunable(key: str) -> bool:
    """Whether the values of a key may compete on `val_crps`. Others change the model, the question or only the test."""
    key = key.lstrip("+")
    return key.startswith(("model.", "train.", "trainer.")) and key not in ("model.name", "model.label")


class Axis:
    """One setting and its values, as in `model.width=16,32` or `train.lr=tag(log,interval(1e-4,1e-2))`."""

    def __init__(self, override: str) -> None:
        (meaning,) = parsed([override])
        self.override, self.key = override, override.partition("=")[0]
        require(is_tunable(self.key), f"{self.key} cannot be tuned: only keys under model, train and trainer can.")
        require(meaning.is_sweep_override(), f"{override} leaves nothing to choose. Write a,b or interval(a,b).")
        self._interval: Any = meaning.value() if isinstance(meaning.value(), IntervalSweep) else None
        self._choices = [] if self._interval else list(dict.fromkeys(alternatives(override)))
        self._ordered = meaning.is_range_sweep()
        interval: Any = self._interval
        if interval:
            require(interval.start < interval.end, f"The interval of {self.key} must begin below its end.")
            require(interval.start > 0 or "log" not in interval.tags, f"A log interval of {self.key} must be above 0.")
        require(self.size, f"{override} has no values.")

    @property
    def size(self) -> float:
        if not self._interval:
            return len(self._choices)
        return self._interval.end - self._interval.start + 1 if isinstance(self._interval.start, int) else math.inf

    @property
    def corners(self) -> list[float]:
        """The values to check before a search: each choice, or both ends."""
        if self._interval:
            return [self._interval.start, self._interval.end]
        return [0, len(self._choices) - 1] if self._ordered else list(range(len(self._choices)))

    def draw(self, trial: Any) -> float:
        """Have an Optuna trial suggest a value."""
        if self._ordered:
            return trial.suggest_int(self.key, 0, len(self._choices) - 1)
        if not self._interval:
            return trial.suggest_categorical(self.key, self.corners)
        low, high, log = self._interval.start, self._interval.end, "log" in self._interval.tags
        if isinstance(low, int):
            return trial.suggest_int(self.key, low, high, log=log)
        digits = DIGITS + int(math.log10(max(abs(low), abs(high), high - low) / (high - low)))  # more if it is narrow
        return min(high, max(low, float(f"{trial.suggest_float(self.key, low, high, log=log):.{digits}g}")))

    def at(self, value: Any) -> str:
        return f"{self.key}={type(self._interval.start)(value)}" if self._interval else self._choices[value]

    def applies_to(self, config: Config) -> bool:
        """Whether the model of this config has the setting."""
        model, (group, key, *_) = config["model"], self.key.split(".")
        kind = registered(model["name"])
        if group.endswith("model"):
            return group != "model" or key in model or key in keywords(kind)
        return "members" in model or getattr(kind, "trains", True)  # a network has no such attribute


def settings_at(space: Iterable[Axis], point: Point) -> list[str]:
    return [axis.at(point[axis.key]) for axis in space]


def corners(space: list[Axis]) -> list[Point]:
    """A few points that together hold each corner of each axis."""
    count = max(len(axis.corners) for axis in space)
    return [{axis.key: axis.corners[min(at, len(axis.corners) - 1)] for axis in space} for at in range(count)]
