"""TLAE: an auto-encoder maps all series to a few latent ones, which an LSTM forecasts (Nguyen and Quanz)."""

import logging
import math
from typing import Annotated, Literal

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn

from jointcast._internal.diagnostic import Diagnostic
from jointcast._internal.registry import register
from jointcast._internal.settings import Count, NonNegative
from jointcast.nn.flows import LOG_SQRT_2PI, bounded
from jointcast.nn.latent import LatentLSTM, perceptron
from jointcast.nn.network import Batch, Future, Network, masked_mean, zeroed
from jointcast.nn.scaling import LAG_FEATURES, Frame, Scaler, Scaling
from jointcast.tasks.problem import Problem

log = logging.getLogger(__name__)


@register("tlae")
class TLAE(Network):
    def __init__(
        self,
        problem: Problem,
        *,
        context: Count | None,
        span: Annotated[float, Field(gt=1)] | None,
        layers: list[Count],
        latent: Count,
        lstm_width: Count,
        lstm_layers: Count,
        probabilistic: bool,
        latent_weight: NonNegative,
        linear: bool,
        pooled: bool,
        sliding: bool,
        scaling: Scaling,
        calendar: bool,
        lags: bool,
        feed_back: Literal["mean", "sample"],
        learned_variance: bool,
        observation_noise: bool,
        rollout_weight: NonNegative,
    ) -> None:
        context, future = _lengths(problem, context, span)
        scaler = Scaler(problem, scaling, context, lags)
        series = len(problem.targets)
        super().__init__(problem, scaler.past, future, max_windows=2**23 // ((scaler.past + future) * max(series, 256)))
        self.scaler, self.point, self.calendar = scaler, not probabilistic, calendar
        self.latent_weight, self.rollout_weight, self.feed_samples = (
            latent_weight,
            rollout_weight,
            feed_back == "sample",
        )
        self.max_paths = 256 if sliding else 8192

        sizes = [series, latent] if linear else [series, *layers, latent]
        self.encoder, self.decoder = perceptron(sizes, pooled, True), perceptron(sizes[::-1], pooled, False)
        self.learned_variance = learned_variance and probabilistic
        covariates = problem.calendar_features + 1 if calendar else 0
        self.dynamics = LatentLSTM(latent, covariates, lstm_width, lstm_layers, context, sliding, self.learned_variance)
        self.lag_weights = zeroed(nn.Linear(latent + 2, LAG_FEATURES)) if lags else None
        self.noisy = observation_noise and probabilistic
        if self.noisy:
            self.series_noise = nn.Parameter(torch.zeros(series))
            self.step_noise = nn.Parameter(torch.zeros(problem.horizon, 1))
            self.lag_noise = nn.Parameter(torch.zeros(LAG_FEATURES if lags else 0))
        if scaling not in ("none", "mean"):  # start as the anchor
            zeroed(self.decoder[-1])  # type: ignore[arg-type]

    def prepare(self, batch: Batch, future: Future) -> None:
        self.scaler.prepare(batch.columns(self.targets), future)

    def loss(self, batch: Batch, future: Future) -> Tensor:
        """Eq. 9, or Eq. 6 for points: the error of the decoded window, and that of the latent forecasts."""
        frame, context = self.scaler(batch.columns(self.targets)), self.scaler.context
        values = torch.cat([frame.past, frame.scale(future)], dim=1)
        observed = torch.cat([frame.observed, future.observed], dim=1)
        latents, covariates = self._encode(values, observed), self._covariates(batch)
        means, deviations = self.dynamics(latents, covariates)
        # With a learned variance, the encoder could raise the likelihood just by shrinking its output.
        errors = (latents.detach() if self.learned_variance else latents)[:, context:] - means
        surprise = (errors / deviations).square() / 2 + deviations.log() + LOG_SQRT_2PI
        latent_loss = errors.square().mean(-1) if self.point else surprise.sum(-1)
        forecasts = means if self.point else means + deviations.detach() * torch.randn_like(means)
        decoded = torch.cat([self.decoder(latents[:, :context]), self._decode(forecasts[:, None], frame)[:, 0]], dim=1)
        loss = masked_mean((decoded - values).abs(), observed)
        loss = loss + self.latent_weight * masked_mean(latent_loss, future.observed.any(-1))
        if not self.rollout_weight:
            return loss
        ahead = slice(context, context + self.problem.horizon)
        paths = self._paths(frame, latents[:, :context], covariates, 1 if self.point else 2)
        spread, unit = frame.spread[:, : self.problem.horizon] * observed[:, ahead], batch.unit[..., self.targets]
        return loss + self.rollout_weight * _path_loss(paths - values[:, None, ahead], spread, unit)

    def sample(self, batch: Batch, count: int) -> Tensor:
        frame: Frame = self.scaler(batch.columns(self.targets))
        return frame.restore(
            self._paths(frame, self._encode(frame.past, frame.observed), self._covariates(batch), count)
        )

    def diagnostics(self, batch: Batch) -> list[Diagnostic]:
        batch = batch.windows(slice(-1, None))
        frame: Frame = self.scaler(batch.columns(self.targets))
        past = self._encode(frame.past, frame.observed)
        paths = self._latent_paths(past, self._covariates(batch), 200)[0].cpu().numpy()
        encoded, gap = past[0].cpu().numpy(), np.full(past.shape[1:], np.nan)
        lines = {"encoded history": encoded, "forecast": np.concatenate([gap, paths.mean(0)])}
        if not self.point:
            lines |= {
                f"{level:.0%}": np.concatenate([gap, np.quantile(paths, level, axis=0)]) for level in (0.05, 0.95)
            }
        liveliest = np.argsort(-encoded.std(0))[:6]
        panels = {f"latent {index}": {name: line[:, index] for name, line in lines.items()} for index in liveliest}
        return [Diagnostic("latents", "Latent series in the last test window", "step", "value", dict(panels))]

    def _encode(self, values: Tensor, observed: Tensor) -> Tensor:
        """Gaps are zeros, and the observed series make up for them, as after dropout."""
        share = observed.to(values.dtype).mean(-1, keepdim=True).clamp_min(0.25)
        return self.encoder(values / share)

    def _covariates(self, batch: Batch) -> Tensor:
        """For every step of the window but the first: its calendar, and how far it lies beyond the origin."""
        context = self.scaler.context
        calendar = torch.cat([batch.past_calendar[:, -context:], batch.future_calendar], dim=1)[:, 1:]
        ahead = (torch.arange(calendar.shape[1], device=calendar.device) + 2 - context).clamp_min(0)
        lead = (ahead / self.problem.horizon).sqrt()[:, None].expand(len(calendar), -1, 1)
        return torch.cat([calendar, lead], dim=-1) if self.calendar else calendar[..., :0]

    def _latent_paths(self, past: Tensor, covariates: Tensor, count: int) -> Tensor:
        shape = (len(past), count, self.problem.horizon, past.shape[-1])
        noise = past.new_zeros(shape) if self.point else torch.randn(shape, dtype=past.dtype, device=past.device)
        return self.dynamics.roll(past, covariates, noise, self.feed_samples)

    def _decode(self, latents: Tensor, frame: Frame) -> Tensor:
        """Future latents `[batch, path, step, latent]` to series. They also set how much each series' lags count."""
        decoded, steps = self.decoder(latents), latents.shape[2]
        if self.lag_weights is None or frame.lags is None:
            return decoded
        lead = torch.arange(steps, device=latents.device)[:, None]
        nearness = torch.cat([4 * torch.exp(-lead / 2), 2 * torch.exp(-lead / 8)], dim=-1).expand(*latents.shape[:3], 2)
        weights = self.lag_weights(torch.cat([latents / latents.shape[-1], nearness], dim=-1))
        return decoded + torch.einsum("bphf,bfhn->bphn", weights, frame.lags[:, :, :steps])

    def _paths(self, frame: Frame, past: Tensor, covariates: Tensor, count: int) -> Tensor:
        """Scaled sample paths `[batch, count, step, series]`."""
        paths = self._decode(self._latent_paths(past, covariates, count), frame)
        if not self.noisy:
            return paths
        log_scale = self.series_noise + 4 * self.step_noise
        if frame.lags is not None:
            log_scale = (
                log_scale + torch.einsum("f,bfhn->bhn", self.lag_noise, frame.lags[:, :, : paths.shape[2]])[:, None]
            )
        return torch.addcmul(paths, torch.randn_like(paths), bounded(log_scale).exp())


def _path_loss(errors: Tensor, spread: Tensor, unit: Tensor) -> Tensor:
    """The CRPS of each cell and of each step's total, from the scaled errors of two paths; of one, the absolute error.

    Cells count by their spread, which is zero for a gap. In the total that spread is in the data's units.
    """

    def crps(errors: Tensor) -> Tensor:
        return errors.abs().mean(1) - (errors[:, 0] - errors[:, -1]).abs() / 2

    weights, sizes = spread / spread.mean().clamp_min(1e-30), spread / unit
    shares = sizes / sizes.sum(-1).mean().clamp_min(1e-30)
    return (crps(errors) * weights).mean() + crps((errors * shares[:, None]).sum(-1)).mean()


def _lengths(problem: Problem, context: int | None, span: float | None) -> tuple[int, int]:
    """The paper's L and b - L. Both shrink until a window takes at most two thirds of the training data."""
    wanted = context or min(max(2 * problem.horizon, 14), 168)
    context = max(1, min(wanted, int(problem.train_steps * 2 / 3 / (span or 2))))
    if context < wanted:
        log.warning("The training data is short, so TLAE reads %d steps of history, not %d.", context, wanted)
    return context, max(problem.horizon, math.ceil(context * (span - 1))) if span else problem.horizon
