"""Training one network with Lightning's own steps, which callbacks, loggers and several devices rely on."""

from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor

from jointcast.nn.network import Batch, Future, Network
from jointcast.training.curves import Points
from jointcast.training.learner import CHECK, LOSS, Learner, Validate
from jointcast.training.plan import Plan


class TrainingModule(pl.LightningModule):
    """An epoch is the steps between two checks. Each check logs the means of the curves, and `check_crps`."""

    learner: Learner

    def __init__(self, network: Network, plan: Plan, validate: Validate | None) -> None:
        super().__init__()
        self.network, self._plan, self._validate = network, plan, validate
        self._last_loss = torch.zeros(())
        self._points: Points = []
        self._own = {LOSS, CHECK}  # the names that no callback has logged

    def setup(self, stage: str) -> None:
        self.learner = Learner(self.network, self._plan, self._validate, self.trainer.strategy.root_device)
        self.learner.agreed = self.trainer.strategy.broadcast

    def configure_optimizers(self) -> Any:
        """The learner steps a plateau scheduler itself, since Lightning would do so after the checkpoint is written."""
        optimizer, scheduler = self.learner.optimizer, self.learner.scheduler
        return optimizer if self.learner.on_plateau else ([optimizer], [{"scheduler": scheduler, "interval": "step"}])

    def on_train_start(self) -> None:
        if self.trainer.is_global_zero and self.trainer.progress_bar_callback is None:
            self.learner.show_progress()

    def on_train_epoch_start(self) -> None:
        torch.manual_seed(self.learner.seed(self.global_rank))

    def transfer_batch_to_device(self, batch: Any, device: torch.device, dataloader_idx: int) -> Any:
        """It is there already."""
        return batch

    def training_step(self, batch: tuple[Batch, Future]) -> Tensor:
        loss = self.learner.loss(*batch)
        self.learner.curves.add(self.learner.step + 1, *self.learner.logged(loss))
        self._last_loss = loss.detach().float()
        return loss

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        guard, loss = self.learner.guard, self.trainer.strategy.reduce(self._last_loss.clone().squeeze())
        guard.note(guard.before_step(optimizer, loss, self._scaler), self.learner.step + 1)

    def optimizer_step(self, *arguments: Any, **keywords: Any) -> None:
        super().optimizer_step(*arguments, **keywords)
        self.learner.average.update(self.learner.average.share_at(self.learner.step))
        self.learner.count_step()

    def validation_step(self, batch: object) -> None:
        """The whole check, since `validate` streams its own windows."""
        self._check()

    def on_train_epoch_end(self) -> None:
        if self._validate is None:
            self._check()
        self.trainer.should_stop |= self.learner.stopped
        if self.trainer.is_global_zero:
            logged = {name: value for name, value in self.trainer.callback_metrics.items() if name not in self._own}
            self.learner.report(
                [*((name, self.learner.step, float(each)) for name, each in logged.items()), *self._points]
            )
        self._points = []

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint.update(self.learner.progress(), stopped=self.trainer.should_stop)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.learner.resume(checkpoint)
        self.trainer.should_stop = self.learner.stopped

    @property
    def _scaler(self) -> Any:
        return getattr(self.trainer.precision_plugin, "scaler", None)

    def _check(self) -> None:
        self._points, means = self.learner.check(self._scaler)
        self._own |= means.keys()
        self.log_dict(means, prog_bar=True, batch_size=1)
