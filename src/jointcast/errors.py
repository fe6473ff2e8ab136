"""The errors that a user is meant to read. The command line prints them without a traceback."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType

EXTRAS_USED: set[str] = set()  # by this process so far; a logged model requires them


class JointcastError(Exception):
    """A failure whose message names the cause and the cure."""

    status = 1


class UserError(JointcastError, ValueError):
    """A mistake in the settings or the data."""

    status = 2


class NotApplicableError(UserError):
    """A model declines a task before training. In a sweep this is no failure."""


class OtherKindOfDataError(NotApplicableError):
    """A model for one kind of data declines another. A blend holds such models on purpose, and does not warn."""


class TooLargeError(UserError):
    """The settings are sound, but this machine lacks the memory."""


class WriteError(UserError):
    """The disk is full, or the place cannot be written."""


def unknown(what: str, name: object, choices: Iterable[object]) -> UserError:
    """The error for a name that is not among the choices, with the nearest one."""
    names = [str(choice) for choice in choices]
    near = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean '{near[0]}'?" if near else ""
    listed = ", ".join(names[:50]) + (", ..." if len(names) > 50 else "")
    return UserError(f"Unknown {what} '{name}'.{hint} Choose from: {listed}.")


def require(condition: object, message: str) -> None:
    """Raise a `UserError` unless the condition holds."""
    if not condition:
        raise UserError(message)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a library that comes with an optional extra, or say how to install it."""
    try:
        library = importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise UserError(
            f"This needs the module '{error.name}'. In jointcast's folder, run: pip install -e '.[{extra}]'"
        ) from error
    EXTRAS_USED.add(extra)
    return library
