"""Chronos-2 (Ansari et al. 2025), a pretrained model that forecasts each series alone, with no training."""

import logging
import re
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
from scipy.special import ndtri

from jointcast._internal.registry import register
from jointcast._internal.settings import Count
from jointcast.errors import UserError, import_extra, require
from jointcast.forecasters.forecaster import State
from jointcast.forecasters.quantile import QuantileForecaster
from jointcast.scores.marginal import observed_mean
from jointcast.tasks.assortment import Assortment
from jointcast.tasks.problem import Problem
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History
from jointcast.training.plan import Plan

log = logging.getLogger(__name__)

SERIES_PER_PASS = 32


@register("chronos")
class Chronos(QuantileForecaster):
    """A run stores where the weights are, not the weights.

    Args:
        weights: A Chronos-2 or Chronos-Bolt model: its name on the Hugging Face hub, or a local folder.
    """

    learned = (*QuantileForecaster.learned, "mean", "deviation")
    reads = ("known", "past")
    expensive = True

    def __init__(self, problem: Problem, *, weights: str, context: Count, clip: bool) -> None:
        super().__init__(problem, context, clip)
        self._library = import_extra("chronos", "chronos")
        folder = Path(weights).expanduser()
        self._source = str(folder.resolve()) if folder.is_dir() else weights
        self._device = torch.device("cpu")

    def fit(self, data: TrainingData, plan: Plan) -> None:
        super().fit(data, plan)
        self.mean, self.deviation = (moment[list(self.problem.targets)] for moment in data.moments)
        self.to(plan.hardware.device)
        log.info("%s has %.0f million weights.", self._source, self._pipeline.model.num_parameters() / 1e6)
        if self.problem.features(*self.reads) and not self._takes_covariates:
            log.warning("%s ignores the inputs, and forecasts without them. Chronos-2 reads them.", self._source)

    def for_series(self, assortment: Assortment) -> Self:
        other, fresh = super().for_series(assortment), (each[assortment.targets] for each in assortment.data.moments)
        other.mean, other.deviation = map(assortment.per_target, (self.mean, self.deviation), fresh)
        return other

    def quantiles(self, history: History, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Each window is standardised in float64 first. One without any value takes its training moments."""
        past, levels = history.past_targets(), np.array(self._pipeline.quantiles)
        centre = observed_mean(past, (1,))
        spread = np.sqrt(observed_mean((past - centre[:, None]) ** 2, (1,)))
        rows = ((past - centre[:, None]) / np.where(spread > 0, spread, 1)[:, None]).transpose(0, 2, 1)

        empty = np.isnan(centre)
        scaled = np.tile(ndtri(levels), (*centre.shape, self.problem.horizon, 1))
        windows, series = np.nonzero(spread > 0)  # a constant stays where it is
        for start in range(0, len(windows), SERIES_PER_PASS):
            cells = windows[start : start + SERIES_PER_PASS], series[start : start + SERIES_PER_PASS]
            inputs = [self._input(rows[cell], history, *cell) for cell in zip(*cells, strict=True)]
            scaled[cells] = self._predict(inputs)
        centre, spread = np.where(empty, self.mean, centre), np.where(empty, self.deviation, spread)
        return levels, (centre[..., None, None] + spread[..., None, None] * np.sort(scaled)).swapaxes(1, 2)

    def state(self) -> State:
        return super().state() | {"source": np.frombuffer(self._source.encode(), np.uint8)}

    def load_state(self, state: State) -> None:
        super().load_state(state)
        if not Path(self._source).is_dir():  # a relative path is looked for here first, then where it was
            self._source = state["source"].tobytes().decode()

    def to(self, device: torch.device) -> None:
        self._device = device

    @property
    def _takes_covariates(self) -> bool:
        return isinstance(self._pipeline, self._library.Chronos2Pipeline)

    def _input(self, target: np.ndarray, history: History, window: int, place: int) -> Any:
        """One series with its own covariates, as the library takes it."""
        features, column = self.problem.features(*self.reads), history.targets[place]
        if not features or not self._takes_covariates:
            return torch.tensor(target).float()

        def named(values: np.ndarray) -> dict[str, np.ndarray]:
            return {
                str(number): each.astype(str) if feature.categories else (each - feature.mean) / feature.deviation
                for number, (each, feature) in enumerate(zip(values[window, :, column].T, features, strict=False))
            }

        past, planned = named(history.past_covariates), named(history.future_covariates)
        return {"target": target, "past_covariates": past, "future_covariates": planned}

    def _predict(self, inputs: list[Any]) -> np.ndarray:
        """`[input, step, level]`."""
        pipeline, horizon = self._pipeline, self.problem.horizon
        pipeline.model.to(self._device)
        quantiles, _ = pipeline.predict_quantiles(inputs, horizon, pipeline.quantiles)
        return torch.stack(list(quantiles)).reshape(len(inputs), horizon, -1).float().cpu().numpy()

    @cached_property
    def _pipeline(self) -> Any:
        """The hub is asked only for weights that are not on this machine yet."""
        source, local = self._source, Path(self._source).is_dir()
        require(
            local or re.fullmatch(r"\w[\w.-]*/\w[\w.-]*", source),
            f"model.weights={source} is neither a folder nor a name on the model hub, such as amazon/chronos-2.",
        )
        import_extra("transformers", "chronos").logging.disable_progress_bar()
        load, safely = self._library.BaseChronosPipeline.from_pretrained, {"trust_remote_code": False}
        try:
            try:
                pipeline = load(source, local_files_only=True, **safely)
            except (OSError, ValueError):
                if local:
                    raise
                log.info("Downloading %s from the Hugging Face hub.", source)
                pipeline = load(source, **safely)
        except Exception as error:  # of the network, the hub or the files
            raise UserError(
                f"Cannot load model.weights={source}: {str(error).partition(chr(10))[0][:200]} "
                "Check the name and the connection, or give a folder that holds the model."
            ) from error
        require(hasattr(pipeline, "quantiles"), f"{source} gives no quantiles. Use a Chronos-2 or Chronos-Bolt model.")
        return pipeline
