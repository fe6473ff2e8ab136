"""The optimiser, scheduler, callbacks and loggers of a fit: ours, or those that a `_target_` names.

Only a fit that is about to train calls this, so opening a run folder imports nothing that the folder names.
"""

import inspect
from typing import Any, TypeVar

import pytorch_lightning as pl
import torch
from hydra.utils import get_object, instantiate
from pytorch_lightning.loggers import Logger
from torch import Tensor
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LambdaLR, LRScheduler, OneCycleLR

from jointcast._internal.secrets import expanded
from jointcast.errors import UserError, require
from jointcast.training.plan import Hardware, Schedule, Target

Kind = TypeVar("Kind")


def optimizer_for(weights: list[Tensor], schedule: Schedule, device: torch.device) -> Optimizer:
    """`train.lr` and `train.weight_decay` serve a user's optimiser too, unless it is given its own."""
    usual = {"lr": schedule.lr, "weight_decay": schedule.weight_decay}
    if schedule.optimizer is None:
        return torch.optim.AdamW(weights, schedule.lr, weight_decay=schedule.weight_decay, fused=device.type != "mps")
    taken = inspect.signature(_located("train.optimizer", schedule.optimizer)).parameters
    target = {key: value for key, value in usual.items() if key in taken} | schedule.optimizer
    return _built("train.optimizer", target, Optimizer, weights)


def scheduler_for(optimizer: Optimizer, schedule: Schedule) -> LRScheduler:
    if schedule.scheduler is not None:
        return _built("train.scheduler", schedule.scheduler, LRScheduler, optimizer)
    if schedule.decay == "one_cycle":
        peaks = [group["lr"] for group in optimizer.param_groups]
        momentum = "momentum" in optimizer.defaults or "betas" in optimizer.defaults
        return OneCycleLR(optimizer, peaks, total_steps=schedule.steps, cycle_momentum=momentum)
    return LambdaLR(optimizer, lambda step: schedule.lr_factor(step))  # a method's object would be saved with it


def callbacks_for(hardware: Hardware) -> list[pl.Callback]:
    return [_built("trainer.callbacks", target, pl.Callback) for target in hardware.callbacks]


def loggers_for(hardware: Hardware) -> list[Logger]:
    return [_built("trainer.logger", target, Logger) for target in hardware.logger]  # type: ignore[type-abstract]


def _located(key: str, target: Target) -> Any:
    try:
        return get_object(target["_target_"])
    except (ImportError, ValueError) as error:
        cause = error.__cause__ or error
        raise UserError(f"{key}: {target['_target_']} cannot be imported ({cause}). Check _target_.") from error


def _built(key: str, target: Target, kind: type[Kind], *arguments: object) -> Kind:
    _located(key, target)
    settings = expanded(target, key)
    try:
        built = instantiate(settings, _partial_=True, _convert_="all")(*arguments)
    except Exception as error:  # whatever its constructor raises
        raise UserError(f"{key}: {target['_target_']} cannot be built: {error.__cause__ or error}") from error
    hint = " Lightning's classes are named pytorch_lightning.* here." * target["_target_"].startswith("lightning.")
    require(isinstance(built, kind), f"{key}: {target['_target_']} is not a {kind.__name__}.{hint}")
    return built
