"""TLAE as its paper has it. docs/models/tlae.md lists what the paper leaves open."""

import itertools
import math
from collections.abc import Callable, Sequence

import torch
from torch import Tensor, nn

from jointcast.models.tlae.latent import LatentLSTM
from jointcast.nn.network import masked_mean


def perceptron(layers: Sequence[nn.Module]) -> nn.Sequential:
    """ReLU after every layer but the last."""
    return nn.Sequential(*[part for layer in layers for part in (layer, nn.ReLU())][:-1])


def auto_encoder(sizes: Sequence[int]) -> tuple[nn.Sequential, nn.Sequential]:
    """g, through layers of these sizes, and f, back again."""
    down, up = ([nn.Linear(*pair) for pair in itertools.pairwise(way)] for way in (sizes, sizes[::-1]))
    return perceptron(down), perceptron(up)


class TLAE(nn.Module):
    """An auto-encoder maps all series to a few latent ones, which an LSTM forecasts.

    Nguyen and Quanz, "Temporal Latent Auto-Encoder: A Method for Probabilistic Multivariate Time Series Forecasting".

    Args:
        series: n.
        context: L, the steps that the LSTM reads.
        layers: The encoder's hidden layers, which the decoder mirrors. With none, both are linear.
        latent: d, the latent series.
        probabilistic: Eq. 9, or the point form of Eq. 6.
        latent_weight: λ.
        sliding: Whether each latent forecast reads exactly L steps, as printed, or in one pass all the earlier ones.
        coders, dynamics: Make g and f, and h.

    Example:
        >>> tlae = TLAE(series=50, context=12)
        >>> window = torch.randn(1, 24, 50)
        >>> tlae.loss(window, window.isfinite()).backward()
        >>> tlae.sample(window[:, -12:], window[:, -12:].isfinite(), steps=6, count=100).shape
        torch.Size([1, 100, 6, 50])
    """

    def __init__(
        self,
        series: int,
        context: int = 194,
        *,
        layers: Sequence[int] = (96, 64),
        latent: int = 32,
        lstm_width: int = 32,
        lstm_layers: int = 4,
        probabilistic: bool = True,
        latent_weight: float = 0.005,
        sliding: bool = True,
        coders: Callable[[Sequence[int]], tuple[nn.Sequential, nn.Sequential]] = auto_encoder,
        dynamics: Callable[..., LatentLSTM] = LatentLSTM,
    ) -> None:
        super().__init__()
        self.context, self.probabilistic, self.latent_weight = context, probabilistic, latent_weight
        self.encoder, self.decoder = coders([series, *layers, latent])
        self.dynamics = dynamics(latent, lstm_width, lstm_layers, context, sliding)

    def encode(self, values: Tensor, observed: Tensor) -> Tensor:
        """X = g(Y). Gaps are zeros, and the observed series make up for them, as after dropout, up to fourfold."""
        return self.encoder(values / observed.to(values.dtype).mean(-1, keepdim=True).clamp_min(0.25))

    def loss(self, window: Tensor, observed: Tensor) -> Tensor:
        """Eq. 9 or 6 on `window[batch, b, series]`: its first L steps are reconstructed, and the rest forecast."""
        latents = self.encode(window, observed)
        forecasts, _ = self.dynamics(latents)
        errors = (latents[:, self.context :] - forecasts).square()
        if self.probabilistic:  # Eq. 8, with unit variance, and reparameterised
            latent_loss, forecasts = (
                (errors + math.log(2 * math.pi)).sum(-1) / 2,
                forecasts + torch.randn_like(forecasts),
            )
        else:
            latent_loss = errors.mean(-1)
        decoded = self.decoder(torch.cat([latents[:, : self.context], forecasts], dim=1))
        return self.total_loss(decoded, window, observed, latent_loss)

    def total_loss(self, decoded: Tensor, window: Tensor, observed: Tensor, latent_loss: Tensor) -> Tensor:
        forecast = observed[:, self.context :].any(-1)
        return masked_mean((decoded - window).abs(), observed) + self.latent_weight * masked_mean(latent_loss, forecast)

    def sample(self, past: Tensor, observed: Tensor, steps: int, count: int) -> Tensor:
        """`[batch, count, step, series]`. The LSTM rolls on from its own means, and noise about them is decoded."""
        latents = self.encode(past, observed)
        return self.decoder(self.dynamics.roll(latents, self.noise(latents, steps, count)))

    def noise(self, latents: Tensor, steps: int, count: int) -> Tensor:
        noise = latents.new_zeros(len(latents), count, steps, latents.shape[-1])
        return torch.randn_like(noise) if self.probabilistic else noise
