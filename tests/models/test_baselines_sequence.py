import pytest
import torch

from jointcast.models.baselines.sequence import Recurrent, Transformer


@pytest.mark.parametrize("build", [lambda: Recurrent(3, 8, 2, 0.1), lambda: Transformer(3, 8, 2, 2, 0.1)])
@torch.no_grad()
def test_cached_steps_equal_a_whole_pass_over_each_path(build):
    torch.manual_seed(0)
    model, context, paths = build().eval(), torch.randn(2, 5, 3), torch.randn(2, 4, 6, 3)
    advance = model.start(context, count=4, steps=6)
    stepped = torch.stack([advance(inputs) for inputs in paths.unbind(2)], dim=2)
    whole = [model(torch.cat([context, path], dim=1), 5)[:, -6:] for path in paths.unbind(1)]
    torch.testing.assert_close(stepped, torch.stack(whole, dim=1), atol=1e-5, rtol=1e-4)
