"""TPA-LSTM, DSANet and HMG, each beside its equations written out in NumPy."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import special, stats
from support import config_of, demo_values, task_of
from windows import network_and_windows

from jointcast.errors import NotApplicableError
from jointcast.models.baselines.dsanet import Branch
from jointcast.models.baselines.hmg import GaussianLayer
from jointcast.models.baselines.tpa_lstm import PatternAttention
from jointcast.pipeline.build import build_forecaster


@pytest.fixture(autouse=True)
def without_gradients():
    torch.manual_seed(0)
    with torch.no_grad():
        yield


def weights(layer):
    return [each.detach().numpy() for each in layer.parameters()]


def test_pattern_attention_weighs_each_unit_by_a_sigmoid():
    attention, states = PatternAttention(steps=5, width=3, filters=2), torch.randn(1, 6, 3)
    (filters, bias), (query,), (out, out_bias) = map(weights, (attention.filters, attention.query, attention.out))
    *earlier, last = states[0].numpy()
    rows = [[np.correlate(unit, each)[0] for each in filters] + bias for unit in np.transpose(earlier)]
    context = sum(special.expit(row @ query @ last) * row for row in rows)
    np.testing.assert_allclose(attention(states)[0], out @ np.concatenate([last, context]) + out_bias, atol=1e-5)


@pytest.mark.parametrize("kernel", [3, 8], ids=["local", "global"])
def test_a_branch_of_dsanet_keeps_each_filters_strongest_response(kernel):
    branch, past = Branch(kernel, filters=4, width=4, layers=1, heads=1, dropout=0), torch.randn(1, 2, 8)
    filters, bias = weights(branch.filters)
    responses = np.array([[np.correlate(series, each).max() for each in filters] for series in past[0].numpy()])
    np.testing.assert_allclose(branch.pooled(past)[0], np.maximum(responses + bias, 0), atol=1e-5)


def test_dsanets_series_attend_to_each_other_in_no_order():
    network, batch, _ = network_and_windows("dsanet", context=8, width=8, layers=1, heads=2)
    past, order = batch.past_values, [2, 0, 1]
    torch.testing.assert_close(network(past[..., order]), network(past)[..., order])
    assert (network(past * torch.tensor([1, 1, -1])) - network(past))[..., 0].abs().max() > 1e-3


def test_dsanet_declines_very_many_series():
    wide = replace(task_of(demo_values(), horizon=3).problem, series=5000, targets=tuple(range(5000)))
    with pytest.raises(NotApplicableError, match="5,000"):
        build_forecaster(config_of("model=dsanet")["model"], wide)


def test_hmg_attends_back_within_a_span_under_a_gaussian_prior():
    layer, x = GaussianLayer(steps=10, width=4, heads=2, span=4, dropout=0), torch.randn(1, 10, 4)
    query, key, value = (each(x)[0].view(10, 2, 2).numpy() for each in (layer.query, layer.key, layer.value))
    mixed = np.zeros((10, 2, 2), np.float32)
    for head, sigma in enumerate([5, 10]):
        for step, first in enumerate([0, 0, 2, 2, 2, 2, 6, 6, 6, 6]):
            seen, prior = np.arange(first, step + 1), stats.norm(step, sigma)
            scores = key[seen, head] @ query[step, head] / 2**0.5 + prior.pdf(seen) / prior.pdf(step)
            mixed[step, head] = special.softmax(scores) @ value[seen, head]
    expected = layer.feed_forward(layer.add(x, layer.out(torch.tensor(mixed).view(1, 10, 4))))
    torch.testing.assert_close(layer(x), expected)


def test_hmgs_penalty_is_nil_for_orthogonal_heads_and_largest_for_copies():
    layer = GaussianLayer(steps=2, width=3, heads=3, span=2, dropout=0)
    layer.value.weight.copy_(5 * torch.tensor(stats.ortho_group.rvs(3, random_state=0)))
    assert layer.overlap() < 1e-5
    layer.value.weight.copy_(torch.randn(3))
    assert layer.overlap().item() == pytest.approx(6**0.5)
