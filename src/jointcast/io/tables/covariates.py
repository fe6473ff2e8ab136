"""The cells of a covariate, as numbers or as categories."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from jointcast._internal.wording import counted, listed, quoted
from jointcast.data.covariates import EMPTY, Covariate
from jointcast.errors import UserError, require
from jointcast.io.settings import Settings
from jointcast.io.tables import vocabulary
from jointcast.io.tables.ids import natural_order, warn_of_near_twins
from jointcast.io.tables.missing import blank_out
from jointcast.io.tables.numbers import NumberReader
from jointcast.io.tables.roles import columns_named
from jointcast.io.tables.table import Table, is_text
from jointcast.io.times.dates import cell_text


class CovariateReader:
    """Reads the covariates of one table. Newer data for a saved run gets the run's kinds and category numbers."""

    def __init__(self, table: Table, ids: list[str], numbers: NumberReader, settings: Settings) -> None:
        self.table, self.ids, self.numbers, self.settings = table, ids, numbers, settings
        self.trained = settings.trained_covariates
        declared = settings.categories or ()
        if settings.trained_on is not None:  # newer data may lack some
            declared = tuple(columns_named(table, declared))
        self.declared = table.find("dataset.categories", declared)

    def varying(self, name: str, column: str, observed: np.ndarray) -> Covariate:
        """`[row, 1]`. If an observed row has no category, as on a day without an event, that is one too."""
        covariate = self._read(name, column)
        blank, categories = np.isnan(covariate.values), covariate.categories
        if categories and name not in self.trained and blank[observed].any() and EMPTY not in categories:
            categories += (EMPTY,)
        if EMPTY not in categories:
            return covariate
        return Covariate(np.where(blank, categories.index(EMPTY), covariate.values), categories)

    def static(self, columns: Mapping[str, str], groups: np.ndarray, names: tuple[str, ...]) -> dict[str, Covariate]:
        """`[1, group]`. A value in one of a group's rows is enough."""
        return {name: self._static(name, column, groups, names) for name, column in columns.items()}

    def _static(self, name: str, column: str, groups: np.ndarray, names: tuple[str, ...]) -> Covariate:
        covariate = self._read(name, column)
        rows = np.flatnonzero(~np.isnan(covariate.values[:, 0]))
        cells, owners, values = covariate.values[rows, 0], groups[rows], np.full(len(names), np.nan)
        values[owners] = cells
        if (changing := np.unique(owners[cells != values[owners]])).size:
            labels = map(covariate.label, pd.unique(cells[owners == changing[0]]))
            others = f", and within {counted(len(changing) - 1, 'other')}" * (len(changing) > 1)
            key, cure = "task.groups", "A series stays in one group."
            if name in self.settings.roles.static:
                key, cure = "task.static", "If it is meant to change, name it in task.known or task.past."
            raise UserError(
                f"{key} names the column {quoted(column)}, but it changes within the series "
                f"{quoted(names[changing[0]])} ({listed(labels)}){others}. {cure}"
            )
        return replace(covariate, values=values[None], static=True)

    def _read(self, name: str, column: str) -> Covariate:
        cells, trained = self.table.cells[column], self.trained.get(name)
        if column in self.ids:
            return self._categories(cells, trained.categories if trained else ())
        require(
            cells.dtype.kind != "M",
            f"The column {quoted(column)} holds times, which no model reads. Make a number of it, such as an age.",
        )
        if trained.categories if trained else self._is_categorical(cells):
            return self._categories(cells, trained.categories if trained else ())
        try:
            values = np.array(self.numbers.read(cells))[:, None]
        except UserError as error:
            raise UserError(
                f"{error}{'' if trained else ' If it holds categories, name it in dataset.categories.'}"
            ) from None
        blank_out(values, self.settings.na_values)
        return Covariate(values)

    def _is_categorical(self, cells: pd.Series) -> bool:
        """Words are, and so are whole numbers that are declared so or that label something, such as a store."""
        name = str(cells.name)
        if name in self.declared or name in self.table.categorical:
            return True
        if is_text(cells) and not self.numbers.mostly_distinct_numbers(cells):
            return True
        guessed = self.settings.categories == () and vocabulary.names_a_label(name)
        return guessed and (is_text(cells) or not (cells % 1 > 0).any())

    def _categories(self, cells: pd.Series, before: tuple[str, ...]) -> Covariate:
        """Sorted, so that the order of the rows is of no account. `none` and `NA` are names like any other."""
        codes, distinct = pd.factorize(cells)
        texts = [re.sub(r"^(\d+)\.0$", r"\1", cell_text(cell)) for cell in distinct]  # pandas writes 3.0 beside a gap
        new = tuple(sorted(set(texts) - {*before, *self.settings.na_values}))
        categories = (*before, *(new[position] for position in natural_order(new)))
        if new and cells.name not in self.ids:
            warn_of_near_twins(categories, f"categories of {quoted(cells.name)}")
        number = {text: position for position, text in enumerate(categories)}
        return Covariate(np.array([*(number.get(text, np.nan) for text in texts), np.nan])[codes, None], categories)
