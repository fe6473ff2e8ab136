"""How one of many runs ended, and the table of them all."""

import logging
import math
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from jointcast._internal.interrupts import raise_if_interrupted
from jointcast._internal.secrets import scrubbed
from jointcast._internal.wording import aligned
from jointcast.config.overrides import parsed
from jointcast.errors import JointcastError, NotApplicableError
from jointcast.store.folder import RunFolder
from jointcast.store.summary import number

log = logging.getLogger(__name__)

COLUMNS = ("crps", "crps_sum", "mse", "coverage_90", "val_crps")


@dataclass(frozen=True)
class Outcome:
    """By default, that of a run whose process died. `metrics` leaves out the undefined scores."""

    settings: list[str]
    status: Literal["finished", "not applicable", "failed"] = "failed"
    folder: str | None = None
    note: str = "It was stopped before it ended. The same command resumes it."
    metrics: dict[str, float] = field(default_factory=dict)
    group: str = ""


def attempt(settings: list[str], run: Callable[[], RunFolder]) -> Outcome:
    """Run, and turn any failure into an outcome. The `settings` name it, and are masked already."""
    try:
        folder = run()
        metrics = {name: value for name, value in folder.metrics().items() if math.isfinite(value)}
    except NotApplicableError as error:
        return Outcome(settings, "not applicable", note=scrubbed(str(error)))
    except Exception as error:
        raise_if_interrupted()
        expected = isinstance(error, JointcastError | OSError)
        log.warning("%s failed: %s", " ".join(settings), scrubbed(str(error) if expected else traceback.format_exc()))
        return Outcome(settings, "failed", note=scrubbed(str(error)) or type(error).__name__)
    return Outcome(settings, "finished", str(folder.path), "", metrics)


def table(outcomes: list[Outcome]) -> str:
    """One row per run, named by the settings in which the runs differ."""
    shared = set.intersection(*(set(outcome.settings) for outcome in outcomes))
    rows = [["settings", "status", *COLUMNS, "folder or reason"]]
    for outcome in outcomes:
        settings = " ".join(each for each in outcome.settings if each not in shared or "nowcast" in each)
        scores = (number(outcome.metrics[name]) if name in outcome.metrics else "" for name in COLUMNS)
        rows.append([settings, outcome.status, *scores, outcome.folder or outcome.note.splitlines()[0]])
    return aligned(rows)


def as_frame(outcomes: list[Outcome]) -> pd.DataFrame:
    """One row per run, with a column for each setting in which the runs differ."""
    shared = set.intersection(*(set(outcome.settings) for outcome in outcomes))
    rows = []
    for outcome in outcomes:
        own = parsed([each for each in outcome.settings if each not in shared])
        row: dict[str, Any] = {each.key_or_group: each.value() for each in own}
        row |= {"status": outcome.status, **outcome.metrics}
        if outcome.folder:
            row["first_cutoff"], row["last_cutoff"] = RunFolder(Path(outcome.folder)).backtest().stamps.cutoffs[[0, -1]]
        rows.append(row)
    last = {key: [getattr(outcome, key) for outcome in outcomes] for key in ("folder", "note", "group")}
    return pd.DataFrame(rows).assign(**last)
