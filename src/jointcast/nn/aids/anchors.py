"""Anchors: naive forecasts of centre and spread. A network learns the residual from them."""

from functools import cached_property

import torch
from torch import Tensor

from jointcast.nn.network import Future, as_weights, complete, masked_mean, zero_gaps
from jointcast.tasks.problem import Problem

ANCHORS = ("last", "seasonal", "weekly")
MAX_LOOKBACK = 2048


def _max_lookback(problem: Problem) -> int:
    """Maximum steps of history to read. It is lower for panels with very many series."""
    return min(MAX_LOOKBACK, max(64, 20_000_000 // problem.series))


def season_count(problem: Problem) -> int:
    """Number of past seasons to average: seven, more if that is under 28 steps, fewer if the lookback is too long."""
    return max(1, min(max(7, 28 // problem.season), _max_lookback(problem) // problem.season))


def week_count(problem: Problem) -> int:
    return min(4, _max_lookback(problem) // problem.week) if problem.week else 0


def lookback(problem: Problem) -> int:
    """The steps of history that the anchors read."""
    return max(64, season_count(problem) * problem.season, week_count(problem) * problem.week)


class Anchors:
    """Statistics of a history `[batch, past, series]`, each computed on first use.

    A profile is one cycle `[batch, period, series]` whose first entry falls on the forecast origin.
    """

    def __init__(self, values: Tensor, observed: Tensor, problem: Problem) -> None:
        self._values, self._observed, self._problem = values, observed, problem

    def profile(self, kind: str) -> Tensor:
        """The profile of the anchor `kind`, which is one of `ANCHORS`."""
        return getattr(self, kind)

    def best(self, future: Future) -> str:
        """The anchor with the lowest MAE on the scored steps, or on all steps if `future` is short of the horizon."""
        future_steps = future.values.shape[1]
        steps = self._problem.scored_steps if future_steps >= self._problem.horizon else slice(0, future_steps)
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
        """Number of missing steps since the last observed value."""
        recent = self._observed[:, -1:] if complete(self._observed[:, -1]) else self._observed
        return recent.flip(1).to(torch.uint8).argmax(1, keepdim=True)

    @cached_property
    def step_spread(self) -> Tensor:
        """Standard deviation of recent one-step changes, from their mean absolute value; 1 if none was observed."""
        recent = slice(-max(64, self._problem.season + 1), None)
        values, observed = self._values[:, recent], self._observed[:, recent]
        paired = observed[:, 1:] & observed[:, :-1]
        return torch.where(
            paired.any(1, keepdim=True), 1.25 * masked_mean(values.diff(dim=1).abs(), paired, 1, True), 1.0
        )

    @cached_property
    def seasonal(self) -> Tensor:
        """Seasonal profile: the trimmed mean of the recent seasons."""
        values, observed = self._seasons
        profile, count = trimmed_mean(values, observed)
        if complete(count > 0):
            return profile
        level = torch.where(observed.any(1).any(1, keepdim=True), masked_mean(profile, count > 0, 1, True), self.last)
        return torch.where(count > 0, profile, level)

    @cached_property
    def seasonal_spread(self) -> Tensor:
        """Spread around the seasonal profile, smoothed over neighbouring steps and shrunk toward its mean."""
        values, observed = self._seasons
        deviation, count = trimmed_mean(zero_gaps((values - self.seasonal[:, None]).abs(), observed), observed)
        enough = count > 1
        pooled = torch.where(enough.any(1, keepdim=True), masked_mean(deviation, enough, 1, True), self.step_spread)
        deviation = torch.where(enough, deviation, pooled)
        smooth = (deviation.roll(1, 1) + 2 * deviation + deviation.roll(-1, 1)) / 4
        return 1.5 * smooth.lerp(pooled, 0.1 if self._problem.season > 12 else 0.7)

    @cached_property
    def weekly(self) -> Tensor:
        """Profile of the recent weeks, shrunk toward the seasonal profile when few weeks were observed."""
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
    """Mean and count of the observed values along dimension 1. With four or more, the mean omits the min and max."""
    total, size = values.sum(1), values.shape[1]
    if complete(observed):
        mean = (total - (values.amax(1) + values.amin(1))) / (size - 2) if size > 3 else total / size
        return mean, torch.full_like(total, size)
    weights = as_weights(observed, values)
    count, gap_penalty = weights.sum(1), (1 - weights) * 1e30
    extremes = (values - gap_penalty).amax(1) + (values + gap_penalty).amin(1)
    return torch.where(count > 3, (total - extremes) / (count - 2), total / count.clamp_min(1)), count


def repeated(profile: Tensor, start: int, stop: int) -> Tensor:
    """Repeat the profile over the steps `start` to `stop - 1`, counted from the origin."""
    return profile.index_select(1, torch.arange(start, stop, device=profile.device) % profile.shape[1])
