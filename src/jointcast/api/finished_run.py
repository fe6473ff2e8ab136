"""A finished run, as the Python interface gives it."""

import copy
import logging
import os
import re
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from jointcast._internal.layout import CHECKPOINT
from jointcast._internal.memory import within_memory
from jointcast._internal.outputs import expanded_path, same_file
from jointcast._internal.registry import is_registered, plugin_models
from jointcast._internal.secrets import MissingSecretError, is_withheld, leaves, supplied
from jointcast._internal.settings import Count, checked_value
from jointcast.api.data import Data, Names, selecting
from jointcast.config.members import names_in
from jointcast.config.overrides import parsed
from jointcast.data.panel import Panel
from jointcast.errors import UserError, require
from jointcast.runs.breakdown import scores_by
from jointcast.runs.checkpoint import Fit, load_fit
from jointcast.runs.experiment import FITS, Seed
from jointcast.runs.folder import EXTERNAL, RunFolder
from jointcast.runs.forecast import Forecast, checked_levels, forecast
from jointcast.runs.forecast.levels import attributes_in, checked_by
from jointcast.runs.forecast.newer_data import continues, to_train_on
from jointcast.runs.forecast.periods import checked_every
from jointcast.runs.forecast.plans import Plan
from jointcast.runs.forecast.reading import Reader, Source
from jointcast.runs.refit import refitted
from jointcast.runs.summary import summary

log = logging.getLogger(__name__)


class Run:
    """A finished run.

    Attributes:
        folder: Its run folder.
        metrics: Its scores by name, NaN where one is undefined.
        config: Its resolved settings.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser().resolve()
        RunFolder(self.folder).require_finished()
        self._record = RunFolder(self.folder).record()
        self.metrics: dict[str, float] = self._stored.metrics()
        self.config: dict[str, Any] = self._stored.config()
        dataset, file = self.config["dataset"], self._stored.data_file()
        own = Source(dataset | ({"path": str(file)} if file else {}), stamp=self._record["data"].get("file"))
        self._data = own if file or dataset["name"] != "file" else None
        self._secrets: dict[str, Any] = {}  # by dotted key, the settings that were not stored
        self._output_dir: Path | None = self.folder.parents[1] if self.folder.parent.name == "runs" else None
        self._trusted = False  # whether the settings are the caller's own, so that the code they name may run
        self._scored: Run | None = None  # the run that this is a refit of
        self._newer: Panel | None = None  # the data of that refit, if it has other series than were trained on
        self._joined: Panel | None = None  # all that it was trained on, if that may reach back further than its data

    def forecast(
        self,
        data: Data | None = None,
        *,
        future: Data | Sequence[Data] | None = None,
        by: Names | None = None,
        every: int | str | None = None,
        integer: bool = False,
        ended_after: int | None = None,
        samples: int | None = None,
        seed: int = 0,
        overrides: Sequence[str] = (),
    ) -> Forecast:
        """Forecast past the end of the run's data file as it is now, or of newer data.

        Args:
            data: Newer data. It may hold only the latest steps, lack some series and have new ones.
            future: The planned values of the known inputs: a table, or several.
            by, every: Sum within each sample path, as `Forecast.sum` does, but without keeping the single series.
            integer: Whether to round the paths to whole numbers, keeping their mean.
            ended_after: Leave out the series without a value in so many last steps; by default, those whose rows stop.
            samples: The number of paths; by default the run's.
            seed: Sets the samples.
            overrides: `dataset.KEY=VALUE` settings for reading `data`, `future.KEY=VALUE` ones for `future`, and the
                run's secrets, which were not stored.
        """
        count = checked_value("samples", self.config["samples"] if samples is None else samples, Count)
        seed, integer = checked_value("seed", seed, Seed), checked_value("integer", integer, bool)
        by, every = checked_by(by), checked_every(every)
        after = checked_value("ended_after", ended_after, Count | None)
        overrides = self._for_reading(overrides, "dataset.", "future.")
        for_plans = [each for each in overrides if each.startswith("future.")]
        attributes = attributes_in(by)
        named = self._source(data, [each for each in overrides if each not in for_plans])
        plans = self._plans(future, for_plans)
        newer, source = self._latest(named, attributes)
        fit = self._fit
        for table in (self._data, self._scored._data if self._scored else None):
            at_hand = {*fit.recent.covariates, *(newer.covariates if newer else ())}
            fit = self._reader(fit).with_attributes(table, [name for name in attributes if name not in at_hand])
        title = self._record["title"] + ", refitted" * (self._scored is not None)
        given = (data, *_tables(future))
        files = [*self._inputs(), *(expanded_path(each) for each in given if isinstance(each, str | os.PathLike))]
        asked: dict[str, Any] = {"ended_after": after, "integer": integer, "by": by, "every": every}
        with within_memory("Ask for fewer samples."):
            return forecast(fit, newer, count, seed, title, source=source, inputs=files, future=plans, **asked)

    def refit(self, data: Data | None = None, *, overrides: Sequence[str] = ()) -> "Run":
        """Train on all of the run's data as it is now, or of newer data, with the settings that validation chose.

        The result forecasts with the new model. Its folder and scores are still this run's, which is left as it is.
        `overrides` are `dataset.KEY=VALUE` settings for reading the newer data, and the run's secrets.
        """
        scored, overrides = self._scored or self, self._for_reading(overrides, "dataset.")
        reader, source = self._reader(scored._fit), self._source(data, overrides) or self._data
        if source is None or (data is None and source.is_gone):
            raise UserError(
                "A refit needs all of the data, and the run's was a DataFrame or is no longer where it was. "
                "Add dataset.path=FILE, or from Python pass it to refit."
            )
        if data is not None and source.settings["start"] is None and scored._fit.recent.times is not None:
            source.settings["start"] = self.config["dataset"].get("start")
        joins = data is not None and not any(each.startswith("dataset.start=") for each in overrides)
        older: Callable[[], Panel | None] | None = partial(reader.quietly, scored._data) if joins else None
        if self._joined is not None and (joins or data is None):
            older = lambda: self._joined  # noqa: E731
        source = source.stamped()
        panel, first_row = to_train_on(scored._fit, newer := reader.panel(source), older)
        other = copy.copy(scored)
        other._data, other._scored, other._joined = source, scored, panel if older else None
        other._newer = None if set(newer.names) == set(panel.names) else newer
        config = reader.panel_config
        if self._trusted:
            config = config | {"train": supplied(config["train"], "train", self._secrets)}
        cache = self._output_dir and self._output_dir / FITS / "refits" / re.sub(r"\W", "", self._record["run_id"])
        other._fit = refitted(scored._fit, config, panel, first_row, cache, trusted=self._trusted)
        return other

    def backtest(self, quantiles: Sequence[float] | None = None) -> pd.DataFrame:
        """The test forecasts: `unique_id`, `ds`, `cutoff`, the truth `y`, and `sample` and `value`.

        Given `quantiles`, or if the run kept no samples, `mean` and columns such as `q0.5` replace the last two.
        """
        with within_memory("Ask for quantiles instead of samples."):
            return self._stored.backtest().to_frame(None if quantiles is None else checked_levels(quantiles))

    def scores(self, by: Names | None = None) -> pd.DataFrame:
        """A column for each score, and a row for each combination of the keys in `by`.

        A key is `window`, `step`, `series`, or an attribute such as `store` or `store/brand`.
        """
        with within_memory("Name fewer keys."):
            return scores_by(self._stored, by)

    def __repr__(self) -> str:
        try:
            return summary(self._stored)
        except UserError:
            return f"Run({self._record['title']}, no longer in {self.folder})"

    @property
    def _stored(self) -> RunFolder:
        """Where this run's files are now: training over its folder moves them to one beside it."""
        for folder in RunFolder(self.folder).with_earlier():
            if folder.finished and folder.record().get("attempt") == self._record.get("attempt"):
                return folder
        raise UserError(f"{self.folder} no longer holds this run. Open what is there now with jointcast.load.")

    @cached_property
    def _fit(self) -> Fit:
        require(self.config["model"]["name"] != EXTERNAL, "This run is another tool's forecasts, and has no model.")
        names = names_in(self.config["model"])
        if missing := [name for name in names if not is_registered(name)]:
            files = ",".join(map(str, self.config.get("plugins") or ["FILE_OR_MODULE"]))
            raise UserError(
                f"The model '{missing[0]}' is not one of jointcast's, and a run folder loads no code by itself. "
                f'If you trust that code, add "plugins=[{files}]", or from Python pass plugins=[...] to jointcast.load.'
            )
        try:
            return load_fit(self._stored.path / CHECKPOINT, self._secrets)
        except MissingSecretError:
            raise
        except UserError as error:
            if own := [name for name in names if name in plugin_models()]:
                raise UserError(
                    f"{error} Or '{own[0]}' was edited since: pass the code that it was trained with."
                ) from error
            raise

    def _reader(self, fit: Fit) -> Reader:
        return Reader(self.config, fit, self._secrets)

    def _inputs(self) -> list[Path]:
        """The files that the run and its refit were made from."""
        return [*RunFolder(self.folder).inputs(), *filter(None, [self._data and self._data.file])]

    def _for_reading(self, overrides: Sequence[str], *groups: str) -> list[str]:
        """Those of the overrides that are in these groups. Secrets are noted, and any other setting is refused."""
        require(not isinstance(overrides, str), f"overrides is a list of settings, such as ['{overrides}'].")
        stored = leaves(self.config["model"], "model")
        if self.config["dataset"]["name"] != "file":  # whose na_values may be ***
            stored |= leaves(self.config["dataset"], "dataset")
        withheld = [key for key, value in stored.items() if is_withheld(value)]
        reading = []
        for word in overrides:
            key = word.partition("=")[0].lstrip("+")
            if any(f"{each}.".startswith(f"{key}.") for each in withheld) and "." in key:
                self._secrets |= leaves(parsed([word])[0].value(), key)
                continue
            require(
                key.startswith(groups),
                f"{key} is not among the overrides that a finished run takes: {'*, '.join(groups)}* and its secrets. "
                "Pass it as an argument if there is one of that name, or else train another run with it.",
            )
            reading.append(word)
        return reading

    def _latest(self, named: Source | None, attributes: Sequence[str]) -> tuple[Panel | None, str | None]:
        """The data to forecast from, or None if the model holds that; and what to call it."""
        own, source = self._data, named or self._data
        file = source.file if source else None
        if source is None or (named is None and not source.has_changed):
            if source and source.is_gone:
                log.warning("%s is no longer there, so the forecast is from the data that the run has kept.", file)
                file = None
            return self._newer, str(file or "the data that the run has kept")
        newer = self._reader(self._fit).panel(source, attributes)
        if file and own and own.file and same_file(file, own.file):
            require(
                continues(self._fit.recent, newer),
                f"{file} has changed: most of its values differ from those that the run learned from at the same "
                "times, as in other units. Add refit=true to train on the file as it is now.",
            )
        return newer, str(file) if file else None

    def _source(self, data: Data | None, overrides: Sequence[str]) -> Source | None:
        require(data is not None or not overrides, f"{', '.join(overrides)} needs newer data: give dataset.path too.")
        if data is None:
            return None
        words, frame = selecting(data)
        return self._reader(self._fit).source([*words, *overrides], frame)

    def _plans(self, future: Data | Sequence[Data] | None, overrides: Sequence[str]) -> list[Plan]:
        require(future is not None or not overrides, f"{', '.join(overrides)} needs a plan: give future too.")
        sources = (selecting(Path(table) if isinstance(table, str) else table) for table in _tables(future))
        reading = [each.replace("future.", "dataset.", 1) for each in overrides]
        return [self._reader(self._fit).plan([*words, *reading], frame) for words, frame in sources]


def _tables(future: Data | Sequence[Data] | None) -> Sequence[Data]:
    return [] if future is None else future if isinstance(future, list | tuple) else [future]
