"""`results/leaderboard.csv`: the measured lines that the docs are made from."""

from pathlib import Path

import pandas as pd

from jointcast._internal.files import write_text
from jointcast.errors import unknown
from jointcast.reports.public.catalog import our_tasks
from jointcast.reports.public.standings import FIELDS, side_by_side, standings
from jointcast.reports.render import as_markdown

NAME, COMPACT = "leaderboard", "compact:"


def merge(tables: list[Path], results: Path) -> int:
    """Take in the command's CSV files. A newer line replaces one of the same run. Returns how many were taken."""
    path, order = results / f"{NAME}.csv", {name: place for place, name in enumerate(our_tasks())}
    new = [_read(table) for table in sorted(tables, key=lambda table: table.stat().st_mtime_ns)]
    new = [each[each["task"].isin(order) & ~each["method"].str.contains("budget=smoke")] for each in new]
    if taken := sum(map(len, new)):
        parts = [each for each in (_read(path), *new) if len(each)]
        lines = pd.concat(parts).drop_duplicates(["method", "task", "seed"], keep="last")
        lines = lines.assign(order=lines["task"].map(order)).sort_values(["method", "order", "seed"])
        write_text(path, lines[list(FIELDS)].to_csv(index=False, float_format="%.6g", lineterminator="\n"))
    return taken


def section(words: str, results: Path) -> str:
    """The block for the words of a marker: `METHOD; METHOD`, or none for all. After `compact:` they share a table."""
    lines = _read(results / f"{NAME}.csv")
    known = list(lines["method"].unique())
    methods = list(dict.fromkeys(filter(None, map(str.strip, words.removeprefix(COMPACT).split(";")))))
    for method in methods:
        if method not in known:
            raise unknown(f"method in results/{NAME}.csv:", method, known)
    if not known:
        return ""
    lines = pd.concat(lines[lines["method"] == method] for method in methods or known)
    if words.startswith(COMPACT):
        return as_markdown([side_by_side(lines, our_tasks())._replace(heading="")])
    blocks = standings(lines, our_tasks())
    return as_markdown([blocks[0]._replace(heading="")] if len(methods) == 1 else blocks, level=3)


def _read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path)[list(FIELDS)].dropna(subset="score") if path.exists() else pd.DataFrame(columns=FIELDS)
