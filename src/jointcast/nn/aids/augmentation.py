"""Noise that is added to training windows: mixup and dequantisation."""

import torch
from torch import Tensor

from jointcast.nn.network import complete


class Mixup:
    """Blends each window with its neighbour in the batch, by one Beta(α, α) share for all its parts (Zhang et al.)."""

    def __init__(self, alpha: float, like: Tensor) -> None:
        concentration = like.new_full((len(like),), alpha)
        share = torch.distributions.Beta(concentration, concentration, validate_args=False).sample()
        self._share = torch.minimum(share, 1 - share)

    def __call__(self, part: Tensor, observed: Tensor | None = None) -> Tensor:
        """A cell that is missing in either window stays as it is."""
        blended = part.lerp(part.roll(1, 0), self._share.view(-1, *[1] * (part.ndim - 1)).to(part.dtype))
        if observed is None or complete(observed):
            return blended
        return torch.where(observed & observed.roll(1, 0), blended, part)


def dequantised(values: Tensor, unit: Tensor, width: float) -> Tensor:
    """Add centred uniform noise, `width` of the data's units wide, so that a flow cannot collapse onto ties."""
    return values + (torch.rand_like(values) - 0.5) * (width * unit)
