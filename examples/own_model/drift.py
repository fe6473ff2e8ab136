"""A network: one linear layer from a series' recent past to its future."""

from torch import Tensor, nn

from jointcast import Batch, Future, Network, Problem, register


@register("drift")
class Drift(Network):
    joint, point = False, True

    def __init__(self, problem: Problem, *, context: int = 48) -> None:
        super().__init__(problem, past=context)
        self.linear = nn.Linear(context, problem.horizon)

    def sample(self, batch: Batch, count: int) -> Tensor:
        return self.linear(batch.past_values[..., 0])[:, None, :, None]

    def loss(self, batch: Batch, future: Future) -> Tensor:
        return ((self.sample(batch, 1)[:, 0] - future.values).abs() * future.observed).mean()
