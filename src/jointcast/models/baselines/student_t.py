"""The Student-t that other libraries' networks give for each cell."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from jointcast.nn.network import masked_mean


class StudentT:
    """From a head's degrees of freedom, location and scale, and the module's own scaling of its inputs."""

    def __init__(self, parameters: Sequence[Tensor], centre: Tensor | float = 0, spread: Tensor | float = 1) -> None:
        self.freedom, location, scale = (parameter.float() for parameter in parameters)
        self.location, self.scale = centre + spread * location, spread * scale

    @classmethod
    def of_last_step(cls, parameters: Sequence[Tensor], **unit_scaling: Any) -> "StudentT":
        """Stands in for a module's `output_distribution` in the module's own sampling loop."""
        return cls([parameter[:, -1:] for parameter in parameters])

    @property
    def centre(self) -> Tensor:
        """`[batch, step, series]`."""
        return self.location.reshape(*self.scale.shape[:2], -1)

    def loss(self, values: Tensor, observed: Tensor) -> Tensor:
        """The negative log-likelihood of an observed cell."""
        half, z = self.freedom / 2, (values.view_as(self.scale) - self.location) / self.scale
        normaliser = self.scale.log() + (math.pi * self.freedom).log() / 2 + half.lgamma() - (half + 0.5).lgamma()
        return masked_mean(normaliser + (half + 0.5) * torch.log1p(z * z / self.freedom), observed.view_as(self.scale))

    def sample(self, *shape: int) -> Tensor:
        """Bailey's polar method. Torch's own rejects draws, and so lets one window change the samples of another."""
        radius, angle = torch.rand(2, *shape, *self.scale.shape, device=self.scale.device)
        squared = self.freedom * torch.expm1(-2 / self.freedom * torch.log1p(-radius))
        return torch.addcmul(self.location, self.scale, squared.sqrt() * torch.cos(2 * math.pi * angle))

    def paths(self, count: int) -> Tensor:
        """`[batch, count, step, series]`, each cell drawn on its own."""
        return self.sample(count).view(count, *self.scale.shape[:2], -1).transpose(0, 1)
