"""Running Lightning's trainer on a network, with a checkpoint to resume from after each check."""

import logging
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins.environments import LightningEnvironment

from jointcast.files import replacing
from jointcast.nn.network import Network
from jointcast.training.batches import TrainingBatches
from jointcast.training.datamodule import WindowsDataModule
from jointcast.training.module import TrainingModule
from jointcast.training.plan import Plan
from jointcast.training.progress import Progress

log = logging.getLogger(__name__)


def fit_network(network: Network, batches: TrainingBatches, plan: Plan, validate: Callable[[], float] | None) -> int:
    """Train the network, leave it with its best weights, and return the step that they are from."""
    schedule, hardware = plan.schedule, plan.hardware
    windows = schedule.windows_per_step(network.problem.series if network.joint else 1, network.problem.horizon)
    if schedule.batch_size == "auto":
        windows = network.auto_windows or windows
    sizes = [len(part) for part in np.array_split(range(windows), math.ceil(windows / network.max_windows))]
    checkpoint = plan.folder / "training.ckpt" if plan.folder else None
    with _quiet_lightning(), closing(Progress(schedule.steps)) as progress:
        module = TrainingModule(network.train(), plan, validate, progress)
        trainer = pl.Trainer(
            accelerator=hardware.device.type,
            devices=hardware.devices,
            precision=hardware.precision,
            max_epochs=math.ceil(schedule.steps / schedule.steps_per_check),
            accumulate_grad_batches=len(sizes),
            reload_dataloaders_every_n_epochs=1,
            callbacks=[_Lifeline(checkpoint)],
            plugins=[LightningEnvironment()],  # a run inside a Slurm job is still one process
            logger=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        )
        try:
            trainer.fit(module, WindowsDataModule(batches, sizes, plan), ckpt_path=_if_readable(checkpoint))
        except SystemExit:  # Lightning's answer to Ctrl-C and SIGTERM, the latter with status 0
            raise KeyboardInterrupt from None
    if module.best.weights:
        network.load_state_dict(module.best.weights)
    return module.best.step or trainer.global_step


class _Lifeline(pl.callbacks.Checkpoint):
    """Replaces the one checkpoint after each check."""

    def __init__(self, path: Path | None) -> None:
        self._path = path

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        if self._path is not None:
            with replacing(self._path) as draft:
                trainer.save_checkpoint(draft)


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
        warnings.filterwarnings("ignore", message=".*(LeafSpec|lr_scheduler.step)")
        yield
