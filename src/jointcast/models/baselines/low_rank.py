"""A Gaussian over the series of one time step, with a covariance that is diagonal plus low rank."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from jointcast.nn.normal import LOG_SQRT_2PI

MIN_SCALE = 1e-4


class LowRankNormal(NamedTuple):
    """The covariance is S (I + U Uᵀ) S, with the scales in the diagonal S and the loadings in U.

    Loadings that are relative to the scales keep the one matrix to factorise, I + Uᵀ U, well conditioned.
    """

    mean: Tensor  # [..., series]
    scale: Tensor
    loadings: Tensor  # [..., series, rank]

    @classmethod
    def of(cls, outputs: Tensor) -> "LowRankNormal":
        """From a network's `[..., series, 2 + rank]`."""
        outputs = outputs.float()
        return cls(outputs[..., 0], F.softplus(outputs[..., 1] + 0.5) + MIN_SCALE, outputs[..., 2:])

    def log_prob(self, x: Tensor, observed: Tensor) -> Tensor:
        """The marginal density `[...]` of the observed entries, by Woodbury's identity."""
        z, rank = (x - self.mean) / self.scale * observed, self.loadings.shape[-1]
        independent = -(z * z / 2 + observed * (self.scale.log() + LOG_SQRT_2PI)).sum(-1)
        if not rank:
            return independent
        with torch.autocast(z.device.type, enabled=False):
            loadings = self.loadings * observed[..., None]
            root = torch.linalg.cholesky_ex(loadings.mT @ loadings + torch.eye(rank, device=z.device)).L
            explained = torch.linalg.solve_triangular(root, (z[..., None, :] @ loadings).mT, upper=False)
        return independent + explained.square().sum((-1, -2)) / 2 - root.diagonal(dim1=-1, dim2=-2).log().sum(-1)

    def sample(self) -> Tensor:
        common = (self.loadings * torch.randn_like(self.loadings[..., :1, :])).sum(-1)
        return torch.addcmul(self.mean, self.scale, torch.randn_like(self.mean) + common)
