"""The callbacks of every fit: early stopping, the progress bar, signals, and the checkpoint to resume from."""

import signal
import sys
import threading
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
from pytorch_lightning.callbacks import Checkpoint, EarlyStopping, TQDMProgressBar
from pytorch_lightning.callbacks.progress.tqdm_progress import Tqdm

from jointcast.training.plan import UNFINISHED


class Patience(EarlyStopping):
    """`train.patience`. It is a class of its own so that its state is saved apart from a user's `EarlyStopping`."""

    def __init__(self, patience: int) -> None:
        super().__init__("check_crps", patience=patience, check_finite=False)


class Bar(TQDMProgressBar):
    """Lightning's bar on standard error, counting checks where it would count epochs."""

    def init_train_tqdm(self) -> Tqdm:
        return Tqdm(disable=self.is_disabled, leave=False, dynamic_ncols=True, file=sys.stderr)

    def init_validation_tqdm(self) -> Tqdm:
        return Tqdm(disable=True)

    def on_train_epoch_start(self, trainer: pl.Trainer, *_: Any) -> None:
        super().on_train_epoch_start(trainer)
        self.train_progress_bar.set_description(f"check {trainer.current_epoch + 1}/{trainer.max_epochs}")


class KeepSigterm(pl.Callback):
    """Puts back the handler that was there before the trainer.

    Slurm's launcher ignores the signal, so as to queue the job again at the next one. Lightning would end it first.
    """

    def __init__(self) -> None:
        self._handler = signal.getsignal(signal.SIGTERM)

    def on_train_start(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        """Lightning installs its own handler after `on_fit_start`."""
        if self._handler not in (signal.SIG_DFL, None) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, self._handler)


class LastCheckpoint(Checkpoint):
    """Replaces the one checkpoint after each check."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        if self._folder is not None:
            trainer.save_checkpoint(self._folder / UNFINISHED)  # every rank must ask, and rank 0 writes
