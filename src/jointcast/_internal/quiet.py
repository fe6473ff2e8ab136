"""Doing work without its messages."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quiet() -> Iterator[None]:
    """Silence our log below errors, for work whose warnings the user sees at another time."""
    logger = logging.getLogger("jointcast")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
