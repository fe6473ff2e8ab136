"""The one LightningModule. It trains any network, and keeps the weights that validate best."""

import copy
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor
from torch.optim.lr_scheduler import ReduceLROnPlateau

from jointcast.errors import UserError
from jointcast.nn.network import Batch, Future, Network
from jointcast.training.averaging import WeightAverage
from jointcast.training.batches import on_device
from jointcast.training.components import optimizer_for, scheduler_for
from jointcast.training.guard import Guard
from jointcast.training.plan import Plan

log = logging.getLogger(__name__)

POINTS_PER_CHECK = 10


@dataclass
class Best:
    """The best check so far. It is saved with each checkpoint, so it holds tensors and plain values only."""

    score: float = math.inf
    step: int = 0
    weights: dict[str, Tensor] = field(default_factory=dict)


class TrainingModule(pl.LightningModule):
    """An epoch is the steps between two checks. Each check logs `train_loss` and `check_crps`.

    `validate` scores the network as it stands, lower being better. Without it, the last weights are kept.
    Nothing is read back from the device between two checks.
    """

    def __init__(self, network: Network, plan: Plan, validate: Callable[[], float] | None) -> None:
        super().__init__()
        self.network, self.best = network, Best()
        self._plan, self._validate = plan, validate
        self._loss = torch.compile(network.loss, dynamic=False) if plan.hardware.compile else network.loss
        self._weights: list[Tensor] = list(network.parameters())
        self._average = WeightAverage(self._weights, plan.schedule.averaging * plan.schedule.steps)
        self.guard = Guard(self._weights, plan.schedule)
        self._losses: list[Tensor] = []
        self._points: list[tuple[str, int, float]] = []
        self._plateau: ReduceLROnPlateau | None = None
        self._plateau_state: dict[str, Any] = {}

    def configure_optimizers(self) -> Any:
        """A plateau scheduler is stepped here, since Lightning would step it after the checkpoint is written."""
        optimizer = optimizer_for(self._weights, self._plan.schedule, self.device)
        scheduler = scheduler_for(optimizer, self._plan.schedule)
        if isinstance(scheduler, ReduceLROnPlateau):
            self._plateau = scheduler
            scheduler.load_state_dict(self._plateau_state or scheduler.state_dict())
            return optimizer
        return [optimizer], [{"scheduler": scheduler, "interval": "step"}]

    def on_train_epoch_start(self) -> None:
        """Reseeding here makes a resumed run draw what an unbroken one would."""
        torch.manual_seed(np.random.default_rng([self._plan.seed, self.global_rank, self.global_step]).integers(2**62))

    def transfer_batch_to_device(self, batch: Any, device: torch.device, dataloader_idx: int) -> Any:
        return (on_device(batch[0], device), on_device(batch[1], device)) if self.trainer.training else batch

    def training_step(self, batch: tuple[Batch, Future]) -> Tensor:
        loss = self._loss(*batch)
        if not isinstance(loss, Tensor) or loss.numel() != 1:
            given = f"the shape {list(loss.shape)}" if isinstance(loss, Tensor) else f"a {type(loss).__name__}"
            name = type(getattr(self.network, "inner", self.network)).__name__  # past the aids
            raise UserError(f"{name}.loss returned {given}, and must return a scalar tensor.")
        self._losses.append(loss.detach().float())
        return loss

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        loss = self.trainer.strategy.reduce(self._losses[-1].clone().squeeze())
        self.guard.before_step(optimizer, loss, self.global_step + 1, self._scaler)

    def optimizer_step(self, *arguments: Any, **keywords: Any) -> None:
        super().optimizer_step(*arguments, **keywords)
        self._average.update(self.global_step)

    def validation_step(self, batch: object) -> None:
        """The whole check, since `validate` streams its own windows. It samples in float32, as a forecast does."""
        assert self._validate is not None
        self._log_losses()
        with self._average.applied(), torch.autocast(self.device.type, enabled=False):
            score = math.inf if self.guard.bad_steps else self.trainer.strategy.broadcast(self._validate())
            if score < self.best.score:
                self._keep(score)
        self._log("check_crps", score)
        self._points += [("check_crps", self.global_step, score)] * (not self.guard.bad_steps)

    def on_train_epoch_end(self) -> None:
        if self._validate is None:
            self._log_losses()
            with self._average.applied():
                self._keep(math.inf)
        if self._plateau is not None:
            self._plateau.step(self.trainer.callback_metrics["check_crps" if self._validate else "train_loss"].item())
        points, self._points = self._points, []
        if self.trainer.is_global_zero:
            watched = [(name, self.global_step, value) for name, value in self.network.watched().items()]
            self._plan.report([*watched, *points])
            if self.trainer.progress_bar_callback is None:
                text = "  ".join(f"{name} {value:.4g}" for name, value in {n: v for n, _, v in points}.items())
                log.info("step %d/%d  %s", self.global_step, self._plan.schedule.steps, text)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint.update(best=vars(self.best), bad_steps=self.guard.bad_steps, average=self._average.values)
        checkpoint.update(stopped=self.trainer.should_stop, plateau=self._plateau.state_dict() if self._plateau else {})

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.best = Best(**{name: checkpoint["best"][name] for name in vars(self.best)})
        self.guard.bad_steps, self._average.values = checkpoint["bad_steps"], checkpoint["average"]
        self.trainer.should_stop, self._plateau_state = checkpoint.get("stopped", False), checkpoint.get("plateau", {})
        log.info("Resuming from the checkpoint at step %d.", checkpoint["global_step"])

    @property
    def _scaler(self) -> Any:
        return getattr(self.trainer.precision_plugin, "scaler", None)

    def _keep(self, score: float) -> None:
        self.best = Best(score, self.global_step, copy.deepcopy(self.network.state_dict()))

    def _log(self, name: str, value: float) -> None:
        self.log(name, value, prog_bar=True, batch_size=1)

    def _log_losses(self) -> None:
        """The mean loss since the last check; and for the curve, that of a few stretches of those steps."""
        self.guard.settle(self.global_step, self._scaler)
        passes = self.trainer.accumulate_grad_batches
        whole = len(self._losses) // passes * passes  # a callback may have stopped training within a step
        losses = torch.stack(self._losses)[:whole].view(-1, passes).mean(1).cpu().numpy()
        self._losses.clear()
        steps, finite = np.arange(len(losses)) + self.global_step - len(losses) + 1, np.flatnonzero(np.isfinite(losses))
        stretches = filter(len, np.array_split(finite, POINTS_PER_CHECK))
        self._points = [("train_loss", int(steps[each[-1]]), float(losses[each].mean())) for each in stretches]
        mean = float(losses[finite].mean()) if len(finite) else math.inf
        self._log("train_loss", self.trainer.strategy.broadcast(mean))  # so that all ranks decide alike
