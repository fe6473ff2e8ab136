"""A joint network: each series is forecast from its own past, and all share a few random factors."""

import torch
from torch import Tensor, nn
from torch.distributions import LowRankMultivariateNormal

from jointcast import Batch, Future, Network, Problem, register


@register("factors")
class Factors(Network):
    sampling_settings = ("temperature",)

    def __init__(
        self,
        problem: Problem,
        *,
        context: int = 28,
        width: int = 32,
        shared: bool = True,
        smoothing: float = 0.1,
        temperature: float = 1.0,
    ) -> None:
        super().__init__(problem, past=context)
        self.body = nn.Sequential(nn.Linear(context, width), nn.GELU(), nn.Linear(width, 2 * problem.horizon))
        self.loadings = nn.Parameter(0.1 * torch.randn(len(problem.targets), 2))
        self.shared, self.smoothing, self.temperature = shared, smoothing, temperature

    def forward(self, batch: Batch) -> LowRankMultivariateNormal:
        """One Gaussian over all series for each window and step."""
        mean, scale = self.body(batch.past_values[..., self.targets].mT).mT.chunk(2, dim=1)
        variance = nn.functional.softplus(scale).square() + 1e-4
        return LowRankMultivariateNormal(mean, self.shared * self.loadings, variance)

    def loss(self, batch: Batch, future: Future) -> Tensor:
        normal = self(batch)
        values = torch.where(future.observed, future.values, normal.mean.detach())
        likelihood = -normal.log_prob(values).mean() / values.shape[-1]
        roughness = normal.mean.diff(dim=1).square().sum(1).mean() / values.shape[1]
        self.log("roughness", roughness)
        return likelihood + self.smoothing * roughness

    def sample(self, batch: Batch, count: int) -> Tensor:
        normal = self(batch)
        return (normal.mean + self.temperature * (normal.sample((count,)) - normal.mean)).transpose(0, 1)

    def symmetric_about(self, batch: Batch) -> Tensor:
        return self(batch).mean
