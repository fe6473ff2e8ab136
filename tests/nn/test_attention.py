import math

import pytest
import torch
from torch.nn.attention import SDPBackend, sdpa_kernel

from jointcast.nn.angle_attention import ConvolutionalAttention, TimeConvolution, angle_scale
from jointcast.nn.attention import Attention


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def equation_6(attention, x):
    """One head, one query and one key at a time."""
    positions, (length, width) = attention.positions, x.shape
    size, reach = width // attention.heads, attention.reach
    queries, (keys, values) = attention.query(x), attention.key_value(x).chunk(2, dim=-1)
    out = torch.zeros(length, width)
    for head in range(attention.heads):
        part = slice(head * size, (head + 1) * size)
        for i in range(length):
            window, q = range(max(0, i - reach), min(length, i + reach + 1)), queries[i, part]
            relative = [positions.projection[head] @ positions.encoding(torch.tensor(i - j)) for j in window]
            scores = [
                (q + positions.u[head, 0]) @ keys[j, part] + (q + positions.v[head, 0]) @ r
                for j, r in zip(window, relative, strict=True)
            ]
            out[i, part] = (torch.stack(scores) / math.sqrt(size)).softmax(0) @ values[list(window), part]
    return attention.out(out)


@pytest.mark.parametrize("reach", [0, 3, 20])
@torch.no_grad()
def test_fused_attention_equals_a_plain_rendering_of_equation_6(reach):
    attention, x = Attention(width=12, heads=3, reach=reach, relative_length=10), torch.randn(2, 10, 12)
    for parameter in attention.positions.parameters():
        parameter.normal_()
    with sdpa_kernel(SDPBackend.FLASH_ATTENTION):  # raises if the fused kernel cannot take these inputs
        fused = attention(x)
    torch.testing.assert_close(fused, torch.stack([equation_6(attention, window) for window in x]))


def test_angle_and_scale_worked_by_hand():
    query, keys = torch.tensor([[3.0, 4.0]]), torch.tensor([[3.0, 4.0], [0.0, 4.0], [-4.0, 3.0], [-3.0, -4.0]])
    torch.testing.assert_close(angle_scale(query, keys), torch.tensor([[1, 0.8 * math.exp(-1), 0, -1]]))


@pytest.mark.parametrize("similarity", ["angle_scale", "dot"])
def test_each_head_gives_a_unit_vector_and_its_norm(similarity):
    attention = ConvolutionalAttention(2, width=8, heads=2, kernel=3, similarity=similarity, temperature=True)
    attention.out = torch.nn.Identity()
    heads = attention(torch.randn(3, 5, 2), torch.randn(3, 7, 8)).unflatten(-1, (2, 5))
    torch.testing.assert_close(heads[..., :4].norm(dim=-1), torch.ones(3, 5, 2))
    assert (heads[..., 4] > 0).all()


def test_the_time_convolution_equals_torchs():
    convolution, x = TimeConvolution(features=4, width=6, kernel=3), torch.randn(2, 9, 4)
    kernels = convolution.linear.weight.view(6, 3, 4).mT
    torch.testing.assert_close(convolution(x), torch.conv1d(x.mT, kernels, convolution.linear.bias, padding=1).mT)
