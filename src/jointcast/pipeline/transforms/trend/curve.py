"""A straight line and a seasonal profile, fitted by least squares to a series or to its logarithm."""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from jointcast.scores.marginal import observed_mean
from jointcast.tasks.problem import Problem

NONE, ADDITIVE, MULTIPLICATIVE = range(3)
FEWEST_DEGREES = 4  # of freedom
CHANCE = 1e-3  # of so good a fit to noise
FEW_SEASONS = 5  # fewer to train on do not teach a model the season
CLEAR = 0.95  # the share of the variance that a curve must explain if its residuals are white noise
STEADY = 0.995  # and if they are not
WHITE = 0.3  # the most autocorrelation, beyond its standard error
FEWEST_WHITE = 30  # degrees of freedom; with fewer, a random walk's departures from its trend look white too
CAUTION = 6.0  # the degrees of freedom at which a multiplicative curve must halve the error of an additive one
LARGEST_EXPONENT = 50.0


class Curve(NamedTuple):
    """The curves of several series. Time counts from the row after the last that it was fitted to.

    Attributes:
        profile, counts, centres: `[series, phase]`: the curve at time zero, the number of values, and their mean time.
        leverage: The slope's variance over that of the noise.
        variance, autocovariance: Of the residuals, the second at a lag of one step.
    """

    multiplicative: bool
    slope: np.ndarray
    profile: np.ndarray
    counts: np.ndarray
    centres: np.ndarray
    leverage: np.ndarray
    degrees: np.ndarray
    variance: np.ndarray
    autocovariance: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, form: int, period: int) -> "Curve":
        """From `values[series, time]`. A phase without a value takes the mean of the others."""
        values = np.log(np.where(values > 0, values, np.nan)) if form == MULTIPLICATIVE else values
        padded = np.pad(values, [(0, 0), (-values.shape[1] % period, 0)], constant_values=np.nan)
        table, time = padded.reshape(len(values), -1, period), np.arange(-padded.shape[1], 0).reshape(-1, period)
        seen = ~np.isnan(table)
        table, counts = np.where(seen, table, 0), seen.sum(1)
        means, centres = table.sum(1) / counts.clip(1), (time * seen).sum(1) / counts.clip(1)
        table, time = (table - means[:, None]) * seen, (time - centres[:, None]) * seen
        leverage = 1 / (time**2).sum((1, 2)).clip(1e-9)
        slope = (table * time).sum((1, 2)) * leverage
        profile, phases = means - slope[:, None] * centres, np.count_nonzero(counts, axis=1)
        profile = np.where(counts > 0, profile, (profile.sum(1) / phases.clip(1))[:, None])
        residuals, degrees = (table - slope[:, None, None] * time).reshape(len(values), -1), counts.sum(1) - phases - 1
        moments = np.stack([(residuals**2).sum(1), (residuals[:, 1:] * residuals[:, :-1]).sum(1)]) / degrees.clip(1)
        return cls(form == MULTIPLICATIVE, slope, profile, counts, centres, leverage, degrees, *moments)

    def at(self, time: np.ndarray) -> np.ndarray:
        """`[series, time]` in the data's units."""
        profile, trend = self.profile[:, time % self.profile.shape[1]], self.slope[:, None] * time
        if self.multiplicative:
            return np.exp(profile + trend.clip(-LARGEST_EXPONENT, LARGEST_EXPONENT))
        return profile + trend

    def errors(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The variances `[series, time]` of the curve itself and of the noise, as in Student's prediction interval."""
        phase, degrees = time % self.profile.shape[1], self.degrees.clip(FEWEST_DEGREES)
        noise = (self.variance * degrees / (degrees - 2))[:, None].repeat(len(time), 1)
        share = 1 / self.counts[:, phase].clip(1) + self.leverage[:, None] * (time - self.centres[:, phase]) ** 2
        return noise * share, noise


def chosen_form(values: np.ndarray, problem: Problem) -> np.ndarray:
    """For `values[series, time]`, the form and the period `[2, series]` of the curve to take out; zeros for none.

    It is the curve with the least expected error. It is taken out only if the series plainly follows it and a model
    would miss it: if the trend is strong, or the seasons are few.
    """
    count, positive = np.count_nonzero(~np.isnan(values), axis=1), ~(values <= 0).any(1)
    size = np.exp(np.log(np.where(values > 0, values, 1)).sum(1) / count.clip(1))
    forms, least = np.zeros((2, len(values)), int), np.full(len(values), np.inf)
    for form in (ADDITIVE, MULTIPLICATIVE):
        line = Curve.of(values, form, 1)
        total = (line.variance * line.degrees.clip(1) + line.slope**2 / line.leverage) / (count - 1).clip(1)
        for period in sorted({1, problem.season, problem.week or 1}):
            curve = Curve.of(values, form, period) if period > 1 else line
            noise, degrees = np.maximum(curve.variance, 1e-12 * total + 1e-300), curve.degrees.clip(1)
            error = noise * (1 + 2 * (period + 1) / degrees)
            error *= size**2 * (1 + CAUTION / degrees) if form == MULTIPLICATIVE else 1
            better = (error < least) & curve.counts.all(1) & (curve.degrees >= FEWEST_DEGREES)
            better &= positive | (form == ADDITIVE)
            few_seasons = period > 1 and problem.train_steps < FEW_SEASONS * problem.season
            missed = total - noise if few_seasons else curve.slope**2 / curve.leverage / count.clip(1)
            white = curve.autocovariance < (WHITE + degrees**-0.5) * noise
            white &= few_seasons | (degrees >= FEWEST_WHITE)
            follows = missed > np.where(white, CLEAR, STEADY) * (missed + noise)
            follows &= fdtrc(period, degrees, ((count - 1) * total / noise - degrees).clip(0) / period) < CHANCE
            forms[:, better], least[better] = np.outer([form, period], follows[better]), error[better]
    return forms


def persistence_of(departures: np.ndarray) -> np.ndarray:
    """The autocorrelation of each of `departures[series, time]` at one step, or zero if it may be white noise.

    It is Durbin and Watson's estimate, which unlike the usual one comes close to 1 for a smooth series.
    """
    variance = observed_mean((departures - observed_mean(departures, (1,))[:, None]) ** 2, (1,))
    correlation = 1 - observed_mean(np.diff(departures) ** 2, (1,)) / (2 * variance + 1e-300)
    count = np.count_nonzero(~np.isnan(departures), axis=1).clip(1)
    return np.where(correlation > WHITE + count**-0.5, correlation, 0)
