import numpy as np
import pytest
import pywt
import torch

from jointcast.models.mrn.wavelets import StationaryWavelets


@pytest.mark.parametrize("scales", [2, 3, 4, 5])
def test_fixed_filters_give_the_swt_of_pywavelets_with_the_stated_delay(scales):
    x = np.random.default_rng(0).normal(size=(32, 3)).astype(np.float32)
    levels = pywt.swt(x, "db2", scales - 1, axis=0)[::-1]
    delayed = [np.roll(pair, 2 * (2**level - 1), axis=1) for level, pair in enumerate(levels, 1)]
    expected = [*(detail for _, detail in delayed), delayed[-1][0]]
    np.testing.assert_allclose(StationaryWavelets(scales, learned=False)(torch.from_numpy(x)), expected, atol=1e-5)


def test_a_window_of_any_length_is_treated_as_one_period():
    x, wavelets = torch.randn(5, 2, generator=torch.Generator().manual_seed(0)), StationaryWavelets(5, learned=False)
    torch.testing.assert_close(wavelets(x), wavelets(x.repeat(16, 1))[:, :5])


def test_one_scale_is_the_window_itself():
    x = torch.arange(20.0).view(10, 2)
    torch.testing.assert_close(StationaryWavelets(1, learned=True)(x), x[None])


def test_every_tap_is_learned_unless_the_filters_are_fixed():
    x, wavelets = torch.randn(10, 2, generator=torch.Generator().manual_seed(0)), StationaryWavelets(3, learned=True)
    wavelets(x).square().sum().backward()
    assert (wavelets.filters.grad != 0).all()
    assert not StationaryWavelets(3, learned=False)(x).requires_grad
