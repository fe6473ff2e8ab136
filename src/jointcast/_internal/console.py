"""The standard streams of the command and of a sweep's workers. Progress and warnings go to standard error."""

import io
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


def escape_what_cannot_be_printed() -> None:
    """A name may have signs that the output's encoding lacks, as that of a pipe on Windows often does."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
