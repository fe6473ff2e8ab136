"""Naive forecasts of centre and spread, from which a network learns the residual."""

from functools import cached_property

import torch
from torch import Tensor

from jointcast.nn.network import Future, as_weights, complete, masked_mean, zero_gaps
from jointcast.tasks.problem import Problem

ANCHORS = ("last", "seasonal", "weekly")
MAX_LOOKBACK = 2048


def _longest(problem: Problem) -> int:
    """The most steps worth reading, which is fewer for very many series."""
    return min(MAX_LOOKBACK, max(64, 20_000_000 // problem.series))


def season_count(problem: Problem) -> int:
    """Seven seasons; more if that is under 28 steps, fewer if it is very many."""
    return max(1, min(max(7, 28 // problem.season), _longest(problem) // problem.season))


def week_count(problem: Problem) -> int:
    return min(4, _longest(problem) // problem.week) if problem.week else 0


def lookback(problem: Problem) -> int:
    """The steps of history that the anchors read."""
    return max(64, season_count(problem) * problem.season, week_count(problem) * problem.week)


class Anchors:
    """Statistics of a past `[batch, past, series]`, each worked out when first asked for.

    A profile is one cycle `[batch, period, series]` whose first entry falls on the origin.
    """

    def __init__(self, values: Tensor, observed: Tensor, problem: Problem) -> None:
        self._values, self._observed, self._problem = values, observed, problem

    def profile(self, kind: str) -> Tensor:
        """Of one of the `ANCHORS`."""
        return getattr(self, kind)

    def best(self, future: Future) -> str:
        """The anchor with the least absolute error on the scored steps, or on all of a future that is shorter."""
        given = future.values.shape[1]
        steps = self._problem.scored_steps if given >= self._problem.horizon else slice(0, given)
        truth, observed = future.values[:, steps], future.observed[:, steps]
        errors = [
            masked_mean((truth - repeated(self.profile(kind), steps.start, steps.stop)).abs(), observed)
            for kind in ANCHORS[: 3 if week_count(self._problem) else 2]
        ]
        return ANCHORS[int(torch.stack(errors).argmin())]

    @cached_property
    def last(self) -> Tensor:
        """The last observed value, or zero."""
        return self._values.gather(1, self._values.shape[1] - 1 - self.staleness)

    @cached_property
    def staleness(self) -> Tensor:
        """The steps that are missing since the last observed value."""
        recent = self._observed[:, -1:] if complete(self._observed[:, -1]) else self._observed
        return recent.flip(1).to(torch.uint8).argmax(1, keepdim=True)

    @cached_property
    def step_spread(self) -> Tensor:
        """The size of a one-step change lately, as a standard deviation; 1 if no change was seen."""
        recent = slice(-max(64, self._problem.season + 1), None)
        values, observed = self._values[:, recent], self._observed[:, recent]
        both = observed[:, 1:] & observed[:, :-1]
        return torch.where(both.any(1, keepdim=True), 1.25 * masked_mean(values.diff(dim=1).abs(), both, 1, True), 1.0)

    @cached_property
    def seasonal(self) -> Tensor:
        """The profile of the recent seasons."""
        values, observed = self._seasons
        profile, count = trimmed_mean(values, observed)
        if complete(count > 0):
            return profile
        level = torch.where(observed.any(1).any(1, keepdim=True), masked_mean(profile, count > 0, 1, True), self.last)
        return torch.where(count > 0, profile, level)

    @cached_property
    def seasonal_spread(self) -> Tensor:
        """The profile of the seasons' scatter, smoothed over neighbouring steps and drawn to its mean."""
        values, observed = self._seasons
        scatter, count = trimmed_mean(zero_gaps((values - self.seasonal[:, None]).abs(), observed), observed)
        enough = count > 1
        pooled = torch.where(enough.any(1, keepdim=True), masked_mean(scatter, enough, 1, True), self.step_spread)
        scatter = torch.where(enough, scatter, pooled)
        smooth = (scatter.roll(1, 1) + 2 * scatter + scatter.roll(-1, 1)) / 4
        return 1.5 * smooth.lerp(pooled, 0.1 if self._problem.season > 12 else 0.7)

    @cached_property
    def weekly(self) -> Tensor:
        """The profile of the recent weeks, drawn to the seasonal one while the weeks are few."""
        if not (weeks := week_count(self._problem)):
            return self.seasonal
        profile, count = trimmed_mean(*self._cycles(self._problem.week, weeks))
        return repeated(self.seasonal, 0, self._problem.week).lerp(profile, count / (count + 0.7))

    @cached_property
    def _seasons(self) -> tuple[Tensor, Tensor]:
        return self._cycles(self._problem.season, season_count(self._problem))

    def _cycles(self, period: int, count: int) -> tuple[Tensor, Tensor]:
        recent = slice(-period * count, None)
        shape = (count, period)
        return self._values[:, recent].unflatten(1, shape), self._observed[:, recent].unflatten(1, shape)


def trimmed_mean(values: Tensor, observed: Tensor) -> tuple[Tensor, Tensor]:
    """The mean over dimension 1, without the two extremes where four or more were observed; and that count."""
    total, size = values.sum(1), values.shape[1]
    if complete(observed):
        mean = (total - (values.amax(1) + values.amin(1))) / (size - 2) if size > 3 else total / size
        return mean, torch.full_like(total, size)
    weights = as_weights(observed, values)
    count, barred = weights.sum(1), (1 - weights) * 1e30
    extremes = (values - barred).amax(1) + (values + barred).amin(1)
    return torch.where(count > 3, (total - extremes) / (count - 2), total / count.clamp_min(1)), count


def repeated(profile: Tensor, start: int, stop: int) -> Tensor:
    """The profile at the steps `start` to `stop - 1` from the origin."""
    return profile.index_select(1, torch.arange(start, stop, device=profile.device) % profile.shape[1])
