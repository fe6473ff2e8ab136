"""MRN: attention LSTMs read each wavelet scale of the driving series (Guo et al.). DA-RNN is the case of one scale."""

from typing import Annotated, Literal, NamedTuple

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn import functional as F

from jointcast._internal.diagnostic import Diagnostic
from jointcast._internal.registry import register
from jointcast._internal.settings import Count, NonNegative
from jointcast.errors import NotApplicableError
from jointcast.nn.drivers import DriverScaling, DriverWindows, Window
from jointcast.nn.network import Batch, Future, Network, masked_mean
from jointcast.nn.recurrent import Dense, InputAttentionEncoder, TemporalAttentionDecoder
from jointcast.nn.wavelets import DB2_HIGH, DB2_LOW, StationaryWavelets
from jointcast.tasks.problem import Problem

CONTEXT = 10
HUBER_BEND = 0.3  # in units of a series' usual distance from its anchor
MAX_CELLS = 2**26  # of the activations in one pass, and of the weights in the heads


class Reading(NamedTuple):
    """What the network makes of a batch, which lies along the last dimension."""

    forecasts: Tensor  # [head, scored step x target, batch]: the forecast, then any auxiliary ones
    input_attention: Tensor  # [scale, step, driver, batch]
    scale_attention: Tensor | None  # [step, scale, batch]


@register("mrn")
class MRN(Network):
    """Wavelets split the drivers into scales, and each scale has an encoder and a decoder.

    `fusion=guidance` is MRN-CSG: coarser decoders gate finer ones, and the finest forecasts. `fusion=attention` is
    MRN-SA: the scales' contexts feed a `ScaleFusion`. docs/models/mrn.md describes the other settings.
    """

    point = True
    uses_known = True
    drivers: Tensor

    def __init__(
        self,
        problem: Problem,
        *,
        fusion: Literal["attention", "guidance"],
        scales: Annotated[int, Field(ge=1, le=5)],
        learn_filters: bool,
        context: Annotated[int, Field(ge=2)] | None,
        width: Count,
        attention_width: Count | None,
        auxiliary: NonNegative,
        scaling: DriverScaling,
        targets_drive: bool,
        mean_one: bool,
        aligned: bool,
        mirror: bool,
        loss: Literal["squared", "huber"],
    ) -> None:
        context = context or max(CONTEXT, problem.horizon if problem.known else 0)
        drivers = sorted(set(range(problem.series)) - set(() if targets_drive else problem.targets))
        drivers, targets = drivers or list(problem.targets), len(problem.targets)
        outputs = targets * (1 if problem.last_step_only else problem.horizon)
        over_inputs, over_time = attention_width or context, attention_width or width
        # Roughly the activations that one window keeps for the backward pass.
        cells = scales * context * (len(drivers) * (over_inputs + 6) + context * (over_time + 4) + 32 * width)
        if max(cells, 2 * width * outputs * (1 + scales * (fusion == "attention"))) > MAX_CELLS:
            raise NotApplicableError(
                f"MRN would not fit in memory with {problem.series:,} series, {outputs:,} values to forecast and a "
                f"context of {context}. Name fewer series in task.target, or lower model.context or model.width."
            )
        windows = DriverWindows(problem, scaling, context)
        cells += 3 * windows.scaler.past * problem.series + 4 * outputs  # its anchors and its forecast
        super().__init__(problem, windows.scaler.past, max_windows=MAX_CELLS // cells)
        self.windows, self.auxiliary, self.mirror, self.huber = windows, auxiliary, mirror, loss == "huber"
        # A weight for every step of every target is much to memorise with, so many targets are damped.
        self.output_gain = 1.0 if scaling == "none" else 1 / targets
        self.register_buffer("drivers", torch.tensor(drivers), persistent=False)

        self.wavelets = StationaryWavelets(scales, learn_filters)
        self.encoder = InputAttentionEncoder(scales, len(drivers), context, width, over_inputs, mean_one)
        self.decoder = TemporalAttentionDecoder(
            scales, targets, context, width, over_time, aligned, guided=fusion == "guidance"
        )
        self.head = Dense(1, 2 * width, outputs, gain=0)
        self.fusion = None
        if fusion == "attention":
            self.fusion = ScaleFusion(scales, targets, context, width, attention_width, mean_one, aligned)
            self.auxiliary_heads = Dense(scales, 2 * width, outputs, gain=0)

    def prepare(self, batch: Batch, future: Future) -> None:
        self.windows.prepare(batch, future, self.targets)

    def loss(self, batch: Batch, future: Future) -> Tensor:
        """The forecast's error, plus the mean of that of each scale's own forecast (Eq. 13 and 26)."""
        window, steps = self.windows(batch), self.problem.scored_steps
        centre, unit = window.centre[..., self.targets], self.windows.unit[self.targets]
        truth, values = ((future.values - centre) / unit)[:, steps], window.values
        if self.mirror and self.training and self.windows.wander(self.targets):  # a walk is as likely upside down
            sign = 1 - 2 * (torch.arange(len(truth), device=truth.device) % 2).view(-1, 1, 1)
            truth, values = sign * truth, sign * values
        miss = self._departures(window._replace(values=values)) - truth
        errors = huber(miss) if self.huber else miss.square()
        losses = masked_mean(errors, future.observed[:, steps], (1, 2, 3))
        return losses[0] if self.fusion is None else losses[0] + self.auxiliary * losses[1:].mean()

    def sample(self, batch: Batch, count: int) -> Tensor:
        window, horizon = self.windows(batch), self.problem.horizon
        departure = self._departures(window)[0] * self.windows.unit[self.targets]
        if self.problem.last_step_only:  # the steps on the way are not learned, and lie on a straight line
            departure = departure * torch.arange(1, horizon + 1, device=departure.device)[:, None] / horizon
        return (window.centre[..., self.targets] + departure)[:, None].expand(-1, count, -1, -1)

    def diagnostics(self, batch: Batch) -> list[Diagnostic]:
        reading = self._read(self.windows(batch).values)
        scales = scale_names(len(reading.input_attention))
        weights = reading.input_attention.mean(-1).cpu().numpy() * len(self.drivers)
        maps = dict(zip(scales, weights, strict=True))
        figures = [Diagnostic("input_attention", "Mean input attention (1 is an even share)", "driver", "step", maps)]
        if reading.scale_attention is not None:
            maps = dict(zip(scales, reading.scale_attention.permute(1, 0, 2).cpu().numpy(), strict=True))
            figures.append(Diagnostic("scale_attention", "Scale attention", "test window", "step", maps))
        if len(scales) > 1:
            figures.append(filters_beside_db2(self.wavelets.filters.detach().cpu().numpy()))
        return figures

    def _departures(self, window: Window) -> Tensor:
        """`[head, batch, scored step, target]`: the forecasts, from the centre and in units."""
        forecasts = self._read(window.values).forecasts.transpose(1, 2).unflatten(2, (-1, self.target_count))
        return forecasts * window.size * self.output_gain

    def _read(self, values: Tensor) -> Reading:
        values = values.permute(1, 2, 0).contiguous()  # [step, series, batch]
        targets = values[:, self.targets]
        states, input_attention = self.encoder(self.wavelets(values.index_select(1, self.drivers)))
        whole = targets[None, 1:].transpose(1, 2)
        if self.fusion is None:
            decoding = self.decoder(states, whole.expand(len(states), -1, -1, -1))
            return Reading(self.head(decoding.summary[:1]), input_attention, None)
        decoding = self.decoder(states, self.wavelets(targets)[:, 1:].transpose(1, 2))
        summary, scale_attention = self.fusion(states, decoding.attention, whole)
        forecasts = torch.cat([self.head(summary), self.auxiliary_heads(decoding.summary)])
        return Reading(forecasts, input_attention, scale_attention)


class ScaleFusion(nn.Module):
    """Eq. 14 to 24: each scale's contexts become one series, and these drive a second encoder and decoder."""

    def __init__(
        self, scales: int, targets: int, steps: int, width: int, attention: int | None, mean_one: bool, aligned: bool
    ) -> None:
        super().__init__()
        self.reduce = Dense(scales, width, 1, bias=False, gain=3)
        self.encoder = InputAttentionEncoder(1, scales, steps, width, attention or steps, mean_one)
        self.decoder = TemporalAttentionDecoder(1, targets, steps, width, attention or width, aligned)

    def forward(self, states: Tensor, temporal_attention: Tensor, targets: Tensor) -> tuple[Tensor, Tensor]:
        """The decoder's summary, and the attention over the scales."""
        contexts = (self.reduce(states) * temporal_attention).sum(2)  # [scale, step, batch]
        fused, attention = self.encoder(contexts.transpose(0, 1)[None])
        return self.decoder(fused, targets).summary, attention[0]


def huber(miss: Tensor) -> Tensor:
    return F.smooth_l1_loss(miss, torch.zeros_like(miss), reduction="none", beta=HUBER_BEND)


def scale_names(scales: int) -> list[str]:
    return [*(f"detail {level}" for level in range(1, scales)), "approximation" if scales > 1 else "whole window"]


def filters_beside_db2(filters: np.ndarray) -> Diagnostic:
    panels = {
        f"{name}, level {level}": {"learned": taps, "db2": np.array(db2)}
        for level, pair in enumerate(filters, 1)
        for name, taps, db2 in zip(("Low-pass", "High-pass"), pair, (DB2_LOW, DB2_HIGH), strict=True)
    }
    return Diagnostic("filters", "Wavelet filters", "lag", "weight", dict(panels))
