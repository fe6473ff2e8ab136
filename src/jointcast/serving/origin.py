"""A fitted model at the end of the data, from which any number of paths can be drawn."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jointcast.pipeline.newcomers import ColdStart
from jointcast.pipeline.pipeline import Pipeline
from jointcast.pipeline.postprocess.rounding import whole_numbers
from jointcast.tasks.evaluation import series_blocks, stream
from jointcast.tasks.windows import Windows


@dataclass(frozen=True, eq=False)
class Origin:
    """The same arguments always give the same paths.

    Attributes:
        row: The first row to forecast.
        wanted: Whether each of the model's targets is forecast.
        steps: Those of the model's scored steps that are forecast.
        closed: `[step, wanted series]`: where a series is closed, and so 0 in every path. None if none is.
        integer: Whether the paths are rounded to whole numbers.
        more_paths: Whether quantiles may be read from more paths than the forecast has.
    """

    forecaster: Pipeline | ColdStart
    windows: Windows
    row: int
    wanted: np.ndarray
    steps: np.ndarray
    closed: np.ndarray | None
    seed: int
    integer: bool
    more_paths: bool

    def blocks(self, count: int) -> Iterator[np.ndarray]:
        """Yield the paths in blocks of `[count, step, some series]`."""
        rounding = np.random.default_rng(self.seed)
        ((_, drawn),) = stream(self.forecaster, self.windows, np.array([self.row]), count, self.seed)
        for block, (samples,) in drawn:
            columns = np.flatnonzero(self.wanted[block])
            for part in series_blocks(len(columns), count * self.forecaster.problem.horizon):
                kept = samples[:, self.steps[:, None], columns[part]]
                if self.closed is not None:
                    kept[:, self.closed[:, np.cumsum(self.wanted)[block][columns[part]] - 1]] = 0
                yield whole_numbers(kept, rounding) if self.integer else kept

    def effects(self) -> dict[str, np.ndarray]:
        """By name, what each input, holiday and event adds to the forecast `[step, series]`."""
        rows, scored = np.array([self.row]), self.forecaster.problem.scored_offsets[self.steps]
        effects = self.forecaster.explain(self.windows.history(rows, self.forecaster.context))
        on_rows = {name: self.windows.on_rows(each[:, None], rows)[0, 0] for name, each in effects.items()}
        is_open = True if self.closed is None else ~self.closed
        return {name: each[np.ix_(scored, self.wanted)] * is_open for name, each in on_rows.items()}
