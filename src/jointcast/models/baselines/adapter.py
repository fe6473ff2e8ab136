"""What the adapters of other libraries' networks share: our scaling, and a Student-t for each cell."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from jointcast.nn.network import Batch, Future, Network, masked_mean
from jointcast.nn.scaling import Frame, Scaler, expand
from jointcast.tasks.problem import Problem


class Adapter(Network):
    def __init__(self, problem: Problem, scaler: Scaler, max_windows: int) -> None:
        super().__init__(problem, scaler.past, max_windows=max_windows)
        self.scaler = scaler

    def prepare(self, batch: Batch, future: Future) -> None:
        self.scaler.prepare(batch.columns(self.targets), future)

    def _frame(self, batch: Batch) -> Frame:
        """The targets' frame, without the compression of its tails: a Student-t has heavy tails of its own."""
        frame: Frame = self.scaler(batch.columns(self.targets))
        return frame._replace(past=expand(frame.past), compressed=False) if frame.compressed else frame


class StudentT:
    """From a head's degrees of freedom, location and scale, and the module's own scaling of its inputs."""

    def __init__(self, parameters: Sequence[Tensor], centre: Tensor | float = 0, spread: Tensor | float = 1) -> None:
        self.freedom, location, scale = (parameter.float() for parameter in parameters)
        self.location, self.scale = centre + spread * location, spread * scale

    @classmethod
    def of_last_step(cls, parameters: Sequence[Tensor], **unit_scaling: Any) -> "StudentT":
        """Stands in for a module's `output_distribution` in the module's own sampling loop."""
        return cls([parameter[:, -1:] for parameter in parameters])

    def loss(self, values: Tensor, observed: Tensor) -> Tensor:
        """The negative log-likelihood of an observed cell."""
        density = torch.distributions.StudentT(self.freedom, self.location, self.scale, validate_args=False)
        return -masked_mean(density.log_prob(values.view_as(self.scale)), observed.view_as(self.scale))

    def sample(self, *shape: int) -> Tensor:
        """Bailey's polar method. Torch's own rejects draws, and so lets one window change the samples of another."""
        radius, angle = torch.rand(2, *shape, *self.scale.shape, device=self.scale.device)
        squared = self.freedom * torch.expm1(-2 / self.freedom * torch.log1p(-radius))
        return torch.addcmul(self.location, self.scale, squared.sqrt() * torch.cos(2 * math.pi * angle))

    def paths(self, count: int) -> Tensor:
        """`[batch, count, step, series]`, each cell drawn on its own."""
        return self.sample(count).view(count, *self.scale.shape[:2], -1).transpose(0, 1)
