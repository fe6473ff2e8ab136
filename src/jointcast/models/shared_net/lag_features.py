"""What a series' own past suggests for each future step, in a form that is alike for all series."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from jointcast._internal.sorting import middle
from jointcast.nn.network import numpy_can_read
from jointcast.tasks.problem import Problem

SEASONS, WEEKS = 7, 4
MAX_PAST = 2048
SHIFTS, SCATTERS, TRAITS = 20, 4, 10


class LagFeatures(NamedTuple):
    """All in the units of the past that they come from, and NaN where that holds too little.

    Attributes:
        base: `[batch, step]`, the median of the recent seasons.
        shifts: `[SHIFTS, batch, step]`, ways in which the future might differ from the base.
        scatters: `[SCATTERS, batch, step]`, guesses at the size of the error.
        traits: `[TRAITS, batch]`, how far some naive forecasts have been off lately.
        usual_error: `[batch]`, the mean of the steadiest traits; 1 if there is none.
    """

    base: Tensor
    shifts: Tensor
    scatters: Tensor
    traits: Tensor
    usual_error: Tensor


class LagReader:
    """Reads a short cycle, the season, and a long one: the week if there is one, or else more seasons."""

    def __init__(self, problem: Problem) -> None:
        self._horizon, self._season = problem.horizon, min(problem.season, MAX_PAST // 3)
        self._recent = self._season * -(-7 // self._season)  # whole seasons, at least seven steps
        room = MAX_PAST - self._recent
        self._seasons = min(SEASONS, room // self._season)
        self._week = problem.week if 0 < problem.week <= room else self._season
        self._weeks = min(WEEKS if self._week > self._season else 4 * SEASONS, room // self._week)
        self.past = self._recent + max(self._seasons * self._season, self._weeks * self._week, 64)

    def __call__(self, past: Tensor, zero: Tensor) -> LagFeatures:
        """`past[batch, time]` is NaN where missing. `zero[batch, 1]` is where the data's own zero lies."""
        past = F.pad(past, (self.past - past.shape[1], 0), value=torch.nan)
        steps, recent = torch.arange(self._horizon, device=past.device), past[:, -self._recent :]
        last = past.gather(1, self.past - 1 - past.isnan().flip(1).to(torch.uint8).argmin(1, keepdim=True))
        profiles, scatter = self._profiles(past, steps)
        base = profiles[0].where(~profiles[0].isnan(), last.nan_to_num())
        earlier, _ = self._profiles(past[:, : -self._recent], torch.arange(self._recent, device=past.device))

        levels = [last, _mean(recent[:, -3:]), _mean(recent), _medians(past[:, -64:])[0][:, None]]
        shifts = [each - base for each in (*profiles[1:], *levels)]
        for profile, hindcast in zip(profiles[:2], earlier[:2], strict=True):  # carry their latest errors forward
            errors, size = recent - hindcast, (profile - zero).abs()
            shifts += [errors[:, -1:], _mean(errors[:, -4:]), _mean(errors)]
            shifts += [size * _relative(errors[:, -span:], hindcast[:, -span:] - zero) for span in (3, self._recent)]

        step = _mean(past[:, -64:].diff().abs())
        scatters = [scatter, step * (steps + 1).sqrt(), (base - zero).abs(), (profiles[1] - profiles[2]).abs()]
        misses = (recent - earlier[:4]).abs()
        missed, scattered = _mean(misses), _mean(scatter)
        traits = [*missed, *_mean(misses[:2, :, -3:]), step, _mean(recent.diff().abs()), scattered]
        traits += [_mean((past[:, -64:] - levels[3]).abs())]
        usual = torch.stack([*missed[:2], step, scattered])[..., 0].nanmean(0).nan_to_num(1)
        return LagFeatures(base, _stacked(shifts, base), _stacked(scatters, base), torch.stack(traits)[..., 0], usual)

    def _profiles(self, past: Tensor, steps: Tensor) -> tuple[Tensor, Tensor]:
        """Seven naive forecasts `[7, batch, step]`, and the scatter of the seasons about the first."""
        seasons, weeks = _cycles(past, self._season, self._seasons), _cycles(past, self._week, self._weeks)
        seasons, places = seasons[..., : len(steps)], torch.arange(min(len(steps), self._week), device=past.device)
        before, weeks, after = (weeks.index_select(2, (places + shift) % self._week) for shift in (-1, 0, 1))
        seasonal, weekly = _medians(seasons)[0], torch.add(*_medians(weeks)) / 2
        smooth = _nanmean(before + 2 * weeks + after, 1) / 4
        profiles = [seasonal, weekly, weeks[:, -1], seasons[:, -1]]
        profiles += [_nanmean(seasons[:, -3:], 1), _nanmean(seasons, 1)]
        scatter = _nanmean((seasons - seasonal[:, None]).abs(), 1)
        *profiles, scatter = (each.index_select(1, steps % each.shape[1]) for each in (*profiles, smooth, scatter))
        return torch.stack(profiles), scatter


def _cycles(past: Tensor, period: int, count: int) -> Tensor:
    """`[batch, count, place]`: the last cycles, the latest last."""
    return past[:, -period * count :].unflatten(1, (count, period))


def _medians(values: Tensor) -> tuple[Tensor, Tensor]:
    """The lower and the upper median along the second axis, without the NaNs. On a CPU, NumPy sorts much faster."""
    if not numpy_can_read(values) or values.dtype == torch.bfloat16:
        # `nanmedian` is not deterministic on CUDA. Sorting puts the NaNs last.
        ordered, count = values.sort(1).values, (~values.isnan()).sum(1, keepdim=True)
        return ordered.gather(1, (count - 1).clamp_min(0) // 2)[:, 0], ordered.gather(1, count // 2)[:, 0]
    lower, upper, _ = middle(np.moveaxis(values.numpy(), 1, -1))
    return torch.from_numpy(lower[..., 0]), torch.from_numpy(upper[..., 0])


def _nanmean(values: Tensor, axis: int) -> Tensor:
    """Torch's own counts the values in integers, which takes longer than all the rest."""
    return values.nansum(axis) / values.clamp(1, 1).nansum(axis)


def _mean(values: Tensor) -> Tensor:
    return _nanmean(values, -1)[..., None]


def _relative(errors: Tensor, sizes: Tensor) -> Tensor:
    return (_mean(errors) / _mean(sizes.abs())).clamp(-1, 1)


def _stacked(parts: list[Tensor], like: Tensor) -> Tensor:
    return torch.stack([part.expand_as(like) for part in parts])
