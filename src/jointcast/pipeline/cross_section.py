"""For a network that takes one series at a time: the cross-sectional mean, as one more column of its past."""

from dataclasses import replace

import numpy as np
import torch

from jointcast.nn.network import Batch, Future, Network
from jointcast.pipeline.network import NetworkForecaster
from jointcast.scores.marginal import observed_mean
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History
from jointcast.training.batches import Feed, Standardiser, TrainingBatches

MEMBERS = 1000  # the most targets in the mean, evenly spread over all
FURTHEST = 4.0  # standard deviations; no single series' spike may move the mean


class CrossSectionForecaster(NetworkForecaster):
    """The mean is the same for all series, as the calendar is, and so travels with it until a batch is made."""

    def training_batches(self, data: TrainingData) -> TrainingBatches:
        return _CrossSectionBatches(self.network, data, self._standardiser)

    def _standardised(self, history: History) -> History:
        history = super()._standardised(history)
        mean = _cross_sectional_mean(history.past_targets(_members(len(history.targets))))
        return history._replace(past_calendar=np.concatenate([history.past_calendar, mean], -1))

    def _batch(self, history: History, block: slice) -> Batch:
        return _with_mean_as_series(super()._batch(history, block))


class _CrossSectionBatches(TrainingBatches):
    def __init__(self, network: Network, data: TrainingData, standardiser: Standardiser) -> None:
        targets = np.array(network.problem.targets)
        columns = targets[_members(len(targets))]
        mean = _cross_sectional_mean(standardiser(data.windows.inputs[:, columns], columns))
        windows = replace(data.windows, calendar=np.hstack([data.windows.calendar, mean]))
        super().__init__(network, TrainingData(windows, data.train_end), standardiser)

    def gathered(self, feed: Feed) -> tuple[Batch, Future]:
        batch, future = super().gathered(feed)
        return _with_mean_as_series(batch._replace(future_calendar=batch.future_calendar[..., :-1])), future


def _members(targets: int) -> slice:
    return slice(None, None, -(-targets // MEMBERS))


def _cross_sectional_mean(standardised: np.ndarray) -> np.ndarray:
    """`[..., series]` to `[..., 1]`, NaN where no series has a value."""
    return observed_mean(standardised.clip(-FURTHEST, FURTHEST), (-1,))[..., None].astype(np.float32)


def _with_mean_as_series(batch: Batch) -> Batch:
    """It counts as observed only where the window's own series is, and so never before the window's segment."""
    mean = batch.past_calendar[..., -1:]
    observed = ~mean.isnan() & batch.past_observed[..., :1]
    return batch._replace(
        past_values=torch.cat([batch.past_values, mean.nan_to_num() * observed], -1),
        past_observed=torch.cat([batch.past_observed, observed], -1),
        past_calendar=batch.past_calendar[..., :-1],
    )
