"""Reading tables for a saved run: its own data again, newer data, and plans."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from jointcast._internal.quiet import quiet
from jointcast._internal.registry import registered_datasets
from jointcast._internal.secrets import MissingSecretError, supplied
from jointcast.config.compose import Config
from jointcast.config.datasets import dataset_settings
from jointcast.data.dataset import LEFT_OUT
from jointcast.data.panel import Panel
from jointcast.data.roles import Roles
from jointcast.errors import UserError, require
from jointcast.io.inputs import data_file, file_stamp
from jointcast.io.load import load_dataset
from jointcast.serving.newer_data import with_unsold
from jointcast.serving.overlay import laid_covariate, positions
from jointcast.serving.plans import PlannedInputs
from jointcast.store.checkpoint import Fit

# Newer data inherits the run's `dataset` settings, except those that choose the file and the time range.
NOT_CARRIED = ("name", "path", "start", "end")
# A plan is often written by another program, so it is read only with the keys that say what the cells mean.
CARRIED_TO_PLANS = (
    *("time_column", "id_columns", "categories", "na_values"),
    *("dayfirst", "timezone", "freq", "resample", "aggregate"),
)

Selection = tuple[list[str], pd.DataFrame | None]  # the settings that select a table, and the frame if it is one


class Source(NamedTuple):
    """A table: its `dataset:` settings, the DataFrame if it is one, and its file's stamp when last read."""

    settings: dict[str, Any]
    frame: pd.DataFrame | None = None
    stamp: list[int] | None = None

    @property
    def file(self) -> Path | None:
        return data_file(self.settings) if self.frame is None else None

    @property
    def is_gone(self) -> bool:
        return self.file is not None and not self.file.is_file()

    @property
    def has_changed(self) -> bool:
        return self.file is not None and not self.is_gone and file_stamp(self.file) != self.stamp

    def stamped(self) -> "Source":
        """A copy with the file's current stamp. Call it before reading, so that a change during the read shows."""
        return self._replace(stamp=file_stamp(self.file))


@dataclass(frozen=True, eq=False)
class Reader:
    """Reads tables by the run's schema and roles. `secrets` are by dotted key."""

    config: Config
    fit: Fit
    secrets: Mapping[str, Any]

    @property
    def panel_config(self) -> Config:
        """The run's config, for use with a panel that is already loaded.

        If `task.target` named a column of values, all series of the panel are targets, so that setting is cleared.
        """
        target, recent = Roles.of(self.config["task"]).target, self.fit.recent
        columns = recent.schema.value_columns if recent.schema.layout == "long" else ()
        names_series = set(target) <= set(recent.names) - set(columns)
        return self.config if names_series else self.config | {"task": self.config["task"] | {"target": None}}

    def newer(self, data: Selection | None, reading: Sequence[str]) -> Source | None:
        """The source of the newer data, if any is given. `reading` holds further overrides for reading it."""
        require(data or not reading, f"{', '.join(reading)} needs newer data: give dataset.path too.")
        return self.source([*data[0], *reading], data[1]) if data else None

    def source(self, words: Sequence[str], frame: pd.DataFrame | None, carried: Sequence[str] | None = None) -> Source:
        """The table that the command-line overrides in `words` select.

        It inherits the run's other `dataset` settings, or only those in `carried` if that is given.
        """
        settings, given = dataset_settings(words), {word.partition("=")[0] for word in words}
        for key, value in self.config["dataset"].items():
            carries = key not in NOT_CARRIED if carried is None else key in carried
            if carries and key in settings and f"dataset.{key}" not in given:
                settings[key] = value
        return Source(settings, frame)

    def panel(self, source: Source, attributes: Sequence[str] = ()) -> Panel:
        """Read a table with the run's own attributes, and with those of `attributes` that it has."""
        roles = Roles.of(self.config["task"])
        roles = replace(roles, groups=(*roles.groups, *attributes))
        if is_renamed := source.settings.get("value_columns") not in (
            None,
            self.config["dataset"].get("value_columns"),
        ):
            roles = replace(roles, target=())  # the target has another name in this table
        is_plugin = source.settings["name"] in registered_datasets()
        settings = supplied(source.settings, "dataset", self.secrets) if is_plugin else source.settings
        if is_renamed and settings.get("aggregate") == "count":  # that column holds the counts
            settings = settings | {"aggregate": "sum"}
        recent = self.fit.recent
        newer = load_dataset(settings, self.config["data_dir"], source.frame, True, recent, roles).panel
        return with_unsold(recent, newer)

    def plan(self, words: Sequence[str], frame: pd.DataFrame | None) -> PlannedInputs:
        settings, roles = self.source(words, frame, CARRIED_TO_PLANS).settings, Roles.of(self.config["task"])
        recent = self.fit.recent
        try:
            table = load_dataset(settings, None, frame, True, recent, Roles(known=roles.known), planned=True)
        except UserError as error:
            raise UserError(str(error).replace("dataset.path", "future").replace("dataset.", "future.")) from None
        in_use = {*recent.names, *recent.covariates, *roles.target}
        unused = [name for name, role in table.columns.items() if role in (LEFT_OUT, "target") and name not in in_use]
        names_series = "id" in table.columns.values()
        return PlannedInputs(
            None if frame is not None else data_file(settings),
            table.panel,
            table.columns if names_series else {},
            unused,
        )

    def quietly(self, source: Source | None, attributes: Sequence[str] = ()) -> Panel | None:
        """Read a table that the user did not name this time, without warnings. None if it can no longer be read."""
        try:
            with quiet():
                return None if source is None or source.is_gone else self.panel(source, attributes)
        except MissingSecretError:
            raise
        except UserError:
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
