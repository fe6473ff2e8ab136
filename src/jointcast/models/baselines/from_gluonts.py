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
from jointcast.models.baselines.inputs import (
    LagSteps,
    covariate_count,
    covariates,
    lag_features,
    lags_for,
    own_covariates,
)
from jointcast.models.baselines.student_t import StudentT
from jointcast.nn.aids.lags import LAG_FEATURES, scaler_for
from jointcast.nn.aids.scaling import ScaledWindow, Scaling, ScalingNetwork, asinh
from jointcast.nn.attention import require_whole_heads
from jointcast.nn.network import Batch, Future, Network, mirrored
from jointcast.tasks.covariates import ROLES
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


def _max_windows(problem: Problem, past: int) -> int:
    return min(1024, 2**26 // (past + problem.horizon) ** 2 + 1)


class TargetOnly(Network):
    """A module that reads only a series' past, and forecasts all steps at once."""

    joint, heavy_tailed = False, True
    module: Any

    def __init__(self, problem: Problem, past: int) -> None:
        super().__init__(problem, past, max_windows=_max_windows(problem, past))

    def loss(self, batch: Batch, future: Future) -> Tensor:
        return self._forecast(batch).loss(future.values, future.observed)

    def sample(self, batch: Batch, count: int) -> Tensor:
        return self._forecast(batch).paths(count)

    def symmetric_about(self, batch: Batch) -> Tensor:
        return self._forecast(batch).centre

    def _forecast(self, batch: Batch) -> StudentT:
        return StudentT(*self.module(**_asked(self.module, batch.past_values, batch.past_observed)))


class WithCovariates(ScalingNetwork):
    """A module that also reads covariates: the calendar, the inputs of every role, and any lag features."""

    joint, uses_known, reads = False, True, ROLES
    module: Any

    def __init__(self, problem: Problem, scaling: Scaling, past: int, lags: bool) -> None:
        super().__init__(scaler_for(problem, scaling, past, lags), max_windows=_max_windows(problem, past))
        self.features = covariate_count(problem) + LAG_FEATURES * lags + problem.width("known", "past")
        self.static_features = 1 + problem.width("static")

    def window(self, batch: Batch) -> ScaledWindow:
        """A Student-t has heavy tails of its own."""
        return super().window(batch).without_asinh()

    def loss(self, batch: Batch, future: Future) -> Tensor:
        window = self.window(batch)
        return StudentT(*self.module(**self._inputs(batch, window))).loss(window.scale(future), future.observed)

    def _inputs(self, batch: Batch, window: ScaledWindow) -> dict[str, Tensor]:
        past = window.past.shape[1]
        own = lag_features(window, past)[..., 0].transpose(1, 2)
        dynamic = torch.cat([covariates(batch, slice(1, None), past), own, own_covariates(batch, past)], dim=-1)
        return _asked(
            self.module,
            window.past,
            window.observed,
            feat_static_cat=batch.series_id[:, None],
            feat_static_real=torch.cat([window.spread.mean(1).log(), asinh(batch.static_covariates[:, 0])], dim=-1),
            feat_dynamic_real=dynamic,
            past_time_feat=dynamic[:, :past],
            future_time_feat=dynamic[:, past:],
        )


def _asked(module: Any, past: Tensor, observed: Tensor, **offered: Tensor) -> dict[str, Tensor]:
    """Those of the inputs that the module asks for."""
    offered |= {"past_target": past[..., 0], "past_observed_values": observed[..., 0].float()}
    return {name: offered[name] for name in module.describe_inputs() if name in offered}


def _context(problem: Problem, context: int | None, horizons: int, cycle: bool) -> int:
    """Unless it is given: so many horizons, up to 1,024 steps.

    With `cycle`, at least a week or a season, if training has three.
    """
    longest = problem.week_or_season if cycle and 3 * problem.week_or_season <= problem.train_steps else 0
    return context or max(min(horizons * problem.horizon, 1024), longest, MIN_CONTEXT)


@register("deepar")
class DeepAR(WithCovariates):
    """An LSTM that reads its own draws."""

    def __init__(
        self,
        problem: Problem,
        *,
        context: Count | None = None,
        width: Count = 40,
        layers: Count = 2,
        dropout: Share = 0.1,
        scaling: Scaling = "mean",
        lag_steps: LagSteps = "many",
        lags: bool = False,
    ) -> None:
        context, steps = max(2, context or problem.horizon), lags_for(problem, lag_steps)
        super().__init__(problem, scaling, context + steps[-1] - 1, lags)
        self.max_paths = 2048
        self.module = _gluonts("model.deepar").DeepARModel(
            freq="h",  # it only chooses the default lags
            context_length=context,
            prediction_length=problem.horizon,
            num_feat_dynamic_real=self.features,
            num_feat_static_real=self.static_features,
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
        window = self.window(batch)
        x = window.scale(future)
        parameters, *_ = self.module.unroll_lagged_rnn(**self._inputs(batch, window), future_target=x[..., 0])
        # An anchor has seen the context, so only plain scaling can learn from the context's steps too.
        steps = x.shape[1] if self.scaler.anchored else parameters[0].shape[1]
        values, observed = torch.cat([window.past, x], dim=1), torch.cat([window.observed, future.observed], dim=1)
        distribution = StudentT([parameter[:, -steps:] for parameter in parameters])
        return distribution.loss(values[:, -steps:], observed[:, -steps:])

    @_quietly()
    def sample(self, batch: Batch, count: int) -> Tensor:
        window = self.window(batch)
        return window.restore(self.module(**self._inputs(batch, window), num_parallel_samples=count)[..., None])


@register("feedforward")
class FeedForward(TargetOnly):
    def __init__(
        self,
        problem: Problem,
        *,
        context: Count | None = None,
        context_horizons: Count = 10,
        whole_cycle: bool = False,
        width: Count = 20,
        layers: Count = 1,
        step_width: Count = 20,
    ) -> None:
        context = _context(problem, context, context_horizons, whole_cycle)
        super().__init__(problem, context)
        build = _gluonts("model.simple_feedforward").SimpleFeedForwardModel
        self.module = build(problem.horizon, context, hidden_dimensions=[width] * layers + [step_width])


@register("dlinear")
class DLinear(TargetOnly):
    """One linear map of the moving average, and one of the rest."""

    def __init__(
        self,
        problem: Problem,
        *,
        context: Count | None = None,
        context_horizons: Count = 10,
        whole_cycle: bool = False,
        step_width: Count = 20,
        moving_average: Count = 25,
    ) -> None:
        require(moving_average % 2, f"model.moving_average={moving_average} must be odd.")
        context = _context(problem, context, context_horizons, whole_cycle)
        super().__init__(problem, context)
        build = _gluonts("model.d_linear").DLinearModel
        self.module = build(problem.horizon, context, step_width, kernel_size=moving_average, scaling=None)


@register("patchtst")
class PatchTST(TargetOnly):
    """A Transformer encoder over patches that overlap by half. `standardise` does so to each window."""

    def __init__(
        self,
        problem: Problem,
        *,
        context: Count | None = None,
        context_horizons: Count = 10,
        whole_cycle: bool = False,
        patch: Count = 16,
        width: Count = 32,
        layers: Count = 2,
        heads: Count = 4,
        dropout: Share = 0.1,
        standardise: bool = True,
    ) -> None:
        require_whole_heads(width, heads)
        context = max(patch, _context(problem, context, context_horizons, whole_cycle))
        super().__init__(problem, context)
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
class TFT(WithCovariates):
    """The Temporal Fusion Transformer, with a Student-t in place of its quantiles, so that it can be sampled."""

    def __init__(
        self,
        problem: Problem,
        *,
        context: Count | None = None,
        context_horizons: Count = 1,
        width: Count = 32,
        heads: Count = 4,
        dropout: Share = 0.1,
        scaling: Scaling = "mean",
        lags: bool = False,
    ) -> None:
        require_whole_heads(width, heads)
        context = _context(problem, context, context_horizons, cycle=False)
        super().__init__(problem, scaling, context, lags)
        self.module = _gluonts("model.tft").TemporalFusionTransformerModel(
            context_length=context,
            prediction_length=problem.horizon,
            c_feat_static_cat=[len(problem.targets)],
            d_feat_static_real=[self.static_features],
            d_feat_dynamic_real=[self.features],
            num_heads=heads,
            d_hidden=width,
            d_var=width,
            dropout_rate=dropout,
            distr_output=_gluonts("distributions").StudentTOutput(),
        )

    def sample(self, batch: Batch, count: int, paired: bool = False) -> Tensor:
        window = self.window(batch)
        forecast = StudentT(*self.module(**self._inputs(batch, window)))
        return window.restore(mirrored(forecast.paths(count), forecast.centre if paired else None))

    def paired_sample(self, batch: Batch, count: int) -> Tensor:
        return self.sample(batch, count, paired=True)
