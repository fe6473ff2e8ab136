"""Running Lightning's trainer quietly, and without its answers to signals."""

import logging
import signal
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
from pytorch_lightning.callbacks import ProgressBar

from jointcast.training.ranks import Rank


def run_trainer(
    module: pl.LightningModule,
    data: Any,
    resume_from: Path | None = None,
    callbacks: Sequence[pl.Callback] = (),
    **settings: Any,
) -> None:
    """`settings` are the `Trainer`'s."""
    usual: dict[str, Any] = {"logger": False, "enable_model_summary": False, "plugins": [Rank(0, 1)]}
    usual |= {"enable_progress_bar": any(isinstance(each, ProgressBar) for each in callbacks)}
    with _quiet_lightning():
        try:
            trainer = pl.Trainer(callbacks=[KeepSigterm(), *callbacks], **usual | settings)
            trainer.fit(module, data, ckpt_path=resume_from)
        except SystemExit:  # Lightning's answer to Ctrl-C and SIGTERM, the latter with status 0
            raise KeyboardInterrupt from None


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


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    for name in ("pytorch_lightning", "lightning_fabric", "lightning.pytorch"):  # the last once GluonTS is loaded
        logging.getLogger(name).setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
        warnings.filterwarnings(
            "ignore", message=".*(LeafSpec|find_unused_parameters|lr_scheduler.step|capturable=True)"
        )
        yield
