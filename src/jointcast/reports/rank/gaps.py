"""Where one row of a board loses to another: on which series, at which steps, and with which forecasts."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jointcast.errors import UserError
from jointcast.plots.figures import shown_windows
from jointcast.reports.metrics import loss_of
from jointcast.reports.rank.boards import Board
from jointcast.reports.rank.entries import LOSS, BoardEntry
from jointcast.reports.render import TextColumn, formatted, number
from jointcast.store.folder import RunFolder

log = logging.getLogger(__name__)

FALLBACKS = ("quantile_loss", "mae", "mse")  # for a metric that has no value by series
LISTED = 10  # of the series on which a row loses most to another
DRAWN = 3  # of those
DRAWN_VALUES = 400_000  # about the most that one board adds to the page
LEVELS = (0.05, 0.5, 0.95)
GRID = 1000  # a drawn value is a whole number of these parts of the range of what happened


@dataclass(frozen=True, eq=False)
class Gaps:
    """A board's losses by series and by step, averaged over seeds.

    Attributes:
        loss: The name of the loss.
        entries: The board's rows that have it.
        by_series, by_step: `[entry, series]` and `[entry, step]`.
        chosen: The places of the series that the user has named.
    """

    board: Board
    loss: str
    entries: list[BoardEntry]
    names: list[str]
    by_series: np.ndarray
    by_step: pd.DataFrame
    chosen: list[int]

    @classmethod
    def of(cls, board: Board, series: Sequence[str] = ()) -> "Gaps | None":
        """None if no row has scores by series."""
        tables = {entry: list(_tables_by_series(entry)) for entry in board.entries}
        candidates = (LOSS.get(board.metric, board.metric), *FALLBACKS)
        for loss in candidates:
            losses = {entry: _mean_over_seeds(own, loss) for entry, own in tables.items()}
            entries = [entry for entry, own in losses.items() if own.notna().any()]
            if len(entries) >= (1 if loss == candidates[-1] else min(2, len(board.entries))):
                names = max((table["series"] for entry in entries for table in tables[entry]), key=len).tolist()
                by_series = pd.concat([losses[entry] for entry in entries], axis=1).to_numpy().T
                by_step = pd.DataFrame([entry.losses("per_step", loss) for entry in entries])
                chosen = [names.index(name) for name in dict.fromkeys(series) if name in names]
                return cls(board, loss, entries, names, by_series, by_step, chosen)
        return None

    @property
    def baseline(self) -> int:
        return self.entries.index(self.board.baseline) if self.board.baseline in self.entries else 0

    def worst(self, row: int, other: int, count: int) -> np.ndarray:
        """The series on which the `row` loses most to the `other`, the worst first. They may be ones where it wins."""
        gaps = np.nan_to_num(self.by_series[other] - self.by_series[row], nan=np.inf)
        first = np.argpartition(gaps, count)[:count] if count < len(gaps) else np.arange(len(gaps))
        return first[np.argsort(gaps[first], kind="stable")]

    def columns(self) -> list[list[TextColumn]]:
        """Each row against the baseline, as `Board.columns`."""
        base, steps, rows = self.baseline, self.by_step.to_numpy(), []
        for row, entry in enumerate(self.entries):
            if row != base or self.chosen:
                lost = self.by_series[row] > self.by_series[base]
                (series,), step = (
                    self.worst(row, base, 1),
                    np.nan_to_num(steps[row] - steps[base], nan=-np.inf).argmax(),
                )
                rows.append(
                    [
                        entry.name,
                        f"{lost.sum():,} of {len(lost):,} series",
                        _excess(self.names[series], *self.by_series[[row, base], series]),
                        _excess(self.by_step.columns[step], *steps[[row, base], step]),
                        *(number(self.by_series[row, place]) for place in self.chosen),
                    ]
                )
        header = [f"{self.loss} against {self.entries[base].name}", "loses on", "worst series", "worst step"]
        header += [self.names[place] for place in self.chosen]
        return [[list(column)] for column in zip(header, *rows, strict=True)]

    def for_page(self) -> dict[str, Any]:
        """What `gaps.js` needs to compare any two rows. Of many series it has those on which some row loses most."""
        rows = range(len(self.entries))
        worst = {(row, other): self.worst(row, other, LISTED) for row in rows for other in rows}
        shown = sorted({*self.chosen, *np.concatenate(list(worst.values())).tolist()})
        places = {series: place for place, series in enumerate(shown)}
        drawn: dict[str, Any] = {"times": [], "actual": {}, "forecasts": {}}
        try:
            drawn |= self._forecasts(self._wanted(worst, shown), places)
        except UserError as error:  # a damaged file
            log.warning("%s", error)
        return drawn | {
            "loss": self.loss,
            "rows": [entry.name for entry in self.entries],
            "baseline": self.baseline,
            "count": len(self.names),
            "lost": [(own > self.by_series).sum(1).tolist() for own in self.by_series],
            "names": [self.names[series] for series in shown],
            "chosen": [places[series] for series in self.chosen],
            "listed": LISTED,
            "drawn": DRAWN,
            "bySeries": _plain(self.by_series[:, shown]),
            "steps": self.by_step.columns.tolist(),
            "byStep": _plain(self.by_step.to_numpy()),
        }

    def _wanted(self, worst: dict[tuple[int, int], np.ndarray], shown: list[int]) -> list[list[int]]:
        """For each row, the series whose forecasts the page holds: all that it lists, if there is room for them."""
        if len(self.entries) * len(shown) * len(LEVELS) * 4 * self.by_step.shape[1] <= DRAWN_VALUES:
            return [shown] * len(self.entries)
        wanted = [set(self.chosen) for _ in self.entries]
        for pair, series in worst.items():
            for row in pair if pair[0] != pair[1] else ():
                wanted[row].update(series[:DRAWN].tolist())
        return list(map(sorted, wanted))

    def _forecasts(self, wanted: list[list[int]], places: dict[int, int]) -> dict[str, Any]:
        """The first test windows that do not overlap, among those that every row's folder has kept."""
        backtests = {row: folder.backtest() for row, folder in enumerate(map(_first_folder, self.entries)) if folder}
        origins = {row: backtest.array("origins") for row, backtest in backtests.items()}
        if not backtests:
            return {}
        first, steps = next(iter(backtests)), self.by_step.shape[1]
        shared = np.array(sorted(set.intersection(*(set(each.tolist()) for each in origins.values()))))
        most = DRAWN_VALUES // max(1, len(LEVELS) * steps * sum(map(len, wanted)))
        starts = shared[shown_windows(shared, steps, most)]
        windows = {row: np.searchsorted(each, starts) for row, each in origins.items()}

        target = backtests[first].array("target")[windows[first]]
        times = backtests[first].stamps.times.astype(str).to_numpy().reshape(-1, target.shape[1])[windows[first]]
        target = target.reshape(-1, target.shape[2])
        low, high = (np.nan_to_num(extreme.reduce(target)) for extreme in (np.fmin, np.fmax))
        unit = np.where(high > low, high - low, np.fmax(np.abs(low), 1)) / GRID

        def on_grid(values: np.ndarray, series: int) -> list[int | None]:
            parts = np.round((values.ravel() - low[series]) / unit[series])
            return [int(each) if np.isfinite(each) else None for each in parts.tolist()]

        forecasts: dict[int, dict[int, list[list[int | None]]]] = {}
        for row, backtest in backtests.items():
            mean = backtest.array("mean")[..., wanted[row]]
            quantiles = {0.5: mean} | backtest.quantiles(LEVELS, wanted[row])
            bands = [quantiles.get(level, mean * np.nan)[windows[row]] for level in LEVELS]
            forecasts[row] = {
                places[series]: [on_grid(band[..., column], series) for band in bands]
                for column, series in enumerate(wanted[row])
            }
        actual = {
            places[series]: {"low": low[series], "unit": unit[series], "values": on_grid(target[:, series], series)}
            for series in sorted(set().union(*wanted))
        }
        return {"times": times.ravel().tolist(), "actual": actual, "forecasts": forecasts}


def _first_folder(entry: BoardEntry) -> RunFolder | None:
    return next((run.folder for _, run in sorted(entry.runs.items()) if run.folder), None)


def _tables_by_series(entry: BoardEntry) -> Iterator[pd.DataFrame]:
    for run in entry.runs.values():
        if (table := run.per_series()) is not None and "series" in table:
            yield table


def _mean_over_seeds(tables: list[pd.DataFrame], loss: str) -> pd.Series:
    """By the series' places, which are the same in all runs of a board."""
    columns = [loss_of(loss, pd.to_numeric(table[loss], errors="coerce")) for table in tables if loss in table]
    return pd.concat(columns, axis=1).mean(axis=1) if columns else pd.Series(dtype=float)


def _excess(name: object, own: float, other: float) -> str:
    """Such as `north (+12%)`. Empty unless the own loss is the greater."""
    if not own > other:
        return ""
    return f"{name} ({formatted(own / other - 1, '+.1%')})" if other > 0 else str(name)


def _plain(values: np.ndarray) -> list[list[float | None]]:
    return [[float(f"{each:.7g}") if np.isfinite(each) else None for each in row] for row in values.tolist()]
