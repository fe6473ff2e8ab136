"""A schema while it is being worked out."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any

from jointcast.data.panel import Panel
from jointcast.data.roles import Roles
from jointcast.data.schema import Schema
from jointcast.io.settings import Settings

log = logging.getLogger(__name__)

AS_THE_RUN = "As in the run's data."


@dataclass
class Guesses:
    """A question is settled by the user's key, else by a saved run's schema, else by evidence in the table.

    Attributes:
        recent: The end of the saved run's data, if the table is newer data or a plan for one.
        planned: Whether the table holds only planned inputs.
        columns, candidates: As a dataset has them.
    """

    settings: Settings
    roles: Roles = field(default_factory=Roles)
    recent: Panel | None = None
    planned: bool = False
    schema: Schema = field(default_factory=Schema)
    columns: dict[str, str] = field(default_factory=dict)
    candidates: dict[str, str] = field(default_factory=dict)

    @property
    def run(self) -> Schema:
        """The saved run's schema, or one that settles nothing."""
        return self.recent.schema if self.recent else Schema()

    def settle(self, key: str, value: Any, evidence: str = "", warn: bool = False, **more: Any) -> None:
        """Enter a field, and `more` that go with it. With `warn`, the evidence is also logged."""
        if warn:
            log.warning("%s", evidence)
        elif evidence and getattr(self.settings, key, None) not in (None, ()):
            evidence = "Given."
        noted = {**self.schema.evidence, key: evidence} if evidence else self.schema.evidence
        self.schema = replace(self.schema, **{key: value}, evidence=noted, **more)
