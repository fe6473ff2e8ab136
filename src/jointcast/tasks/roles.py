"""Which series and covariates of a dataset play which part in a task."""

from typing import NamedTuple

from jointcast._internal.wording import listed
from jointcast.data.dataset import Dataset
from jointcast.data.holidays import WeekLabel, holiday_names, with_holidays
from jointcast.data.panel import Panel
from jointcast.data.roles import Roles, as_names
from jointcast.errors import require, unknown
from jointcast.tasks.covariates import ROLES, Role
from jointcast.tasks.groups import Grouping, attributes_of, grouping


class Assignment(NamedTuple):
    panel: Panel  # with its holidays
    targets: tuple[int, ...]
    shown: tuple[int, ...]  # the series whose future is known
    covariates: dict[str, Role]
    groups: dict[str, Grouping]


def assign(
    dataset: Dataset,
    asked: Roles,
    holidays: str | list[str] | None,
    week_label: WeekLabel | None,
    nowcast: bool,
    single: bool,
) -> Assignment:
    """Find all that the task names, or say what is amiss."""
    places = holiday_names(dataset.panel, as_names(holidays), week_label)
    panel = with_holidays(dataset.panel, places)
    roles = _covariate_roles(panel, asked, places)
    whole_series = tuple(name for name in asked.known if name not in roles)
    targets, shown = _series_roles(panel, _target_series(dataset, asked), whole_series, nowcast, single)
    return Assignment(panel, targets, shown, roles, _groups(panel, asked, targets))


def _covariate_roles(panel: Panel, asked: Roles, holidays: list[str]) -> dict[str, Role]:
    """In the order of a `Problem`. A known input that is no covariate is a whole series."""
    roles: dict[str, Role] = {name: "known" for name in (*asked.known, *holidays) if name in panel.covariates}
    roles |= {name: role for role in ROLES[1:] for name in getattr(asked, role)}
    for name, role in roles.items():
        if name not in panel.covariates and role == "past":
            raise unknown("series in task.past:", name, panel.names)
        require(
            name in panel.covariates,
            f"task.static names '{name}', which must be a column that describes each series of a table.",
        )
    return roles


def _target_series(dataset: Dataset, asked: Roles) -> tuple[str, ...]:
    """None are named if `task.target` names the columns that they were read from."""
    columns = {column.casefold() for column, role in dataset.columns.items() if role == "target"}
    return () if all(name.casefold() in columns for name in asked.target) else asked.target


def _series_roles(
    panel: Panel, target: tuple[str, ...], known: tuple[str, ...], nowcast: bool, single: bool
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The columns to forecast, and those whose future is shown."""
    shown, targets = _columns(panel, known, "task.known"), _columns(panel, target, "task.target")
    if not targets:
        free = sorted(set(range(panel.series)) - set(shown))
        targets = tuple(free[-1:] if single else free)
    require(targets, "task.known names every series, which leaves none to forecast.")
    if nowcast:
        shown = tuple(sorted(set(range(panel.series)) - set(targets)))
        require(shown, "task.nowcast=true shows the other series, but every series is a target. Set task.target.")
    return targets, shown


def _columns(panel: Panel, wanted: tuple[str, ...], key: str) -> tuple[int, ...]:
    position = {name: column for column, name in enumerate(panel.names)}
    for name in wanted:
        if name not in position:
            raise unknown(f"series in {key}:", name, panel.names)
    return tuple(sorted({position[name] for name in wanted}))


def _groups(panel: Panel, asked: Roles, targets: tuple[int, ...]) -> dict[str, Grouping]:
    for name in asked.attributes:
        varies = name in panel.covariates and not panel.covariates[name].static
        require(not varies, f"task.groups names '{name}', which is an input that varies. A series stays in one group.")
    attributes = attributes_of(panel, targets) if asked.groups else {}
    require(
        attributes or not asked.groups,
        f"task.groups names {listed(asked.groups)}, which must be columns that describe each series of a table.",
    )
    return {label: grouping(attributes, label) for label in asked.groups}
