"""A finished run, as the Python interface gives it."""

import copy
import os
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from jointcast._internal.memory import within_memory
from jointcast._internal.registry import is_registered, plugin_models
from jointcast._internal.settings import Count, checked_value
from jointcast.api.data import Data, Names, selecting
from jointcast.config.members import names_in
from jointcast.data.panel import Panel
from jointcast.errors import UserError, require
from jointcast.runs.breakdown import scores_by
from jointcast.runs.checkpoint import Fit, load_fit
from jointcast.runs.experiment import Seed
from jointcast.runs.folder import CHECKPOINT, EXTERNAL, RunFolder
from jointcast.runs.forecast import Forecast, checked_levels, forecast
from jointcast.runs.forecast.levels import attributes_in, checked_by
from jointcast.runs.forecast.newer_data import to_train_on
from jointcast.runs.forecast.periods import checked_every
from jointcast.runs.forecast.plans import Plan
from jointcast.runs.forecast.reading import Reader, Source
from jointcast.runs.refit import refitted
from jointcast.runs.summary import summary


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
        dataset = self.config["dataset"]
        self._data = Source(dataset) if dataset["name"] != "file" or dataset.get("path") else None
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
        """Forecast past the end of the run's data, or of newer data.

        Args:
            data: Newer data. It may hold only the latest steps, lack some series and have new ones.
            future: The planned values of the known inputs: a table, or several.
            by, every: Sum within each sample path, as `Forecast.sum` does, but without keeping the single series.
            integer: Whether to round the paths to whole numbers, keeping their mean.
            ended_after: Leave out the series without a value in so many last steps; by default, those whose rows stop.
            samples: The number of paths; by default the run's.
            seed: Sets the samples.
            overrides: `dataset.KEY=VALUE` settings for reading `data`, and `future.KEY=VALUE` ones for `future`.
        """
        count = checked_value("samples", self.config["samples"] if samples is None else samples, Count)
        seed, integer = checked_value("seed", seed, Seed), checked_value("integer", integer, bool)
        by, every = checked_by(by), checked_every(every)
        after = checked_value("ended_after", ended_after, Count | None)
        require(not isinstance(overrides, str), f"overrides is a list of settings, such as ['{overrides}'].")
        for_plans = [each for each in overrides if each.startswith("future.")]
        reader, attributes = Reader(self.config, self._fit), attributes_in(by)
        source = self._source(data, [each for each in overrides if each not in for_plans])
        plans, newer = self._plans(future, for_plans), reader.panel(source, attributes) if source else self._newer
        if newer is None and self._scored is None:
            reader.warn_if_changed(self._record["data"])
        fit = self._fit
        for table in (self._data, self._scored._data if self._scored else None):
            at_hand = {*fit.recent.covariates, *(newer.covariates if newer else ())}
            fit = Reader(self.config, fit).with_attributes(table, [name for name in attributes if name not in at_hand])
        title = self._record["title"] + ", refitted" * (self._scored is not None)
        with within_memory("Ask for fewer samples."):
            return forecast(
                fit, newer, count, seed, title, future=plans, ended_after=after, integer=integer, by=by, every=every
            )

    def refit(self, data: Data | None = None, *, overrides: Sequence[str] = ()) -> "Run":
        """Train on all of the run's data as it is now, or of newer data, with the settings that validation chose.

        The result forecasts with the new model. Its folder and scores are still this run's, which is left as it is.
        `overrides` are `dataset.KEY=VALUE` settings for reading the newer data.
        """
        scored = self._scored or self
        reader, source = Reader(self.config, scored._fit), self._source(data, overrides) or self._data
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
        panel, first_row = to_train_on(scored._fit, newer := reader.panel(source), older)
        other = copy.copy(scored)
        other._data, other._scored, other._joined = source, scored, panel if older else None
        other._newer = None if set(newer.names) == set(panel.names) else newer
        other._fit = refitted(
            scored._fit, reader.panel_config, panel, first_row, self._output_dir, trusted=self._trusted
        )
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
            return load_fit(self._stored.path / CHECKPOINT)
        except UserError as error:
            if own := [name for name in names if name in plugin_models()]:
                raise UserError(
                    f"{error} Or '{own[0]}' was edited since: pass the code that it was trained with."
                ) from error
            raise

    def _source(self, data: Data | None, overrides: Sequence[str]) -> Source | None:
        require(data is not None or not overrides, f"{', '.join(overrides)} needs newer data: give dataset.path too.")
        if data is None:
            return None
        words, frame = selecting(data)
        return Reader(self.config, self._fit).source([*words, *overrides], frame)

    def _plans(self, future: Data | Sequence[Data] | None, overrides: Sequence[str]) -> list[Plan]:
        require(future is not None or not overrides, f"{', '.join(overrides)} needs a plan: give future too.")
        tables = [] if future is None else future if isinstance(future, list | tuple) else [future]
        sources = (selecting(Path(table) if isinstance(table, str) else table) for table in tables)
        reading = [each.replace("future.", "dataset.", 1) for each in overrides]
        return [Reader(self.config, self._fit).plan([*words, *reading], frame) for words, frame in sources]
