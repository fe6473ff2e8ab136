"""Reading tables for a saved run: its own data again, newer data, and plans."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jointcast.config.compose import Config, compose
from jointcast.data.holidays import is_holidays
from jointcast.data.panel import Panel, filled_steps
from jointcast.data.roles import Roles
from jointcast.errors import UserError
from jointcast.io.load import load_dataset
from jointcast.runs.checkpoint import Fit
from jointcast.runs.data_file import data_file, file_stamp
from jointcast.runs.forecast.overlay import laid_covariate, positions
from jointcast.runs.forecast.plans import Plan

log = logging.getLogger(__name__)

# How to read a file carries over from a run to its newer data. Which file, and which part of it, does not.
NOT_CARRIED = ("name", "path", "start", "end")
# A plan is often written by another program, so it is read only with the keys that say what the cells mean.
CARRIED_TO_PLANS = (
    *("time_column", "id_columns", "categories", "na_values"),
    *("dayfirst", "timezone", "freq", "resample", "aggregate"),
)


class Source(NamedTuple):
    """A table: the `dataset:` settings that read it, and the frame if it is one."""

    settings: dict[str, Any]
    frame: pd.DataFrame | None = None

    @property
    def is_gone(self) -> bool:
        path = data_file({"dataset": self.settings})
        return self.frame is None and path is not None and not path.is_file()


@dataclass(frozen=True, eq=False)
class Reader:
    """Gives the columns of any table the roles that they had in the run."""

    config: Config
    fit: Fit

    @property
    def panel_config(self) -> Config:
        """The run's config for a panel that has been read, in which a column of targets has become all its series."""
        names_series = set(Roles.of(self.config["task"]).target) <= set(self.fit.recent.names)
        return self.config if names_series else self.config | {"task": self.config["task"] | {"target": None}}

    def source(self, words: Sequence[str], frame: pd.DataFrame | None, carried: Sequence[str] | None = None) -> Source:
        """`words` select a table as on the command line. The run's other keys, or these of them, carry over."""
        settings, given = compose(words)["dataset"], {word.partition("=")[0] for word in words}
        for key, value in self.config["dataset"].items():
            carries = key not in NOT_CARRIED if carried is None else key in carried
            if carries and key in settings and f"dataset.{key}" not in given:
                settings[key] = value
        return Source(settings, frame)

    def panel(self, source: Source, attributes: Sequence[str] = ()) -> Panel:
        """With those of the `attributes` that the table has, beside the run's own."""
        roles = Roles.of(self.config["task"])
        roles = replace(roles, groups=(*roles.groups, *attributes))
        if source.settings.get("value_columns") not in (None, self.config["dataset"].get("value_columns")):
            roles = replace(roles, target=())  # this table calls it otherwise
        return load_dataset(source.settings, self.config["data_dir"], source.frame, True, self.fit.recent, roles).panel

    def plan(self, words: Sequence[str], frame: pd.DataFrame | None) -> Plan:
        settings, roles = self.source(words, frame, CARRIED_TO_PLANS).settings, Roles.of(self.config["task"])
        recent = self.fit.recent  # with no input shared, or one series' rows would fill the gaps in another's
        unshared = {
            name: replace(each, values=np.broadcast_to(each.values, (len(each.values), recent.series)))
            for name, each in recent.covariates.items()
        }
        try:
            trained_on = replace(recent, covariates=unshared)
            table = load_dataset(settings, None, frame, True, trained_on, Roles(known=roles.known), planned=True)
        except UserError as error:
            raise UserError(str(error).replace("dataset.path", "future").replace("dataset.", "future.")) from None
        return Plan(settings["path"] or "The plan", table.panel, table.columns)

    def quietly(self, source: Source | None, attributes: Sequence[str] = ()) -> Panel | None:
        """A table that the user has not named this time, if it can still be read."""
        with suppress(UserError), _quiet():
            return None if source is None or source.is_gone else self.panel(source, attributes)
        return None

    def with_attributes(self, source: Source | None, attributes: Sequence[str]) -> Fit:
        """The fit with further attributes of its series, if the table that it was trained on has them."""
        if not attributes or (table := self.quietly(source, attributes)) is None:
            return self.fit
        recent = self.fit.recent
        columns = positions(recent.names, table.names)
        static = {name: each for name, each in table.covariates.items() if each.static}
        found = {name: laid_covariate(each, columns[:0], columns) for name, each in static.items()}
        return replace(self.fit, recent=replace(recent, covariates=found | dict(recent.covariates)))

    def warn_if_changed(self, record: dict[str, Any]) -> None:
        """`record` is what the run noted of its data."""
        if (stamp := file_stamp(self.config)) is None or stamp == record.get("file"):
            return
        try:
            with _quiet():
                roles = Roles.of(self.config["task"])
                now = load_dataset(self.config["dataset"], None, roles=roles).panel
        except UserError:
            now = None
        if now is not None and now.fingerprint == record["fingerprint"] and _same_inputs(now, self.fit):
            return
        then, path = _end(self.fit.recent), data_file(self.config)
        log.warning(
            "%s has changed since the run%s. This forecast is from the data as it was, up to %s. To use the newer "
            "data, add dataset.path=%s, or refit=true to train on it too.",
            *(path, f", and now runs to {_end(now)}" if now and _end(now) != then else "", then, path),
        )


def _same_inputs(now: Panel, fit: Fit) -> bool:
    latest = now.rows(fit.first_row, now.steps).covariates
    stored = {name: each for name, each in fit.recent.covariates.items() if not is_holidays(name)}
    return all(name in latest and latest[name].fingerprint == each.fingerprint for name, each in stored.items())


def _end(panel: Panel) -> str:
    return panel.index[: filled_steps(panel.values)][-1:].astype(str)[0]


@contextmanager
def _quiet() -> Iterator[None]:
    """The user has read the remarks on this table before."""
    logger = logging.getLogger("jointcast")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
