"""TLAE with the tuned recipe's aids. They change its likelihood, so they cannot simply go around it."""

import itertools
from collections.abc import Sequence
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from jointcast.models.tlae.core import NO_SIDE_INPUTS, TLAE, SideInputs, perceptron
from jointcast.models.tlae.latent import LatentLSTM
from jointcast.nn.aids.damping import gain_for
from jointcast.nn.aids.lags import LAG_FEATURES
from jointcast.nn.flows import bounded
from jointcast.nn.network import zeroed


class PooledLinear(nn.Linear):
    """A linear layer from or to all series, whose weights are a part shared by them plus a damped part for each.

    It can represent any matrix, but learns the shared part faster, which delays overfitting to single series.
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
        dynamics = partial(
            LatentLSTM, covariates=covariates, learned_variance=learned_variance, feed_samples=feed_samples
        )
        super().__init__(series, context, dynamics=dynamics, **paper)
        self.learned_variance, self.observation_noise = learned_variance, observation_noise
        self.lag_weights = zeroed(nn.Linear(self.dynamics.out.out_features + 2, LAG_FEATURES)) if lags else None
        if observation_noise:
            self.series_noise = nn.Parameter(torch.zeros(series))
            self.step_noise = nn.Parameter(torch.zeros(horizon, 1))
            self.lag_noise = nn.Parameter(torch.zeros(LAG_FEATURES if lags else 0))

    def latent_loss(self, latents: Tensor, mean: Tensor, deviation: Tensor) -> Tensor:
        """With a learned variance the targets are detached, or the encoder would gain likelihood just by shrinking."""
        return super().latent_loss(latents.detach() if self.learned_variance else latents, mean, deviation)

    def decode_window(self, past: Tensor, forecasts: Tensor, side: SideInputs) -> Tensor:
        return torch.cat([self.decoder(past), self._decode_with_lags(forecasts[:, None], side.lags)[:, 0]], dim=1)

    def sample(self, past: Tensor, steps: int, count: int, side: SideInputs = NO_SIDE_INPUTS) -> Tensor:
        paths = self._decode_with_lags(self.latent_paths(past, steps, count, side), side.lags)
        if not self.observation_noise:
            return paths
        log_scale = self.series_noise + 4 * self.step_noise
        if side.lags is not None:
            log_scale = log_scale + torch.einsum("f,bfhn->bhn", self.lag_noise, side.lags[:, :, :steps])[:, None]
        return torch.addcmul(paths, torch.randn_like(paths), bounded(log_scale).exp())

    def _decode_with_lags(self, latents: Tensor, lags: Tensor | None) -> Tensor:
        """Decode future latents `[batch, path, step, latent]`, and add a weighted sum of each series' lag features.

        The weights depend on the latent vector and on the lead time.
        """
        decoded, steps = self.decoder(latents), latents.shape[2]
        if self.lag_weights is None or lags is None:
            return decoded
        lead = torch.arange(steps, device=latents.device)[:, None]
        nearness = torch.cat([4 * torch.exp(-lead / 2), 2 * torch.exp(-lead / 8)], dim=-1).expand(*latents.shape[:3], 2)
        weights = self.lag_weights(torch.cat([latents / latents.shape[-1], nearness], dim=-1))
        return decoded + torch.einsum("bphf,bfhn->bphn", weights, lags[:, :, :steps])


def rollout_loss(errors: Tensor, spread: Tensor, unit: Tensor) -> Tensor:
    """The CRPS of each cell plus that of each step's total, estimated from two paths.

    Given one path, it is the absolute error.

    Args:
        errors: `[batch, path, step, series]`, in units of `spread`.
        spread: `[batch, step, series]`, which weights the cells and is zero for a gap.
        unit: The size of the data's own 1. Totals are taken in the data's units.
    """

    def crps(errors: Tensor) -> Tensor:
        return errors.abs().mean(1) - (errors[:, 0] - errors[:, -1]).abs() / 2

    weights, sizes = spread / spread.mean().clamp_min(1e-30), spread / unit
    shares = sizes / sizes.sum(-1).mean().clamp_min(1e-30)
    return (crps(errors) * weights).mean() + crps((errors * shares[:, None]).sum(-1)).mean()
