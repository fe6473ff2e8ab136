"""The one checkpoint from which an unfinished fit resumes. It is replaced after each check."""

import logging
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import Checkpoint
from pytorch_lightning.plugins.io import TorchCheckpointIO

from jointcast._internal.files import replacing
from jointcast.nn.network import Network
from jointcast.training.plan import UNFINISHED

log = logging.getLogger(__name__)

WEIGHTS = "network."  # the prefix of their names


def save(checkpoint: dict[str, Any], path: Path) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        torch.save(checkpoint, file)


def load_if_usable(folder: Path | None, network: Network) -> dict[str, Any] | None:
    if folder is None or not (path := folder / UNFINISHED).exists():
        return None
    try:
        checkpoint = torch.load(path, map_location="cpu", weights_only=True)
        names = list(checkpoint["state_dict"])
    except Exception:  # a damaged file fails in many ways
        log.warning("The checkpoint %s is damaged, so training starts again.", path)
        return None
    if names != list(network.state_dict(prefix=WEIGHTS)):  # the optimiser's state goes by their order
        log.warning("The checkpoint %s is of an earlier form of the model, so training starts again.", path)
        return None
    return checkpoint


class LastCheckpoint(Checkpoint):
    def __init__(self, folder: Path | None) -> None:
        self._folder = folder

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        if self._folder is not None:
            trainer.save_checkpoint(self._folder / UNFINISHED)  # every rank must ask, and rank 0 writes


class WholeFiles(TorchCheckpointIO):
    """Lightning's own writer goes through the system's temporary folder, and ignores a refused permission."""

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        save(checkpoint, Path(path))
