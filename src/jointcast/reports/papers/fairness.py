"""What a reader needs to know before comparing a table's rows: how they were tuned and tested, and how they differ."""

from collections.abc import Callable, Iterator

from jointcast._internal.wording import counted
from jointcast.reports.cells import Cell
from jointcast.reports.papers.column import FilledColumn
from jointcast.store.folder import NAIVE

Trait = Callable[[Cell], str | None]  # None for a row to which it does not apply


def remarks(columns: list[FilledColumn], name_of: Callable[[str], str] = str) -> list[str]:
    """`name_of` spells a score's name."""
    cells = [cell for column in columns for cell in column.cells.values() if cell.scores]
    traits: dict[str, Trait] = {
        "aids": _aids_not_shared(cells),
        "training steps": lambda cell: f"{cell.steps:,}" if cell.steps or cell.aids is not None else None,
        "seeds": lambda cell: str(len(cell.scores)),
        "tuning trials": _trials,
    }
    differences = (_difference(name, trait, columns) for name, trait in traits.items())
    return [*_tuning(cells, name_of), *_test(columns, name_of), *filter(None, differences)]


def _tuning(cells: list[Cell], name_of: Callable[[str], str]) -> Iterator[str]:
    if choices := [(cell, cell.choice) for cell in cells if cell.choice]:
        counts = {choice.trials for _, choice in choices}
        trials = "up to " * (len(counts) > 1) + counted(max(counts), "trial")
        yield f"Settings were chosen by validation {name_of('crps')}, in {trials} for each row and dataset."
    for cell, choice in choices:
        if choice.failed:
            yield f"{cell.row.label} on {cell.column}: {choice.failed} of {choice.trials} trials failed."


def _test(columns: list[FilledColumn], name_of: Callable[[str], str]) -> Iterator[str]:
    references = (column.reference(label) for column in columns for label in column.cells)
    if labels := dict.fromkeys(cell.row.label for cell in references if cell):
        score, which = name_of(columns[0].table.tested), ", whichever has the row's task and recipe" * (len(labels) > 1)
        yield f"A p-value is that of a paired t-test of {score} over seeds, against {' or '.join(labels)}{which}."


def _trials(cell: Cell) -> str | None:
    return str(cell.choice.trials) if cell.choice else None if cell.row.model in NAIVE else "0"


def _aids_not_shared(cells: list[Cell]) -> Trait:
    networks = [set(cell.aids.values()) for cell in cells if cell.aids is not None]
    shared = set.intersection(*networks) if networks else set()

    def trait(cell: Cell) -> str | None:
        if cell.aids is None:
            return None
        return " + ".join(each for each in cell.aids.values() if each not in shared) or (
            "no other" if shared else "none"
        )

    return trait


def _difference(name: str, trait: Trait, columns: list[FilledColumn]) -> str:
    """Each value with the rows that have it, if the rows of any column have several."""
    values: dict[str, dict[str, None]] = {}
    differs = False
    for column in columns:
        own = {label: value for label, cell in column.cells.items() if cell.scores and (value := trait(cell))}
        differs |= len(set(own.values())) > 1
        for label, value in own.items():
            values.setdefault(label, {})[value] = None
    rows: dict[str, list[str]] = {}
    for label, each in values.items():
        rows.setdefault(" or ".join(each), []).append(label)
    listed = "; ".join(f"{value} ({', '.join(labels)})" for value, labels in rows.items())
    return f"The rows differ in {name}: {listed}." if differs else ""
