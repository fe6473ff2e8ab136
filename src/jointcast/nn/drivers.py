"""The window of a network that regresses on driving series: the latest values of each, on one common scale."""

from typing import Literal, NamedTuple

import torch
from torch import Tensor, nn

from jointcast.nn.anchors import Anchors, repeated
from jointcast.nn.network import Batch, Future, masked_mean
from jointcast.nn.scaling import Scaler
from jointcast.tasks.problem import Problem

DriverScaling = Literal["none", "last", "seasonal", "weekly", "auto"]

LEAST_SIZE = 0.1  # in units, for each series
WANDERING_UNIT = 0.25  # in training deviations


class Window(NamedTuple):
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
        self.register_buffer("unit", torch.ones(problem.series))
        self.register_buffer("known", torch.tensor(problem.known, dtype=torch.long), persistent=False)

    @property
    def anchor(self) -> str:
        return self.scaler.kind

    def wander(self, targets: Tensor | slice) -> bool:
        """Whether the targets are like random walks: within a window they move little beside their whole range."""
        return self.anchor == "last" and bool(self.unit[targets].median() < WANDERING_UNIT)

    def prepare(self, batch: Batch, future: Future, targets: Tensor | slice) -> None:
        """Choose the anchor that suits the targets, and each series' unit: its usual distance from that anchor."""
        if self.anchor == "none":
            return
        self.scaler.prepare(batch.columns(targets), future)
        departures, _ = self._departures(batch)
        unit = masked_mean(departures.abs(), departures != 0, (0, 1))
        self.unit.copy_(torch.where(unit > 1e-6, unit, 1.0))

    def forward(self, batch: Batch) -> Window:
        departures, centre = self._departures(batch)
        if self.anchor == "none":
            return Window(departures, centre, torch.ones_like(centre[:, :1, :1]))
        values = departures / self.unit
        size = ((values.square().mean((1, 2), keepdim=True) + LEAST_SIZE**2) * self.problem.series).sqrt()
        return Window(values / size, centre, size)

    def _departures(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """The window less its anchor, and the anchor over the horizon."""
        context, kind = self.context, self.anchor
        anchors = Anchors(batch.past_values, batch.past_observed, self.problem)
        profile = torch.zeros_like(batch.zero) if kind == "none" else getattr(anchors, kind)
        before, centre = repeated(profile, -context, 0), repeated(profile, 0, self.problem.horizon)
        departures = (batch.past_values[:, -context:] - before) * batch.past_observed[:, -context:]
        if self.problem.known:
            ahead = (batch.future_known - centre.index_select(2, self.known)) * batch.future_known_observed
            latest = torch.cat([departures.index_select(2, self.known), ahead], 1)[:, -context:]
            departures = departures.index_copy(2, self.known, latest)
        return departures, centre
