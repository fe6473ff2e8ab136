"""The two distributions of VMFTransformer: one for a vector's direction and one for its length."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor
from torch.distributions import Distribution, constraints
from torch.distributions.utils import broadcast_all
from torch.nn import functional as F

from jointcast.models.vmf.bessel import log_scaled_bessel
from jointcast.nn.normal import LOG_SQRT_2PI, normal_cdf, normal_log_cdf, normal_quantile

PROPOSALS = 16  # two in three are accepted at worst, so all fail once in forty million draws


class _Sphere(constraints.Constraint):
    event_dim = 1

    def check(self, value: Tensor) -> Tensor:
        return (value.norm(dim=-1) - 1).abs() < 1e-4


class VonMisesFisher(Distribution):
    """Unit vectors with density C(κ) exp(κ μ·x), where C(κ) = κ^(d/2-1) / ((2π)^(d/2) I_(d/2-1)(κ)).

    With `bound`, log I is replaced by the paper's upper bound.
    """

    arg_constraints: Any = {"direction": _Sphere(), "concentration": constraints.positive}  # noqa: RUF012
    support: Any = _Sphere()

    def __init__(
        self, direction: Tensor, concentration: Tensor, bound: bool = False, validate_args: bool | None = None
    ) -> None:
        shape = torch.broadcast_shapes(direction.shape[:-1], concentration.shape)
        self.direction, self.concentration = direction.expand(*shape, -1), concentration.expand(shape)
        self.bound = bound
        super().__init__(torch.Size(shape), direction.shape[-1:], validate_args)

    def log_prob(self, value: Tensor) -> Tensor:
        if self._validate_args:
            self._validate_sample(value)
        size, kappa = self.event_shape[0], self.concentration
        one_minus_cosine = (value - self.direction).square().sum(-1) / 2  # exact near the mode, unlike 1 - μ·x
        return -kappa * one_minus_cosine - log_scaled_bessel(size / 2 - 1, kappa, self.bound) - size * LOG_SQRT_2PI

    @torch.no_grad()
    def sample(self, sample_shape: Sequence[int] = ()) -> Tensor:
        tangent = self._tangent(self._extended_shape(torch.Size(sample_shape)))
        gap = _wood(self._kappa.flatten(), tangent.shape[-1], math.prod(sample_shape))
        return self._turned(tangent, gap.T.reshape(*tangent.shape[:-1], 1))

    @torch.no_grad()
    def draw(self) -> Tensor:
        """One sample from a fixed number of proposals, so that a training step need not wait for the device."""
        gaps, accepted = _proposal(self._kappa[..., None].expand(*self.batch_shape, PROPOSALS), self.event_shape[0])
        first = accepted.to(gaps.dtype).argmax(-1, keepdim=True)
        return self._turned(self._tangent(self.direction.shape), gaps.gather(-1, first))

    @property
    def _kappa(self) -> Tensor:
        return self.concentration.nan_to_num(1.0).clamp_max(1e15)

    def _tangent(self, shape: Sequence[int]) -> Tensor:
        """Normal draws at right angles to μ."""
        mu = self.direction
        tangent = torch.randn(shape, dtype=mu.dtype, device=mu.device)
        for _ in range(2 if shape[-1] < 8 else 1):  # in few dimensions a draw may lie close to μ and lose precision
            tangent.addcmul_(torch.linalg.vecdot(tangent, mu)[..., None], mu, value=-1)
        return tangent

    def _turned(self, tangent: Tensor, gap: Tensor) -> Tensor:
        """x = t μ + sqrt(1 - t²) v, where the gap is 1 - t and v the tangent's direction."""
        length = tangent.norm(dim=-1, keepdim=True).clamp_min(1e-30)
        return tangent.mul_((gap * (2 - gap)).clamp_min(0).sqrt() / length).addcmul_(1 - gap, self.direction)


def _wood(kappa: Tensor, size: int, count: int) -> Tensor:
    """`[kappa, count]` draws of 1 - t by Wood's rejection sampler.

    Each round has a seed of its own, so the draws for one κ do not depend on the κs that follow it.
    """
    kappa = kappa.repeat_interleave(count)
    gaps, pending = torch.empty_like(kappa), torch.arange(len(kappa), device=kappa.device)
    seed, generator = int(torch.randint(2**31, (), device=kappa.device)), torch.Generator(kappa.device)
    while len(pending):
        seed += 1
        gaps[pending], accepted = _proposal(kappa[pending], size, generator.manual_seed(seed))
        pending = pending[~accepted]
    return gaps.view(-1, count)


def _proposal(kappa: Tensor, size: int, generator: torch.Generator | None = None) -> tuple[Tensor, Tensor]:
    """One of Wood's proposals of 1 - t for each κ, in a form that keeps its precision near 0, and if it is accepted."""
    rest = size - 1
    shapes = F.pad(kappa.new_full((2,), rest / 2), (0, 1), value=1).expand(*kappa.shape, 3)
    left, right, exponential = torch._standard_gamma(shapes, generator).unbind(-1)
    b = rest / (2 * kappa + torch.sqrt(4 * kappa * kappa + rest**2))
    gap, mode = 2 * b * left / (right + b * left), 2 * b / (1 + b)
    log_ratio = kappa * (mode - gap) + rest * torch.log((mode + gap - mode * gap) / (mode * (2 - mode)))
    return gap, log_ratio >= -exponential


class TruncatedNormal(Distribution):
    """A normal distribution cut off below zero."""

    arg_constraints: Any = {"loc": constraints.real, "scale": constraints.positive}  # noqa: RUF012
    support: Any = constraints.nonnegative

    def __init__(self, loc: Tensor | float, scale: Tensor | float, validate_args: bool | None = None) -> None:
        self.loc, self.scale = broadcast_all(loc, scale)
        super().__init__(self.loc.shape, validate_args=validate_args)

    def log_prob(self, value: Tensor) -> Tensor:
        if self._validate_args:
            self._validate_sample(value)
        z = (value - self.loc) / self.scale
        return -z * z / 2 - self.scale.log() - LOG_SQRT_2PI - normal_log_cdf(self.loc / self.scale)

    @torch.no_grad()
    def sample(self, sample_shape: Sequence[int] = ()) -> Tensor:
        """By inverting the upper tail, which stays exact when little of the mass is left."""
        shape = self._extended_shape(torch.Size(sample_shape))
        share = 1 - torch.rand(shape, dtype=self.loc.dtype, device=self.loc.device)
        tail = share * normal_cdf(self.loc / self.scale)
        return F.relu(self.loc - self.scale * normal_quantile(tail.clamp(1e-37, 1 - 1e-7)))
