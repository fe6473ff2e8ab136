import pytest
import torch

from jointcast.models.baselines.made import MaskedAutoregression

SHAPES = [(1, 8, 2), (5, 16, 2), (5, 5, 1), (23, 10, 3)]  # series, width, depth


def scrambled(series, width, depth, reverse):
    torch.manual_seed(0)
    bijection = MaskedAutoregression(series, 3, width, depth, reverse).double()
    for parameter in bijection.parameters():
        torch.nn.init.normal_(parameter, std=0.5)
    bijection.gain.fill_(0.7)
    return bijection


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_jacobian_is_triangular_with_the_stated_determinant(shape, reverse):
    bijection = scrambled(*shape, reverse)
    x, condition = torch.randn(shape[0]).double(), torch.randn(3).double()
    jacobian = torch.autograd.functional.jacobian(lambda x: bijection(x, torch.ones_like(x), condition)[0], x)
    assert torch.equal(jacobian, jacobian.triu() if reverse else jacobian.tril())
    assert shape[0] == 1 or jacobian.count_nonzero() > shape[0]
    torch.testing.assert_close(bijection(x, torch.ones_like(x), condition)[1], jacobian.slogdet().logabsdet)


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_staged_inverse_undoes_the_forward_pass(shape, reverse):
    bijection = scrambled(*shape, reverse)
    x, condition = torch.randn(2, 7, shape[0]).double(), torch.randn(2, 1, 3).double()
    z, _ = bijection(x, torch.ones_like(x), condition)
    noise = z.clone()
    torch.testing.assert_close(bijection.inverse(z, condition), x)
    assert torch.equal(z, noise)


def test_missing_entries_stay_zero_and_count_for_nothing():
    bijection, condition = scrambled(5, 16, 2, True), torch.randn(3).double()
    observed = torch.tensor([1.0, 0, 1, 1, 0]).double()
    x, seen = torch.randn(5).double() * observed, observed.bool()
    z, log_det = bijection(x, observed, condition)
    jacobian = torch.autograd.functional.jacobian(lambda x: bijection(x, observed, condition)[0], x)
    assert not z[~seen].any()
    torch.testing.assert_close(log_det, jacobian[seen][:, seen].slogdet().logabsdet)
