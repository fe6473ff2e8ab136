"""Normalizing flows over the series of one time step.

A bijection maps data `x[..., series]` towards noise and returns log|det J| `[...]`. Entries with
`observed == 0` are held at zero and count for nothing, which leaves a density of the observed ones.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from jointcast.nn.network import as_weights, zeroed
from jointcast.nn.normal import LOG_SQRT_2PI

MAX_LOG_SCALE = 2.0
MOMENTUM = 0.1  # the least weight of a batch in the running moments


def bounded(log_scale: Tensor) -> Tensor:
    """c tanh(x / c), through the sigmoid, which is much the faster on a CPU."""
    return 2 * MAX_LOG_SCALE * torch.sigmoid(log_scale * (2 / MAX_LOG_SCALE)) - MAX_LOG_SCALE


class Bijection(nn.Module):
    def forward(self, x: Tensor, observed: Tensor, condition: Tensor) -> tuple[Tensor, Tensor]:
        raise NotImplementedError

    def inverse(self, z: Tensor, condition: Tensor) -> Tensor:
        """The condition may lack the size of a sample dimension; it is broadcast."""
        raise NotImplementedError


class Damped(Bijection):
    """One whose output is multiplied by `gain`. Below 1, that slows how fast it can fit, or overfit."""

    gain: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("gain", torch.tensor(1.0))


class AffineCoupling(Damped):
    """RealNVP: every other series, from `parity` on, gets a scale and a shift from the rest and the condition.

    It starts as the identity.
    """

    def __init__(self, series: int, condition: int, width: int, parity: int) -> None:
        super().__init__()
        parity = parity % min(2, series)  # a lone series is always the one that moves
        self.moved, self.fixed = slice(parity, None, 2), slice(1 - parity, None, 2)
        moved = len(range(series)[self.moved])
        self.from_fixed = nn.Linear(series - moved, width, bias=False) if series > 1 else None
        self.from_condition = nn.Linear(condition, width)
        self.hidden, self.out = nn.Linear(width, width), zeroed(nn.Linear(width, 2 * moved))

    def forward(self, x: Tensor, observed: Tensor, condition: Tensor) -> tuple[Tensor, Tensor]:
        log_scale, shift = self._parameters_for(x, condition)
        seen, z = observed[..., self.moved].contiguous(), x.clone()
        log_shrink = log_scale * -seen
        z[..., self.moved] = torch.addcmul(x[..., self.moved], shift, seen, value=-1) * log_shrink.exp()
        return z, log_shrink.sum(-1)

    def inverse(self, z: Tensor, condition: Tensor) -> Tensor:
        log_scale, shift = self._parameters_for(z, condition)
        x = z.clone()
        x[..., self.moved] = torch.addcmul(shift, z[..., self.moved], log_scale.exp())
        return x

    def _parameters_for(self, x: Tensor, condition: Tensor) -> tuple[Tensor, Tensor]:
        hidden = self.from_condition(condition)
        if self.from_fixed is not None:
            hidden = hidden + self.from_fixed(x[..., self.fixed])
        hidden = self.hidden(hidden.relu()).relu()
        weights, biases = (self.gain * self.out.weight).chunk(2), (self.gain * self.out.bias).chunk(2)
        log_scale, shift = (F.linear(hidden, weight, bias) for weight, bias in zip(weights, biases, strict=True))
        return bounded(log_scale), shift


class BatchNorm(Bijection):
    """z = γ (x - mean) / sqrt(variance + ε) + β: the batch's moments in training, their running means after."""

    mean: Tensor
    variance: Tensor

    def __init__(self, series: int) -> None:
        super().__init__()
        self.log_gamma, self.beta = nn.Parameter(torch.zeros(series)), nn.Parameter(torch.zeros(series))
        self.register_buffer("mean", torch.zeros(series))
        self.register_buffer("variance", torch.ones(series))
        self.register_buffer("batches", torch.zeros(series))

    def forward(self, x: Tensor, observed: Tensor, condition: Tensor) -> tuple[Tensor, Tensor]:
        centred, variance = self._centred(x, observed) if self.training else ((x - self.mean) * observed, self.variance)
        log_scale = self._log_scale(variance)
        return torch.addcmul(self.beta * observed, centred, log_scale.exp()), (observed * log_scale).sum(-1)

    def inverse(self, z: Tensor, condition: Tensor) -> Tensor:
        return torch.addcmul(self.mean, z - self.beta, torch.exp(-self._log_scale(self.variance)))

    def _log_scale(self, variance: Tensor) -> Tensor:
        return self.log_gamma - torch.log(variance + 1e-6) / 2

    def _centred(self, x: Tensor, observed: Tensor) -> tuple[Tensor, Tensor]:
        """The batch less its mean, and its variance. A series seen at most once takes the running moments."""
        rows = tuple(range(x.ndim - 1))
        count = observed.sum(rows)
        enough, share = count > 1, 1 / count.clamp_min(1)
        mean = torch.where(enough, x.sum(rows) * share, self.mean)
        centred = torch.addcmul(x, observed, -mean)
        variance = torch.where(enough, centred.square().sum(rows) * share, self.variance)
        with torch.no_grad():
            weight = (1 / self.get_buffer("batches").add_(enough).clamp_min(1)).clamp_min(MOMENTUM)
            self.mean.lerp_(mean, weight)
            self.variance.lerp_(variance, weight)
        return centred, variance


class FactorNormal(nn.Module):
    """The base density: unit variances, and correlation through `factors` common factors, or none.

    Couplings alone can hardly tie hundreds of series to one common movement. The cost is linear in the series.
    """

    def __init__(self, series: int, factors: int = 0) -> None:
        super().__init__()
        self.raw_loadings = nn.Parameter(0.005 * torch.randn(series, factors))

    @property
    def loadings(self) -> Tensor:
        """Scaled so that they can reach a strong correlation within the first few dozen steps."""
        return 8 * self.raw_loadings

    def log_prob(self, z: Tensor, observed: Tensor) -> Tensor:
        """The marginal density of the observed entries, by Woodbury's identity."""
        factors, own = self.loadings.shape[1], self._own_scale()
        if not factors:
            return -z.square().sum(-1) / 2 - LOG_SQRT_2PI * observed.sum(-1)
        z = z / own
        independent = -z.square().sum(-1) / 2 - (observed * (own.log() + LOG_SQRT_2PI)).sum(-1)
        with torch.autocast(z.device.type, enabled=False):
            outer = (self.loadings[:, :, None] * self.loadings[:, None, :]).flatten(1)
            precision = (observed @ outer).unflatten(-1, (factors, factors)) + torch.eye(factors, device=z.device)
            root = torch.linalg.cholesky_ex(precision).L
            explained = torch.linalg.solve_triangular(root, (z @ self.loadings)[..., None], upper=False)
        return independent + explained.square().sum((-1, -2)) / 2 - root.diagonal(dim1=-1, dim2=-2).log().sum(-1)

    def sample(self, shape: Sequence[int]) -> Tensor:
        own, common = (torch.randn(*shape, size, device=self.loadings.device) for size in self.loadings.shape)
        return (own + common @ self.loadings.T) * self._own_scale() if self.loadings.shape[1] else own

    def _own_scale(self) -> Tensor:
        return (1 + self.loadings.square().sum(-1)).rsqrt()


class Flow(nn.Module):
    """Blocks of bijections, listed from the data to the noise. Each block has its own condition."""

    def __init__(self, blocks: Sequence[Sequence[Bijection]], base: FactorNormal) -> None:
        super().__init__()
        self.bijections = nn.ModuleList(bijection for block in blocks for bijection in block)
        self._steps = [(bijection, index) for index, block in enumerate(blocks) for bijection in block]
        self.base = base

    def forward(self, x: Tensor, observed: Tensor, conditions: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
        observed = as_weights(observed, x)
        x, total = x * observed, x.new_zeros(x.shape[:-1])
        for bijection, block in self._steps:
            x, log_det = bijection(x, observed, conditions[block])
            total = total + log_det
        return x, total

    def inverse(self, z: Tensor, conditions: Sequence[Tensor]) -> Tensor:
        for bijection, block in reversed(self._steps):
            z = bijection.inverse(z, conditions[block])
        return z

    def log_prob(self, x: Tensor, observed: Tensor, conditions: Sequence[Tensor]) -> Tensor:
        observed = as_weights(observed, x)
        z, log_det = self(x, observed, conditions)
        return self.base.log_prob(z, observed) + log_det

    def sample(self, shape: Sequence[int], conditions: Sequence[Tensor]) -> Tensor:
        return self.inverse(self.base.sample(shape), conditions)
