"""TLAE with the tuned recipe's aids. They change its likelihood, so they cannot simply go around it."""

import itertools
from collections.abc import Sequence
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from jointcast.features.damping import gain_for
from jointcast.features.lags import LAG_FEATURES
from jointcast.models.tlae.core import TLAE, perceptron
from jointcast.models.tlae.latent import LatentLSTM
from jointcast.nn.flows import bounded
from jointcast.nn.network import zeroed
from jointcast.nn.normal import LOG_SQRT_2PI


class PooledLinear(nn.Linear):
    """A linear layer from or to all series, whose weights are a part shared by them plus a damped part for each.

    It can be any matrix, but it learns what the series have in common before it learns each by heart.
    """

    def __init__(self, inputs: int, outputs: int, from_series: bool) -> None:
        super().__init__(inputs, outputs)
        self.from_series, self.gain = from_series, gain_for(inputs if from_series else outputs)
        self.shared = nn.Linear(1, outputs, bias=False) if from_series else nn.Linear(inputs, 1)

    def forward(self, x: Tensor) -> Tensor:
        shared = self.shared(x.mean(-1, keepdim=True) if self.from_series else x)
        return torch.add(shared, super().forward(x), alpha=self.gain**2 if self.from_series else self.gain)


def pooled_auto_encoder(sizes: Sequence[int]) -> tuple[nn.Sequential, nn.Sequential]:
    inner = sizes[1:]
    down = [PooledLinear(sizes[0], sizes[1], True), *(nn.Linear(*pair) for pair in itertools.pairwise(inner))]
    up = [*(nn.Linear(*pair) for pair in itertools.pairwise(inner[::-1])), PooledLinear(sizes[1], sizes[0], False)]
    return perceptron(down), perceptron(up)


class AidedTLAE(TLAE):
    """The LSTM may read covariates and learn its variance, and the decoder add lag features and noise of its own.

    With none of these, it is the paper's model.
    """

    def __init__(
        self,
        series: int,
        context: int,
        horizon: int,
        *,
        covariates: int,
        lags: bool,
        feed_samples: bool,
        learned_variance: bool,
        observation_noise: bool,
        **paper: Any,
    ) -> None:
        dynamics = partial(LatentLSTM, covariates=covariates, learned_variance=learned_variance)
        super().__init__(series, context, dynamics=dynamics, **paper)
        self.horizon, self.feed_samples, self.noisy = horizon, feed_samples, observation_noise
        self.lag_weights = zeroed(nn.Linear(self.dynamics.out.out_features + 2, LAG_FEATURES)) if lags else None
        if self.noisy:
            self.series_noise = nn.Parameter(torch.zeros(series))
            self.step_noise = nn.Parameter(torch.zeros(horizon, 1))
            self.lag_noise = nn.Parameter(torch.zeros(LAG_FEATURES if lags else 0))

    def one_step_loss(
        self, latents: Tensor, window: Tensor, observed: Tensor, covariates: Tensor | None, lags: Tensor | None
    ) -> Tensor:
        """The paper's loss, of a window and its encoding."""
        means, deviations = self.dynamics(latents, covariates)
        # With a learned variance, the encoder could raise the likelihood just by shrinking its output.
        errors = (latents if self.dynamics.log_deviation is None else latents.detach())[:, self.context :] - means
        if self.probabilistic:
            latent_loss = ((errors / deviations).square() / 2 + deviations.log() + LOG_SQRT_2PI).sum(-1)
            means = means + deviations.detach() * torch.randn_like(means)
        else:
            latent_loss = errors.square().mean(-1)
        decoded = torch.cat([self.decoder(latents[:, : self.context]), self._decode(means[:, None], lags)[:, 0]], dim=1)
        return self.total_loss(decoded, window, observed, latent_loss)

    def latent_paths(self, past: Tensor, covariates: Tensor | None, count: int) -> Tensor:
        return self.dynamics.roll(past, self.noise(past, self.horizon, count), covariates, self.feed_samples)

    def paths(self, past: Tensor, covariates: Tensor | None, lags: Tensor | None, count: int) -> Tensor:
        """`[batch, count, step, series]`, from the encoded past."""
        paths = self._decode(self.latent_paths(past, covariates, count), lags)
        if not self.noisy:
            return paths
        log_scale = self.series_noise + 4 * self.step_noise
        if lags is not None:
            log_scale = log_scale + torch.einsum("f,bfhn->bhn", self.lag_noise, lags[:, :, : self.horizon])[:, None]
        return torch.addcmul(paths, torch.randn_like(paths), bounded(log_scale).exp())

    def _decode(self, latents: Tensor, lags: Tensor | None) -> Tensor:
        """Future latents `[batch, path, step, latent]` to series. They also set how much each series' lags count."""
        decoded, steps = self.decoder(latents), latents.shape[2]
        if self.lag_weights is None or lags is None:
            return decoded
        lead = torch.arange(steps, device=latents.device)[:, None]
        nearness = torch.cat([4 * torch.exp(-lead / 2), 2 * torch.exp(-lead / 8)], dim=-1).expand(*latents.shape[:3], 2)
        weights = self.lag_weights(torch.cat([latents / latents.shape[-1], nearness], dim=-1))
        return decoded + torch.einsum("bphf,bfhn->bphn", weights, lags[:, :, :steps])


def rollout_loss(errors: Tensor, spread: Tensor, unit: Tensor) -> Tensor:
    """The CRPS of each cell and of each step's total, from the scaled errors of two paths; of one, the absolute error.

    Cells count by their spread, which is zero for a gap. In the total that spread is in the data's units.
    """

    def crps(errors: Tensor) -> Tensor:
        return errors.abs().mean(1) - (errors[:, 0] - errors[:, -1]).abs() / 2

    weights, sizes = spread / spread.mean().clamp_min(1e-30), spread / unit
    shares = sizes / sizes.sum(-1).mean().clamp_min(1e-30)
    return (crps(errors) * weights).mean() + crps((errors * shares[:, None]).sum(-1)).mean()
