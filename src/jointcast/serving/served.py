"""The model that a saved run forecasts with: the one that was scored, or a refit of it."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from jointcast._internal.outputs import same_file
from jointcast._internal.secrets import supplied
from jointcast.data.panel import Panel
from jointcast.errors import UserError, require
from jointcast.serving.levels import attributes_in
from jointcast.serving.newer_data import continues, ends_earlier, to_train_on
from jointcast.serving.plans import PlannedInputs
from jointcast.serving.reading import Reader, Selection, Source
from jointcast.serving.refit import refitted
from jointcast.serving.result import Forecast
from jointcast.serving.sampling import forecast
from jointcast.serving.saved import SavedRun
from jointcast.store.checkpoint import Fit
from jointcast.store.folder import RunFolder

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Refit:
    """A fit that was refitted on `source`.

    Attributes:
        newer: The data of `source`, kept only if it lacks some of the fit's series.
        joined: All of the refit's training data, kept only if it may include history from before `source` begins.
    """

    fit: Fit
    source: Source
    newer: Panel | None
    joined: Panel | None


@dataclass(frozen=True, eq=False)
class Served:
    run: SavedRun
    refit: Refit | None = None

    @property
    def fit(self) -> Fit:
        return self.refit.fit if self.refit else self.run.fit

    @property
    def source(self) -> Source | None:
        """The data that the model was last trained on."""
        return self.refit.source if self.refit else self.run.source

    def inputs(self) -> list[Path]:
        """The user's files that the model was made from."""
        return [*RunFolder(self.run.path).inputs(), *filter(None, [self.source and self.source.file])]

    def forecast(
        self, data: Selection | None, future: Sequence[Selection], overrides: Sequence[str], **asked: Any
    ) -> Forecast:
        """Forecast from `data`, or else from the model's own data as it is now. `asked` goes to `sampling.forecast`."""
        for_data, for_plans = self.run.take(overrides, "dataset", "future")
        reader, attributes = self._reader(self.fit), attributes_in(asked["by"])
        named = reader.newer(data, for_data)
        plans = read_plans(reader, future, for_plans)
        newer, described = self._latest(named, attributes)

        fit = self.fit
        for table in (self.source, self.run.source if self.refit else None):
            at_hand = {*fit.recent.covariates, *(newer.covariates if newer else ())}
            fit = self._reader(fit).with_attributes(table, [name for name in attributes if name not in at_hand])
        title = self.run.record["title"] + ", refitted" * bool(self.refit)
        inputs = [*self.inputs(), *filter(None, [named and named.file, *(plan.file for plan in plans)])]
        return forecast(fit, newer, title=title, source=described, inputs=inputs, future=plans, **asked)

    def refitted(self, data: Selection | None, overrides: Sequence[str]) -> "Served":
        """Refit on `data`. It always starts from the scored fit, so that a refit does not depend on earlier ones."""
        run = self.run
        (for_data,) = run.take(overrides, "dataset")
        reader = self._reader(run.fit)
        source = reader.newer(data, for_data) or self.source
        if source is None or (data is None and source.is_gone):
            raise UserError(
                "A refit needs all of the data, and the run's was a DataFrame or is no longer where it was. "
                "Add dataset.path=FILE, or from Python pass it to refit."
            )
        if data is not None and source.settings["start"] is None and run.fit.recent.times is not None:
            source.settings["start"] = run.config["dataset"].get("start")
        source = source.stamped()
        joins = not any(each.startswith("dataset.start=") for each in for_data)
        newer = reader.panel(source)
        panel, first_row = to_train_on(run.fit, newer, partial(self._history, source) if joins else None)

        config = reader.panel_config
        if run.trusted:
            config = config | {"train": supplied(config["train"], "train", run.secrets)}
        fit = refitted(run.fit, config, panel, first_row, run.refit_cache, trusted=run.trusted)
        lacks_series = set(newer.names) != set(panel.names)
        return Served(
            run, Refit(fit.read_by(newer.schema), source, newer if lacks_series else None, panel if joins else None)
        )

    def _reader(self, fit: Fit) -> Reader:
        return Reader(self.run.config, fit, self.run.secrets)

    def _history(self, newer: Source) -> Panel | None:
        """The history to prepend to refit data that begins late. If None, the end stored in the fit is used."""
        if self.refit and self.refit.joined is not None:
            return self.refit.joined
        own = self.run.source
        is_newer = own and own.file and newer.file and same_file(own.file, newer.file)
        return None if is_newer else self._reader(self.run.fit).quietly(own)

    def _latest(self, named: Source | None, attributes: Sequence[str]) -> tuple[Panel | None, str | None]:
        """The data to forecast from, or None to use the data stored in the fit; and its description for the log."""
        own = self.source
        source = named or (own if own and own.has_changed else None)
        if source is None:
            if own and own.is_gone:
                log.warning("%s is no longer there, so the forecast is from the data that the run has kept.", own.file)
            described = _described(own) if own and own.file and not own.is_gone else "the data that the run has kept"
            return self.refit.newer if self.refit else None, described
        newer = self._reader(self.fit).panel(source, attributes)
        if source.file and own and own.file and same_file(source.file, own.file):
            require(
                continues(self.fit.recent, newer),
                f"{source.file} has changed: most of its values differ from those that the run learned from at the "
                "same times, as in other units. Add refit=true to train on the file as it is now.",
            )
        require(
            named or not ends_earlier(self.fit.recent, newer),
            f"{source.file} ends before the data that the run learned from, so it may be an old or a partial copy. "
            "To forecast from it all the same, name it with dataset.path.",
        )
        return newer, _described(source)


def read_plans(reader: Reader, future: Sequence[Selection], overrides: Sequence[str]) -> list[PlannedInputs]:
    """`overrides` are the `future.*` settings."""
    require(future or not overrides, f"{', '.join(overrides)} needs a plan: give future too.")
    reading = [each.replace("future.", "dataset.", 1) for each in overrides]
    return [reader.plan([*words, *reading], frame) for words, frame in future]


def _described(source: Source) -> str | None:
    end = source.settings.get("end")
    return f"{source.file}{f' with dataset.end={end}' if end else ''}" if source.file else None
