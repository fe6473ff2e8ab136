"""One network in training: its optimiser, its checks, and the weights that validate best."""

import copy
import logging
import math
import sys
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.amp import GradScaler
from torch.optim.lr_scheduler import ReduceLROnPlateau
from tqdm import tqdm

from jointcast.errors import UserError
from jointcast.nn.aids.aided import own_network
from jointcast.nn.network import Batch, Future, Network, take_logged
from jointcast.training.arithmetic import has_recurrent_dropout, without_cudnn
from jointcast.training.averaging import WeightAverage
from jointcast.training.components import optimizer_for, scheduler_for
from jointcast.training.curves import Curves, Points
from jointcast.training.guard import Guard
from jointcast.training.plan import Plan

log = logging.getLogger(__name__)

Validate = Callable[[], float]

LOSS, CHECK = "train_loss", "check_crps"


@dataclass
class Best:
    """The best check so far. It is saved with each checkpoint, so it holds tensors and plain values only."""

    score: float = math.inf
    step: int = 0
    weights: dict[str, Tensor] = field(default_factory=dict)


class Learner:
    """All of a fit but its loop. Nothing is read back from the device between two checks.

    `validate` scores the network as it stands, lower being better. Without it, the last weights are kept.

    Attributes:
        step: The steps taken.
        stopped: Whether training has ended before its last step.
        agreed: Turns this process's number into the one that all processes go by.
    """

    def __init__(self, network: Network, plan: Plan, validate: Validate | None, device: torch.device) -> None:
        self.network, self.plan, self.validate, self.device = network.to(device).train(), plan, validate, device
        schedule = plan.schedule
        weights: list[Tensor] = list(network.parameters())
        self.optimizer = optimizer_for(weights, schedule, device)
        self.scheduler = scheduler_for(self.optimizer, schedule)
        self.average = WeightAverage(weights, schedule.averaging * schedule.steps)
        self.guard, self.curves, self.best = Guard(weights, schedule), Curves(), Best()
        self.step, self.stopped = 0, False
        self.agreed: Callable[[float], float] = float
        self._loss = torch.compile(network.loss, dynamic=False) if plan.hardware.compile else network.loss
        self._kernels = without_cudnn if device.type == "cuda" and has_recurrent_dropout(network) else nullcontext
        self._loggers = [module for module in network.modules() if isinstance(module, Network)]
        self._bar: tqdm[Any] | None = None

    @property
    def on_plateau(self) -> bool:
        """Whether the scheduler goes by the checks, and not by the steps."""
        return isinstance(self.scheduler, ReduceLROnPlateau)

    def seed(self, rank: int = 0) -> int:
        """For torch, after each check. A resumed fit then draws what an unbroken one would."""
        return int(np.random.default_rng([self.plan.seed, rank, self.step]).integers(2**62))

    def loss(self, batch: Batch, future: Future) -> Tensor:
        with self._kernels():
            loss = self._loss(batch, future)
        if not isinstance(loss, Tensor) or loss.numel() != 1:
            given = f"the shape {list(loss.shape)}" if isinstance(loss, Tensor) else f"a {type(loss).__name__}"
            name = type(own_network(self.network)).__name__
            raise UserError(f"{name}.loss returned {given}, and must return a scalar tensor.")
        return loss

    def logged(self, loss: Tensor) -> tuple[tuple[str, ...], Tensor]:
        """The names and values of the loss and of what the network logged with it."""
        named = take_logged(self._loggers) | {LOSS: loss.detach()}
        return tuple(named), torch.stack([each.float().reshape(()) for each in named.values()])

    def count_step(self) -> None:
        self.step += 1
        if self._bar is not None:
            self._bar.update()

    def check(self, scaler: GradScaler | None = None) -> tuple[Points, dict[str, float]]:
        """Validate, and decide whether to go on. Return the new points of the curves, and each one's mean."""
        self.guard.settle(self.step, scaler)
        points, means = self.curves.read(self.step)
        means[LOSS] = self.agreed(means.get(LOSS, math.inf))
        with self.average.applied(), torch.no_grad(), torch.autocast(self.device.type, enabled=False):
            score = math.inf if self.validate is None or self.guard.bad_steps else self._validated(self.validate)
            if score < self.best.score or self.validate is None:
                self.best = Best(score, self.step, copy.deepcopy(self.network.state_dict()))
        if self.validate is not None:
            means[CHECK], schedule = score, self.plan.schedule
            points += [(CHECK, self.step, score)] * (not self.guard.bad_steps)
            self.stopped |= self.step - self.best.step >= (schedule.patience or math.inf) * schedule.steps_per_check
        if isinstance(self.scheduler, ReduceLROnPlateau):
            self.scheduler.step(means.get(CHECK, means[LOSS]))
        return points, means

    def report(self, points: Points, title: str = "") -> None:
        watched = [(name, self.step, value) for name, value in self.network.watched().items()]
        self.plan.report([*watched, *points])
        latest = {name: value for name, _, value in points}
        text = "  ".join(f"{name} {value:.4g}" for name, value in latest.items())
        if self._bar is None:
            log.info("%sstep %d/%d  %s", title and f"{title}: ", self.step, self.plan.schedule.steps, text)
        else:
            self._bar.set_postfix_str(text)

    def show_progress(self, title: str = "") -> None:
        """In a terminal, a bar takes the place of a line for each check."""
        if sys.stderr.isatty():
            steps = self.plan.schedule.steps
            self._bar = tqdm(desc=title, initial=self.step, total=steps, unit="step", leave=False, dynamic_ncols=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def outcome(self) -> Best:
        if self.guard.bad_steps and not self.best.weights:
            raise self.guard.failure(self.step)
        return self.best

    def progress(self) -> dict[str, Any]:
        """What a checkpoint holds beside the states of the network, the optimiser and a scheduler by steps."""
        progress = {"global_step": self.step, "stopped": self.stopped, "bad_steps": self.guard.bad_steps}
        plateau = self.scheduler.state_dict() if self.on_plateau else {}
        return progress | {"best": vars(self.best), "average": self.average.values, "plateau": plateau}

    def resume(self, checkpoint: dict[str, Any]) -> None:
        self.best = Best(**{name: checkpoint["best"][name] for name in vars(self.best)})
        self.step, self.guard.bad_steps = checkpoint["global_step"], checkpoint["bad_steps"]
        self.stopped = checkpoint.get("stopped", False)
        self.average.values = [value.to(self.device) for value in checkpoint["average"]]
        if self.on_plateau:
            self.scheduler.load_state_dict(checkpoint["plateau"])
        log.info("Resuming from the checkpoint at step %d.", self.step)

    def _validated(self, validate: Validate) -> float:
        training = self.network.training
        self.network.eval()
        score = self.agreed(validate())
        self.network.train(training)
        return score
