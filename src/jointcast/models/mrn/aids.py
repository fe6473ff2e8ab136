"""The parts that MRN's tuned recipe puts in the place of the paper's."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from jointcast.models.mrn.recurrent import Dense, InputAttentionEncoder, TemporalAttentionDecoder

HUBER_BEND = 0.3  # in units of a series' usual distance from its anchor


class MeanOneEncoder(InputAttentionEncoder):
    """The attention weights are multiplied by their number, so that many inputs do not each shrink to nothing."""

    def _inputs(self, x: Tensor) -> tuple[Tensor, ...]:
        return (x.shape[2] * x).unbind(1)


class AlignedDecoder(TemporalAttentionDecoder):
    """The scores have a learned bias for each pair of steps, which at first favours the same step."""

    def __init__(self, scales: int, targets: int, steps: int, width: int, attention: int, guided: bool = False) -> None:
        super().__init__(scales, targets, steps, width, attention, guided)
        position = torch.arange(float(steps))
        self.alignment = nn.Parameter(-2 * (position[:, None] - position).abs()[..., None].repeat(scales, 1, 1, 1))

    def _attention(self, scores: Tensor, step: int) -> Tensor:
        return (scores + self.alignment[:, step]).softmax(1)


def zero_head(scales: int, width: int, outputs: int) -> nn.Module:
    """One layer that starts at zero, so that the untrained network forecasts its anchor."""
    return Dense(scales, 2 * width, outputs, gain=0)


def huber(miss: Tensor) -> Tensor:
    return F.smooth_l1_loss(miss, torch.zeros_like(miss), reduction="none", beta=HUBER_BEND)
