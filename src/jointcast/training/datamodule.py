"""The one DataModule. A step's windows depend only on the seed, the step and the process."""

import numpy as np
import pytorch_lightning as pl
import torch
from torch.utils.data import DataLoader, Dataset

from jointcast.nn.network import Batch, Future
from jointcast.training.batches import TrainingBatches
from jointcast.training.plan import Plan


class _Passes(Dataset[tuple[Batch, Future]]):
    def __init__(self, batches: TrainingBatches, sizes: list[int], steps: range, key: tuple[int, int]) -> None:
        self._batches, self._sizes, self._steps, self._key = batches, sizes, steps, key

    def __len__(self) -> int:
        return len(self._steps) * len(self._sizes)

    def __getitem__(self, index: int) -> tuple[Batch, Future]:
        step, part = divmod(index, len(self._sizes))
        return self._batches.draw(self._sizes[part], np.random.default_rng([*self._key, self._steps[step], part]))


class WindowsDataModule(pl.LightningDataModule):
    """An epoch is the steps between two checks. A step takes one pass for each of the `sizes`."""

    def __init__(self, batches: TrainingBatches, sizes: list[int], plan: Plan) -> None:
        super().__init__()
        self._batches, self._sizes, self._plan = batches, sizes, plan

    def setup(self, stage: str) -> None:
        assert self.trainer is not None
        self._batches = self._batches.on(self.trainer.strategy.root_device)

    def val_dataloader(self) -> range:
        """One item, since a check is one `validation_step`."""
        return range(1)

    def train_dataloader(self) -> DataLoader[tuple[Batch, Future]]:
        assert self.trainer is not None
        schedule, first = self._plan.schedule, self.trainer.global_step
        steps = range(first, min(first + schedule.steps_per_check, schedule.steps))
        passes = _Passes(self._batches, self._sizes, steps, (self._plan.seed, self.trainer.global_rank))
        return DataLoader(passes, batch_size=None, collate_fn=lambda item: item, generator=torch.Generator())
