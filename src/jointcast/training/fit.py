"""Running Lightning's trainer on a network, with a checkpoint to resume from after each check."""

import logging
import math
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import ProgressBar
from pytorch_lightning.plugins.io import TorchCheckpointIO
from pytorch_lightning.utilities.exceptions import MisconfigurationException
from torch._dynamo.exc import TorchDynamoException

from jointcast._internal.files import replacing
from jointcast.errors import JointcastError, UserError
from jointcast.nn.network import Network
from jointcast.training.arithmetic import training_arithmetic
from jointcast.training.batches import TrainingBatches, pass_sizes
from jointcast.training.callbacks import Bar, KeepSigterm, LastCheckpoint, Patience
from jointcast.training.components import callbacks_for, loggers_for
from jointcast.training.datamodule import WindowsDataModule
from jointcast.training.module import Best, TrainingModule
from jointcast.training.plan import UNFINISHED, Plan, ignore
from jointcast.training.ranks import Rank, helpers

log = logging.getLogger(__name__)


def fit_network(network: Network, batches: TrainingBatches, plan: Plan, validate: Callable[[], float] | None) -> int:
    """Train the network, leave it with its best weights, and return the step that they are from."""
    resume_from = _if_usable(plan.folder / UNFINISHED if plan.folder else None, network)
    # To a helper, `validate` only says whether there is a score: it is told rank 0's.
    helper = partial(_train, network, batches, replace(plan, report=ignore), validate and float, resume_from)
    with helpers(helper, plan.hardware, plan.folder):
        best = _train(network, batches, plan, validate, resume_from, rank=0)
    if best.weights:
        network.load_state_dict(best.weights)
    return best.step


def _train(
    network: Network,
    batches: TrainingBatches,
    plan: Plan,
    validate: Callable[[], float] | None,
    resume_from: Path | None,
    rank: int,
) -> Best:
    schedule, hardware = plan.schedule, plan.hardware
    sizes = pass_sizes(network, schedule, hardware.ranks)
    with _quiet_lightning(), training_arithmetic(hardware):
        module = TrainingModule(network.train(), plan, validate)
        callbacks = _callbacks(plan, validate is not None, rank)
        trainer = pl.Trainer(
            accelerator=hardware.device.type,
            devices=hardware.devices,
            num_nodes=hardware.num_nodes,
            precision=hardware.precision,
            max_epochs=math.ceil(schedule.steps / schedule.steps_per_check),
            accumulate_grad_batches=len(sizes),
            reload_dataloaders_every_n_epochs=1,
            callbacks=callbacks,
            limit_val_batches=int(validate is not None),
            num_sanity_val_steps=0,
            inference_mode=False,  # a network may cache a tensor that training uses later
            strategy="auto" if hardware.ranks == 1 else "ddp_find_unused_parameters_true",
            use_distributed_sampler=False,
            plugins=[Rank(rank, hardware.local_ranks), _WholeFiles()],
            logger=loggers_for(hardware) or False,
            default_root_dir=plan.folder,
            enable_progress_bar=any(isinstance(each, ProgressBar) for each in callbacks),
            enable_model_summary=False,
        )
        try:
            trainer.fit(module, WindowsDataModule(batches, sizes, plan), ckpt_path=resume_from)
        except SystemExit:  # Lightning's answer to Ctrl-C and SIGTERM, the latter with status 0
            raise KeyboardInterrupt from None
        except TorchDynamoException as error:
            cause = str(error).strip().splitlines()[0]
            raise JointcastError(f"torch.compile failed ({cause}). Use trainer.compile=false.") from error
        except (MisconfigurationException, RuntimeError) as error:
            if "conditioned on metric" not in str(error) and "could not find the monitored key" not in str(error):
                raise
            raise UserError(
                "trainer.callbacks monitors a metric that is not logged. "
                "There is train_loss, and with a validation span check_crps."
            ) from error
    if module.guard.bad_steps and not module.best.weights:
        raise module.guard.failure(trainer.global_step)
    return module.best


def _callbacks(plan: Plan, validated: bool, rank: int) -> list[pl.Callback]:
    callbacks = callbacks_for(plan.hardware)
    if plan.schedule.patience and validated:
        callbacks.append(Patience(plan.schedule.patience))
    if rank == 0 and sys.stderr.isatty() and not any(isinstance(each, ProgressBar) for each in callbacks):
        callbacks.append(Bar())
    return [*callbacks, KeepSigterm(), LastCheckpoint(plan.folder)]


class _WholeFiles(TorchCheckpointIO):
    """Lightning's own writer goes through the system's temporary folder, and ignores a refused permission."""

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        with replacing(Path(path)) as draft, draft.open("wb") as file:
            torch.save(checkpoint, file)


def _if_usable(checkpoint: Path | None, network: Network) -> Path | None:
    if checkpoint is None or not checkpoint.exists():
        return None
    try:
        names = list(torch.load(checkpoint, map_location="cpu", weights_only=True)["state_dict"])
    except Exception:  # a damaged file fails in many ways
        log.warning("The checkpoint %s is damaged, so training starts again.", checkpoint)
        return None
    if names != [f"network.{name}" for name in network.state_dict()]:  # the optimiser's state goes by their order
        log.warning("The checkpoint %s is of an earlier form of the model, so training starts again.", checkpoint)
        return None
    return checkpoint


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    for name in ("pytorch_lightning", "lightning_fabric", "lightning.pytorch"):  # the last once GluonTS is loaded
        logging.getLogger(name).setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
        warnings.filterwarnings("ignore", message=".*(LeafSpec|find_unused_parameters|lr_scheduler.step)")
        yield
