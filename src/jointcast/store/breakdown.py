"""A run's scores broken down: by attributes of the series, by series, by window and by step."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jointcast._internal.layout import SCORES
from jointcast._internal.settings import checked_value
from jointcast.errors import require, unknown
from jointcast.store.folder import RunFolder
from jointcast.store.stored_scores import StoredScores
from jointcast.tasks.groups import CROSS, grouping

OWN_KEYS = ("window", "step", "series")


def scores_by(folder: RunFolder, by: str | Sequence[str] | None) -> pd.DataFrame:
    """A table with a row for each combination of the keys in `by`, and a column for each score available there."""
    given = checked_value("by", by, str | Sequence[str] | None)
    keys = list(dict.fromkeys([given] if isinstance(given, str) else given or []))
    if not keys:
        return pd.DataFrame([folder.metrics()])
    whole = (folder.path / SCORES).exists()
    if keys in (["window"], ["step"]) or (keys == ["series"] and not whole):
        return _from_table(folder, keys[0])
    require(
        whole,
        "This run's scores can be broken down by one of 'window', 'step' and 'series' only: it came from MLflow, or "
        "from an earlier release. Open its run folder, or train it again with force=true.",
    )
    stored = StoredScores(folder.path / SCORES, folder.backtest())
    for key in keys:
        if key not in (*OWN_KEYS, *stored.attributes) and not set(key.split(CROSS)) <= set(stored.attributes):
            error = unknown("key in by:", key, [*OWN_KEYS, *stored.attributes])
            raise type(error)(f"{error} Only the columns named in task.groups or task.static are attributes.")
    if keys == ["series"] and not stored.has_cells:
        return _from_table(folder, "series")
    if len(keys) == 1 and (scores := stored.by(keys[0])):
        columns = [*grouping(stored.attributes, keys[0]).values.items(), *scores.items()]
        return pd.concat([pd.Series(values, name=name) for name, values in columns], axis=1)
    return _from_scorecard(folder, stored, keys)


def _from_table(folder: RunFolder, key: str) -> pd.DataFrame:
    table = folder.table(f"per_{key}").rename(columns={"series": "unique_id"})
    if key == "window":
        table.insert(0, "cutoff", folder.backtest().stamps.all_cutoffs)
    return table.drop(columns=["origin", "task"], errors="ignore")


def _from_scorecard(folder: RunFolder, stored: StoredScores, keys: list[str]) -> pd.DataFrame:
    backtest, card = folder.backtest(), stored.scorecard()
    times = {0: {"cutoff": backtest.stamps.cutoffs}, 1: {"step": pd.Index(folder.table("per_step")["step"])}}
    kept = [axis for axis in times if OWN_KEYS[axis] in keys]
    labels: list[dict[str, Any]] = [times[axis] for axis in kept]  # the key columns along each axis of the scores
    named = [key for key in keys if key not in OWN_KEYS]
    groups = grouping(stored.attributes, *named) if named else None
    if "series" in keys:
        own = {name: values[groups.numbers] for name, values in groups.values.items()} if groups else {}
        labels.append({"unique_id": np.array(backtest.names, dtype=object)} | own)
        scores = card.by_group(np.arange(len(backtest.names)), kept, *stored.units)
        scores = {name: values for name, values in scores.items() if "_sum" not in name}
    elif groups:
        labels.append(groups.values)
        scores = card.by_group(groups.numbers, kept, *stored.units)
    else:
        scores = card.by_time(kept, *stored.units)
    rows = np.indices(scores["crps"].shape).reshape(len(labels), -1)
    columns = [(name, each[own]) for axis, own in zip(labels, rows, strict=True) for name, each in axis.items()]
    columns += [(name, values.ravel()) for name, values in scores.items()]
    return pd.concat([pd.Series(values, name=name) for name, values in columns], axis=1)
