"""The core of attention, softmax(q·k) v, for heads that are only a few features wide."""

import math
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from jointcast.nn.fused_attention import FusedAttention, kernel_for

MAX_KEPT_SCORES = 128 * 128  # of one head in one window
CACHED_SCORES = 2**18  # as many as stay in a core's own cache from one operation to the next


def attend(query: Tensor, key: Tensor, value: Tensor, table: Tensor, reach: int | None = None) -> Tensor:
    """softmax(q·[k; table] / sqrt(width)) v, for `[head, feature, batch, time]`.

    `table[feature, time]` lengthens every head's keys, and is not learned. Step i attends to the steps within `reach`.
    Torch's own kernel needs little memory, but on a CPU it is the slowest of three ways for short windows.
    """
    longest = max(query.shape[-1], key.shape[-1])
    eager_on_cpu = query.is_cpu and not torch.compiler.is_compiling()
    if eager_on_cpu and (kernel := kernel_for(query, key)):
        return FusedAttention.apply(query, key, value, table, longest if reach is None else reach, kernel)
    query, key, value = (each.permute(2, 0, 1, 3) for each in (query * key.shape[1] ** -0.5, key, value))
    bias = None if reach is None or reach >= longest - 1 else _band(reach, key)
    if eager_on_cpu and query.shape[-1] * key.shape[-1] <= MAX_KEPT_SCORES:
        return _KeptWeights.apply(query.to(key.dtype), key, value, table, bias).permute(1, 2, 0, 3)
    padded = F.pad(value, (0, 0, 0, len(table)))  # torch's kernel wants equal widths
    q, k, v = (x.mT.contiguous() for x in (query, _lengthened(key, table), padded))
    return F.scaled_dot_product_attention(q, k, v, bias, scale=1.0)[..., : value.shape[2]].permute(1, 3, 0, 2)


def _band(reach: int, key: Tensor) -> Tensor:
    steps = torch.arange(key.shape[-1], device=key.device)
    return torch.where((steps[:, None] - steps).abs() <= reach, 0.0, -math.inf).to(key.dtype)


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
