"""MRN as its paper has it. docs/models/mrn.md lists what the paper leaves open."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import torch
from torch import Tensor, nn

from jointcast.models.mrn.recurrent import Dense, Encoding, InputAttentionEncoder, TemporalAttentionDecoder
from jointcast.models.mrn.wavelets import StationaryWavelets

Fusion = Literal["attention", "guidance"]


class Reading(NamedTuple):
    """What the network makes of a batch."""

    forecasts: Tensor  # [head, batch, output]: the forecast, then any auxiliary ones
    input_attention: Tensor  # [scale, step, driver, batch]
    scale_attention: Tensor | None  # [step, scale, batch]


def output_layers(scales: int, width: int, outputs: int) -> nn.Module:
    """Eq. 12, 25 and 30: v·(W [hidden; context] + b) + b."""
    return nn.Sequential(Dense(scales, 2 * width, width), Dense(scales, width, outputs))


class MRN(nn.Module):
    """Wavelets split the driving series into scales, and each scale has an attention encoder and decoder.

    Guo et al., "Multivariate Time Series Forecasting Using Multiscale Recurrent Networks With Scale Attention and
    Cross-Scale Guidance". With one scale it is DA-RNN (Qin et al.).

    Args:
        drivers: n, the driving series.
        targets: The series to forecast.
        outputs: The values to forecast.
        fusion: `attention` is MRN-SA (Algorithm 1), and `guidance` is MRN-CSG (Algorithm 2).
        steps: T, the length of a window.
        scales: J, the components of a window: J - 1 levels of details, and the rest.
        width: m, the size of every LSTM.
        attention_width: By default T in attention over inputs and scales, and m in attention over time.
        auxiliary: The weight of Eq. 13 in the loss.
        carry_state: Whether a decoder starts from its encoder's last state, or from zeros.
        encoder, decoder, head: Make the parts of Fig. 2, and the output layers. The IA- and SAF-Encoder are one kind
            of part. So are the TA-Encoder, the TA-Decoder and the GTA-Decoder, here all called decoders.

    Example:
        >>> mrn = MRN(drivers=5)
        >>> forecasts = mrn(torch.randn(8, 10, 5), torch.randn(8, 9, 1)).forecasts
        >>> mrn.loss((forecasts - torch.randn(8, 1)).square().mean((1, 2))).backward()
        >>> forecasts[0].shape
        torch.Size([8, 1])
    """

    def __init__(
        self,
        drivers: int,
        targets: int = 1,
        outputs: int = 1,
        *,
        fusion: Fusion = "guidance",
        steps: int = 10,
        scales: int = 2,
        width: int = 128,
        attention_width: int | None = None,
        learn_filters: bool = True,
        auxiliary: float = 1.0,
        carry_state: bool = True,
        encoder: Callable[..., InputAttentionEncoder] = InputAttentionEncoder,
        decoder: Callable[..., TemporalAttentionDecoder] = TemporalAttentionDecoder,
        head: Callable[[int, int, int], nn.Module] = output_layers,
    ) -> None:
        super().__init__()
        self.guided, self.auxiliary, self.carry_state = fusion == "guidance", auxiliary, carry_state
        over_inputs, over_time = attention_width or steps, attention_width or width
        self.wavelets = StationaryWavelets(scales, learn_filters)
        self.encoder = encoder(scales, drivers, steps, width, over_inputs)
        self.decoder = decoder(scales, targets, steps, width, over_time, self.guided)
        self.head = head(1, width, outputs)
        if not self.guided:
            self.reduce = Dense(scales, width, 1, bias=False, gain=3)
            self.fusion_encoder = encoder(1, scales, steps, width, over_inputs)
            self.fusion_decoder = decoder(1, targets, steps, width, over_time)
            self.auxiliary_heads = head(scales, width, outputs)

    def forward(self, drivers: Tensor, targets: Tensor) -> Reading:
        """From x_1..x_T `[batch, T, driver]` and the targets' latest values `[batch, T - 1 or T, target]`."""
        drivers, targets = (each.permute(1, 2, 0).contiguous() for each in (drivers, targets))
        latest = slice(1 - len(drivers), None)
        encoding = self.encoder(self.wavelets(drivers))  # Eq. 3 to 6
        whole = targets[None, latest].transpose(1, 2)
        if self.guided:  # Eq. 27 to 30
            decoding = self._decode(self.decoder, encoding, whole.expand(len(encoding.states), -1, -1, -1))
            return Reading(self.head(decoding[0][:1]).mT, encoding.attention, None)

        decomposed = self.wavelets(targets)[:, latest].transpose(1, 2)
        summaries, temporal_attention = self._decode(self.decoder, encoding, decomposed)  # Eq. 7 to 11
        contexts = (self.reduce(encoding.states) * temporal_attention).sum(2)  # Eq. 14
        fused = self.fusion_encoder(contexts.transpose(0, 1)[None])  # Eq. 15 to 19
        summary, _ = self._decode(self.fusion_decoder, fused, whole)  # Eq. 20 to 24
        forecasts = torch.cat([self.head(summary), self.auxiliary_heads(summaries)])  # Eq. 25 and 12
        return Reading(forecasts.mT, encoding.attention, fused.attention[0])

    def loss(self, errors: Tensor) -> Tensor:
        """Eq. 26, and for MRN-SA Eq. 13, from each head's mean squared error."""
        return errors[0] if self.guided else errors[0] + self.auxiliary * errors[1:].mean()

    def _decode(self, decoder: nn.Module, encoding: Encoding, targets: Tensor) -> tuple[Tensor, Tensor]:
        return decoder(encoding.states, targets, encoding.last if self.carry_state else None)
