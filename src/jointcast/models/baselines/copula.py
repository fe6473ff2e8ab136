"""The marginal transform of a Gaussian copula: each series through its own empirical distribution."""

import torch
from torch import Tensor

from jointcast.nn.normal import normal_cdf


class NormalScores:
    """z = Φ⁻¹(F(x)), where F joins the n observed values of `past[batch, time, series]` at i / (n + 1).

    Beyond the least and the greatest of them the map is flat, so that no sample leaves their range. With `tails`
    it goes on with slope one.
    """

    def __init__(self, past: Tensor, observed: Tensor, tails: bool = False) -> None:
        self._tails = tails
        self._count = observed.sum(1)[..., None].clamp_min(1)
        self._knots = past.masked_fill(~observed, torch.inf).transpose(1, 2).contiguous().sort().values
        self._knots[..., 0].nan_to_num_(posinf=0.0)  # a series without values gets a single zero

    def __call__(self, values: Tensor, break_ties: bool = False) -> Tensor:
        """The scores of `[batch, time, series]`. A value tied with several knots takes their middle, or any place."""
        values = values.transpose(1, 2)
        inside = values.clamp(self._knots[..., :1], self._knots.gather(2, self._count - 1)).contiguous()
        first, beyond = (torch.searchsorted(self._knots, inside, right=right) for right in (False, True))
        above, below = self._knots.gather(2, first), self._knots.gather(2, (first - 1).clamp_min(0))
        between = first - (above - inside) / (above - below).clamp_min(1e-30)
        tied = first + (beyond - first - 1) * (torch.rand_like(inside) if break_ties else 0.5)
        scores = self._score(torch.where(beyond > first, tied, between))
        return (scores + (values - inside) if self._tails else scores).transpose(1, 2)

    def inverse(self, scores: Tensor) -> Tensor:
        scores, greatest = scores.transpose(1, 2), self._score(self._count - 1)
        inside = scores.clamp(-greatest, greatest)
        rank = (normal_cdf(inside) * (self._count + 1) - 1).nan_to_num().clamp_min(0)
        lower = rank.long().minimum(self._count - 1)
        below, above = self._knots.gather(2, lower), self._knots.gather(2, (lower + 1).minimum(self._count - 1))
        values = below.lerp(above, rank - lower)
        return (values + (scores - inside) if self._tails else values).transpose(1, 2)

    def _score(self, rank: Tensor) -> Tensor:
        return 2**0.5 * torch.erfinv(2 * (rank + 1) / (self._count + 1) - 1)
