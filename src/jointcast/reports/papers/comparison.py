"""A table's measured cells beside its published figures, or apart from them where the two do not compare."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from jointcast.reports.papers.cells import Cell, Request, task_of
from jointcast.reports.papers.definition import Column, Row, Table
from jointcast.reports.sheet import Block, fitted, mean_and_spread, p_value, plus_minus
from jointcast.scores.significance import Verdict, paired_t

Record = dict[str, Any]
UNSTATED = ("recipe", "budget", "coupling", "data_dir", "output_dir", "dataset.path", "force")


def blocks(table: Table, request: Request, cells: list[Cell]) -> list[Block]:
    """What the table is, and then each of its columns."""
    changed = [f"{key}={value}" for key, value in request.settings.items() if key not in UNSTATED]
    notes = [
        f"Measured with {' '.join([schedule(cells), *changed])}. A cell is the mean ± standard deviation over seeds.",
        *[f"{'Published figures are from' if table.published else 'After'} {table.source}."] * bool(table.source),
        *table.notes,
    ]
    columns = (block for column in _columns(table, request, cells) for block in column.blocks())
    return [Block(f"{table.name}: {table.title}", [], notes), *columns]


def records(table: Table, request: Request, cells: list[Cell]) -> list[Record]:
    """One for each figure, measured or published."""
    return [record for column in _columns(table, request, cells) for record in column.records()]


def schedule(cells: list[Cell]) -> str:
    values = {key: sorted({cell.settings[key] for cell in cells}) for key in ("recipe", "budget")}
    values["coupling"] = sorted({cell.coupling for cell in cells} - {""}) or ["none"]
    return " ".join(f"{key}={','.join(each)}" for key, each in values.items())


def published_record(figure: str, source: str) -> Record:
    value, _, spread = figure.partition(" ± ")
    return {"kind": "published", "value": float(value), "spread": float(spread or math.nan), "source": source}


@dataclass
class _FilledColumn:
    table: Table
    request: Request
    column: Column
    cells: dict[str, Cell]

    @property
    def apart(self) -> str:
        """Why the published figures answer another question than ours, if they do."""
        changed = [
            f"{key}={value}"
            for key, value in self.request.settings.items()
            if key.lstrip("+").partition(".")[0] in ("task", "dataset") and key != "dataset.path"
        ]
        flags = dict.fromkeys(flag for cell in self.cells.values() for flag in cell.flags)
        reasons = [f"Ours were measured with {' '.join(changed)}."] * bool(changed)
        reasons += [f"Our file is not the published one ({'; '.join(flags)})."] * bool(flags)
        return " ".join([*reasons, self.table.differs]).strip()

    @property
    def published(self) -> dict[str, dict[str, str]]:
        return {label: figures for label in self.rows if (figures := self.table.figures(self.column, label))}

    @property
    def rows(self) -> dict[str, Row]:
        own = {row.label: row for row in self.table.varied(self.table.rows)}
        return own | {label: cell.row for label, cell in self.cells.items()}

    @property
    def metrics(self) -> list[list[str]]:
        """The table's own, and CRPS-sum and CRPS, which stay together."""
        pair = ["crps_sum", "crps"]
        groups = [pair if metric in pair else [metric] for metric in (*self.table.metrics, "crps")]
        return [group for index, group in enumerate(groups) if group not in groups[:index]]

    def blocks(self) -> Iterator[Block]:
        beside = {} if self.apart else self.published
        labels = [label for label in self.rows if label in self.cells or label in beside]
        names = [*self._names(labels, measured=True), ["seeds", *map(self._seeds, labels)]]
        groups: list[list[list[str]]] = []
        for metrics in self.metrics:
            groups.append([])
            for metric in metrics:
                groups[-1].append([metric, *(self._measured(label, metric) for label in labels)])
                groups[-1] += _published_column("published", metric, labels, beside)
        yield Block(str(self.column), fitted(names, groups), self._notes())

        if self.apart and (published := self.published):
            labels = list(published)
            groups = [_published_column(metric, metric, labels, published) for metric in self.table.metrics]
            heading = f"{self.column}: published figures, not comparable with those above"
            yield Block(heading, fitted(self._names(labels, measured=False), groups), [self.apart])

    def records(self) -> Iterator[Record]:
        def about(label: str, metric: str, measured: bool) -> Record:
            return self.column._asdict() | {"method": label, "task": self._task(label, measured), "metric": metric}

        for label, cell in self.cells.items():
            for metric in (metric for group in self.metrics for metric in group):
                verdict = self._verdict(cell) if metric == "p_value" else Verdict()
                value, spread = mean_and_spread([verdict.p_value] if metric == "p_value" else cell.values(metric))
                figure = {"kind": "measured", "value": value, "spread": spread, "seeds": len(cell.scores)}
                figure |= {key: cell.settings[key] for key in ("recipe", "budget")}
                yield (
                    about(label, metric, True) | figure | {"coupling": cell.coupling, "note": cell.note or verdict.why}
                )
        caveat = {"comparable": not self.apart, "note": self.apart}
        for label, figures in self.published.items():
            for metric, text in figures.items():
                yield about(label, metric, False) | published_record(text, self.table.source) | caveat

    def _names(self, labels: list[str], measured: bool) -> list[list[str]]:
        """Where there is a nowcast, or the table has one that was left out, every row names its task."""
        tasks = {self._task(label, ours) for label in self.rows for ours in (True, False)}
        named = [["task", *(self._task(label, measured) for label in labels)]] * ("nowcast" in tasks)
        return [["method", *labels], *named]

    def _task(self, label: str, measured: bool) -> str:
        if measured and label in self.cells:
            return self.cells[label].task
        return task_of(self.table.settings | self.table.cases.get(self.column.case, {}) | self.rows[label].settings)

    def _seeds(self, label: str) -> str:
        cell = self.cells.get(label)
        return "" if cell is None else str(len(cell.scores) or cell.state or "not run")

    def _measured(self, label: str, metric: str) -> str:
        if label not in self.cells:
            return ""
        cell = self.cells[label]
        return (
            p_value(self._verdict(cell)) if metric == "p_value" else plus_minus(*mean_and_spread(cell.values(metric)))
        )

    def _verdict(self, cell: Cell) -> Verdict:
        """Against the `versus` model on the same task."""
        rivals = (each for each in self.cells.values() if (each.row.model, each.task) == (self.table.versus, cell.task))
        rival = next(rivals, cell)
        if rival is cell or not cell.scores:
            return Verdict()
        metric = next(name for name in self.table.metrics if name != "p_value")
        seeds = cell.scores.keys() & rival.scores.keys()
        first, second = (
            np.array([each.scores[seed].get(metric, math.nan) for seed in seeds]) for each in (cell, rival)
        )
        return paired_t(first, second)

    def _notes(self) -> list[str]:
        """Each reason once, with the rows that it holds for unless it holds for all."""
        labels: dict[str, list[str]] = {}
        for label, cell in self.cells.items():
            if cell.coupling == "ranks":
                labels.setdefault("Samples are coupled (coupling=ranks).", []).append(label)
            if cell.note:
                labels.setdefault(cell.note, []).append(label)
        return [note if len(each) == len(self.cells) else f"{'; '.join(each)}: {note}" for note, each in labels.items()]


def _columns(table: Table, request: Request, cells: list[Cell]) -> Iterator[_FilledColumn]:
    for column, own in groupby(cells, lambda cell: cell.column):
        yield _FilledColumn(table, request, column, {cell.row.label: cell for cell in own})


def _published_column(
    header: str, metric: str, labels: list[str], published: dict[str, dict[str, str]]
) -> list[list[str]]:
    """One column, or none if nothing was published for the metric."""
    figures = [published.get(label, {}).get(metric, "") for label in labels]
    return [[header, *figures]] * any(figures)
