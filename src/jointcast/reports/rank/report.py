"""The ranking over all datasets and each task's board, as text, as tables of numbers, or as a file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from jointcast._internal.files import write_text
from jointcast.errors import UserError, require, unknown
from jointcast.io.export import write_table
from jointcast.reports.metrics import LEVEL, ideal, mean_and_spread
from jointcast.reports.rank.boards import Board, boards
from jointcast.reports.rank.conditions import aids_of
from jointcast.reports.rank.gaps import Gaps
from jointcast.reports.rank.overall import Overall
from jointcast.reports.rank.page import page
from jointcast.reports.render import Block, as_latex, as_markdown, split_to_width
from jointcast.reports.results import results_table, selected
from jointcast.scores.significance import FEWEST_TASKS, FEWEST_WINDOWS
from jointcast.tracking.results import RunLog


@dataclass(frozen=True, eq=False)
class Report:
    """`series` names those to draw and list, in place of the ones on which a row loses most."""

    overall: Overall
    boards: list[Board]
    series: Sequence[str] = ()

    @classmethod
    def of(
        cls, output_dir: Path, metric: str, against: str | None, experiment: str | None, wanted: Mapping[str, list[str]]
    ) -> "Report":
        """Of the finished runs of an `output_dir`. `wanted` is as `selected` takes it."""
        run_log = RunLog(output_dir, experiment)
        run_log.catch_up()
        table = results_table(output_dir, experiment)
        if table.empty:
            run_log.require_experiment()
            raise UserError(f"No run has finished in the store of {output_dir}. Run `jointcast train` first.")
        ranked = boards(list(selected(table, wanted)["result"]), metric, against)
        require(
            any(math.isfinite(board.entries[0].loss(metric)) for board in ranked),
            f"None of these runs has a value of {metric}. Choose another with metric=NAME, such as mase or mae.",
        )
        return cls(Overall(ranked, against), ranked)

    @cached_property
    def gaps(self) -> dict[Board, Gaps | None]:
        """None for a board on which there is nothing to compare or to draw."""
        found = {board: Gaps.of(board, self.series) for board in self.boards if self.series or len(board.entries) > 1}
        names = dict.fromkeys(name for each in found.values() if each and self.series for name in each.names)
        for name in self.series:
            if name not in names:
                raise unknown("series", name, names)
        useful = {board: each for board, each in found.items() if each and (each.chosen or len(each.entries) > 1)}
        return {board: useful.get(board) for board in self.boards}

    def legend(self) -> list[str]:
        metric = self.overall.metric
        best = f"the nearest to {ideal(metric):g}" if ideal(metric) is not None else "the lowest"
        return [
            f"Everything is ranked and tested by {metric}, and {best} is best. A score is the mean ± standard "
            "deviation over seeds. Skill is the share of the naive reference's score that is saved; over all tasks, "
            "by the geometric mean. The win rate counts each other model on each task. Intervals come from resampling "
            "the tasks. The 90% intervals should cover 0.90 of the values, and of their totals. Times are in seconds.",
            "The p-values are two-sided, against the row marked 'baseline', and corrected for the number of rows by "
            f"Holm's method; * marks those below {LEVEL}. 'p seeds' is a paired t-test: would other seeds change the "
            "order? 'p windows' is a Diebold-Mariano test: would another test period? It needs "
            f"{FEWEST_WINDOWS} windows that do not overlap. 'p tasks' is Wilcoxon's signed-rank test: would other "
            f"tasks? It needs {FEWEST_TASKS} that both models have.",
        ]

    def blocks(self) -> list[Block]:
        blocks = [Block(each.title, _tables(each), each.notes()) for each in self._rankings]
        for board, gaps in self.gaps.items():
            blocks.append(Block(board.title, _tables(board) + (_tables(gaps) if gaps else []), board.notes()))
        return [*blocks, Block("How to read this", [], self.legend())]

    def by_model(self) -> pd.DataFrame:
        return self.overall.table.assign(metric=self.overall.metric)

    def by_task(self) -> pd.DataFrame:
        """A row for each entry of each board, with the mean over seeds of every score."""
        rows: list[dict[str, Any]] = []
        for board in self.boards:
            names = dict.fromkeys(name for run in board.runs for name in run.metrics)
            first, last = (None, None) if board.cutoffs is None else board.cutoffs[[0, -1]]
            task = {"task": board.title, "dataset": board.example.record["data"]["name"]}
            task |= {"horizon": board.example.config["task"]["horizon"], "first_cutoff": first, "last_cutoff": last}
            for place, entry in enumerate(board.entries):
                score, spread = mean_and_spread(entry.values(board.metric))
                row = task | {"model": entry.name, "metric": board.metric, "score": score, "spread": spread}
                row |= {"seeds": len(entry.runs), "skill": mean_and_spread(board.skills(entry))[0]}
                steps = entry.config["train"]["steps"]
                row |= {
                    "cpu_seconds": entry.cpu_seconds,
                    "steps": steps,
                    "aids": aids_of(entry.config) if steps else "",
                }
                row |= {name.replace(" ", "_"): verdicts[place].p_value for name, verdicts in board.tests.items()}
                rows.append(row | {name: entry.mean(name) for name in names if name not in row})
        return pd.DataFrame(rows)

    def write(self, path: Path, mlflow_address: str) -> None:
        """In the format that the path's ending names."""
        if (ending := path.suffix.lower()) == ".csv":
            table = pd.concat([self.by_model().assign(task="all"), self.by_task()]).convert_dtypes()
            write_table(table[["task", *table.columns.drop("task")]], path)
        elif ending in (".md", ".tex"):
            write_text(path, (as_markdown if ending == ".md" else as_latex)(self.blocks()))
        else:
            write_text(path, page(self._rankings, self.gaps, self.legend(), mlflow_address, path.parent))

    @cached_property
    def _rankings(self) -> list[Overall]:
        return [self.overall, *self.overall.parts()]


def _tables(source: Overall | Board | Gaps) -> list[list[list[str]]]:
    """None if it has no rows."""
    names, *groups = source.columns()
    return split_to_width(names, groups) if len(names[0]) > 1 else []
