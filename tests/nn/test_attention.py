import math

import pytest
import torch
from torch.nn.attention import SDPBackend, sdpa_kernel

from jointcast.models.vmf.attention import ConvolutionalAttention, TimeConvolution, angle_scale
from jointcast.nn.attention import AddNorm, Attention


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
def test_attention_and_its_gradients_equal_a_plain_rendering_of_equation_6(reach):
    attention, x = Attention(width=12, heads=3, reach=reach, relative_length=10), torch.randn(2, 10, 12)
    for parameter in attention.positions.parameters():
        torch.nn.init.normal_(parameter)
    inputs, direction = [x.requires_grad_(), *attention.parameters()], torch.randn_like(x)
    with sdpa_kernel(SDPBackend.FLASH_ATTENTION):  # raises if the fused kernel cannot take these inputs
        ours = attention(x)
    plain = torch.stack([equation_6(attention, window) for window in x])
    torch.testing.assert_close(ours, plain)
    torch.testing.assert_close(*(torch.autograd.grad(each, inputs, direction) for each in (ours, plain)))


def test_attention_to_a_memory_equals_torchs():
    ours, theirs = Attention(width=12, heads=3), torch.nn.MultiheadAttention(12, 3, batch_first=True)
    with torch.no_grad():
        theirs.in_proj_weight.copy_(torch.cat([ours.query.weight, ours.key_value.weight]))
        theirs.in_proj_bias.copy_(torch.cat([ours.query.bias, ours.key_value.bias]))
    theirs.out_proj = ours.out
    x, memory = torch.randn(2, 4, 12, requires_grad=True), torch.randn(2, 7, 12, requires_grad=True)
    outputs = ours(x, memory), theirs(x, memory, memory)[0]
    torch.testing.assert_close(*outputs)
    torch.testing.assert_close(*(torch.autograd.grad(each.square().sum(), [x, memory]) for each in outputs))


def test_dropout_drops_its_share_and_keeps_the_mean():
    add, ones = AddNorm(width=7, dropout=0.3), torch.ones(101, 99, 7)
    add.norm = torch.nn.Identity()
    dropped = add(torch.zeros_like(ones), ones)
    assert (dropped == 0).float().mean().item() == pytest.approx(0.3, abs=0.01)
    assert dropped.unique().tolist() == pytest.approx([0, 1 / 0.7])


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
