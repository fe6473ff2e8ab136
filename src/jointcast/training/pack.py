"""Training a pack: any number of fits in one loop of Lightning's, each with steps, checks and an end of its own."""

import itertools
import logging
import time
from contextlib import ExitStack, closing
from typing import Any

import pytorch_lightning as pl

from jointcast._internal.interrupts import raise_if_interrupted
from jointcast._internal.turns import in_company, together
from jointcast.nn.network import Network
from jointcast.training.arithmetic import training_arithmetic
from jointcast.training.batches import TrainingBatches
from jointcast.training.checkpoints import WEIGHTS, save
from jointcast.training.lanes import Lane, lane_on
from jointcast.training.learner import Best, Learner, Validate
from jointcast.training.plan import UNFINISHED, Plan
from jointcast.training.step import Step
from jointcast.training.trainer import run_trainer

log = logging.getLogger(__name__)

TURN_SECONDS = 0.1  # of steps in one of Lightning's, which itself costs about two milliseconds


def train_in_pack(
    network: Network, batches: TrainingBatches, plan: Plan, validate: Validate | None, resumed: dict[str, Any] | None
) -> Best:
    """Train beside whatever fits the other runs of this process are waiting for."""
    learner = Learner(network, plan, validate, plan.hardware.device)
    with ExitStack() as stack:
        stack.callback(learner.close)
        lane = stack.enter_context(closing(lane_on(learner.device)))
        member = stack.enter_context(closing(Member(learner, batches, lane, resumed)))
        if not member.done:
            together(_train, member)
    if member.error is not None:
        raise member.error
    return learner.outcome()


class Member:
    """A fit in a pack. It takes the same steps as it would alone.

    Attributes:
        error: What ended it, to be raised in its own run.
    """

    def __init__(self, learner: Learner, batches: TrainingBatches, lane: Lane, resumed: dict[str, Any] | None) -> None:
        self.learner, self._plan, self._lane = learner, learner.plan, lane
        self.error: Exception | None = None
        self._title = self._plan.title if in_company() else ""
        if resumed is not None:
            self._resume(resumed)
        with self._lane.paused():
            self._step = Step(learner, batches.on(learner.device), self._lane)
        if self._lane.captures and self._plan.hardware.graphs and not self.done:
            with training_arithmetic(self._plan.hardware), self._lane.entered():
                if reason := self._step.capture():
                    log.info("The training step is not captured as a CUDA graph: %s.", reason)
        self._lane.seed(learner.seed())
        learner.show_progress(self._title)

    @property
    def done(self) -> bool:
        return self.error is not None or self.learner.stopped or self.learner.step >= self._plan.schedule.steps

    def advance(self) -> None:
        """Take a step, and then a check if one is due."""
        try:
            with training_arithmetic(self._plan.hardware):
                with self._lane.entered():
                    self._step()
                if self.done or self.learner.step % self._plan.schedule.steps_per_check == 0:
                    self._check()
        except Exception as error:
            raise_if_interrupted()
            self.error = error

    def close(self) -> None:
        """Free the step's memory, also if a traceback still holds this member."""
        with self._lane.paused():
            self.learner.optimizer.zero_grad()
            del self._step

    def _check(self) -> None:
        learner = self.learner
        with self._lane.paused():
            learner.report(learner.check()[0], self._title)
            if self._plan.folder is not None:
                save(self._checkpoint(), self._plan.folder / UNFINISHED)
        self._lane.seed(learner.seed())

    def _checkpoint(self) -> dict[str, Any]:
        """Under the keys that Lightning uses, so that a fit which began with a logger, say, can resume here."""
        learner = self.learner
        return learner.progress() | {
            "state_dict": learner.network.state_dict(prefix=WEIGHTS),
            "optimizer_states": [learner.optimizer.state_dict()],
            "lr_schedulers": [] if learner.on_plateau else [learner.scheduler.state_dict()],
        }

    def _resume(self, checkpoint: dict[str, Any]) -> None:
        learner, weights = self.learner, checkpoint["state_dict"]
        learner.resume(checkpoint)
        learner.network.load_state_dict({name.removeprefix(WEIGHTS): each for name, each in weights.items()})
        learner.optimizer.load_state_dict(*checkpoint["optimizer_states"])
        for state in checkpoint["lr_schedulers"]:
            learner.scheduler.load_state_dict(state)


class PackModule(pl.LightningModule):
    """Gives each member a step in turn, until one is done.

    The members are no submodules, since they stay on their device and with their graphs from one loop to the next.
    """

    def __init__(self, members: list[Member]) -> None:
        super().__init__()
        self._members, self.automatic_optimization = members, False

    def configure_optimizers(self) -> None:
        """Each member has its own."""

    def training_step(self, batch: int) -> None:
        end = time.perf_counter() + TURN_SECONDS
        while not self.trainer.should_stop and time.perf_counter() < end:
            for member in self._members:
                member.advance()
            self.trainer.should_stop = any(member.done for member in self._members)


def _train(members: list[Member]) -> None:
    """Lightning is told of no GPU: it would free cuBLAS's workspaces, which the graphs use, as each loop ends."""
    run_trainer(PackModule(members), itertools.count(), accelerator="cpu", max_epochs=1, enable_checkpointing=False)
