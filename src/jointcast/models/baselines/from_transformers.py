"""The Transformer, Informer and Autoformer of Hugging Face's `transformers`, each over all series at once."""

from typing import Any, ClassVar

import torch
from torch import Tensor

from jointcast._internal.registry import register
from jointcast._internal.settings import Count, Share
from jointcast.errors import NotApplicableError, import_extra, require
from jointcast.models.baselines.inputs import LagSteps, covariate_count, covariates, lags_for
from jointcast.models.baselines.student_t import StudentT
from jointcast.nn.attention import require_whole_heads
from jointcast.nn.network import Batch, Future, Network
from jointcast.tasks.problem import Problem

DROPOUTS = ("dropout", "attention_dropout", "activation_dropout")
MAX_AUTOFORMER_SERIES = 2048


class TransformersNetwork(Network):
    """Builds the library's `{architecture}ForPrediction` from a config. Nothing is downloaded."""

    architecture: ClassVar[str]
    uses_known = heavy_tailed = True

    def __init__(
        self,
        problem: Problem,
        context: int,
        lags: list[int],
        width: int,
        layers: tuple[int, int],
        heads: int,
        dropout: float,
        **settings: Any,
    ) -> None:
        require_whole_heads(width, heads)
        past, length = context + lags[-1], context + problem.horizon
        cells = max(past * max(problem.series, 256), heads * length**2)
        super().__init__(problem, past, max_windows=2**24 // cells)
        self.max_paths = max(1, min(512, 2**24 // cells * 4))
        for side, count in zip(("encoder", "decoder"), layers, strict=True):
            settings |= {f"{side}_layers": count, f"{side}_attention_heads": heads}
            settings |= {f"{side}_ffn_dim": 2 * width, f"{side}_layerdrop": 0.0}
        library = import_extra("transformers", "baselines")
        config = getattr(library, f"{self.architecture}Config")(
            prediction_length=problem.horizon,
            context_length=context,
            input_size=self.target_count,
            lags_sequence=lags,
            num_time_features=covariate_count(problem),
            scaling=False,
            d_model=width,
            init_std=(3 * width) ** -0.5,  # torch's usual size; the library's 0.02 suits far wider models
            use_cache=False,
            **dict.fromkeys(DROPOUTS, dropout),
            **settings,
        )
        self.module = getattr(library, f"{self.architecture}ForPrediction")(config)
        self.module.output_distribution = StudentT.of_last_step

    def loss(self, batch: Batch, future: Future) -> Tensor:
        return self._given(batch, future.values).loss(future.values, future.observed)

    def sample(self, batch: Batch, count: int) -> Tensor:
        self.module.config.num_parallel_samples = count
        with batch.past_values.device:
            paths = self.module.generate(**self._inputs(batch)).sequences
        return paths.view(*paths.shape[:3], -1)

    def _given(self, batch: Batch, future: Tensor) -> StudentT:
        """Each step's distribution under teacher forcing."""
        with batch.past_values.device:  # Informer makes its indices on the default device
            outputs = self.module.model(**self._inputs(batch), future_values=future.squeeze(-1))
        return StudentT(self.module.output_params(outputs.last_hidden_state + getattr(outputs, "trend", 0)))

    def _inputs(self, batch: Batch) -> dict[str, Tensor]:
        """The library wants a lone series without a dimension of its own."""
        past, targets = self.past, batch.columns(self.targets)
        features = covariates(batch, self._known_columns, past)
        return {
            "past_values": targets.past_values.squeeze(-1),
            "past_observed_mask": targets.past_observed.float().squeeze(-1),
            "past_time_features": features[:, :past],
            "future_time_features": features[:, past:],
        }


@register("transformer")
class Transformer(TransformersNetwork):
    """An encoder, and a decoder that reads its own draws."""

    architecture = "TimeSeriesTransformer"

    def __init__(
        self,
        problem: Problem,
        *,
        context: Count | None = None,
        context_horizons: Count = 2,
        width: Count = 64,
        encoder_layers: Count = 2,
        decoder_layers: Count = 2,
        heads: Count = 2,
        dropout: Share = 0.1,
        lag_steps: LagSteps = "few",
    ) -> None:
        context, lags = max(4, context or context_horizons * problem.horizon), lags_for(problem, lag_steps)
        super().__init__(problem, context, lags, width, (encoder_layers, decoder_layers), heads, dropout)


@register("informer")
class Informer(Transformer):
    """The same with ProbSparse attention, and an encoder that halves its length from layer to layer."""

    architecture = "Informer"


@register("autoformer")
class Autoformer(TransformersNetwork):
    """Decomposition and auto-correlation. It forecasts all steps at once.

    It has one head. Auto-correlation averages over the heads, so their number changes nothing, and with several the
    library gives one window the delays of another.
    """

    architecture = "Autoformer"

    def __init__(
        self,
        problem: Problem,
        *,
        context: Count | None = None,
        context_horizons: Count = 2,
        width: Count = 64,
        encoder_layers: Count = 2,
        decoder_layers: Count = 2,
        moving_average: Count = 25,
        dropout: Share = 0.1,
    ) -> None:
        require(moving_average % 2, f"model.moving_average={moving_average} must be odd.")
        if len(problem.targets) > MAX_AUTOFORMER_SERIES:
            raise NotApplicableError(
                f"Autoformer's last layer grows with the square of the series, and {len(problem.targets):,} are too "
                f"many; the limit is {MAX_AUTOFORMER_SERIES:,}. Try model=informer."
            )
        # The library cannot correlate a decoder with a shorter encoder, nor pick its delays among very few steps.
        context = max(12, problem.horizon + 1, context or context_horizons * problem.horizon)
        shown = min(context // 2, context - problem.horizon)
        layers = (encoder_layers, decoder_layers)
        super().__init__(
            problem, context, [0], width, layers, 1, dropout, label_length=shown, moving_average=moving_average
        )
        self.max_paths = Network.max_paths

    def _given(self, batch: Batch, future: Tensor) -> StudentT:
        """In float32 whatever the precision, since CUDA's FFT takes half precision only for powers of two."""
        with torch.autocast(future.device.type, enabled=False):
            return super()._given(batch, future)

    def sample(self, batch: Batch, count: int) -> Tensor:
        return self._forecast(batch).paths(count)

    def symmetric_about(self, batch: Batch) -> Tensor:
        return self._forecast(batch).centre

    def _forecast(self, batch: Batch) -> StudentT:
        blank = batch.past_values.new_zeros(len(batch.past_values), self.problem.horizon, self.target_count)
        return self._given(batch, blank)
