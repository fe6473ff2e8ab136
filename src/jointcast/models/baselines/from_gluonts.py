"""GluonTS's networks for one series at a time: DeepAR, a feed-forward network, TFT, PatchTST and DLinear."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor

from jointcast._internal.registry import register
from jointcast._internal.settings import Count, Share
from jointcast.errors import import_extra, require
from jointcast.models.baselines.adapter import Adapter, StudentT
from jointcast.models.baselines.inputs import LagSteps, covariate_count, covariates, lag_features, lags_for
from jointcast.nn.attention import require_whole_heads
from jointcast.nn.network import Batch, Future
from jointcast.nn.scaling import LAG_FEATURES, Frame, Scaler, Scaling
from jointcast.tasks.problem import Problem

MIN_CONTEXT = 24  # some modules scale by their context's own moments, which a few steps cannot give


@contextmanager
def _quietly() -> Iterator[None]:
    """GluonTS warns of its JSON library and of its own way of indexing, neither of which a user can help."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Using `json`|Using a non-tuple sequence")
        yield


@_quietly()
def _gluonts(module: str) -> Any:
    return import_extra(f"gluonts.torch.{module}", "baselines")


class GluonTSNetwork(Adapter):
    """Gives a module those of GluonTS's inputs that it asks for. By default it forecasts all steps at once."""

    joint = False
    module: Any

    def __init__(self, problem: Problem, scaling: Scaling, past: int, lags: bool = False) -> None:
        scaler = Scaler(problem, scaling, past, lags)
        super().__init__(problem, scaler, max_windows=min(1024, 2**26 // (past + problem.horizon) ** 2 + 1))
        self.features = covariate_count(problem) + LAG_FEATURES * lags

    def loss(self, batch: Batch, future: Future) -> Tensor:
        frame = self._frame(batch)
        return self._forecast(batch, frame).loss(frame.scale(future), future.observed)

    def sample(self, batch: Batch, count: int) -> Tensor:
        frame = self._frame(batch)
        return frame.restore(self._forecast(batch, frame).paths(count))

    def _forecast(self, batch: Batch, frame: Frame) -> StudentT:
        return StudentT(*self.module(**self._inputs(batch, frame)))

    def _inputs(self, batch: Batch, frame: Frame) -> dict[str, Tensor]:
        past = frame.past.shape[1]
        own = lag_features(frame, past)[..., 0].transpose(1, 2)
        dynamic = torch.cat([covariates(batch, slice(1, None), past), own], dim=-1)
        offered = {
            "past_target": frame.past[..., 0],
            "past_observed_values": frame.observed[..., 0].float(),
            "feat_static_cat": batch.series_id[:, None],
            "feat_static_real": frame.spread.mean(1).log(),
            "feat_dynamic_real": dynamic,
            "past_time_feat": dynamic[:, :past],
            "future_time_feat": dynamic[:, past:],
        }
        return {name: offered[name] for name in self.module.describe_inputs() if name in offered}


def _context(problem: Problem, context: int | None, horizons: int, cycle: bool) -> int:
    """Unless it is given: so many horizons, up to 1,024 steps.

    With `cycle`, at least a week or a season, if training has three.
    """
    longest = problem.week or problem.season
    longest = longest if cycle and 3 * longest <= problem.train_steps else 0
    return context or max(min(horizons * problem.horizon, 1024), longest, MIN_CONTEXT)


@register("deepar")
class DeepAR(GluonTSNetwork):
    """An LSTM that reads its own draws."""

    uses_known = True

    def __init__(
        self,
        problem: Problem,
        *,
        context: Count | None,
        width: Count,
        layers: Count,
        dropout: Share,
        scaling: Scaling,
        lag_steps: LagSteps,
        lags: bool,
    ) -> None:
        context, steps = max(2, context or problem.horizon), lags_for(problem, lag_steps)
        super().__init__(problem, scaling, context + steps[-1] - 1, lags)
        self.max_paths = 2048
        self.module = _gluonts("model.deepar").DeepARModel(
            freq="h",  # it only chooses the default lags
            context_length=context,
            prediction_length=problem.horizon,
            num_feat_dynamic_real=self.features,
            cardinality=[len(problem.targets)],
            embedding_dimension=[8],
            num_layers=layers,
            hidden_size=width,
            dropout_rate=dropout if layers > 1 else 0.0,
            lags_seq=steps,
            scaling=False,
        )
        self.module.output_distribution = StudentT.of_last_step

    @_quietly()
    def loss(self, batch: Batch, future: Future) -> Tensor:
        frame = self._frame(batch)
        x = frame.scale(future)
        parameters, *_ = self.module.unroll_lagged_rnn(**self._inputs(batch, frame), future_target=x[..., 0])
        # An anchor has seen the context, so only plain scaling can learn from the context's steps too.
        steps = parameters[0].shape[1] if self.scaler.kind in ("none", "mean") else x.shape[1]
        values, observed = torch.cat([frame.past, x], dim=1), torch.cat([frame.observed, future.observed], dim=1)
        distribution = StudentT([parameter[:, -steps:] for parameter in parameters])
        return distribution.loss(values[:, -steps:], observed[:, -steps:])

    @_quietly()
    def sample(self, batch: Batch, count: int) -> Tensor:
        frame = self._frame(batch)
        return frame.restore(self.module(**self._inputs(batch, frame), num_parallel_samples=count)[..., None])


@register("feedforward")
class FeedForward(GluonTSNetwork):
    def __init__(
        self,
        problem: Problem,
        *,
        context: Count | None,
        context_horizons: Count,
        whole_cycle: bool,
        width: Count,
        layers: Count,
        step_width: Count,
        scaling: Scaling,
    ) -> None:
        context = _context(problem, context, context_horizons, whole_cycle)
        super().__init__(problem, scaling, context)
        build = _gluonts("model.simple_feedforward").SimpleFeedForwardModel
        self.module = build(problem.horizon, context, hidden_dimensions=[width] * layers + [step_width])


@register("dlinear")
class DLinear(GluonTSNetwork):
    """One linear map of the moving average, and one of the rest."""

    def __init__(
        self,
        problem: Problem,
        *,
        context: Count | None,
        context_horizons: Count,
        whole_cycle: bool,
        step_width: Count,
        moving_average: Count,
        scaling: Scaling,
    ) -> None:
        require(moving_average % 2, f"model.moving_average={moving_average} must be odd.")
        context = _context(problem, context, context_horizons, whole_cycle)
        super().__init__(problem, scaling, context)
        build = _gluonts("model.d_linear").DLinearModel
        self.module = build(problem.horizon, context, step_width, kernel_size=moving_average, scaling=None)


@register("patchtst")
class PatchTST(GluonTSNetwork):
    """A Transformer encoder over patches that overlap by half. `standardise` does so to each window."""

    def __init__(
        self,
        problem: Problem,
        *,
        context: Count | None,
        context_horizons: Count,
        whole_cycle: bool,
        patch: Count,
        width: Count,
        layers: Count,
        heads: Count,
        dropout: Share,
        standardise: bool,
        scaling: Scaling,
    ) -> None:
        require_whole_heads(width, heads)
        context = max(patch, _context(problem, context, context_horizons, whole_cycle))
        super().__init__(problem, scaling, context)
        self.module = _gluonts("model.patch_tst").PatchTSTModel(
            prediction_length=problem.horizon,
            context_length=context,
            patch_len=patch,
            stride=max(1, patch // 2),
            padding_patch="end",
            d_model=width,
            nhead=heads,
            dim_feedforward=4 * width,
            num_feat_dynamic_real=0,
            dropout=dropout,
            activation="relu",
            norm_first=False,
            num_encoder_layers=layers,
            scaling="std" if standardise else None,
        )


@register("tft")
class TFT(GluonTSNetwork):
    """The Temporal Fusion Transformer, with a Student-t in place of its quantiles, so that it can be sampled."""

    uses_known = True

    def __init__(
        self,
        problem: Problem,
        *,
        context: Count | None,
        context_horizons: Count,
        width: Count,
        heads: Count,
        dropout: Share,
        scaling: Scaling,
        lags: bool,
    ) -> None:
        require_whole_heads(width, heads)
        context = _context(problem, context, context_horizons, cycle=False)
        super().__init__(problem, scaling, context, lags)
        self.module = _gluonts("model.tft").TemporalFusionTransformerModel(
            context_length=context,
            prediction_length=problem.horizon,
            c_feat_static_cat=[len(problem.targets)],
            d_feat_dynamic_real=[self.features],
            num_heads=heads,
            d_hidden=width,
            d_var=width,
            dropout_rate=dropout,
            distr_output=_gluonts("distributions").StudentTOutput(),
        )
