"""The first weights of MRN's published recipe. The paper says only that they are random; these follow its code."""

import math

import torch
from torch import nn

from jointcast.models.mrn.core import MRN
from jointcast.models.mrn.recurrent import Cell, Dense, TemporalAttentionDecoder


@torch.no_grad()
def initialise_as_authors(mrn: MRN) -> None:
    """Glorot's weights, a forget bias of 1, and a standard normal last layer, which makes every step a large one."""
    for module in mrn.modules():
        if isinstance(module, Cell):
            _glorot(module.gates)
            module.gates.weight[:, 3 * module.width :] *= 2  # the cell takes the tanh of half the candidate
            module.gates.get_parameter("bias")[:, module.width : 2 * module.width] = 1
        elif isinstance(module, TemporalAttentionDecoder):  # its two layers are one in Eq. 9
            _glorot(module.from_targets, module.from_context)
        elif isinstance(module, nn.Sequential):
            first, last = (layer for layer in module if isinstance(layer, Dense))
            _glorot(first)
            last.weight.normal_()


def _glorot(*layers: Dense) -> None:
    """As one layer, whose inputs are those of all."""
    bound = math.sqrt(6 / (layers[0].weight.shape[1] + sum(layer.weight.shape[2] for layer in layers)))
    for layer in layers:
        layer.weight.uniform_(-bound, bound)
