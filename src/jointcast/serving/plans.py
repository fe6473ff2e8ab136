"""The planned values of the inputs that are known ahead."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jointcast._internal.wording import counted, listed, quoted
from jointcast.data.holidays import is_holidays
from jointcast.data.panel import Panel
from jointcast.errors import UserError, require
from jointcast.pipeline.forecaster import Forecaster
from jointcast.serving.overlay import covered, laid, positions
from jointcast.tasks.covariates import Feature
from jointcast.tasks.groups import attributes_of, grouping
from jointcast.tasks.problem import Problem

log = logging.getLogger(__name__)

OFTEN_BLANK = 0.2  # a column with this share of blanks in the history may have them in a plan too

HOW = "Give the planned values with future=FILE, or as rows at the end of the data with the target left empty."


class PlannedInputs(NamedTuple):
    """A table of planned inputs.

    Attributes:
        file: None for a DataFrame.
        panel: Its columns as covariates. The panel's values hold any series that are themselves known ahead.
        columns: The role of each column. Empty if its rows name no series, and so apply to all.
        unused: The names of its columns that the run has no use for.
    """

    file: Path | None
    panel: Panel
    columns: Mapping[str, str]
    unused: Sequence[str]

    @property
    def source(self) -> str:
        """The plan's name in messages."""
        return self.file.name if self.file else "The plan"


def planned(
    panel: Panel, targets: np.ndarray, plans: Sequence[PlannedInputs], forecaster: Forecaster
) -> tuple[Panel, np.ndarray | None]:
    """Write the plans' values into the panel's last `horizon` rows. A later plan overrides earlier ones and the data.

    Also returns whether each series has a planned value of its own, or None if no series has.
    """
    problem, features = forecaster.problem, _planned_features_used(forecaster)
    if not (features or (forecaster.uses_known and problem.known)):
        if plans:
            log.warning("The model reads no inputs ahead of time, so future= has no effect.")
        return panel, None
    has_own = np.zeros(panel.series, bool)
    for covariate in (panel.covariates[feature.name] for feature in features):
        has_own |= ~np.isnan(covariate.values[-problem.horizon :]).all(0) & (not covariate.shared)
    for plan in plans:
        panel, listed_in_plan = _with_plan(panel, targets, plan, problem)
        has_own |= listed_in_plan
    return panel, has_own if has_own.any() else None


def require_whole(panel: Panel, targets: np.ndarray, forecaster: Forecaster) -> None:
    """Every value that the model reads ahead of time must be there, for every series that is forecast."""
    problem, origin = forecaster.problem, panel.steps - forecaster.problem.horizon
    if forecaster.uses_known:
        lacking = [column for column in problem.known if np.isnan(panel.values[origin:, column]).any()]
        if lacking:
            first = panel.label(origin + int(np.isnan(panel.values[origin:, lacking]).any(1).argmax()))
            raise UserError(
                f"The model reads {listed(panel.names[column] for column in lacking)} ahead of time, but their "
                f"values are lacking for some of the {problem.horizon} steps to forecast, first for {first}. {HOW}"
            )
    gaps: dict[str, list[str]] = {}  # columns by gap, since absent rows leave the same gap in each
    for feature in _planned_features_used(forecaster):
        if gap := _gap(panel, feature.name, origin, targets):
            gaps.setdefault(gap, []).append(feature.name)
    told = (f"{listed(names, 20)} {'each lack' if names[1:] else 'lacks'} {gap}" for gap, names in gaps.items())
    require(
        not gaps,
        f"The model needs planned values from {panel.label(origin)} to {panel.label(panel.steps - 1)}, but "
        f"{'; and '.join(told)}. {HOW}",
    )
    for feature in problem.features(*forecaster.reads):
        _check_categories(panel, feature, origin, targets)


def _require_no_misspelling(plan: PlannedInputs, inputs: list[str]) -> None:
    """Refuse a column that looks like a misspelled input.

    It would be ignored, and the values of an earlier plan or of the data used in its place.
    """
    for name in inputs:
        near = [column for column in plan.unused if _resembles(column, name)]
        require(
            not near or name in (*plan.panel.covariates, *plan.panel.names),
            f"{plan.source} has the column {listed(near)}, but none called {quoted(name)}, as the run's input is. "
            "Rename the column, or remove it if it is something else.",
        )


def _resembles(column: str, name: str) -> bool:
    """Whether the column's name resembles `name`, as `prmo`, `promotion` and `new_promo` resemble `promo`."""
    column, name = column.casefold(), name.casefold()
    begins_a_word = len(name) > 2 and re.search(rf"(?<![^\W_]){re.escape(name)}", column)
    return bool(begins_a_word) or SequenceMatcher(None, column, name).ratio() >= 0.75


def _features_to_plan(problem: Problem) -> list[Feature]:
    return [feature for feature in problem.features("known") if not is_holidays(feature.name)]


def _planned_features_used(forecaster: Forecaster) -> list[Feature]:
    return _features_to_plan(forecaster.problem) if "known" in forecaster.reads else []


def _with_plan(panel: Panel, targets: np.ndarray, plan: PlannedInputs, problem: Problem) -> tuple[Panel, np.ndarray]:
    """Apply one plan to the panel. Also returns, for each series, whether the plan names it and gives it a value."""
    origin, theirs = panel.steps - problem.horizon, plan.panel
    rows = np.r_[np.full(origin, -1), _rows_in(theirs, panel.rows(origin, panel.steps))]
    require(
        (rows >= 0).any(),
        f"{plan.source} runs from {theirs.label(0)} to {theirs.label(theirs.steps - 1)}, and has none of the steps "
        f"to forecast, {panel.label(origin)} to {panel.label(panel.steps - 1)}.",
    )
    columns, by_group = _columns_in(plan, panel)
    whole_series = np.where(np.isin(np.arange(panel.series), problem.known), columns, -1)
    names = [feature.name for feature in _features_to_plan(problem) if feature.name in theirs.covariates]
    wanted = [
        *(feature.name for feature in _features_to_plan(problem)),
        *(panel.names[column] for column in problem.known),
    ]
    _require_no_misspelling(plan, wanted)
    require(names or (whole_series >= 0).any(), f"{plan.source} has none of the run's known inputs, {listed(wanted)}.")
    if plan.columns and (others := list(compress(theirs.names, ~np.isin(np.arange(theirs.series), columns)))):
        log.warning(
            "%s names series that the data lacks, and that are not forecast: %s. To forecast a launch, put its planned "
            "rows into the data.",
            *(plan.source, listed(others)),
        )

    covariates, has_own = dict(panel.covariates), np.zeros(panel.series, bool)
    for name in names:
        own, over = covariates[name], theirs.covariates[name]
        require(
            plan.columns or own.shared or targets.sum() == 1,
            f"{plan.source} names no series of the data, such as {listed(panel.names[:2])}, but {quoted(name)} differs "
            "between them. Give it a row for each series. If it has, check their spelling, or name their columns with "
            "future.id_columns.",
        )
        if plan.columns:
            values = laid(np.broadcast_to(over.values, theirs.values.shape), rows, columns)
            has_own |= ~np.isnan(values).all(0) & (not by_group)
        else:
            values = laid(over.values, rows, np.zeros(1, int) if own.shared else np.where(targets, 0, -1))
        covariates[name] = covered(own, replace(over, values=values), ~np.isnan(values))
    given = laid(theirs.values, rows, whole_series)
    return replace(panel, values=np.where(np.isnan(given), panel.values, given), covariates=covariates), has_own


def _columns_in(plan: PlannedInputs, panel: Panel) -> tuple[np.ndarray, bool]:
    """The plan's column for each series, or -1; and whether it is keyed by attributes, as a price list by item is."""
    columns = positions(panel.names, plan.panel.names)
    ids = [name for name, role in plan.columns.items() if role == "id"]
    attributes = attributes_of(panel, range(panel.series)) if ids and (columns < 0).all() else {}
    if not attributes or set(ids) != attributes.keys() & plan.columns.keys():
        return columns, False
    own, names = grouping(attributes, *ids), plan.panel.names
    if len(ids) > 1:
        theirs = grouping(attributes_of(plan.panel, range(plan.panel.series)), *ids)
        names = tuple(np.array(theirs.names)[theirs.numbers])
    return positions(own.names, names)[own.numbers], True


def _rows_in(plan: Panel, ahead: Panel) -> np.ndarray:
    """The plan's row for each step ahead, or -1. Rows without times or numbers begin at the first step."""
    if plan.times is None and plan.counter is None:
        require(ahead.times is None, "The plan has no times. Name their column with future.time_column.")
        return np.where(np.arange(ahead.steps) < plan.steps, np.arange(ahead.steps), -1)
    theirs, own = plan.index, ahead.index
    if plan.times is not None and ahead.times is not None and (plan.times.tz is None) != (ahead.times.tz is None):
        theirs, own = plan.times.tz_localize(None), ahead.times.tz_localize(None)
    row = dict(zip(theirs, range(plan.steps), strict=True))
    return np.array([row.get(label, -1) for label in own])


def _gap(panel: Panel, name: str, origin: int, targets: np.ndarray) -> str | None:
    """Describe the planned values that a column lacks, or return None if it lacks none that are required."""
    covariate, names = panel.covariates[name], list(compress(panel.names, targets))
    blank = np.isnan(covariate.columns(np.flatnonzero(targets)).values)
    past, ahead = blank[:origin], blank[origin:]
    if not ahead.any():
        return None
    lacking = np.flatnonzero(ahead.any(0))
    first = panel.label(origin + int(ahead[:, lacking[0]].argmax()))
    count = counted(int(ahead.sum()), "value")
    if ahead.all():
        gap = "all values"
    elif covariate.shared:
        gap = f"{count}, first for {first}"
    else:
        others = f", and others for {listed(names[column] for column in lacking[1:])}" * (len(lacking) > 1)
        gap = f"{count}, first for {quoted(names[lacking[0]])} at {first}{others}"
    observed = ~np.isnan(panel.values[:origin, targets])
    if covariate.categories or (share := (past & observed).sum() / max(1, observed.sum())) < OFTEN_BLANK:
        return gap
    log.warning(
        "In the steps to forecast, %s lacks %s. They count as missing, as %.0f%% of the latest ones do.",
        *(quoted(name), gap, 100 * share),
    )
    return None


def _check_categories(panel: Panel, feature: Feature, origin: int, targets: np.ndarray) -> None:
    """Check for categories that the model has not seen.

    An unknown one in the plan is an error, since it may be misspelled. One in the history is only a warning, since the
    user cannot change it.
    """
    covariate = panel.covariates[feature.name].columns(np.flatnonzero(targets))

    def unseen(values: np.ndarray, among: Sequence[str] = feature.categories) -> list[str]:
        names = (covariate.categories[int(value)] for value in np.unique(values[~np.isnan(values)]))
        return [name for name in names if name not in among]

    if not feature.categories:
        return
    if feature.role == "known" and (planned := unseen(covariate.values[origin:])):
        raise UserError(
            f"{quoted(feature.name)} is planned as {listed(planned)}, which the model has never seen. It knows "
            f"{listed(feature.categories, 20)}. Plan one of these, or add refit=true once the data has the new one."
        )
    trained = [feature.categories[number] for number in feature.trained]
    if feature.role == "known" and (untrained := unseen(covariate.values[origin:], trained)):
        log.warning(
            "%s is planned as %s, which the training rows lack, so the model has learned no effect of it. refit=true "
            "learns it once the data has it.",
            *(quoted(feature.name), listed(untrained)),
        )
    if earlier := unseen(covariate.values[:origin]):
        log.warning(
            "The model has never seen %s in %s, and takes it as missing. refit=true learns it.",
            *(listed(earlier), quoted(feature.name)),
        )
