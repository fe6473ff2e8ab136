"""VMFTransformer with lag features. They change its likelihood, so they cannot simply go around it."""

import math
from typing import Any

import torch
from torch import Tensor, nn

from jointcast.models.vmf.attention import direction_and_length
from jointcast.models.vmf.core import Horizon, VMFTransformer
from jointcast.models.vmf.distributions import VonMisesFisher
from jointcast.nn.aids.lags import LAG_FEATURES
from jointcast.nn.aids.marginal import MarginalAffine
from jointcast.nn.network import zeroed

STRETCH = 0.35  # any more, and one outlier on a shrunken step sets the length of the whole vector


class LaggedVMF(VMFTransformer):
    """The marginal head shifts the mean vector, and stretches each step. Untrained, it forecasts the anchor."""

    def __init__(self, covariates: int, **settings: Any) -> None:
        super().__init__(covariates, **settings)
        self.head, self.lag_embedding = MarginalAffine(LAG_FEATURES, self.width), nn.Linear(LAG_FEATURES, self.width)
        self.length_share = nn.Parameter(torch.tensor(0.5))
        zeroed(self.direction_head)

    def stretched(
        self, past: Tensor, observed: Tensor, time: Tensor, lags: Tensor, gain: float
    ) -> tuple[Horizon, Tensor]:
        """The future is the horizon's vector times the stretch `[batch, step]`, whose product is one."""
        memory, future = self.encode(past, observed, time)
        hidden = self.decode(future + self.lag_embedding(lags[..., 0].mT), memory)
        vector, kappa, m, gamma = self.heads(hidden)
        shift, log_scale = (part[..., 0].float() for part in self.head(lags, hidden))
        stretch = torch.exp(STRETCH * (log_scale - log_scale.mean(1, keepdim=True)))
        vector = (vector + shift) / stretch * gain
        # A long vector is a confident direction, and a sign of a long residual. One of no length is the anchor.
        size = direction_and_length(vector + 1e-4)[1][:, 0]
        kappa, m = kappa * size / math.sqrt(vector.shape[1]), torch.hypot(m, self.length_share * size.detach())
        return self.distribution(vector, kappa, m, gamma), stretch

    def angle_loss(self, prior: VonMisesFisher, direction: Tensor, length: Tensor) -> Tensor:
        """With the sphere's area, which the stretch can change."""
        return super().angle_loss(prior, direction, length) + (direction.shape[1] - 1) * length.log()
