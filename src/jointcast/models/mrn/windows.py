"""The window of a network that regresses on driving series: the latest values of each, on one common scale."""

from typing import Literal, NamedTuple

import torch
from torch import Tensor, nn

from jointcast.nn.aids.anchors import Anchors, repeated
from jointcast.nn.aids.scaling import Scaler
from jointcast.nn.network import Batch, Future, masked_mean
from jointcast.tasks.problem import Problem

DriverScaling = Literal["none", "last", "seasonal", "weekly", "auto"]

LEAST_SIZE = 0.1  # in units, for each series
RANDOM_WALK_UNIT = 0.25  # in training deviations


class DriverWindow(NamedTuple):
    """A series is `centre + unit * size * value`."""

    values: Tensor  # [batch, context, series], zero where unobserved
    centre: Tensor  # [batch, step, series]
    size: Tensor  # [batch, 1, 1]


class DriverWindows(nn.Module):
    """Takes each series' latest `context` values. For a series that is known ahead, they end with the horizon.

    Unless the scaling is `none`, a series is measured from its anchor, in a unit fixed in training. Then the whole
    window is divided by one number, its size, which leaves a typical step with a Euclidean norm of one. Ratios between
    series survive that, as they would not if each had a spread of its own, and a jump of fifty units in all series
    does not saturate an LSTM.
    """

    unit: Tensor
    known: Tensor

    def __init__(self, problem: Problem, scaling: DriverScaling, context: int) -> None:
        super().__init__()
        self.problem, self.context, self.scaler = problem, context, Scaler(problem, scaling, context)
        self.is_random_walk = False  # in training: whether the targets move little in a window, beside their range
        self.register_buffer("unit", torch.ones(problem.series))
        self.register_buffer("known", torch.tensor(problem.known, dtype=torch.long), persistent=False)

    @property
    def anchor(self) -> str:
        return self.scaler.kind

    def prepare(self, batch: Batch, future: Future, targets: Tensor | slice) -> None:
        """Choose the anchor that suits the targets, and each series' unit: its usual distance from that anchor."""
        if self.anchor == "none":
            return
        self.scaler.prepare(batch.columns(targets), future)
        residuals, _ = self._residuals(batch)
        unit = masked_mean(residuals.abs(), residuals != 0, (0, 1))
        self.unit.copy_(torch.where(unit > 1e-6, unit, 1.0))
        self.is_random_walk = self.anchor == "last" and bool(self.unit[targets].median() < RANDOM_WALK_UNIT)

    def forward(self, batch: Batch) -> DriverWindow:
        residuals, centre = self._residuals(batch)
        if self.anchor == "none":
            return DriverWindow(residuals, centre, torch.ones_like(centre[:, :1, :1]))
        values = residuals / self.unit
        size = ((values.square().mean((1, 2), keepdim=True) + LEAST_SIZE**2) * self.problem.series).sqrt()
        return DriverWindow(values / size, centre, size)

    def _residuals(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """The window less its anchor, and the anchor over the horizon."""
        context, kind = self.context, self.anchor
        anchors = Anchors(batch.past_values, batch.past_observed, self.problem)
        profile = torch.zeros_like(batch.zero) if kind == "none" else anchors.profile(kind)
        before, centre = repeated(profile, -context, 0), repeated(profile, 0, self.problem.horizon)
        residuals = (batch.past_values[:, -context:] - before) * batch.past_observed[:, -context:]
        if self.problem.known:
            ahead = (batch.future_known - centre.index_select(2, self.known)) * batch.future_known_observed
            latest = torch.cat([residuals.index_select(2, self.known), ahead], 1)[:, -context:]
            residuals = residuals.index_copy(2, self.known, latest)
        return residuals, centre
