"""Which columns name the series, in a long table or in one with a row per series."""

import logging
import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import compress

import numpy as np
import pandas as pd

from jointcast._internal.wording import listed, quoted
from jointcast.data.calendars.placement import evenness
from jointcast.data.calendars.search import find_calendar
from jointcast.data.panel import Panel
from jointcast.errors import require
from jointcast.io.guesses import AS_THE_RUN, Guesses
from jointcast.io.readings import Groups, few, ticks_of
from jointcast.io.tables import vocabulary
from jointcast.io.tables.numbers import NumberReader
from jointcast.io.tables.table import Table, distinct_names, is_text
from jointcast.io.times.dates import cell_text

log = logging.getLogger(__name__)


def infer_ids(
    table: Table, cells: pd.DataFrame, times: pd.Index | None, numbers: NumberReader, guesses: Guesses
) -> list[str]:
    """`cells` are the table's columns that have no other role."""
    settings, recent, before = guesses.settings, guesses.recent, list(guesses.run.id_columns)
    given, is_long = settings.id_columns, settings.layout == "long" and not guesses.planned  # a plan may be for all
    evidence, doubt = "They tell apart the rows of one time.", False
    if given and (not guesses.planned or table.named(given)):
        ids = table.find("dataset.id_columns", given)
    elif given is False or settings.layout == "wide":
        ids = []
    elif before and set(before) <= set(cells):
        ids, evidence = before, AS_THE_RUN
    elif recent and set(recent.names) <= set(table.cells) and not (is_long or before):
        ids = []
    else:
        ids = _long_ids(cells, times, numbers, is_long, guesses)
        if recent and (ids or set(recent.names).isdisjoint(table.cells)):
            labels = cells.drop(columns=list(table.named(guesses.roles.target).values()), errors="ignore")
            ids = _ids_naming(labels, times, recent.names, ids) or _ids_kept_by(recent, cells)
        require(ids or not is_long, "No column names the series of this long table. Set dataset.id_columns.")
        unlikely = [name for name in ids if not vocabulary.names_a_series(name) and numbers.holds_numbers(cells[name])]
        unlikely += [name for name in ids if times is None and vocabulary.key(name) not in vocabulary.SERIES_IDS]
        if doubt := bool(unlikely) and not recent:
            evidence = f"Took {listed(ids)} as names of series. dataset.id_columns sets others, or false for none."
    guesses.settle("layout", "long" if ids else "wide", f"{'A' if ids else 'No'} column names the series.")
    guesses.settle("id_columns", tuple(ids), evidence * bool(ids), warn=doubt)
    return ids


def _long_ids(
    cells: pd.DataFrame, times: pd.Index | None, numbers: NumberReader, expected: bool, guesses: Guesses
) -> list[str]:
    """The fewest columns that tell apart the rows that share a time. Empty if the table is wide.

    Names such as `unique_id` and `store` are tried first, then any text, then whole numbers.
    """
    named = [name for name in cells.columns if vocabulary.names_a_series(name) and _may_be_id(cells[name])]
    certain = [name for name in named if vocabulary.key(name) in vocabulary.SERIES_IDS]
    if times is None:
        if expected or (certain and not numbers.holds_numbers(cells[certain[0]])):
            return (certain or named)[:1]
        return _ids_in_order(cells, named, numbers)
    moments = pd.factorize(times)[0]
    allowed, aggregate = few(len(cells)), guesses.settings.aggregate
    if aggregate == "count" and not expected:
        return certain[:1]
    if _repeats(moments) <= allowed and not expected:
        sure = [name for name in certain if vocabulary.key(name) != "id" or not numbers.holds_numbers(cells[name])]
        sure = sure or [name for name in named if _comes_in_blocks(cells[name], numbers)]
        if not sure and not (aggregate and guesses.settings.freq):  # slow sellers and polled hosts seldom share a time
            sure = [name for name in named if _seldom_meet(cells[name], times, moments)]
        if not (sure or guesses.settings.freq is not None):  # any text will do, if only its series keep a step
            words = (name for name, dtype in cells.dtypes.items() if dtype.kind == "O" and _may_be_id(cells[name]))
            sure = [name for name in words if _seldom_meet(cells[name], times, moments) and not find_calendar(times)]
        return sure[:1]
    if certain and not _repeats(_joint(moments, cells, certain[:1])):
        return certain[:1]
    texts = [name for name in cells.columns if not numbers.holds_numbers(cells[name]) and _may_be_id(cells[name])]
    texts = [name for name in texts if not vocabulary.names_a_date(name)]
    whole = (name for name in cells.columns[:20] if _may_be_id(cells[name]) and _is_dense(cells[name], moments))
    if aggregate and guesses.settings.freq:  # among events, a postcode or a note tells rows apart by chance
        named = [name for name in named if not vocabulary.names_a_reference(name)]
        texts = [name for name in texts if name in named or _is_dense(cells[name], moments)]
    chosen = certain[:1]
    for candidates in (named, texts, whole if cells.shape[1] > 1 else []):
        chosen = _separating(cells, moments, chosen, list(candidates))
        left = _repeats(_joint(moments, cells, chosen))
        if left <= allowed and (candidates is not named or not left):
            break
    else:
        return certain[:1]  # a list of events, whose repeats are reported, or combined if the user asks
    groups = _joint(np.zeros_like(moments), cells, chosen).max() + 1
    if len(cells) < groups * min(3, (moments.max() + 1) / 2):
        return certain[:1]  # so many labels tell any rows apart
    for name in reversed(chosen[len(certain[:1]) :]):
        rest = [other for other in chosen if other != name]
        if _repeats(_joint(moments, cells, rest)) <= left + (0 if name in named else allowed // 10):
            chosen = rest
    return [name for name in cells.columns if name in chosen] or (named or texts)[: int(expected)]


def _ids_naming(cells: pd.DataFrame, times: pd.Index | None, names: tuple[str, ...], guessed: list[str]) -> list[str]:
    """The columns that spell the names of a saved run's series, or else those `guessed`.

    A part of the run's table may need fewer columns to tell its rows apart, or none.
    """
    sample, whole = cells.iloc[:: max(1, len(cells) // 500), :50], set(names)
    texts = {name: [None if pd.isna(cell) else cell_text(cell) for cell in sample[name]] for name in sample}
    starts = whole | {name[: slash.start()] for name in names for slash in re.finditer("/", name)}
    fewest = len(set(zip(*(texts[name] for name in guessed if name in texts), strict=True)))

    @cache
    def may_name(name: str) -> bool:
        """A count may well look like some of the names, but it does not keep its value."""
        if name in guessed or is_text(cells[name]) or vocabulary.names_a_series(name):
            return True
        return times is not None and _is_dense(cells[name], pd.factorize(times)[0])

    def continued(chosen: list[str], spelled: list[str]) -> Iterator[tuple[tuple[int, ...], list[str]]]:
        for name in (name for name in texts if name not in chosen):
            longer = ["/".join(filter(None, parts)) for parts in zip(spelled, texts[name], strict=True)]
            if starts.isdisjoint(compress(longer, texts[name])) or not may_name(name):
                continue
            columns, found = [*chosen, name], len(whole.intersection(longer))
            likely = all(is_text(cells[each]) or vocabulary.names_a_series(each) for each in columns)
            fits = found > 0 and len(set(longer)) >= fewest
            yield (fits, columns == guessed, likely, found, len(columns)), columns
            yield from continued(columns, longer)

    rank, best = max(continued([], [""] * len(sample)), key=lambda option: option[0], default=((False,), []))
    return best if rank[0] or not guessed else guessed


def _ids_kept_by(trained: Panel, cells: pd.DataFrame) -> list[str]:
    """The attributes that make up a saved run's names, such as `store/item`, if the table has them all.

    They tell a table of one new series from a wide one.
    """
    labels = {
        tuple(map(each.label, each.values[0])): name
        for name, each in reversed(list(trained.covariates.items()))
        if each.static and name in cells and not np.isnan(each.values).any()
    }
    parts = list(zip(*(name.split("/") for name in trained.names), strict=False))
    return [labels[part] for part in parts] if len(parts) > 1 and labels.keys() >= set(parts) else []


def row_ids(labels: pd.DataFrame, numbers: NumberReader) -> list[str]:
    """The first label that differs in every row, words before numbers; else the fewest that do together."""
    names = [name for name in labels if vocabulary.names_a_series(name) or not numbers.holds_numbers(labels[name])]
    names = sorted(names, key=lambda name: numbers.holds_numbers(labels[name])) or list(labels.columns[:1])
    for name in names:
        if labels[name].nunique() == len(labels):
            return [name]
    chosen = _separating(labels, np.zeros(len(labels), dtype=np.int64), [], names)
    if labels[chosen].isna().all(axis=1).any():
        chosen += [name for name in names if labels[name].notna().all()][:1]
    return [name for name in labels if name in chosen] or names[:1]


def name_groups(ids: pd.DataFrame, times: pd.Index | None) -> Groups:
    """Named as `store/item`. They keep the file's order, unless its rows are shuffled in time: then they are sorted."""
    groups = _joint(np.zeros(len(ids), dtype=np.int64), ids, list(ids.columns))
    firsts = ids[~pd.Index(groups).duplicated()].astype(object).to_numpy()
    if (blank := ids.isna().all(axis=1)).any():
        log.warning(
            "Row %s names no series in %s. Such rows are called 'unnamed'.", blank.idxmax(), listed(ids.columns)
        )
    names = ["/".join(cell_text(cell) for cell in row if not pd.isna(cell)) or "unnamed" for row in firsts]
    warn_of_near_twins(names)
    labels = distinct_names(names)
    if times is None or not is_shuffled(ticks_of(times), groups):
        return Groups(groups, labels)
    order = natural_order(labels)
    return Groups(np.argsort(order)[groups], tuple(labels[position] for position in order))


def is_shuffled(ticks: pd.Series, groups: np.ndarray) -> bool:
    """Whether the rows of a series are often out of the order of their times."""
    return bool((ticks.groupby(groups).diff() < 0).mean() > 0.1)


def natural_order(names: tuple[str, ...]) -> np.ndarray:
    """The positions of the names when sorted with `s2` before `s10`."""
    padded = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), name) for name in names]
    return np.array(sorted(range(len(names)), key=padded.__getitem__), dtype=int)


def _may_be_id(column: pd.Series) -> bool:
    if not is_text(column) and (column.dtype.kind not in "fiu" or (column.iloc[:1000] % 1 != 0).any()):
        return False
    return 0 < column.nunique() <= len(column) / 2


def _comes_in_blocks(column: pd.Series, numbers: NumberReader) -> bool:
    """Several names, each in one run of rows: series that happen to share no times."""
    codes = pd.factorize(column)[0]
    return 0 < codes.max() == np.count_nonzero(np.diff(codes)) and not numbers.holds_numbers(column)


def _seldom_meet(column: pd.Series, times: pd.Index, moments: np.ndarray) -> bool:
    """Whether its labels explain the few repeated times, or keep a steady step, or each has few of the steps."""
    if not isinstance(times, pd.DatetimeIndex) or column.nunique() < 2:
        return False
    if _repeats(_joint(moments, column.to_frame(), [column.name])) < _repeats(moments) / 2:
        return len(column) >= 3 * column.nunique()
    gaps = np.diff(np.sort(times[(column == column.mode().iloc[0]).to_numpy()].asi8))
    is_steady = np.mean(np.abs(gaps - np.median(gaps)) < 0.3 * np.median(gaps)) > 0.9
    return len(gaps) >= 10 and (is_steady or 0 < evenness(times) < 0.5)


def _ids_in_order(cells: pd.DataFrame, named: list[str], numbers: NumberReader) -> list[str]:
    """Without times: the labels under which the rows come in blocks, or take turns.

    Text of any other name must make blocks of one length, which a label such as `train` and `test` does not.
    """
    texts = [name for name, dtype in cells.dtypes.items() if dtype.kind == "O" and not vocabulary.names_a_time(name)]
    texts = [name for name in texts if not numbers.holds_numbers(cells[name]) and _may_be_id(cells[name])]
    for names in (named, *([name] for name in named + texts)):
        codes = _joint(np.zeros(len(cells), dtype=np.int64), cells, names)
        sizes = np.bincount(codes)
        blocks, turns = np.all(np.diff(codes) >= 0), np.array_equal(codes, np.arange(len(codes)) % len(sizes))
        orderly = blocks or turns if set(names) <= set(named) else blocks and not np.ptp(sizes)
        if orderly and len(sizes) > 1 and np.median(sizes) >= 3 and len(names) < cells.shape[1]:
            return names
    return []


def warn_of_near_twins(names: Iterable[str], kind: str = "series") -> None:
    """`North`, `NORTH` and `North.` are kept apart, since `a` and `A` may well differ."""
    firsts: dict[str, str] = {}
    twins = []
    for name in names:
        folded = re.sub(r"\s|(?<!\d)\.|\.(?!\d)", "", unicodedata.normalize("NFKC", name).casefold())
        if firsts.setdefault(folded, name) != name:
            twins.append(f"{quoted(name)} may be {quoted(firsts[folded])}")
    if twins:
        log.warning(
            "%s%s. They are read as different %s; if they are one, spell them alike.",
            *("; ".join(twins[:6]), f"; and {len(twins) - 6:,} more" * (len(twins) > 6), kind),
        )


def _is_dense(column: pd.Series, moments: np.ndarray) -> bool:
    """Each of an id's values occurs at most times, which is not so for a count."""
    pairs = len(column) - _repeats(_joint(moments, column.to_frame(), [column.name]))
    return pairs >= 0.8 * column.nunique() * (moments.max() + 1)


def _separating(cells: pd.DataFrame, keys: np.ndarray, chosen: list[str], candidates: list[str]) -> list[str]:
    """Add the candidate that removes most repeats, again and again, while one removes any."""
    keys = _joint(keys, cells, chosen)
    while left := _repeats(keys):
        options = {name: _joint(keys, cells, [name]) for name in candidates if name not in chosen}
        best = min(options, key=lambda name: _repeats(options[name]), default=None)
        if best is None or _repeats(options[best]) == left:
            break
        chosen, keys = [*chosen, best], options[best]
    return chosen


def _joint(codes: np.ndarray, cells: pd.DataFrame, names: list[str]) -> np.ndarray:
    """Codes from 0 for the distinct combinations of `codes` and these columns."""
    for name in names:
        more, distinct = pd.factorize(cells[name])
        codes = pd.factorize(codes * (len(distinct) + 1) + more + 1)[0]
    return codes


def _repeats(codes: np.ndarray) -> int:
    return len(codes) - int(codes.max()) - 1
