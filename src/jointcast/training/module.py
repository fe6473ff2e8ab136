"""The one LightningModule. It trains any network, and keeps the weights that validate best."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor
from torch.nn.utils import clip_grads_with_norm_, get_total_norm

from jointcast.errors import JointcastError
from jointcast.nn.network import Batch, Future, Network
from jointcast.training.averaging import WeightAverage
from jointcast.training.plan import Plan
from jointcast.training.progress import Progress

MAX_BAD_STEPS = 20
POINTS_PER_CHECK = 10


@dataclass
class Best:
    """The best check so far. It is saved with each checkpoint, so it holds tensors and plain values only."""

    score: float = math.inf
    step: int = 0
    checks_since: int = 0
    weights: dict[str, Tensor] = field(default_factory=dict)


class TrainingModule(pl.LightningModule):
    """`validate` scores the network as it stands, lower being better. Without it, the last weights are kept."""

    def __init__(self, network: Network, plan: Plan, validate: Callable[[], float] | None, progress: Progress) -> None:
        super().__init__()
        self.network, self.best = network, Best()
        self._plan, self._validate, self._progress = plan, validate, progress
        self._loss = torch.compile(network.loss, dynamic=False) if plan.hardware.compile else network.loss
        self._weights = list(network.parameters())
        self._average = WeightAverage(self._weights, plan.schedule.averaging * plan.schedule.steps)
        self._losses: list[Tensor] = []
        self._bad_steps = 0

    def configure_optimizers(self) -> Any:
        schedule = self._plan.schedule
        fused = self.device.type != "mps" and self._plan.hardware.precision != "16-mixed"
        optimizer = torch.optim.AdamW(self._weights, schedule.lr, weight_decay=schedule.weight_decay, fused=fused)
        scheduler: torch.optim.lr_scheduler.LRScheduler
        if schedule.decay == "one_cycle":
            scheduler = torch.optim.lr_scheduler.OneCycleLR(optimizer, schedule.lr, total_steps=schedule.steps)
        else:
            scheduler = torch.optim.lr_scheduler.LambdaLR(optimizer, lambda step: schedule.lr_factor(step))
        return [optimizer], [{"scheduler": scheduler, "interval": "step"}]

    def on_train_epoch_start(self) -> None:
        """Reseeding here makes a resumed run draw what an unbroken one would."""
        torch.manual_seed(np.random.default_rng([self._plan.seed, self.global_rank, self.global_step]).integers(2**62))

    def transfer_batch_to_device(self, batch: tuple[Batch, Future], device: torch.device, dataloader_idx: int) -> Any:
        return Batch._make(x.to(device) for x in batch[0]), Future._make(x.to(device) for x in batch[1])

    def training_step(self, batch: tuple[Batch, Future]) -> Tensor:
        loss = self._loss(*batch)
        self._losses.append(loss.detach().float())
        return loss

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        """Clip the gradient. Skip a step that is not finite, and stop if that goes on."""
        schedule = self._plan.schedule
        foreach = self.device.type != "mps"
        norm = get_total_norm([each.grad for each in self._weights if each.grad is not None], foreach=foreach)
        if norm > schedule.max_grad_norm:
            clip_grads_with_norm_(self._weights, schedule.max_grad_norm, norm, foreach)
        self._progress.advance()
        if torch.isfinite(norm + self.trainer.strategy.reduce(self._losses[-1].clone())):
            self._bad_steps = 0
            return
        for weight in self._weights:
            weight.grad = None
        self._bad_steps += 1
        if self._bad_steps >= min(MAX_BAD_STEPS, max(1, schedule.steps // 2)):
            raise JointcastError(
                f"Training stopped: the loss has not been finite since step {self.global_step + 2 - self._bad_steps}. "
                "Try a lower train.lr, or recipe=tuned."
            )

    def optimizer_step(self, *arguments: Any, **keywords: Any) -> None:
        super().optimizer_step(*arguments, **keywords)
        self._average.update(self.global_step)

    def on_train_epoch_end(self) -> None:
        points = self._loss_curve()
        with self._average.applied():
            score = None if self._validate is None or self._bad_steps else self._evaluated(self._validate)
            if score is not None:
                points.append(("check_crps", self.global_step, score))
                self.best.checks_since += 1
            if self._validate is None or (score is not None and score < self.best.score):
                weights = copy.deepcopy(self.network.state_dict())
                self.best = Best(math.inf if score is None else score, self.global_step, 0, weights)
        self._stop_if_stale()
        if self.trainer.is_global_zero:
            self._plan.report(points)
            self._progress.check(self.global_step, {name: value for name, _, value in points})

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint.update(best=vars(self.best), bad_steps=self._bad_steps, average=self._average.values)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.best, self._bad_steps = Best(**checkpoint["best"]), checkpoint["bad_steps"]
        self._average.values = checkpoint["average"]
        self._progress.resume(checkpoint["global_step"])
        self._stop_if_stale()

    def _evaluated(self, validate: Callable[[], float]) -> float:
        self.network.eval()
        score = validate()
        self.network.train()
        return self.trainer.strategy.broadcast(score)

    def _stop_if_stale(self) -> None:
        self.trainer.should_stop = self.best.checks_since >= (self._plan.schedule.patience or math.inf)

    def _loss_curve(self) -> list[tuple[str, int, float]]:
        """The mean loss of a few stretches of the steps since the last check."""
        passes = self.trainer.accumulate_grad_batches
        losses = torch.stack(self._losses).view(-1, passes).mean(1).cpu().numpy()
        self._losses.clear()
        steps = np.arange(len(losses)) + self.global_step - len(losses) + 1
        stretches = np.array_split(np.flatnonzero(np.isfinite(losses)), POINTS_PER_CHECK)
        return [("train_loss", int(steps[each[-1]]), float(losses[each].mean())) for each in stretches if len(each)]
