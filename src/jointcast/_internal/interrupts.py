"""Ctrl-C, and the SIGTERM with which a container or a scheduler stops a command."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_received: list[int] = []


@contextmanager
def interruptible() -> Iterator[None]:
    """Either signal ends the block with `KeyboardInterrupt`, whatever a library makes of that on its way out."""
    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM):
            if threading.current_thread() is threading.main_thread() and signal.getsignal(number) != signal.SIG_IGN:
                stack.callback(signal.signal, number, signal.signal(number, _interrupt))
        stack.callback(setattr, sys, "unraisablehook", hook := sys.unraisablehook)
        sys.unraisablehook = lambda lost: _send_again() if lost.exc_type is KeyboardInterrupt else hook(lost)
        stack.callback(_received.clear)
        try:
            yield
        except Exception:
            raise_if_interrupted()
            raise


def raise_if_interrupted() -> None:
    """For code that has caught an error. An import that is interrupted can fail with any."""
    if _received:
        raise KeyboardInterrupt from None


def _interrupt(number: int, frame: Any) -> None:
    _received.append(number)
    raise KeyboardInterrupt


def _send_again() -> None:
    """Python drops what is raised in a finaliser, and the command would go on."""
    threading.Timer(0.01, signal.raise_signal, _received[-1:] or [signal.SIGINT]).start()
