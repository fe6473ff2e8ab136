"""Progress and warnings on standard error, for the command and for the workers of a sweep."""

import logging
import sys


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr)


def log_to_stderr() -> None:
    logger = logging.getLogger("jointcast")
    logger.handlers = [_Stderr()]
    logger.setLevel(logging.INFO)
