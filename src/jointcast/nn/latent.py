"""The parts of TLAE: perceptrons between all series and a few latent ones, and the LSTM that forecasts those."""

import itertools
import math

import torch
from torch import Tensor, nn

from jointcast.nn.flows import bounded
from jointcast.nn.network import zeroed


class PooledLinear(nn.Linear):
    """A linear layer from or to all series, whose weights are a part shared by them plus a damped part for each.

    It can be any matrix, but it learns what the series have in common before it learns each by heart.
    """

    def __init__(self, inputs: int, outputs: int, from_series: bool) -> None:
        super().__init__(inputs, outputs)
        self.from_series, self.gain = from_series, min(1.0, math.sqrt(8 / (inputs if from_series else outputs)))
        self.shared = nn.Linear(1, outputs, bias=False) if from_series else nn.Linear(inputs, 1)

    def forward(self, x: Tensor) -> Tensor:
        shared = self.shared(x.mean(-1, keepdim=True) if self.from_series else x)
        return torch.add(shared, super().forward(x), alpha=self.gain**2 if self.from_series else self.gain)


def perceptron(sizes: list[int], pooled: bool, encoder: bool) -> nn.Sequential:
    """ReLU after every layer but the last. An encoder begins at the series, and a decoder ends there."""
    pairs = list(itertools.pairwise(sizes))
    layers = [
        PooledLinear(*pair, encoder) if pooled and index == (0 if encoder else len(pairs) - 1) else nn.Linear(*pair)
        for index, pair in enumerate(pairs)
    ]
    return nn.Sequential(*[part for layer in layers for part in (layer, nn.ReLU())][:-1])


class LatentLSTM(nn.Module):
    """The normal distribution of the next latent vector (Eq. 8), of unit variance unless that is learned.

    It reads all the earlier vectors in one pass, or exactly `context` of them if sliding.
    `covariates[:, t]` describe the step that follows `latents[:, t]`.
    """

    def __init__(
        self, latent: int, covariates: int, width: int, layers: int, context: int, sliding: bool, learned: bool = False
    ) -> None:
        super().__init__()
        self.context, self.sliding = context, sliding
        self.lstm, self.out = nn.LSTM(latent + covariates, width, layers, batch_first=True), nn.Linear(width, latent)
        self.log_deviation = zeroed(nn.Linear(width, latent)) if learned else None

    def forward(self, latents: Tensor, covariates: Tensor) -> tuple[Tensor, Tensor]:
        """Means and deviations of `latents[:, context:]`, each from the true ones before it."""
        inputs = torch.cat([latents[:, :-1], covariates], dim=-1)
        if not self.sliding:
            return self._normal(self.lstm(inputs)[0][:, self.context - 1 :])
        windows = inputs.unfold(1, self.context, 1).mT
        return self._normal(self.lstm(windows.flatten(0, 1))[0][:, -1].unflatten(0, windows.shape[:2]))

    def roll(self, past: Tensor, covariates: Tensor, noise: Tensor, feed_samples: bool = True) -> Tensor:
        """Turn standard noise `[batch, path, step, latent]` into paths, feeding back each step's sample or mean."""
        paths, steps = noise.shape[1] if feed_samples else 1, noise.shape[2]
        inputs = torch.cat([past, covariates[:, : self.context]], dim=-1)
        hidden, state = self.lstm(inputs)
        hidden, state = hidden[:, -1:].repeat_interleave(paths, 0), tuple(x.repeat_interleave(paths, 1) for x in state)
        inputs = inputs.repeat_interleave(paths, 0) if self.sliding else inputs
        ahead, latents = covariates[:, self.context :].repeat_interleave(paths, 0), []
        for step in range(steps):
            mean, deviation = self._normal(hidden[:, -1].unflatten(0, (-1, paths)))
            latents.append(torch.addcmul(mean, deviation, noise[:, :, step]))
            if step + 1 < steps:
                latest = torch.cat([(latents[-1] if feed_samples else mean).flatten(0, 1), ahead[:, step]], dim=-1)[
                    :, None
                ]
                inputs = torch.cat([inputs[:, 1:], latest], dim=1) if self.sliding else latest
                hidden, state = self.lstm(inputs, None if self.sliding else state)
        return torch.stack(latents, dim=2)

    def _normal(self, hidden: Tensor) -> tuple[Tensor, Tensor]:
        mean = self.out(hidden)
        if self.log_deviation is None:
            return mean, torch.ones_like(mean)
        return mean, 0.5 * bounded(self.log_deviation(hidden)).exp()
