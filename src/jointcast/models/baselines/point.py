"""What the networks that forecast a whole path at once, without a distribution, have in common."""

from torch import Tensor

from jointcast.nn.network import Batch, Future, Network, masked_mean


class PointNetwork(Network):
    """`forward` takes the past of all series, and returns the targets' path `[batch, step, target]`."""

    point = True
    squared = False

    def loss(self, batch: Batch, future: Future) -> Tensor:
        error = self(batch.past_values) - future.values
        return masked_mean(error.square() if self.squared else error.abs(), future.observed)

    def sample(self, batch: Batch, count: int) -> Tensor:
        return self(batch.past_values)[:, None].expand(-1, count, -1, -1)
