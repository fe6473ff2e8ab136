"""Progress on standard error: a bar on a terminal, and one quiet line per check elsewhere."""

import logging
import sys

from tqdm import tqdm

log = logging.getLogger(__name__)


class Progress:
    def __init__(self, steps: int, shown: bool) -> None:
        self._steps, hidden = steps, not (shown and sys.stderr.isatty())
        self._bar = tqdm(total=steps, desc="training", unit="step", leave=False, disable=hidden)

    def resume(self, step: int) -> None:
        self._bar.clear()
        log.info("Resuming from the checkpoint at step %d.", step)
        self._bar.update(step)

    def advance(self) -> None:
        self._bar.update()

    def check(self, step: int, figures: dict[str, float]) -> None:
        text = "  ".join(f"{name} {value:.4g}" for name, value in figures.items())
        if self._bar.disable:
            log.info("step %d/%d  %s", step, self._steps, text)
        else:
            self._bar.set_postfix_str(text)

    def close(self) -> None:
        self._bar.close()
