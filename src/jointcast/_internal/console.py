"""The standard streams of the command and of a sweep's workers. Progress and warnings go to standard error."""

import io
import logging
import sys
import traceback

from jointcast._internal.secrets import scrubbed


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        print(f"warning: {scrubbed(message)}" if record.levelno >= logging.WARNING else message, file=sys.stderr)


def log_to_stderr(level: int = logging.INFO) -> None:
    logger = logging.getLogger("jointcast")
    logger.handlers = [_Stderr()]
    logger.setLevel(level)


def scrub_tracebacks() -> None:
    """The error of a plugin or of its library may quote a password."""
    sys.excepthook = lambda *error: sys.stderr.write(scrubbed("".join(traceback.format_exception(*error))))


def escape_what_cannot_be_printed() -> None:
    """A name may have signs that the output's encoding lacks, as that of a pipe on Windows often does."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
