"""The entry point: picks the subcommand, and turns errors into one message and a status."""

import atexit
import gc
import importlib
import os
import sys

from jointcast._internal.console import escape_what_cannot_be_printed, log_to_stderr, scrub_tracebacks
from jointcast._internal.interrupts import interruptible
from jointcast._internal.secrets import scrubbed
from jointcast.errors import JointcastError, unknown

COMMANDS = {
    "train": "[-m] KEY=VALUE...\n\nTrain, sample, score and log one run; with -m, a sweep.",
    "forecast": "dataset.path=FILE | run=DIR_OR_URI  out=FILE\n\nForecast past the end of the data.",
    "score": "dataset=NAME [forecasts=FILE label=NAME]\n\nScore a table of forecasts, or list the cutoffs.",
    "reproduce": "[table=NAME] [KEY=VALUE...]\n\nRun a paper's table, and print it beside the published one.",
    "report": "[output_dir=DIR] [out=FILE]\n\nRank and compare the finished runs, also as an HTML page.",
    "runs": "[delete | prune | export out=FILE.zip | import path=FILE.zip]\n\nList, remove and exchange runs.",
    "data": "dataset=NAME [dataset.path=FILE] [json=true] [export=FILE]\n\nShow how the data was read.",
    "ui": "[output_dir=DIR] [port=5000]\n\nOpen MLflow on the project's store.",
}


def main(arguments: list[str] | None = None) -> int:
    if arguments is None:
        _spare_the_collector()
        escape_what_cannot_be_printed()
        scrub_tracebacks()
    command, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if command in ("-h", "--help", "help"):
        print(_overview())
        return 0
    if command == "--version":
        print(importlib.import_module("jointcast").__version__)
        return 0
    log_to_stderr()
    try:
        if command not in COMMANDS:
            raise unknown("command", command, COMMANDS)
        with interruptible():
            module = importlib.import_module(f"jointcast.cli.{command}")
            if "-h" in rest or "--help" in rest:
                print(f"usage: jointcast {command} {COMMANDS[command]}")
                print(module.details() if hasattr(module, "details") else "", end="")
                return 0
            return module.main(rest)
    except JointcastError as error:
        print(f"error: {scrubbed(str(error))}", file=sys.stderr)
        return error.status
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        cure = "Check the path, its permissions and the free space, then run again."
        print(f"error: {scrubbed(str(error))}. {cure}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted. The same command continues from the last checkpoint.", file=sys.stderr)
        return 130


def _spare_the_collector() -> None:
    """The libraries make half a million lasting objects, which it would search again and again, and at the exit."""
    gc.set_threshold(100_000, 10, 10)
    atexit.register(gc.freeze)


def _overview() -> str:
    lines = [f"  {name:<10}{usage.splitlines()[-1]}" for name, usage in COMMANDS.items()]
    example = "Try: jointcast train dataset=demo model=manf\nMore: jointcast COMMAND --help"
    return "\n".join(["usage: jointcast COMMAND [KEY=VALUE...]", "", *lines, "", example])
