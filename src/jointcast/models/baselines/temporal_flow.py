"""LSTM-RealNVP, LSTM-MAF and Transformer-MAF: a sequence model conditions a flow at each step (Rasul et al.)."""

from typing import Literal

from torch import Tensor

from jointcast._internal.registry import register
from jointcast._internal.settings import Count, Natural, NonNegative, Share
from jointcast.models.baselines.autoregressive import VectorAutoregressive
from jointcast.models.baselines.inputs import LagSteps
from jointcast.models.baselines.made import MaskedAutoregression
from jointcast.models.baselines.sequence import Recurrent, SequenceModel, Transformer
from jointcast.nn.aids.augmentation import dequantised
from jointcast.nn.aids.scaling import Scaling
from jointcast.nn.attention import require_whole_heads
from jointcast.nn.flows import AffineCoupling, BatchNorm, Bijection, FactorNormal, Flow
from jointcast.nn.network import Batch, Future
from jointcast.tasks.problem import Problem


@register("temporal_flow")
class TemporalFlow(VectorAutoregressive):
    revision = 3

    def __init__(
        self,
        problem: Problem,
        *,
        sequence: Literal["lstm", "transformer"] = "lstm",
        flow: Literal["realnvp", "maf"] = "maf",
        context: Count | None = None,
        context_horizons: Count = 1,
        width: Count = 40,
        layers: Count = 2,
        heads: Count = 1,
        dropout: Share = 0.1,
        flow_blocks: Count = 3,
        flow_width: Count = 100,
        batch_norm: bool = True,
        dequantise: NonNegative = 0.0,
        scaling: Scaling = "mean",
        lag_steps: LagSteps = "few",
        lags: bool = False,
        factors: Natural = 0,
        damping: bool = False,
    ) -> None:
        require_whole_heads(width, heads)

        def sequence_model(features: int) -> SequenceModel:
            if sequence == "lstm":
                return Recurrent(features, width, layers, dropout)
            return Transformer(features, width, layers, heads, dropout)

        context = context or context_horizons * problem.horizon
        super().__init__(problem, sequence_model, context, scaling, lag_steps, lags, damping)
        series, self.dequantise = self.target_count, dequantise

        def bijection(index: int) -> Bijection:
            if flow == "realnvp":
                return AffineCoupling(series, width, flow_width, parity=index)
            return MaskedAutoregression(series, width, flow_width, depth=2, reverse=index % 2 == 1)

        steps = [
            each for index in range(flow_blocks) for each in ([BatchNorm(series)] * batch_norm + [bijection(index)])
        ]
        self.flow = Flow([steps], FactorNormal(series, min(factors, series - 1)))

    def loss(self, batch: Batch, future: Future) -> Tensor:
        if self.dequantise:
            past = dequantised(batch.past_values, batch.unit, self.dequantise) * batch.past_observed
            values = dequantised(future.values, batch.unit[..., self.targets], self.dequantise)
            batch, future = batch._replace(past_values=past), future._replace(values=values)
        return super().loss(batch, future)

    def _log_prob(self, states: Tensor, x: Tensor, observed: Tensor) -> Tensor:
        return self.flow.log_prob(x, observed, [states])

    def _noise(self, states: Tensor) -> Tensor:
        return self.flow.sample(states.shape[:2], [states])
