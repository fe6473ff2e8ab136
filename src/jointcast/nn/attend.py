"""The core of attention, softmax(q·k) v, for heads that are only a few features wide."""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

MAX_KEPT_SCORES = 128 * 128  # of one head in one window
CACHED_SCORES = 2**18  # as many as stay in a core's own cache from one operation to the next


def attend(query: Tensor, key: Tensor, value: Tensor, table: Tensor, bias: Tensor | None = None) -> Tensor:
    """softmax(q·[k; table] + bias) v, for `[batch, head, feature, time]`.

    `table[feature, time]` lengthens every head's keys, and `bias` is `[query, key]`. Neither is learned.
    Torch's fused kernel needs little memory, but on a CPU it is the slower way for short windows.
    """
    short = query.shape[-1] * key.shape[-1] <= MAX_KEPT_SCORES
    if short and query.is_cpu and not torch.compiler.is_compiling():
        return _KeptWeights.apply(query.to(key.dtype), key, value, table, bias)
    padded = F.pad(value, (0, 0, 0, len(table)))  # the fused kernel wants equal widths
    q, k, v = (x.mT.contiguous() for x in (query, _lengthened(key, table), padded))
    return F.scaled_dot_product_attention(q, k, v, bias, scale=1.0).mT[:, :, : value.shape[2]]


class _KeptWeights(torch.autograd.Function):
    """Keeps the weights for the backward pass, and works through the heads in runs that fit in the cache.

    Every product is turned so that its rows run along time: a CPU's matrix kernels are slow on short rows.
    """

    @staticmethod
    def forward(context: Any, query: Tensor, key: Tensor, value: Tensor, table: Tensor, bias: Tensor | None) -> Tensor:
        heads = query.shape[:2]
        query, key, value = (x.contiguous().flatten(0, 1) for x in (query, _lengthened(key, table), value))
        mixed, weights = query.new_empty(*value.shape[:2], query.shape[-1]), []
        for q, k, v, out in _runs(query, key, value, mixed):
            scores = torch.bmm(q.mT, k)
            weights.append((scores if bias is None else scores.add_(bias)).softmax(-1))
            torch.bmm(v, weights[-1].mT, out=out)
        mixed = mixed.unflatten(0, heads)
        context.save_for_backward(query, key, value, mixed, *weights)
        return mixed

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        query, key, value, mixed, *weights = context.saved_tensors
        gradient, features = gradient.contiguous(), value.shape[1]
        average = (gradient * mixed).sum(2).flatten(0, 1)[..., None]  # what the softmax takes from each row's gradient
        gradients = [torch.empty_like(x) for x in (query, value, value)]
        runs = _runs(query, key, value, gradient.flatten(0, 1), average, *gradients)
        for (q, k, v, g, mean, of_query, of_key, of_value), weight in zip(runs, weights, strict=True):
            of_scores = torch.bmm(g.mT, v).sub_(mean).mul_(weight)
            torch.bmm(k, of_scores.mT, out=of_query)
            torch.bmm(q[:, :features], of_scores, out=of_key)
            torch.bmm(g, weight, out=of_value)
        return *(each.unflatten(0, mixed.shape[:2]) for each in gradients), None, None


def _lengthened(key: Tensor, table: Tensor) -> Tensor:
    return torch.cat([key, table.expand(*key.shape[:2], -1, -1)], dim=2)


def _runs(query: Tensor, key: Tensor, *others: Tensor) -> "zip[tuple[Tensor, ...]]":
    size = torch.get_num_threads() * CACHED_SCORES // (query.shape[-1] * key.shape[-1])
    return zip(*(x.split(size) for x in (query, key, *others)), strict=True)
