"""What the baselines read beside the latest values: seasonal lags, and covariates."""

from collections.abc import Iterable
from typing import Annotated, Literal

import torch
from pydantic import Field
from torch import Tensor
from torch.nn import functional as F

from jointcast._internal.settings import Count
from jointcast.nn.aids.scaling import ScaledWindow, asinh
from jointcast.nn.network import Batch
from jointcast.tasks.problem import Problem

LagSteps = Literal["few", "many"] | Annotated[list[Count], Field(min_length=1)]

MAX_LAG = 1024


def lags_for(problem: Problem, setting: LagSteps) -> list[int]:
    """`few` is one step, one season, and a week or else two seasons. `many` adds the steps around each of these."""
    if isinstance(setting, list):
        return sorted(set(setting))
    lags: Iterable[int] = (1, problem.season, problem.week or 2 * problem.season)
    if setting == "many":
        lags = (3, 2 * problem.season, *(lag + offset for lag in lags for offset in (-1, 0, 1)))
    return sorted({1} | {lag for lag in lags if 1 <= lag <= min(MAX_LAG, problem.train_steps // 3)})


def covariate_count(problem: Problem) -> int:
    return problem.calendar_features + 1 + len(problem.known)


def covariates(batch: Batch, known: Tensor | slice, past: int) -> Tensor:
    """`[batch, past + step, feature]`: the calendar, how near the origin a future step is, and the known columns."""
    calendar = torch.cat([batch.past_calendar[:, -past:], batch.future_calendar], dim=1)
    nearness = F.pad(torch.arange(1, batch.future_calendar.shape[1] + 1, device=calendar.device).rsqrt(), (past, 0))
    shown = asinh(torch.cat([batch.past_values[:, -past:, known], batch.future_known], dim=1))
    return torch.cat([calendar, nearness[:, None].expand(len(calendar), -1, 1), shown], dim=-1)


def own_covariates(batch: Batch, past: int) -> Tensor:
    """`[batch, past + step, feature]` of one series at a time.

    Those seen only in the past come a step late, as they do at the origin, and are zero after that.
    """
    before, planned = batch.past_covariates[:, -past:, 0], batch.future_covariates[:, :, 0]
    known, late = before.split([planned.shape[-1], before.shape[-1] - planned.shape[-1]], -1)
    return asinh(torch.cat([torch.cat([known, planned], 1), F.pad(late, (0, 0, 1, planned.shape[1] - 1))], -1))


def lag_features(window: ScaledWindow, past: int) -> Tensor:
    """The scaler's lag features `[batch, feature, past + step, series]`, zero in the past; none if it makes none."""
    return F.pad(window.centre[:, None][:, :0] if window.lags is None else window.lags, (0, 0, past, 0))
