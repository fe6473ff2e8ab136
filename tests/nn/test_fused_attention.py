import logging
import shutil

import pytest
import torch

from jointcast.nn import fused_attention
from jointcast.nn.attend import attend

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")


@pytest.fixture(autouse=True)
def at_any_size(monkeypatch):
    torch.manual_seed(0)
    monkeypatch.setattr(fused_attention, "LEAST_SCORES", 0)
    yield
    fused_attention._compiled.cache_clear()


def arrays(width, extra, queries, keys, size=1.0):
    shapes = [(width + extra, queries), (width, keys), (width, keys)]
    return [(size * torch.randn(2, rows, 3, steps)).requires_grad_() for rows, steps in shapes], torch.randn(
        extra, keys
    )


def plainly(query, key, value, table, reach):
    key = torch.cat([key, table[None, :, None].expand(2, -1, 3, -1)], 1)
    scores = torch.einsum("hfbi,hfbj->hbij", query.double(), key.double()) / value.shape[1] ** 0.5
    if reach is not None:
        scores = scores.masked_fill(~torch.ones(scores.shape[2:], dtype=bool).triu(-reach).tril(reach), -torch.inf)
    return torch.einsum("hbij,hfbj->hfbi", scores.softmax(-1), value.double()).float()


def assert_right(inputs, table, reach, tolerance=1e-5):
    ours, plain = attend(*inputs, table, reach), plainly(*inputs, table, reach)
    assert "FusedAttention" in ours.grad_fn.name()
    direction = torch.randn_like(plain)
    results = ([each, *torch.autograd.grad(each, inputs, direction)] for each in (ours, plain))
    torch.testing.assert_close(*results, atol=tolerance, rtol=tolerance)


@pytest.mark.parametrize("sizes", [(8, 8, 53, 53), (3, 0, 5, 37), (11, 2, 33, 1)], ids=str)
def test_values_and_gradients_equal_those_of_the_formula_in_float64(sizes):
    for reach in (None, 0, 1, 7, 16, 30) if sizes[2] == sizes[3] else (None,):
        assert_right(*arrays(*sizes), reach)
    assert_right(*arrays(*sizes, size=8.0), None, tolerance=5e-3)  # most weights underflow


@pytest.mark.parametrize("processor", ["x86-64", "haswell"])
def test_narrower_vectors_give_the_same(processor, monkeypatch):
    if not torch.backends.cpu.get_cpu_capability().startswith("AVX"):
        pytest.skip("needs an x86 processor with AVX2")
    monkeypatch.setattr(fused_attention, "FLAGS", (*fused_attention.FLAGS, f"-march={processor}"))
    assert_right(*arrays(4, 8, 21, 21), reach=5)


def test_more_threads_than_shares_give_the_same(monkeypatch):
    inputs, table = arrays(2, 0, 9, 9)
    for threads in (4, 7):
        monkeypatch.setattr(torch, "get_num_threads", lambda count=threads: count)
        assert_right(inputs, table, reach=2)


def test_a_key_that_is_not_finite_spoils_the_result_so_that_training_notices():
    (query, key, value), table = arrays(2, 0, 9, 9)
    key = key.detach().index_fill(-1, torch.tensor(4), torch.nan)
    assert attend(query, key, value, table).isnan().all()


@pytest.mark.parametrize("compiler", ["no-such-compiler", "false"])
def test_without_a_compiler_torch_does_the_work(compiler, monkeypatch, caplog):
    monkeypatch.setenv("CC", compiler)
    fused_attention._say_once.cache_clear()
    inputs, table = arrays(2, 0, 9, 9)
    with caplog.at_level(logging.INFO, "jointcast"):
        torch.testing.assert_close(attend(*inputs, table, 2), plainly(*inputs, table, 2))
    assert "C compiler" in caplog.text
