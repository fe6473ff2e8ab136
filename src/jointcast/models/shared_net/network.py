"""One small network for all series, which weighs naive forecasts and gives quantiles. See docs/models/blend.md."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from jointcast._internal.registry import register
from jointcast._internal.settings import Count, Share
from jointcast.models.shared_net.covariates import covariate_features, covariate_widths
from jointcast.models.shared_net.lag_features import SCATTERS, SHIFTS, TRAITS, LagReader
from jointcast.nn.aids.scaling import asinh
from jointcast.nn.network import Batch, Future, Network, masked_mean, numpy_can_read, zeroed
from jointcast.nn.quantiles import LEARNED_LEVELS, interpolation, strata
from jointcast.tasks.covariates import ROLES
from jointcast.tasks.problem import Problem

MEDIAN = LEARNED_LEVELS.index(0.5)


@register("shared_net")
class SharedNet(Network):
    """Each future step of each series is one row for the same perceptron.

    The median is the seasonal base plus a weighted sum of shifts, with weights that the perceptron picks. All is
    measured in the window's own recent error, so what is learned on one series carries over to the others.

    Args:
        context: The most steps that are read. By default four weeks, or 28 seasons where there is no week.
        crowd: Also read the mean of all series, which shows what they share without each one's noise.
        dropout: The share of training windows that are shown no calendar, and likewise no such mean and no
            attributes. They tell times or series apart, and so are what lets a network learn a short panel by heart.
        forgetting: The share of the earlier seasons that are hidden from a training window, so that it is never
            seen twice alike.
    """

    joint = False
    uses_known = scales_itself = gives_quantiles = True
    reads = ROLES
    max_paths = 65_536
    levels: Tensor
    normal_gaps: Tensor
    floor: Tensor

    def __init__(
        self,
        problem: Problem,
        *,
        context: Count | None = None,
        width: Count = 64,
        crowd: bool = True,
        calendar: bool = True,
        dropout: Share = 0.5,
        forgetting: Share = 0.2,
    ) -> None:
        read = LagReader(problem)
        super().__init__(problem, past=min(context or read.past, read.past))
        self._read, self._calendar, self._dropout, self._forgetting = read, calendar, dropout, forgetting
        self.reads_cross_section = crowd and len(problem.targets) > 1
        changes, levels, traits = covariate_widths(problem)
        shifts = SHIFTS * (1 + self.reads_cross_section) + 2 * len(problem.known) + changes
        self.from_cell = nn.Linear(shifts + levels + SCATTERS + 3 + problem.calendar_features * calendar, width)
        self.from_window = nn.Linear(TRAITS * (1 + self.reads_cross_section) + 1 + traits, width, bias=False)
        self.hidden, self.head = nn.Linear(width, width), zeroed(nn.Linear(width, shifts + 1 + len(LEARNED_LEVELS)))
        self.register_buffer("levels", torch.tensor(LEARNED_LEVELS), persistent=False)
        self.register_buffer("normal_gaps", torch.special.ndtri(self.levels).diff(), persistent=False)
        self.register_buffer("floor", torch.tensor(1e-3))

    def prepare(self, batch: Batch, future: Future) -> None:
        errors = self._read(self._past(batch, 0), batch.zero[..., 0]).usual_error
        if (errors > 1e-6).any():
            self.floor.copy_(0.02 * errors[errors > 1e-6].median())

    def loss(self, batch: Batch, future: Future) -> Tensor:
        base, unit, quantiles = self(self._thinned(batch))
        error = (future.values - base) / unit - quantiles
        pinball = (self.levels * error + F.relu(-error)).mean(-1, keepdim=True)
        return masked_mean(pinball, future.observed)

    def sample(self, batch: Batch, count: int) -> Tensor:
        """A cell's samples are its evenly spaced quantiles, in random order."""
        ordered = self.quantiles(batch, strata(count))[..., 0].transpose(1, 2)
        return ordered.gather(-1, _permutations(ordered)).transpose(1, 2)[..., None]

    def quantiles(self, batch: Batch, levels: np.ndarray) -> Tensor:
        base, unit, learned = self(batch)
        matrix = torch.from_numpy(interpolation(LEARNED_LEVELS, levels)).to(learned)
        return (base + unit * (learned @ matrix)).transpose(1, 2)[..., None]

    def forward(self, batch: Batch) -> tuple[Tensor, Tensor, Tensor]:
        """The base `[batch, step, 1]`, the unit `[batch, 1, 1]`, and from them the quantiles `[batch, step, level]`."""
        with torch.no_grad():
            base, unit, shifts, cell, window = self._inputs(batch)
        hidden = F.leaky_relu(self.from_cell(cell) + self.from_window(window)[:, None])
        hidden = hidden + F.leaky_relu(self.hidden(hidden))
        weights, drift, size, gaps = (
            self.head(hidden).float().split([shifts.shape[-1], 1, 1, len(LEARNED_LEVELS) - 1], -1)
        )
        offsets = F.pad((self.normal_gaps * (gaps / 2).clamp(-6, 6).exp()).cumsum(-1), (1, 0))
        spread = (offsets - offsets[..., MEDIAN, None] + drift / 4) * size.clamp(-12, 6).exp()
        return base, unit, (weights * shifts).sum(-1, keepdim=True) / 4 + spread

    def _inputs(self, batch: Batch) -> tuple[Tensor, ...]:
        past, zero = self._past(batch, 0), batch.zero[..., 0]
        pasts = [past, self._past(batch, -1)] if self.reads_cross_section else [past]
        read = self._read(torch.cat(pasts), zero.repeat(len(pasts), 1))  # at once, since it is many small operations
        own, common = slice(len(past)), slice(len(past), None)
        base, shifts, scatters, traits = read.base[own], read.shifts[:, own], read.scatters[:, own], read.traits[:, own]
        unit = read.usual_error[own, None] + self.floor
        if self.reads_cross_section:
            shown = self._shown(unit)
            shifts = torch.cat([shifts, read.shifts[:, common] * shown])
            traits = torch.cat([traits, read.traits[:, common] * shown[:, 0]])
        shifts = 2 * asinh((shifts / unit / 2).nan_to_num(0, 0, 0))
        changes, levels, attributes = covariate_features(batch)
        if attributes.shape[1]:
            shown = self._shown(unit)
            levels, attributes = levels * shown[..., None], attributes * shown
        shifts = torch.cat([shifts.permute(1, 2, 0), *self._known(batch), changes], -1)

        ahead = torch.arange(1, base.shape[1] + 1, device=base.device).expand_as(base)
        no_weekly = shifts[..., 0] == 0  # the weekly median is missing, or is the base
        marks = torch.stack([1 / ahead, ahead.log() / 2, no_weekly], -1)
        cell = [asinh(shifts) / 2, _logarithm(scatters / unit).permute(1, 2, 0), marks, levels]
        cell += [batch.future_calendar * self._shown(unit)[..., None]] * self._calendar
        seen = (~past[:, -64:].isnan()).float().mean(1, keepdim=True)
        window = torch.cat([_logarithm(traits.T / unit), 1 - seen, attributes], -1)
        return base[..., None], unit[..., None], shifts, torch.cat(cell, -1), window

    def _known(self, batch: Batch) -> list[Tensor]:
        """Each known series, as it is and as a change from its latest steps."""
        columns, observed = slice(1, 1 + len(self.problem.known)), batch.future_known_observed
        latest = slice(-self.problem.season, None)
        usual = masked_mean(batch.past_values[:, latest, columns], batch.past_observed[:, latest, columns], 1, True)
        return [asinh(batch.future_known), asinh((batch.future_known - usual) * observed)]

    def _thinned(self, batch: Batch) -> Batch:
        season, device = self.problem.season, batch.past_values.device
        age = torch.arange(self.past - 1, -1, -1, device=device) // season
        kept = torch.rand(len(batch.past_values), self.past // season + 1, device=device)[:, age] >= self._forgetting
        return batch._replace(past_observed=batch.past_observed & (kept | (age == 0))[..., None])

    def _shown(self, like: Tensor) -> Tensor:
        return (torch.rand_like(like) >= self._dropout).float() if self.training else torch.ones_like(like)

    @staticmethod
    def _past(batch: Batch, column: int) -> Tensor:
        return batch.past_values[..., column].masked_fill(~batch.past_observed[..., column], torch.nan)


def _permutations(like: Tensor) -> Tensor:
    """A random order of the last axis for each cell. On a CPU, NumPy sorts much faster."""
    keys = torch.rand_like(like)
    return torch.from_numpy(np.argsort(keys.numpy())) if numpy_can_read(keys) else keys.argsort()


def _logarithm(ratios: Tensor) -> Tensor:
    return ((ratios + 0.02).log() / 2).nan_to_num(0, 0, 0)
