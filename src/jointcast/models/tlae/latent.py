"""The LSTM that forecasts TLAE's latent series."""

import torch
from torch import Tensor, nn

from jointcast.nn.flows import bounded
from jointcast.nn.network import zeroed


class LatentLSTM(nn.Module):
    """The normal distribution of the next latent vector (Eq. 8), of unit variance unless that is learned.

    Args:
        sliding: Whether a forecast reads exactly `context` vectors, or all the earlier ones in one pass.
        covariates: The features that it reads beside each vector. Those at step t describe step t + 1.
        feed_samples: Whether a path continues from each step's sample, or as in the paper from its mean.
    """

    def __init__(
        self,
        latent: int,
        width: int,
        layers: int,
        context: int,
        sliding: bool,
        covariates: int = 0,
        learned_variance: bool = False,
        feed_samples: bool = False,
    ) -> None:
        super().__init__()
        self.context, self.sliding, self.feed_samples = context, sliding, feed_samples
        self.lstm = nn.LSTM(latent + covariates, width, layers, batch_first=True)
        self.out = nn.Linear(width, latent)
        self.log_deviation = zeroed(nn.Linear(width, latent)) if learned_variance else None

    def forward(self, latents: Tensor, covariates: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """Means and deviations of `latents[:, context:]`, each from the true ones before it."""
        inputs = latents[:, :-1] if covariates is None else torch.cat([latents[:, :-1], covariates], dim=-1)
        if not self.sliding:
            return self._normal(self.lstm(inputs)[0][:, self.context - 1 :])
        windows = inputs.unfold(1, self.context, 1).mT
        return self._normal(self.lstm(windows.flatten(0, 1))[0][:, -1].unflatten(0, windows.shape[:2]))

    def roll(self, past: Tensor, noise: Tensor, covariates: Tensor | None = None) -> Tensor:
        """Turn standard noise `[batch, path, step, latent]` into paths, feeding back each step's mean or sample."""
        paths = noise.shape[1] if self.feed_samples else 1  # with the mean fed back, all paths share one LSTM state
        steps = noise.shape[2]
        covariates = past.new_empty(len(past), self.context + steps, 0) if covariates is None else covariates
        inputs = torch.cat([past, covariates[:, : self.context]], dim=-1)
        hidden, state = self.lstm(inputs)
        hidden = hidden[:, -1:].repeat_interleave(paths, 0)
        state = tuple(part.repeat_interleave(paths, 1) for part in state)
        inputs = inputs.repeat_interleave(paths, 0) if self.sliding else inputs
        future_covariates = covariates[:, self.context :].repeat_interleave(paths, 0)
        latents = []
        for step in range(steps):
            mean, deviation = self._normal(hidden[:, -1].unflatten(0, (-1, paths)))
            latents.append(torch.addcmul(mean, deviation, noise[:, :, step]))
            if step + 1 < steps:
                fed_back = (latents[-1] if self.feed_samples else mean).flatten(0, 1)
                latest = torch.cat([fed_back, future_covariates[:, step]], dim=-1)[:, None]
                inputs = torch.cat([inputs[:, 1:], latest], dim=1) if self.sliding else latest
                hidden, state = self.lstm(inputs, None if self.sliding else state)
        return torch.stack(latents, dim=2)

    def _normal(self, hidden: Tensor) -> tuple[Tensor, Tensor]:
        mean = self.out(hidden)
        if self.log_deviation is None:
            return mean, torch.ones_like(mean)
        return mean, 0.5 * bounded(self.log_deviation(hidden)).exp()
