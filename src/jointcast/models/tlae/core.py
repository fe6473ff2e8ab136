"""TLAE as its paper has it. docs/models/tlae.md lists what the paper leaves open."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn

from jointcast.models.tlae.latent import LatentLSTM
from jointcast.nn.network import masked_mean
from jointcast.nn.normal import LOG_SQRT_2PI


class SideInputs(NamedTuple):
    """What the tuned recipe reads beside the series. The paper's model has neither."""

    covariates: Tensor | None = None  # [batch, step, feature], for the LSTM
    lags: Tensor | None = None  # [batch, feature, future step, series], for the decoder


NO_SIDE_INPUTS = SideInputs()


def perceptron(layers: Sequence[nn.Module]) -> nn.Sequential:
    """ReLU after every layer but the last."""
    return nn.Sequential(*[part for layer in layers for part in (layer, nn.ReLU())][:-1])


def auto_encoder(sizes: Sequence[int]) -> tuple[nn.Sequential, nn.Sequential]:
    """The encoder g, with layers of these sizes, and the decoder f, which mirrors it."""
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
        coders: Builds the encoder g and the decoder f.
        dynamics: Builds the latent forecaster h.

    Example:
        >>> tlae = TLAE(series=50, context=12)
        >>> window = torch.randn(1, 24, 50)
        >>> latents = tlae.encode(window, window.isfinite())
        >>> tlae.loss(latents, window, window.isfinite()).backward()
        >>> tlae.sample(latents[:, -12:], steps=6, count=100).shape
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
        """X = g(Y). Gaps are zeros. As in dropout, the observed values are scaled up to compensate, at most by 4."""
        return self.encoder(values / observed.to(values.dtype).mean(-1, keepdim=True).clamp_min(0.25))

    def loss(self, latents: Tensor, window: Tensor, observed: Tensor, side: SideInputs = NO_SIDE_INPUTS) -> Tensor:
        """Eq. 9 or 6, for `window[batch, b, series]` and its encoding.

        The first L steps are reconstructed, and each of the others is forecast from the true steps before it.
        """
        mean, deviation = self.dynamics(latents, side.covariates)
        latent_loss = self.latent_loss(latents[:, self.context :], mean, deviation)
        # The reparameterisation trick. A learned deviation is fitted by the latent loss, and not by the reconstruction.
        forecasts = mean + deviation.detach() * torch.randn_like(mean) if self.probabilistic else mean
        decoded = self.decode_window(latents[:, : self.context], forecasts, side)
        reconstruction_loss = masked_mean((decoded - window).abs(), observed)
        return reconstruction_loss + self.latent_weight * masked_mean(latent_loss, observed[:, self.context :].any(-1))

    def latent_loss(self, latents: Tensor, mean: Tensor, deviation: Tensor) -> Tensor:
        """`[batch, step]`: the negative log-density of Eq. 8, or in the point form the mean squared error."""
        errors = latents - mean
        if not self.probabilistic:
            return errors.square().mean(-1)
        return ((errors / deviation).square() / 2 + deviation.log() + LOG_SQRT_2PI).sum(-1)

    def decode_window(self, past: Tensor, forecasts: Tensor, side: SideInputs) -> Tensor:
        """Ŷ = f(X̂), where X̂ is the first L latent vectors and the forecasts of the others."""
        return self.decoder(torch.cat([past, forecasts], dim=1))

    def sample(self, past: Tensor, steps: int, count: int, side: SideInputs = NO_SIDE_INPUTS) -> Tensor:
        """`[batch, count, step, series]`, from the encoding of the last L steps."""
        return self.decoder(self.latent_paths(past, steps, count, side))

    def latent_paths(self, past: Tensor, steps: int, count: int, side: SideInputs = NO_SIDE_INPUTS) -> Tensor:
        """`[batch, count, step, latent]`: draws from Eq. 8, or in the point form its means."""
        zeros = past.new_zeros(len(past), count, steps, past.shape[-1])
        noise = torch.randn_like(zeros) if self.probabilistic else zeros
        return self.dynamics.roll(past, noise, side.covariates)
