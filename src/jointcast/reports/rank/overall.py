"""One ranking over all boards, each of which counts as one task."""

from functools import cached_property

import numpy as np
import pandas as pd

from jointcast._internal.wording import counted, listed
from jointcast.reports.metrics import loss_of
from jointcast.reports.rank.boards import Board
from jointcast.reports.render import formatted, starred, unless_empty
from jointcast.scores import ranking
from jointcast.scores.significance import Verdict, holm, wilcoxon

NOTED = 12  # the most models whose missing tasks are named


class Overall:
    """Where a model lacks a task, the naive reference stands in for it, as on fev's leaderboards.

    If a model is worse than the reference on its own tasks, its stand-in is worse by the same factor.
    """

    def __init__(self, boards: list[Board], against: str | None = None) -> None:
        self.metric = metric = boards[0].metric
        rows = [{entry.name: entry.loss(metric) for entry in board.entries} for board in boards]
        losses = pd.DataFrame(rows, [board.title for board in boards])
        self._unranked = list(losses.columns[losses.isna().all()])
        self._boards = [board for board, scored in zip(boards, losses.notna().any(axis=1), strict=True) if scored]
        self._losses = losses.dropna(how="all").dropna(how="all", axis=1)
        self._against = {
            each.name for board in boards for each in board.entries if against == str(each.config["model"]["label"])
        }

    @property
    def title(self) -> str:
        return f"All datasets: {counted(len(self._boards), 'task')}, ranked by {self.metric}"

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each model, the best first: by skill, or by mean rank for a score that has none."""
        losses, bases = self._losses.to_numpy(), np.array([board.skill_base for board in self._boards])
        references = np.array([loss_of(self.metric, board.reference_score) for board in self._boards])
        penalty = np.fmax(1, 1 - ranking.skill(ranking.log_ratios(losses, bases)))
        filled = np.where(np.isnan(losses), np.nan_to_num(references, nan=np.inf)[:, None] * penalty, losses)
        logs, ranks = ranking.log_ratios(filled, bases), ranking.ranks(filled)
        skill_range, rank_range = ranking.interval(ranking.skill, logs), ranking.interval(lambda x: x.mean(0), ranks)
        figures = {
            "skill": (ranking.skill(logs), *skill_range),
            "mean_rank": (ranks.mean(0), *rank_range),
            "win_rate": map(ranking.win_rate, (ranks.mean(0), *rank_range[::-1])),
        }
        table = pd.DataFrame({"model": self._losses.columns, "tasks": self._losses.count().to_numpy()})
        for name, values in figures.items():
            table[name], table[f"{name}_low"], table[f"{name}_high"] = values
        table.loc[table["tasks"] < 2, table.filter(regex="_low|_high").columns] = np.nan  # one task gives no interval
        costs = pd.DataFrame({each.name: each.cpu_seconds for each in board.entries} for board in self._boards)
        table["cpu_seconds"] = table["model"].map(costs.mean())
        table = table.sort_values(["skill", "mean_rank", "model"], ascending=[False, True, True])
        baseline = next((place for place, name in table["model"].items() if name in self._against), table.index[0])
        own = np.where(np.isnan(losses), np.nan, ranks if np.isnan(logs).all() else logs)  # without the stand-ins
        tests = (
            Verdict(why="baseline") if place == baseline else wilcoxon(own[:, place] - own[:, baseline])
            for place in table.index
        )
        return table.assign(verdict=pd.Series(holm(list(tests)), table.index, dtype=object)).reset_index(drop=True)

    def columns(self) -> list[list[list[str]]]:
        """As `Board.columns`."""
        table = self.table

        def figure(header: str, name: str, specification: str) -> list[list[str]]:
            value, low, high = (
                [formatted(x, specification) for x in table[name + end]] for end in ("", "_low", "_high")
            )
            ranges = [f"{start} to {end}" if start else "" for start, end in zip(low, high, strict=True)]
            return [[header, *value], *unless_empty("95% interval", ranges)]

        return [
            [["model", *table["model"]]],
            figure("skill", "skill", "+.1%"),
            figure("mean rank", "mean_rank", ".2f"),
            figure("win rate", "win_rate", ".0%"),
            [["tasks", *(f"{count} of {len(self._boards)}" for count in table["tasks"])]],
            [["p tasks", *map(starred, table["verdict"])]],
            [["CPU s", *(formatted(each, ",.1f") for each in table["cpu_seconds"])]],
        ]

    def notes(self) -> list[str]:
        notes = self._missing_task_notes()
        if 0 < (unscaled := sum(not board.skill_base > 0 for board in self._boards)) < len(self._boards):
            notes.append(f"Skill leaves out {counted(unscaled, 'task')} without a naive score above 0.")
        if self._unranked:
            notes.append(f"Not ranked, for want of {self.metric}: {listed(self._unranked)}.")
        return notes

    def _missing_task_notes(self) -> list[str]:
        notes = []
        for name in self.table["model"]:
            if tasks := list(self._losses.index[self._losses[name].isna()]):
                named = tasks if len(tasks) <= 2 else [*tasks[:2], f"and {len(tasks) - 2} more"]
                notes.append(f"{name} lacks {'; '.join(named)}.")
        if len(notes) > NOTED:
            notes[NOTED:] = [f"{len(notes) - NOTED} more models lack tasks."]
        rule = "On a task that a model lacks, it gets the naive score, or a worse one if its own skill is below 0."
        if not all(np.isfinite(board.reference_score) for board in self._boards):
            rule += " Without a naive score it ranks last."
        return [rule, *notes] if notes else []
