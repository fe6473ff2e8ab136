"""A series' own covariates, in a form that is alike for all series."""

import torch
from torch import Tensor

from jointcast.nn.aids.scaling import asinh
from jointcast.nn.network import Batch, masked_mean
from jointcast.tasks.problem import Problem

RECENT = 64


def covariate_widths(problem: Problem) -> tuple[int, int, int]:
    """Of the three parts that `covariate_features` gives."""
    changing = problem.width("known", "past")
    return changing, problem.width("known"), 2 * changing + problem.width("static")


def covariate_features(batch: Batch) -> tuple[Tensor, Tensor, Tensor]:
    """Changes `[batch, step, feature]`, levels of the same form, and `[batch, feature]` for the whole window.

    A change is measured from the series' recent values, in their spread. It is a known covariate's at each step,
    and a past one's at the origin.
    """
    past, ahead = batch.past_covariates[:, -RECENT:, 0], batch.future_covariates[:, :, 0]
    observed, known = batch.past_observed[:, -RECENT:, :1], ahead.shape[-1]
    usual = masked_mean(past, observed, 1, keepdim=True)
    spread = masked_mean((past - usual).abs(), observed, 1, keepdim=True) + 0.1
    latest = asinh((past[:, -4:] - usual) / spread) * observed[:, -4:] / 2
    planned = asinh((ahead - usual[..., :known]) / spread[..., :known]) / 2
    changes = torch.cat([planned, latest[:, -1:, known:].expand(-1, ahead.shape[1], -1)], -1)
    window = torch.cat([latest[:, -1], latest.mean(1), asinh(batch.static_covariates[:, 0])], -1)
    return changes, asinh(ahead) / 2, window
