"""Chronos-2 (Ansari et al. 2025), a pretrained model that forecasts with no training."""

import hashlib
import logging
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import torch
from scipy.special import ndtri

from jointcast._internal.registry import register
from jointcast._internal.secrets import expanded
from jointcast._internal.settings import Count
from jointcast.errors import JointcastError, import_extra
from jointcast.models.pretrained.choice import InputChoice, choose
from jointcast.models.pretrained.groups import GROUP_ROWS, StandardisedWindow, rows_of
from jointcast.models.pretrained.hub import fetch, load_pipeline, source_of, version_of
from jointcast.pipeline.forecaster import State
from jointcast.pipeline.quantile import QuantileForecaster
from jointcast.scores.marginal import observed_mean
from jointcast.tasks.problem import Problem
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History
from jointcast.training.plan import Plan

log = logging.getLogger(__name__)

SHORT_CONTEXT = 512  # steps of context
LONG_CONTEXT = 1024
MAX_CONTEXT = 8192
WINDOW_CELLS = 2**18  # budget of rows times steps; it never limits the context to less than LONG_CONTEXT
CACHE_BYTES = 64 * 2**20


@register("chronos")
class Chronos(QuantileForecaster):
    """Zero-shot forecasts by Chronos. A run stores the location and version of the weights, not the weights.

    Args:
        weights: A Chronos-2 or Chronos-Bolt model: its name on the Hugging Face hub, or a local folder.
        context: If None, as long as the panel's size allows, or `SHORT_CONTEXT` if validation prefers that.
        together: Whether series are read in groups, which its authors call cross-learning. If None, they are
            unless validation prefers them alone.
        known_series: Whether whole series whose future is known are given as covariates.
        precision: Of the network's matrix products.
    """

    revision = 2
    learned = ("mean", "deviation", "reading")
    reads = ("known", "past")
    expensive = True

    def __init__(
        self,
        problem: Problem,
        *,
        weights: str,
        context: Count | None,
        together: bool | None = None,
        known_series: bool = True,
        precision: Literal["32-true", "bf16-mixed"] = "32-true",
    ) -> None:
        affordable = np.clip(WINDOW_CELLS // (rows_of(problem) + len(problem.known)), LONG_CONTEXT, MAX_CONTEXT)
        super().__init__(problem, context or int(min(affordable, max(SHORT_CONTEXT, 2 * problem.train_steps))))
        self.uses_known = known_series and len(problem.known) <= GROUP_ROWS
        self.reading = np.array([self.context, together is not False])
        self._auto_context, self._auto_together = context is None, together is None
        self._library = import_extra("chronos", "chronos")
        self._source, self._version = source_of(weights), ""
        self._device, self._halved = torch.device("cpu"), precision == "bf16-mixed"
        self._cache: dict[bytes, np.ndarray] = {}

    def fit(self, data: TrainingData, plan: Plan) -> None:
        fetch(self._source)
        self._version = version_of(self._source)
        self.refit(data, plan)
        log.info("%s has %.0f million weights.", self._source, self._pipeline.model.num_parameters() / 1e6)
        if (self.problem.features(*self.reads) or self._known_series) and not self._takes_groups:
            log.warning("%s ignores the inputs, and forecasts without them. Chronos-2 reads them.", self._source)
        can_group = self._takes_groups and len(self.problem.targets) > 1
        choices = [default := InputChoice(self.context, self._auto_together or bool(self.reading[1]))]
        choices += [default._replace(together=False)] * (self._auto_together and can_group)
        choices += [default._replace(context=SHORT_CONTEXT)] * (self._auto_context and data.train_end >= LONG_CONTEXT)
        chosen = choose(choices, self._quantiles, data)
        self.reading = np.array(chosen)
        how = "in groups" if chosen.together and can_group else "each alone"
        log.info("It reads up to %d steps of the series, %s.", chosen.context, how)

    def refit(self, data: TrainingData, plan: Plan) -> None:
        self.mean, self.deviation = (moment[list(self.problem.targets)] for moment in data.moments)
        self.to(plan.hardware.device)

    def for_series(self, mapping: SeriesMapping) -> Self:
        other, fresh = super().for_series(mapping), (each[mapping.targets] for each in mapping.data.moments)
        other.mean, other.deviation = map(mapping.per_target, (self.mean, self.deviation), fresh)
        return other

    def quantiles(self, history: History, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """A series with no value in its context gets normal quantiles with its training mean and deviation."""
        levels, values = self._quantiles(history, InputChoice(int(self.reading[0]), bool(self.reading[1])))
        fallback = self.mean[:, None] + self.deviation[:, None] * ndtri(levels)
        return levels, np.where(np.isnan(values), fallback, values)

    def state(self) -> State:
        texts = {"source": self._source, "version": self._version}
        return super().state() | {name: np.frombuffer(text.encode(), np.uint8) for name, text in texts.items()}

    def load_state(self, state: State) -> None:
        super().load_state(state)
        if not Path(self._source).is_dir():  # a relative path is tried from here first, then as it was saved
            self._source = state["source"].tobytes().decode()
        self._version = state["version"].tobytes().decode()

    def to(self, device: torch.device) -> None:
        self._device = device

    @classmethod
    def fetch_weights(cls, settings: Mapping[str, Any]) -> None:
        if "weights" in settings:
            fetch(source_of(expanded(settings["weights"], "model.weights")))

    @classmethod
    def weights_revision(cls, settings: Mapping[str, Any]) -> int:
        version = version_of(source_of(expanded(settings["weights"], "model.weights"))) if "weights" in settings else ""
        return int(version[:12] or "0", 16)

    @cached_property
    def _pipeline(self) -> Any:
        return load_pipeline(self._source, self._version)

    @property
    def _takes_groups(self) -> bool:
        """Whether the model is Chronos-2, which takes groups of series and therefore covariates."""
        return isinstance(self._pipeline, self._library.Chronos2Pipeline)

    @property
    def _known_series(self) -> tuple[int, ...]:
        return self.problem.known if self.uses_known else ()

    def _quantiles(self, history: History, reading: InputChoice) -> tuple[np.ndarray, np.ndarray]:
        """Return the levels and the quantiles. A constant series stays constant, and an empty one gets NaN.

        Each series is standardised in float64 first. No group spans two windows, since the later window would leak the
        future of the earlier.
        """
        history, levels = history.latest(reading.context), np.array(self._pipeline.quantiles)
        past = history.past_targets()
        centre = observed_mean(past, (1,))
        spread = np.sqrt(observed_mean((past - centre[:, None]) ** 2, (1,)))
        rows = (past - centre[:, None]) / np.where(spread > 0, spread, 1)[:, None]
        covariates = (self.problem.features(*self.reads), self._known_series) if self._takes_groups else ((), ())
        together = reading.together and self._takes_groups

        scaled = np.zeros((*centre.shape, self.problem.horizon, len(levels)))
        for index, targets in enumerate(rows):
            window = StandardisedWindow(history, index, targets, history.targets, *covariates)
            for families in window.passes(np.flatnonzero(spread[index] > 0), together):
                members = [member for family in families for member in family.members]
                scaled[index, members] = self._predict_cached(list(map(window.input, families)), together)
        if not np.isfinite(scaled).all():
            raise JointcastError(f"{self._source} gave forecasts that are not finite. Check model.weights.")
        return levels, (centre[..., None, None] + spread[..., None, None] * np.sort(scaled)).swapaxes(1, 2)

    def _predict_cached(self, inputs: list[dict[str, Any]], together: bool) -> np.ndarray:
        """Quantiles `[series, step, level]`.

        They are cached, because the input choice, a blend's choice and `val_crps` all forecast the same windows.
        """
        digest = hashlib.sha256(bytes([together]))
        for each in inputs:
            for array in (each["target"], *each["past_covariates"].values(), *each["future_covariates"].values()):
                digest.update(repr(array.shape).encode() + array.tobytes())
        if (key := digest.digest()) in self._cache:
            return self._cache[key]
        values = self._predict(inputs, together)
        if sum(each.nbytes for each in self._cache.values()) < CACHE_BYTES:
            self._cache[key] = values
        return values

    def _predict(self, inputs: list[dict[str, Any]], together: bool) -> np.ndarray:
        pipeline, horizon = self._pipeline, self.problem.horizon
        pipeline.model.to(self._device)
        if self._takes_groups:
            model_inputs: list[Any] = inputs
            options = {"cross_learning": together, "batch_size": (3 if together else 1) * GROUP_ROWS}
        else:
            model_inputs, options = [torch.tensor(each["target"][0]).float() for each in inputs], {}
        with torch.autocast(self._device.type, torch.bfloat16, enabled=self._halved):
            quantiles, _ = pipeline.predict_quantiles(model_inputs, horizon, pipeline.quantiles, **options)
        return torch.cat([each.reshape(-1, horizon, each.shape[-1]) for each in quantiles]).float().cpu().numpy()
