"""How a network is to be trained: for how long, on what, and who hears of it. Lightning is not imported here."""

import math
import os
import re
import shutil
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import torch
from pydantic import BeforeValidator
from pydantic_core import PydanticCustomError

from jointcast._internal.settings import Count, Natural, NonNegative, Positive, Share, checked
from jointcast.errors import require

# These callbacks only watch, so they have no part in a fit's name.
OBSERVERS = re.compile(r"pytorch_lightning\..*(Checkpoint|Monitor|ProgressBar|ModelSummary)")

UNFINISHED = "training.ckpt"  # in a plan's folder, the checkpoint that training resumes from
REFIT_STEPS, REFIT_RATE = 0.3, 0.3  # as shares of the steps that validation chose, and of the learning rate


def _target(node: object) -> object:
    if not isinstance(node, dict) or not isinstance(node.get("_target_"), str):
        raise PydanticCustomError("target", "a map with a _target_, such as {_target_:module.Class,key:value}")
    return {key: value for key, value in node.items() if key != "_partial_"}


def _listed_targets(nodes: object) -> object:
    """One target, a list of them, or a map of them in which null switches one off."""
    if isinstance(nodes, dict):
        return [nodes] if "_target_" in nodes else [node for node in nodes.values() if node is not None]
    return nodes if isinstance(nodes, list) else [nodes] if nodes else []


Target = Annotated[dict[str, Any], BeforeValidator(_target)]
Targets = Annotated[list[Target], BeforeValidator(_listed_targets)]


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """The `train` settings. Everything is counted in steps, so that results repeat."""

    steps: Natural = 0
    batch_size: Count | Literal["auto"] = "auto"
    lr: Positive = 1e-3
    decay: Literal["cosine", "constant", "steps", "checks", "one_cycle"] = "cosine"
    decay_every: Count | None = None
    decay_factor: Positive | None = None
    decay_delay: Natural | None = None
    weight_decay: NonNegative = 0.0
    max_grad_norm: Positive = 10.0
    averaging: Share = 0.0
    checks: Count = 10
    patience: Count | None = None
    optimizer: Target | None = None
    scheduler: Target | None = None

    @classmethod
    def of(cls, train: Mapping[str, Any]) -> Self:
        return cls(**checked(cls, train, "train"))

    @property
    def steps_per_check(self) -> int:
        return max(1, math.ceil(self.steps / self.checks))

    def windows_per_step(self, series: int, horizon: int = 1) -> int:
        """With `auto`, steps take about equal work whatever the series and the steps in a window."""
        if self.batch_size != "auto":
            return self.batch_size
        if series == 1:
            return min(64, max(4, 3072 // horizon))
        return min(16, max(1 if series > 8192 else 2, 32768 // (series * max(horizon, 32))))

    def lr_factor(self, step: int) -> float:
        progress = step / max(1, self.steps)
        if self.decay == "cosine":
            return min(1.0, (step + 1) / (1 + self.steps // 30)) * (1 + math.cos(math.pi * progress)) / 2
        every = self.steps_per_check if self.decay == "checks" else self.decay_every
        drops = max(0, (step // every if every else int(5 * progress)) - (self.decay_delay or 0))
        return (self.decay_factor or 0.1) ** drops if self.decay in ("steps", "checks") else 1.0


def _spelled_out_devices(devices: object) -> object:
    return max(1, _gpu_count()) if devices in ("auto", -1) else devices


def _spelled_out_precision(precision: object) -> object:
    return {"32": "32-true", "16": "16-mixed", "bf16": "bf16-mixed"}.get(str(precision), precision)


@dataclass(frozen=True, kw_only=True)
class Hardware:
    """The `trainer` settings."""

    accelerator: Literal["auto", "cpu", "gpu"] = "auto"
    devices: Annotated[Count | list[Natural], BeforeValidator(_spelled_out_devices)] = 1
    precision: Annotated[Literal["32-true", "bf16-mixed", "16-mixed"], BeforeValidator(_spelled_out_precision)] = (
        "32-true"
    )
    num_nodes: Count = 1
    compile: bool = False
    tf32: bool = False
    deterministic: bool = False
    graphs: bool | Literal["auto"] = False
    pack: Count | Literal["auto"] = 1
    overfit: bool = False
    profiler: Literal["simple", "pytorch"] | None = None
    callbacks: Targets = field(default_factory=list)
    logger: Targets = field(default_factory=list)

    @classmethod
    def of(cls, trainer: Mapping[str, Any]) -> Self:
        return cls(**checked(cls, trainer, "trainer"))

    def __post_init__(self) -> None:
        found = _gpu_count()
        require(
            found or self.accelerator != "gpu",
            "trainer=gpu was asked for, but torch finds no GPU here. Use trainer=cpu, or install a GPU build of torch.",
        )
        numbers = self.devices if isinstance(self.devices, list) else list(range(self.devices))
        require(0 < len(numbers) == len(set(numbers)), f"trainer.devices={self.devices} must name each GPU once.")
        if isinstance(self.devices, list) or self.device.type != "cpu":
            present = self.device.type != "cpu" and max(numbers) < found
            require(present, f"trainer.devices={self.devices} asks for a GPU that is not there; {found} were found.")
        require(
            self.precision != "16-mixed" or self.device.type != "cpu",
            "trainer.precision=16-mixed needs a GPU. On a CPU, use bf16-mixed.",
        )
        if self.compile:
            compiler = os.environ.get("CXX", {"darwin": "clang++", "win32": "cl"}.get(sys.platform, "g++"))
            require(
                shutil.which(compiler),
                f"trainer.compile=true needs a C++ compiler, and {compiler} was not found. "
                "Install it, name another in the variable CXX, or use trainer.compile=false.",
            )

    @property
    def steering_callbacks(self) -> list[Target]:
        """Those that may change what is learned."""
        return [target for target in self.callbacks if not OBSERVERS.fullmatch(target["_target_"])]

    @property
    def ranks(self) -> int:
        """The processes that train together."""
        return self.num_nodes * self.local_ranks

    @property
    def local_ranks(self) -> int:
        """Those on one node."""
        return len(self.devices) if isinstance(self.devices, list) else self.devices

    @property
    def device_name(self) -> str:
        return torch.cuda.get_device_name(self.device) if self.device.type == "cuda" else self.device.type

    @cached_property
    def device(self) -> torch.device:
        if self.accelerator == "cpu" or not _gpu_count():
            return torch.device("cpu")
        number = self.devices[0] if isinstance(self.devices, list) else 0
        return torch.device("cuda", number) if torch.cuda.is_available() else torch.device("mps")


def ignore(points: list[tuple[str, int, float]]) -> None:
    """The report of a fit that nobody follows."""


@dataclass(frozen=True)
class Plan:
    """All that `fit` is told beside the data.

    Attributes:
        folder: Where training keeps the checkpoint from which it resumes, if anywhere.
        report: Takes the points of the loss curves, as (name, step, value).
        title: Tells the fit's progress from that of the others in its pack.
        initial: The state that a network starts from, in place of random weights.
        trained: The state of the same model after training, which a pipeline then loads in place of training it.
    """

    schedule: Schedule = field(default_factory=Schedule)
    hardware: Hardware = field(default_factory=Hardware)
    seed: int = 0
    folder: Path | None = None
    report: Callable[[list[tuple[str, int, float]]], None] = ignore
    title: str = ""
    initial: Mapping[str, torch.Tensor] | None = None
    trained: dict[str, Any] | None = None

    def continued(self, chosen_steps: int) -> "Plan":
        """A short, gentle schedule for going on from trained weights, with nothing to validate on.

        A user's scheduler, callbacks and loggers were set up for the first schedule and its checks, and are left out.
        """
        first, steps = self.schedule, math.ceil(REFIT_STEPS * chosen_steps)
        optimizer = first.optimizer
        if optimizer and isinstance(optimizer.get("lr"), int | float):
            optimizer = optimizer | {"lr": REFIT_RATE * optimizer["lr"]}
        checks = math.ceil(steps / first.steps_per_check)
        schedule = replace(first, steps=steps, checks=checks, lr=REFIT_RATE * first.lr, optimizer=optimizer)
        return replace(
            self,
            schedule=replace(schedule, decay="cosine", scheduler=None),
            hardware=replace(self.hardware, callbacks=[], logger=[], profiler=None),
            seed=self.seed + 1,
        )


def _gpu_count() -> int:
    return torch.cuda.device_count() if torch.cuda.is_available() else int(torch.backends.mps.is_available())
