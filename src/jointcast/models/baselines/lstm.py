"""The plain LSTM (Hochreiter and Schmidhuber 1997) that Sen, Yu and Dhillon 2019 compare DeepGLO with."""

from torch import nn

from jointcast._internal.registry import register
from jointcast._internal.settings import Count, Share
from jointcast.models.baselines.inputs import covariate_count
from jointcast.models.baselines.one_step import LocalNetwork, OneStep
from jointcast.models.baselines.sequence import Recurrent
from jointcast.tasks.problem import Problem


@register("lstm")
class LSTM(LocalNetwork):
    """One LSTM for all series. It reads a series' last value and the covariates, and predicts the next value.

    Args:
        seasonal_lag: Also read the value of the fewest whole seasons before that span the horizon.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        context: Count | None = None,
        width: Count = 45,
        layers: Count = 3,
        dropout: Share = 0.2,
        seasonal_lag: bool = False,
        whole_window: bool = True,
    ) -> None:
        lag = problem.whole_seasons(problem.horizon) if seasonal_lag and problem.season > 1 else 0
        recurrent = Recurrent(1 + covariate_count(problem) + bool(lag), width, layers, dropout)
        context = context or max(problem.horizon, 24)
        super().__init__(problem, OneStep(recurrent, nn.Linear(width, 1)), context, whole_window, lag)
