"""The Kalman filter, for many linear Gaussian models at once, with gradients."""

from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from jointcast.nn.normal import LOG_SQRT_2PI

JITTER = 1e-5  # of each variance, so that a covariance that rounding has left singular still has a root


class Belief(NamedTuple):
    """A Gaussian over the state."""

    mean: Tensor  # [..., state]
    covariance: Tensor  # [..., state, state]

    def sample(self, count: int) -> Tensor:
        """`[count, ..., state]`."""
        jitter = torch.diag_embed(JITTER * self.covariance.diagonal(dim1=-2, dim2=-1) + 1e-12)
        root = torch.linalg.cholesky_ex(self.covariance + jitter).L
        return self.mean + _times(root, torch.randn(count, *self.mean.shape, device=self.mean.device))


class StateSpace(NamedTuple):
    """z_t = transition z_{t-1} + drift + state_scale ε, and x_t = emission z_t + offset + scale η.

    ε and η are standard normal. For a run of steps, each field has the step as its first dimension.
    """

    transition: Tensor  # [..., state, state]
    drift: Tensor  # [..., state]
    state_scale: Tensor
    emission: Tensor  # [..., observation, state]
    offset: Tensor  # [..., observation]
    scale: Tensor

    def steps(self) -> Iterator["StateSpace"]:
        return (StateSpace(*parts) for parts in zip(*self, strict=True))

    def between(self, steps: slice) -> "StateSpace":
        return StateSpace(*(part[steps] for part in self))

    def draw(self, state: Tensor) -> tuple[Tensor, Tensor]:
        """One step from a known state: the next state, and its observation."""
        state = _times(self.transition, state) + self.drift + self.state_scale * torch.randn_like(state)
        mean = _times(self.emission, state) + self.offset
        return state, mean + self.scale * torch.randn_like(mean)


def kalman_filter(model: StateSpace, belief: Belief, values: Tensor, observed: Tensor) -> tuple[Tensor, Belief]:
    """The log-density `[step, ...]` of each observation given those before it, and the belief after the last.

    Args:
        belief: Of the state before the first step.
        values: `[step, ..., observation]`.
        observed: `[step, ...]`. A step that was not observed teaches nothing, and has a log-density of zero.
    """
    shape, size = observed.shape, belief.mean.shape[-1]

    def stacked(matrices: Tensor) -> Tensor:
        """As `[step, model, row, column]`. The loop is several times faster on plain stacks of matrices."""
        return matrices.float().expand(*shape, -1, -1).reshape(len(observed), -1, *matrices.shape[-2:])

    noises = (torch.diag_embed(scale.square()) for scale in (model.state_scale, model.scale))
    columns = (vectors[..., None] for vectors in (model.drift, values - model.offset, observed[..., None]))
    steps = zip(*map(stacked, (model.transition, model.emission, *noises, *columns)), strict=True)
    mean = belief.mean.expand(*shape[1:], size).reshape(-1, size, 1)
    covariance = belief.covariance.expand(*shape[1:], size, size).reshape(-1, size, size)
    identity, errors, variances = torch.eye(size, device=mean.device), [], []
    with torch.autocast(values.device.type, enabled=False):
        for transition, emission, state_noise, noise, drift, x, seen in steps:
            mean = drift.baddbmm(transition, mean)
            covariance = state_noise.baddbmm(transition.bmm(covariance), transition.mT)
            cross = covariance.bmm(emission.mT)
            errors.append(x.baddbmm(emission, mean, alpha=-1))
            variances.append(noise.baddbmm(emission, cross))
            gain = cross.bmm(seen * _inverse(variances[-1]))
            mean, kept = mean.baddbmm(gain, errors[-1]), identity.baddbmm(gain, emission, alpha=-1)
            # Joseph's form, which stays positive definite in float32.
            covariance = gain.bmm(noise).bmm(gain.mT).baddbmm(kept.bmm(covariance), kept.mT)
        log_prob = _log_prob(torch.stack(errors)[..., 0], torch.stack(variances)).view(shape)
    return log_prob * observed, Belief(mean.view(*shape[1:], size), covariance.view(*shape[1:], size, size))


def _log_prob(error: Tensor, covariance: Tensor) -> Tensor:
    if error.shape[-1] == 1:
        return -(error[..., 0].square() / covariance[..., 0, 0] + covariance[..., 0, 0].log()) / 2 - LOG_SQRT_2PI
    root = torch.linalg.cholesky_ex(covariance).L
    z = torch.linalg.solve_triangular(root, error[..., None], upper=False)[..., 0]
    return -(z.square() / 2 + root.diagonal(dim1=-2, dim2=-1).log() + LOG_SQRT_2PI).sum(-1)


def _inverse(matrix: Tensor) -> Tensor:
    return 1 / matrix if matrix.shape[-1] == 1 else torch.linalg.inv_ex(matrix).inverse


def _times(matrix: Tensor, vector: Tensor) -> Tensor:
    return (matrix * vector[..., None, :]).sum(-1)
