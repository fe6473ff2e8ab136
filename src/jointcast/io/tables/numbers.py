"""Numbers as people write them: `1.234,5`, `$1,200`, `(30)`, `12 %`, `n/a`."""

import logging
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from jointcast._internal.wording import counted, listed, quoted
from jointcast.data.schema import Schema
from jointcast.errors import UserError

log = logging.getLogger(__name__)

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "-nan", "nat", "null", "none", "nil", "missing", "<na>", "\\n", "?", ":"}
    | {".", "..", "...", "…", "-", "--", "---", "–", "—", "#n/a", "#na"}
)
_TRUTHS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_MULTIPLES = {"k": 1e3, "K": 1e3, "M": 1e6, "B": 1e9}
_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₪]|USD|EUR|GBP|CHF|JPY)"
_NUMBER = re.compile(
    rf"(?P<before>[-+(]?\s*(?:{_CURRENCY}\s*)?[-+(]?)"
    r"(?P<digits>\d+(?:[.,]\d+|[ '’]\d{3}(?!\d))*\.?|[.,]\d+|(?i:inf(?:inity)?)$)(?P<exponent>[eE][-+]?\d+)?"
    rf"(?P<after>-?(?:\s*(?:%|{_CURRENCY}))?\)?)(?:\*{{1,3}}|\s?[†‡]|\s?[(\[][A-Za-z]{{1,3}}[)\]])?"
    r"(?P<unit>\s?(?:[^\W\d_]|°)[^\s\d]{0,7}(?:(?<=m)[23])?)?"
)
_VALID = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}([, '’]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?|(?i:inf.*)"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}([. '’]\d{3})+)(,\d*)?|(?i:inf.*)"),
}
_STATUS_FLAG = re.compile(r"(?!bn) ?([bcdefnprsuz]{1,3}|[EPR])")  # as in Eurostat's "12.5 p"


class _Number(NamedTuple):
    negative: bool
    digits: str
    exponent: str
    unit: str
    marks: str  # the decimal marks under which the digits make sense


def is_missing(text: str) -> bool:
    return text.lower() in MISSING or bool(re.fullmatch(r": ?[a-z]{1,3}", text))


def is_number(text: str) -> bool:
    number = _split(text)
    return number is not None and (not number.unit or number.unit[0] in " °" or number.unit in _MULTIPLES)


def rough_value(text: str) -> float | None:
    """A cell's number before its column is understood, so with a point as the decimal mark where in doubt."""
    number = _split(text)
    return _value(number, number.marks[0]) if number and not number.unit else None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most of the cells prove: `1,5` proves a comma, while `1,500` and `15` prove nothing."""
    return _proven([number for number in map(_split, cells) if number])


def may_be_grouped(cells: Iterable[str]) -> bool:
    """Whether some cell reads as a different number under each decimal mark, as `1.500` does."""
    return any(number and _is_unsure(number) for number in map(_split, cells))


def crosses_a_thousand(cells: Sequence[str]) -> bool:
    """Whether a column holds only cells such as `987` and `1.034`, whatever mark the other columns use."""
    if not all(re.fullmatch(r"[1-9]\d\d|[1-9]\d{0,2}[.,]\d{3}|", cell) for cell in cells):
        return False
    return any(len(cell) == 3 for cell in cells) and any(len(cell) == 5 for cell in cells)


class NumberReader:
    """Reads the columns of one table, which share their markers for missing values and, in doubt, a decimal mark."""

    def __init__(self, decimal: str | None, schema: Schema):
        self.decimal, self.usual_decimal, self.separator = decimal, schema.decimal, schema.separator
        self.markers = frozenset(schema.na_values)
        self._parsed: dict[object, np.ndarray] = {}

    def holds_numbers(self, column: pd.Series) -> bool:
        """True unless the column is mostly text. An empty column holds numbers."""
        if not isinstance(column.dtype, pd.CategoricalDtype):
            return column.dtype.kind in "fiub"
        counts = column.value_counts(sort=False)
        counts = counts[counts > 0]
        sample = counts.iloc[:: max(1, len(counts) // 500)]
        cells = [(cell, count) for cell, count in sample.items() if not self._is_missing(cell)]
        numeric = [count for cell, count in cells if not isinstance(cell, str) or _truth_or_number(cell)]
        return 2 * len(numeric) > len(cells) or 2 * sum(numeric) >= sum(count for _, count in cells)

    def mostly_distinct_numbers(self, column: pd.Series) -> bool:
        """Stricter, for text: however rare the words are, as `a` and `b` are among the zeros of a holiday's type."""
        distinct = column.dropna().unique()
        cells = [cell for cell in distinct[:: max(1, len(distinct) // 500)] if not self._is_missing(cell)]
        return not cells or 2 * sum(not isinstance(cell, str) or _truth_or_number(cell) for cell in cells) > len(cells)

    def read(self, column: pd.Series) -> np.ndarray:
        if not isinstance(column.dtype, pd.CategoricalDtype):
            return column.to_numpy(dtype=np.float64, na_value=np.nan)
        if column.name not in self._parsed:
            self._parsed[column.name] = self._parse(column)
        return self._parsed[column.name]

    def can_read(self, column: pd.Series) -> bool:
        with suppress(UserError):
            return self.read(column) is not None
        return False

    def _parse(self, column: pd.Series) -> np.ndarray:
        codes, cells = pd.factorize(column)
        values = np.full(len(cells) + 1, np.nan)  # code -1, an empty cell, picks the last
        numbers, words, bounds = {}, [], []
        for code, cell in enumerate(cells):
            if not isinstance(cell, str):
                values[code] = cell
            elif self._is_missing(cell):
                continue
            elif number := _split(cell):
                numbers[code] = number
            elif cell[0] in "<>" and (number := _split(cell[1:].strip())):
                numbers[code] = number
                bounds.append(cell)
            elif cell.lower() in _TRUTHS:
                values[code] = _TRUTHS[cell.lower()]
            elif cell.startswith("#") or not re.search(r"\d", cell):
                words.append(cell)
            else:
                raise _not_a_number(column, cell)
        if words:
            where = f"{counted(column.isin(words).sum(), 'cell')} of column {quoted(column.name)}"
            log.warning("Read %s as missing in %s. List it in dataset.na_values to confirm.", listed(words), where)
        if bounds:
            message = "Read %s in column %s as the limit itself. dataset.na_values makes it missing."
            log.warning(message, listed(bounds), quoted(column.name))
        for code, value in self._values(column, cells, numbers):
            values[code] = value
        return values[codes]

    def _values(self, column: pd.Series, cells: pd.Index, numbers: dict[int, _Number]) -> Iterator[tuple[int, float]]:
        """The numbers under the column's one decimal mark. A unit is the same throughout, or `K`, `M` or `B`."""
        mark = self.decimal or self._mark(column, list(numbers.values()))
        units = {number.unit.strip() for number in numbers.values()}
        if shared_unit := len(units) == 1 and units != {""}:
            log.warning("Column %s is read in its unit, %s.", quoted(column.name), listed(units))
        elif joined := [cells[code] for code, number in numbers.items() if _is_joined_flag(number.unit)]:
            log.warning("Read the letters in %s of column %s as flags.", listed(joined, 3), quoted(column.name))
        for code, number in numbers.items():
            bare = shared_unit or not number.unit or _STATUS_FLAG.fullmatch(number.unit)
            if mark not in number.marks or not (bare or number.unit in _MULTIPLES):
                raise _not_a_number(column, cells[code])
            yield code, _value(number, mark) * (1 if bare else _MULTIPLES[number.unit])

    def _is_missing(self, cell: object) -> bool:
        return isinstance(cell, str) and (cell in self.markers or is_missing(cell))

    def _mark(self, column: pd.Series, numbers: list[_Number]) -> str:
        cells = [number.digits for number in numbers]
        contradicted = crosses_a_thousand(cells) and any(str(self.usual_decimal) in cell for cell in cells)
        mark = _proven(numbers) or (None if contradicted else self.usual_decimal)
        unsure = [number.digits for number in numbers if _is_unsure(number)]
        if mark or not unsure:
            return mark or "."
        # Whole numbers beside them, as in 987 and 1.234, hint at thousands. Three decimals throughout do not.
        beside_whole = any(number.digits.isdecimal() and number.digits != "0" for number in numbers)
        if any(number.digits.isdecimal() and len(number.digits) > 3 for number in numbers):
            return unsure[0][-4]
        if "." in unsure[0] and self.separator != ";" and not (beside_whole and len(unsure) >= 10):
            return "."
        grouped = self.separator == "," or (beside_whole and len(unsure) >= 10)
        if "," in unsure[0] and grouped and self.usual_decimal != ",":
            if not beside_whole:
                message = "Read %s in column %s as thousands. If it has a decimal comma, set dataset.decimal=comma."
                log.warning(message, quoted(unsure[0]), quoted(column.name))
            return "."
        raise UserError(
            f"In column {quoted(column.name)}, {quoted(unsure[0])} may hold a decimal mark or a thousands separator. "
            "Say which mark is the decimal one: dataset.decimal=point or dataset.decimal=comma."
        )


def _is_joined_flag(unit: str) -> bool:
    return bool(_STATUS_FLAG.fullmatch(unit)) and unit[0] != " "


def _truth_or_number(text: str) -> bool:
    return text.lower() in _TRUTHS or is_number(text)


def _split(text: str) -> _Number | None:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    match = _NUMBER.fullmatch(text)
    if match is None:
        return None
    before, digits, exponent, after, unit = match.groups(default="")
    marks = "".join(mark for mark, valid in _VALID.items() if valid.fullmatch(digits))
    if not marks or ("(" in before) != (")" in after):
        return None
    return _Number("-" in before + after or "(" in before, digits, exponent, unit, marks)


def _value(number: _Number, mark: str) -> float:
    digits = re.sub(r"[. '’]" if mark == "," else r"[, '’]", "", number.digits).replace(",", ".")
    return float(digits + number.exponent) * (-1 if number.negative else 1)


def _is_unsure(number: _Number) -> bool:
    return len(number.marks) == 2 and not number.exponent and ("." in number.digits or "," in number.digits)


def _proven(numbers: list[_Number]) -> str | None:
    proofs = [number.marks for number in numbers if len(number.marks) == 1]
    proofs += [number.digits[1] for number in numbers if number.exponent and number.digits[1:2] in (".", ",")]
    return max(".,", key=proofs.count) if proofs else None


def _not_a_number(column: pd.Series, cell: str) -> UserError:
    return UserError(
        f"Row {column.index[column == cell][0]} of column {quoted(column.name)} holds {quoted(cell)}, which is not a "
        "number like the others. Correct it, list it in dataset.na_values, set dataset.decimal, or leave the column "
        "out with dataset.value_columns."
    )
