"""How one of many runs ended, and the table of them all."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from jointcast._internal.wording import aligned
from jointcast.config.overrides import parsed
from jointcast.store.folder import RunFolder
from jointcast.store.summary import number

COLUMNS = ("crps", "crps_sum", "mse", "coverage_90", "val_crps")
STOPPED = "It was stopped before it ended. The same command resumes it."
UNTESTED = "A trial, which is not tested."


@dataclass(frozen=True)
class Outcome:
    """By default, that of a run whose process died.

    Attributes:
        folder: That of a finished run. A trial has none, and names its `fit_id`.
        metrics: Without the undefined scores. A trial has only `val_crps`.
        chosen: Whether it is a run of the settings that a search chose.
    """

    settings: list[str]
    status: Literal["finished", "not applicable", "failed"] = "failed"
    folder: str | None = None
    note: str = STOPPED
    metrics: dict[str, float] = field(default_factory=dict)
    group: str = ""
    fit_id: str = ""
    chosen: bool = False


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
    last = ["chosen"] * any(outcome.chosen for outcome in outcomes) + ["folder", "note", "group"]
    return pd.DataFrame(rows).assign(**{key: [getattr(outcome, key) for outcome in outcomes] for key in last})
