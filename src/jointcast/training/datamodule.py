"""The windows of a fit that takes Lightning's own steps."""

import pytorch_lightning as pl
import torch
from torch.utils.data import DataLoader, Dataset

from jointcast.nn.network import Batch, Future
from jointcast.training.batches import TrainingBatches, pass_rng
from jointcast.training.plan import Plan


class _Passes(Dataset[tuple[Batch, Future]]):
    def __init__(self, batches: TrainingBatches, sizes: list[int], steps: range, plan: Plan, rank: int) -> None:
        self._batches, self._sizes, self._steps, self._plan, self._rank = batches, sizes, steps, plan, rank

    def __len__(self) -> int:
        return len(self._steps) * len(self._sizes)

    def __getitem__(self, index: int) -> tuple[Batch, Future]:
        step, part = divmod(index, len(self._sizes))
        return self._batches.draw(self._sizes[part], pass_rng(self._plan, self._rank, self._steps[step], part))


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
        passes = _Passes(self._batches, self._sizes, steps, self._plan, self.trainer.global_rank)
        return DataLoader(passes, batch_size=None, collate_fn=lambda item: item, generator=torch.Generator())
