"""Running Lightning's trainer on a network, with a checkpoint to resume from after each check."""

import logging
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins.io import TorchCheckpointIO
from torch._dynamo.exc import TorchDynamoException

from jointcast._internal.files import replacing
from jointcast.errors import JointcastError
from jointcast.nn.network import Network
from jointcast.training.allocator import keep_freed_memory
from jointcast.training.batches import TrainingBatches, pass_sizes
from jointcast.training.datamodule import WindowsDataModule
from jointcast.training.module import Best, TrainingModule
from jointcast.training.plan import Plan, ignore
from jointcast.training.progress import Progress
from jointcast.training.ranks import Rank, helpers

log = logging.getLogger(__name__)

CHECKPOINT = "training.ckpt"


def fit_network(network: Network, batches: TrainingBatches, plan: Plan, validate: Callable[[], float] | None) -> int:
    """Train the network, leave it with its best weights, and return the step that they are from."""
    resume_from = _if_readable(plan.folder / CHECKPOINT if plan.folder else None)
    # To a helper, `validate` only says whether there is a score: it is told rank 0's.
    helper = partial(_train, network, batches, replace(plan, report=ignore), validate and float, resume_from)
    with helpers(helper, plan.hardware):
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
    keep_freed_memory()
    with _quiet_lightning(), closing(Progress(schedule.steps, shown=rank == 0)) as progress:
        module = TrainingModule(network.train(), plan, validate, progress)
        trainer = pl.Trainer(
            accelerator=hardware.device.type,
            devices=hardware.devices,
            precision=hardware.precision,
            max_epochs=math.ceil(schedule.steps / schedule.steps_per_check),
            accumulate_grad_batches=len(sizes),
            reload_dataloaders_every_n_epochs=1,
            callbacks=[_Lifeline(plan.folder)],
            strategy="auto" if hardware.ranks == 1 else "ddp_find_unused_parameters_true",
            use_distributed_sampler=False,
            plugins=[Rank(rank), _WholeFiles()],
            logger=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        )
        try:
            trainer.fit(module, WindowsDataModule(batches, sizes, plan), ckpt_path=resume_from)
        except SystemExit:  # Lightning's answer to Ctrl-C and SIGTERM, the latter with status 0
            raise KeyboardInterrupt from None
        except TorchDynamoException as error:
            cause = str(error).strip().splitlines()[0]
            raise JointcastError(f"torch.compile failed ({cause}). Use trainer.compile=false.") from error
    return module.best


class _Lifeline(pl.callbacks.Checkpoint):
    """Replaces the one checkpoint after each check."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        if self._folder is not None:
            trainer.save_checkpoint(self._folder / CHECKPOINT)  # every rank must ask, and rank 0 writes


class _WholeFiles(TorchCheckpointIO):
    """Lightning's own writer goes through the system's temporary folder, and ignores a refused permission."""

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        with replacing(Path(path)) as draft, draft.open("wb") as file:
            torch.save(checkpoint, file)


def _if_readable(checkpoint: Path | None) -> Path | None:
    if checkpoint is None or not checkpoint.exists():
        return None
    try:
        torch.load(checkpoint, map_location="cpu", weights_only=True)
    except Exception:  # a damaged file fails in many ways
        log.warning("The checkpoint %s is damaged, so training starts again.", checkpoint)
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
