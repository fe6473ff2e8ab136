"""A training step of our own: loss, backward, clipping, the guard, the optimiser and the weight average."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain

import torch
from torch import Tensor

from jointcast._internal.sources import is_ours
from jointcast.nn.aids.aided import own_network
from jointcast.nn.network import Batch, Future
from jointcast.nn.tracing import why_not_capturable
from jointcast.training.batches import Feed, TrainingBatches, pass_rng, pass_sizes
from jointcast.training.lanes import Lane
from jointcast.training.learner import Learner


class Step:
    """Runs in Python, or as the replay of a graph. Both give the same weights.

    All that changes from step to step is first written into tensors that a graph reads: the windows' numbers, the
    learning rate, and the share of the weights in their average.
    """

    def __init__(self, learner: Learner, batches: TrainingBatches, lane: Lane) -> None:
        self._learner, self._batches, self._lane = learner, batches, lane
        schedule = learner.plan.schedule
        self._sizes = pass_sizes(learner.network, schedule)
        self._feeds: list[Feed] = []
        self._rate, self._share = (torch.zeros((), device=lane.device) for _ in range(2))
        # A user's optimiser or scheduler, and one cycle's momentum, may change any number in Python.
        self._only_rate_changes = not (schedule.optimizer or schedule.scheduler or schedule.decay == "one_cycle")
        self._replay: Callable[[], None] | None = None
        self._logged: list[tuple[tuple[str, ...], Tensor]] = []
        self._finite = torch.ones((), dtype=torch.bool)

    def __call__(self) -> None:
        learner = self._learner
        if self._replay is None:
            self._feeds = self._sent(learner.step)
        else:
            for tensor, fixed in zip(chain(*self._drawn(learner.step)), chain(*self._feeds), strict=True):
                fixed.copy_(self._lane.staged(tensor), non_blocking=True)
        self._rate.fill_(learner.optimizer.param_groups[0]["lr"])
        self._share.fill_(learner.average.share_at(learner.step))

        (self._replay or self._fixed_part)()
        if not self._only_rate_changes:
            self._update()

        learner.count_step()
        for names, values in self._logged:
            learner.curves.add(learner.step, names, values.clone())
        learner.guard.note(self._finite.clone(), learner.step)
        if not learner.on_plateau:
            learner.scheduler.step()

    def capture(self) -> str | None:
        """Replay the step from now on, or else say why not. The network and the optimiser are left as they were."""
        learner, network = self._learner, own_network(self._learner.network)
        if not (network.capturable or is_ours(type(network))):
            return f"{type(network).__name__} does not set capturable = True"
        with self._undone():
            batches = [self._batches.gathered(self._sent(step)[0]) for step in range(3)]
            if reason := why_not_capturable(learner.network, self._loss, batches):
                return reason
            self._feeds = [
                [each.clone(memory_format=torch.contiguous_format) for each in feed] for feed in self._sent(0)
            ]
            try:
                self._replay = self._lane.captured(self._fixed_part)
            except torch.OutOfMemoryError:
                raise
            except RuntimeError as error:
                return f"its capture failed ({str(error).strip().splitlines()[0]})"
        return None

    def _drawn(self, step: int) -> list[Feed]:
        plan = self._learner.plan
        return [self._batches.feed(size, pass_rng(plan, 0, step, part)) for part, size in enumerate(self._sizes)]

    def _sent(self, step: int) -> list[Feed]:
        lane = self._lane
        return [[lane.staged(each).to(lane.device, non_blocking=True) for each in feed] for feed in self._drawn(step)]

    def _fixed_part(self) -> None:
        """What is the same at every step."""
        learner = self._learner
        learner.optimizer.zero_grad()
        self._logged = []
        for feed in self._feeds:
            loss = self._loss(*self._batches.gathered(feed))
            self._logged.append(learner.logged(loss))
            (loss / len(self._feeds)).backward()
        self._finite = learner.guard.before_step(learner.optimizer, loss.detach().float().squeeze())
        if self._only_rate_changes:
            with self._rate_on_device():
                self._update()

    def _loss(self, batch: Batch, future: Future) -> Tensor:
        mixed = self._learner.plan.hardware.precision == "bf16-mixed"
        with torch.autocast(self._lane.device.type, torch.bfloat16, mixed, cache_enabled=False):
            return self._learner.loss(batch, future)

    def _update(self) -> None:
        self._learner.optimizer.step()
        self._learner.average.update(self._share)

    @contextmanager
    def _rate_on_device(self) -> Iterator[None]:
        """Outside the block the rate is a number, which the scheduler can change without the device."""
        (group,) = self._learner.optimizer.param_groups
        plain = {key: group[key] for key in ("lr", "capturable")}
        if self._lane.captures:
            group.update(lr=self._rate, capturable=True)
        try:
            yield
        finally:
            group.update(plain)

    @contextmanager
    def _undone(self) -> Iterator[None]:
        """Put back in place what the block's steps change, since a graph holds on to the tensors' memory."""
        learner = self._learner

        def tensors() -> list[Tensor]:
            moments = [each for state in learner.optimizer.state.values() for each in state.values()]
            held = (*learner.network.parameters(), *learner.network.buffers(), *learner.average.values, *moments)
            return [each for each in held if isinstance(each, Tensor)]

        before = {each: each.detach().clone() for each in tensors()}
        yield
        with torch.no_grad():
            for each in tensors():
                each.copy_(before[each]) if each in before else each.zero_()
