"""Measured scores beside the published ones. A line of measurements has the `FIELDS`, and is one run."""

import math
from collections.abc import Collection
from typing import Any

import pandas as pd
from scipy.stats import gmean

from jointcast._internal.wording import counted
from jointcast.reports.public.catalog import PublicTask, Tasks
from jointcast.reports.render import Block, formatted, number

FIELDS = ("method", "task", "seed", "metric", "score", "cpu_seconds")
HEADER = ("task", "score", "ours", "place", "best without pretraining", "ratio", "Chronos-2", "ratio", "CPU s")
LEGEND = (
    "Only 'ours' and the CPU time were measured; the other scores are published. A ratio is ours over the score to "
    "its left. A place counts ours and the published models that declare no leak."
)


def standings(lines: pd.DataFrame, tasks: Tasks) -> list[Block]:
    """A block for each method. A line without a score has a `state`."""
    return [_block(str(method), own, tasks) for method, own in lines.groupby("method", sort=False)]


def side_by_side(lines: pd.DataFrame, tasks: Tasks) -> Block:
    """One narrow table of the tasks that were measured, with a column for each method."""
    means = {str(method): _means(own, tasks).set_index("task") for method, own in lines.groupby("method", sort=False)}
    rows = [["task", "score", *means, "best without pretraining", "Chronos-2"]]
    for name, task in tasks.items():
        ours = [_with_place(own.loc[name]) if name in own.index else "" for own in means.values()]
        if any(ours):
            rows.append([name, task.metric, *ours, number(task.best_without_pretraining[1]), number(task.chronos)])
    for label, ratio in (("the best", "over_best"), ("Chronos-2", "over_chronos_2")):
        ratios = (_geometric_mean(own[ratio].dropna()) for own in means.values())
        cells = [mean and f"{mean} on {count}" for count, mean in ratios]
        rows.append([f"over {label}", "geometric mean", *cells, "", ""])
    seconds = [formatted(own["cpu_seconds"].dropna().median(), ",.0f") for own in means.values()]
    rows.append(["CPU s", "median", *seconds, "", ""])
    return Block("Side by side", [rows], ["The last two columns are published scores. Our place is in brackets."])


def compared(lines: pd.DataFrame, tasks: Tasks) -> pd.DataFrame:
    """The lines, each with its place, its ratios and the published scores that these are taken to."""
    rows = [_beside_published(tasks[name], score) for name, score in zip(lines["task"], lines["score"], strict=True)]
    return lines.join(pd.DataFrame(rows, lines.index).astype({"place": "Int64"}))


def sources(tasks: Tasks) -> str:
    named = dict.fromkeys(task.source for task in tasks.values() if task.source)
    return f"Published scores: {'; '.join(named) or 'the folder does not say from where'}."


def _beside_published(task: PublicTask, score: float) -> dict[str, object]:
    model, best = task.best_without_pretraining
    return {
        "place": task.place(score) if task.ranked and math.isfinite(score) else None,
        "places": len(task.ranked) + 1,
        "best_model": model,
        "best_without_pretraining": best,
        "over_best": score / best,
        "chronos_2": task.chronos,
        "over_chronos_2": score / task.chronos,
    }


def _block(method: str, lines: pd.DataFrame, tasks: Tasks) -> Block:
    by_task, means = lines.groupby("task", sort=False), _means(lines, tasks)
    states = by_task["state"].first() if "state" in lines else {}
    rows = [list(HEADER)]
    for row in means.to_dict("records"):
        ours = [row["task"], tasks[row["task"]].metric, number(row["score"]) or states.get(row["task"]) or "undefined"]
        best = [f"{number(row['best_without_pretraining'])} {row['best_model']}", formatted(row["over_best"], ".3f")]
        chronos = [number(row["chronos_2"]), formatted(row["over_chronos_2"], ".3f")]
        rows.append([*ours, _place(row), *best, *chronos, formatted(row["cpu_seconds"], ",.0f")])
    best, chronos = (_geometric_mean(means[name].dropna()) for name in ("over_best", "over_chronos_2"))
    rows.append(["geometric mean", "", "", "", *best, *chronos, ""])

    notes = []
    if len(seconds := means["cpu_seconds"].dropna()) > 1:
        notes.append(f"CPU time on the median task: {seconds.median():,.0f} s.")
    if (seeds := by_task["score"].count()).max() > 1:
        counts = " or ".join(map(str, sorted(set(seeds) - {0})))
        notes.append(f"Scores and times are means over {counts} seeds.")
    return Block(method, [rows], notes)


def _means(lines: pd.DataFrame, tasks: Tasks) -> pd.DataFrame:
    """One method's lines, with one for each task: the mean of its seeds."""
    return compared(lines.groupby("task", sort=False)[["score", "cpu_seconds"]].mean().reset_index(), tasks)


def _place(row: Any) -> str:
    return "" if pd.isna(row["place"]) else f"{row['place']} of {row['places']}"


def _with_place(row: Any) -> str:
    return f"{number(row['score'])} ({_place(row)})" if _place(row) else number(row["score"])


def _geometric_mean(ratios: Collection[float]) -> list[str]:
    return [counted(len(ratios), "task"), formatted(gmean(ratios), ".3f")] if len(ratios) else ["", ""]
