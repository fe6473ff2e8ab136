"""Real fits, alone or in a pack, and the time of their steps."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple
from unittest import mock

import torch

from jointcast._internal.registry import registered
from jointcast.config.compose import choices, compose
from jointcast.experiments.experiment import Experiment, prepare
from jointcast.nn.network import Network
from jointcast.runner import in_packs
from jointcast.training.learner import Learner
from jointcast.training.plan import Plan
from jointcast.training.step import Step


class Fits(NamedTuple):
    """`step_seconds` is for one step of one fit. `captured` is whether every step was a graph's replay."""

    experiments: list[Experiment]
    step_seconds: float
    captured: bool

    def weights(self, number: int = 0) -> torch.Tensor:
        return torch.nn.utils.parameters_to_vector(self.experiments[number].forecaster.model.network.parameters())


def fitted(settings: Sequence[str], seeds: Sequence[int] = (0,)) -> Fits:
    """Train the seeds as one pack with two checks. The steps between the checks are timed by the clock."""
    experiments = [prepare(compose([*settings, f"seed={seed}"])) for seed in seeds]
    schedule, hardware = replace(experiments[0].schedule, checks=2, patience=None), experiments[0].hardware
    check, capture, moments, reasons = Learner.check, Step.capture, [], []

    def now() -> float:
        if hardware.device.type != "cpu":
            torch.accelerator.synchronize()
        return time.perf_counter()

    def timed_check(*arguments: object) -> object:
        start, result = now(), check(*arguments)
        moments.append((start, now()))
        return result

    def noted_capture(step: Step) -> str | None:
        reasons.append(capture(step))
        return reasons[-1]

    calls = [
        partial(each.forecaster.fit, each.task.training_data(), Plan(schedule, hardware, seed))
        for each, seed in zip(experiments, seeds, strict=True)
    ]
    with mock.patch.object(Learner, "check", timed_check), mock.patch.object(Step, "capture", noted_capture):
        in_packs(calls, {"pack": len(seeds)})
    seconds = moments[len(seeds)][0] - moments[len(seeds) - 1][1]
    steps = (schedule.steps - schedule.steps_per_check - 1) * len(seeds) + 1
    return Fits(experiments, seconds / steps, bool(reasons) and not any(reasons))


def networks() -> list[str]:
    names = choices("model")
    return [name for name in names if issubclass(registered(compose([f"model={name}"])["model"]["name"]), Network)]


def device_title() -> str:
    kind = (accelerator := torch.accelerator.current_accelerator(check_available=True)) and accelerator.type
    name = (
        torch.cuda.get_device_name() if kind == "cuda" else "Apple's GPU" if kind == "mps" else "The CPU, with no GPU"
    )
    return f"{name}, torch {torch.__version__}"


def failure(error: Exception) -> str:
    return f"FAILED: {type(error).__name__}: {' '.join(str(error).split())[:200]}"
