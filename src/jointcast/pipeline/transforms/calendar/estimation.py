"""Estimating all effects of the calendar on some series."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jointcast.data.frequency import DAY, YEAR
from jointcast.pipeline.transforms.calendar.dated import Terms, closures, dated_effects, doubts_of, residuals
from jointcast.pipeline.transforms.calendar.months import month_effects
from jointcast.pipeline.transforms.calendar.series import (
    WHOLE_DAY,
    Scale,
    means_by,
    without_usual_zeros,
    without_weekdays,
)
from jointcast.pipeline.transforms.calendar.terms import DATE, LONG_STEP, Holidays, families
from jointcast.pipeline.transforms.calendar.yearly import HARMONICS, harmonics, yearly_profiles
from jointcast.pipeline.transforms.effect import SHUT
from jointcast.scores.marginal import observed_mean

HOURS = 24
YEARLY, HOURLY = slice(-2 * len(HARMONICS) - HOURS, -HOURS), slice(-HOURS, None)  # among a series' coefficients
HOUR_VARIANCE = 0.25  # the prior variance of an hour's part in a day's effect, whose mean is 1


class Common(NamedTuple):
    """What the panel as a whole has shown. Other series start from it."""

    multiplies: np.ndarray  # whether most series do. Only those of that kind are pooled.
    shut: np.ndarray  # [term]
    prior: np.ndarray  # [3, term], a `Prior`
    profile: np.ndarray  # the spectrum of the yearly profile
    profile_prior: np.ndarray  # [3, 1]

    @classmethod
    def empty(cls, terms: int) -> "Common":
        profile = np.zeros(2 * len(HARMONICS))
        return cls(np.array(True), np.zeros(terms, bool), np.zeros((3, terms)), profile, np.zeros((3, 1)))


class Estimates(NamedTuple):
    coefficients: np.ndarray  # [series, term], then those of the `YEARLY` profile and the `HOURLY` shape
    doubts: np.ndarray  # [series, term]
    multiplies: np.ndarray
    unit: np.ndarray


@dataclass(frozen=True, eq=False)
class Estimator:
    """For rows with these `dates`. Steps of a day or less are first brought to one value for every day.

    Attributes:
        step: The mean length of a step in days, and 1 if that is less.
        yearly: Whether to look for a yearly profile.
        shifted: As in `TrainingData`. The effects then add.
    """

    dates: np.ndarray
    step: float
    holidays: Holidays
    yearly: bool
    shifted: bool

    def __call__(self, values: np.ndarray, common: Common | None) -> tuple[Estimates, Common]:
        """From `values[series, time]`. Without what is `common`, that is learned from these series too."""
        first, length = np.floor(self.dates).astype(int).T
        raw, days = values, first - first.min()
        if self.step == 1:
            values = means_by(values, days, days.max() + 1, WHOLE_DAY)
            first, length = first.min() + np.arange(values.shape[1]), np.ones(values.shape[1], int)
        week = round(7 / self.step) if abs(7 / self.step - round(7 / self.step)) < 0.05 and self.step < 7 else 1
        terms = Terms.of(families(first, length, self.step, self.holidays))
        learning, common = common is None, common or Common.empty(terms[-1].place.stop)
        coefficients = np.zeros((len(values), len(common.shut) - YEARLY.start))
        doubts = np.zeros((len(values), len(common.shut)))

        values, is_long = without_usual_zeros(values, week).copy(), self.step >= LONG_STEP
        shut = False if is_long else closures(values, terms, common.shut, learning)
        scale = Scale.of(values, self.shifted)
        scaled, multiplies, rare = scale.scaled(values), scale.multiplies[:, 0], scale.rare[:, 0]
        if learning:
            common.multiplies[()] = 2 * multiplies.sum() >= (~rare).sum()
        pooled = (multiplies == common.multiplies) & ~rare

        if is_long:
            period, each = max(1, round(YEAR / DAY / self.step)), [each.family for each in terms]
            effects = month_effects(scaled, each, period, multiplies, pooled, common.prior, learning)
            coefficients[:, : YEARLY.start] = effects
            return Estimates(coefficients, doubts, multiplies, scale.unit[:, 0]), common

        middles = first + length / 2

        def profiles_beside(effects: np.ndarray) -> np.ndarray:
            rest = _smooth(scaled - _total(terms, effects), week)
            return yearly_profiles(rest, middles, pooled, common.profile, common.profile_prior, learning) * ~scale.rare

        effects = dated_effects(scaled, terms, week, pooled, common.prior, learning)
        if self.yearly:
            # A sharp bend of the profile looks like a run of dates, so the profile has the first claim on it.
            of_dates = np.concatenate([np.full(len(each.steps), each.family.names is DATE) for each in terms])
            profiles = profiles_beside(effects * ~of_dates)
            if (has_dates := effects[:, of_dates].any(1)).any():
                if profiles[has_dates].any():
                    rest = scaled - (profiles @ harmonics(middles).T).astype(scaled.dtype)
                    effects = dated_effects(rest, terms, week, pooled, common.prior, learning)
                profiles = profiles_beside(effects)
            coefficients[:, YEARLY] = profiles
        coefficients[:, : YEARLY.start], dated = np.where(shut, SHUT, scale.sizes(effects)), _total(terms, effects)
        if len(some := np.flatnonzero(dated.any(1))):
            rest = scaled[some] - dated[some] - coefficients[some, YEARLY] @ harmonics(middles).T
            doubts[some] = doubts_of(effects[some], rest, terms, week)
            if raw.shape[1] > len(np.unique(days)):
                own = Scale(*(each[some] for each in scale)).scaled(raw[some])
                coefficients[some, HOURLY] = _hourly_shape(own, dated[some], days, hours_of(self.dates))
        return Estimates(coefficients, doubts, multiplies, scale.unit[:, 0]), common


def hours_of(dates: np.ndarray) -> np.ndarray:
    return (dates[..., 0] % 1 * HOURS + 1e-6).astype(int)


def _total(terms: list[Terms], effects: np.ndarray) -> np.ndarray:
    """`[series, term]` to `[series, time]`."""
    total = np.zeros((len(effects), len(terms[0].family.labels)), np.float32)
    for each in (each for each in terms if effects[:, each.place].any()):
        total += each.spread(effects[:, each.place])
    return total


def _smooth(values: np.ndarray, week: int) -> np.ndarray:
    """Without the weekdays' means, and with outliers winsorised."""
    errors = residuals(values, week)
    bound = 4 * observed_mean(np.abs(errors), (1,))[:, None]
    return without_weekdays(values - errors + errors.clip(-bound, bound), week)


def _hourly_shape(values: np.ndarray, dated: np.ndarray, days: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """`[series, hour]`: by what share each hour's effect exceeds the day's. A holiday leaves the night as it is."""
    within, effects = values - means_by(values, days, dated.shape[1], WHOLE_DAY)[:, days], dated[:, days]
    slots = days % 7 * HOURS + hours
    within -= means_by(within, slots, 7 * HOURS)[:, slots]
    effects = np.where(np.isnan(within), np.nan, effects)
    cross, power, noise = (means_by(each, hours, HOURS) for each in (within * effects, effects**2, within**2))
    return np.nan_to_num(cross / (power + noise / HOUR_VARIANCE / dated.shape[1] + 1e-12)).clip(-1, HOURS)
