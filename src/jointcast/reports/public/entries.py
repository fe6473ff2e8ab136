"""A method on a task: its run, and its score as the leaderboard defines it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from jointcast._internal.layout import SCORES
from jointcast._internal.secrets import scrubbed
from jointcast.config.compose import compose
from jointcast.config.overrides import literal, single_quoted
from jointcast.errors import NotApplicableError, UserError, require
from jointcast.reports.fill import quietly
from jointcast.reports.public.catalog import PublicTask
from jointcast.reports.public.files import ID, TIME
from jointcast.runs.experiment import pose, prepare
from jointcast.runs.folder import RunFolder
from jointcast.runs.stored_scores import StoredScores
from jointcast.scores.marginal import pooled
from jointcast.scores.scaled import scaled, seasonal_error
from jointcast.sweeps.launch import run_all


@dataclass
class Entry:
    """`settings` are the method's. `state` says why there is no run, and `note` has the details."""

    name: str
    task: PublicTask
    method: str
    settings: dict[str, str]
    seed: int
    file: Path | None = None
    folder: RunFolder | None = None
    state: str = "not run"
    note: str = ""

    @property
    def job(self) -> list[str]:
        """`task.season` is left to follow from the data: the task's own is for the score alone."""
        task = self.task
        roles = {"target": [task.target], "known": task.known, "past": task.past, "static": task.static}
        settings = {"dataset": "file", "dataset.path": literal(str(self.file))}
        settings |= {"dataset.id_columns": ID, "dataset.time_column": TIME}
        settings |= {"task.horizon": str(task.horizon), "task.windows": str(task.windows)}
        settings |= {f"task.{role}": f"[{','.join(map(single_quoted, names))}]" for role, names in roles.items()}
        return [f"{key}={value}" for key, value in (settings | self.settings | {"seed": str(self.seed)}).items()]

    def look_up(self) -> None:
        """Find its run, if that has finished."""
        try:
            with quietly():
                folder = RunFolder.of(prepare(compose(self.job)))
        except UserError as error:
            self.state = "not applicable" if isinstance(error, NotApplicableError) else "failed"
            self.note = scrubbed(str(error))
        else:
            self.folder = folder if folder.finished else None

    def measured(self) -> tuple[float, float]:
        """The score and the CPU seconds; NaN without a run."""
        if self.folder is None:
            return math.nan, math.nan
        cells = StoredScores(self.folder.path / SCORES, self.folder.backtest()).scorecard().cells
        require(
            cells.target.shape[:2] == (self.task.windows, self.task.horizon),
            f"{self.folder.path} does not have the {self.task.windows} test windows of {self.name}.",
        )
        if self.task.metric == "WQL":  # over all windows at once, unlike the run's own `wql`
            score = pooled(cells.decile_pinball, np.abs(cells.target))
        else:
            losses = cells.decile_pinball if self.task.metric == "SQL" else np.abs(cells.target - cells.q50)
            score = scaled(losses, self._seasonal_error())
        return float(score), self.folder.record().get("cpu_seconds", math.nan)

    def _seasonal_error(self) -> np.ndarray:
        with quietly():
            posed = pose(compose(self.job)).task
        return seasonal_error(posed.panel.values, posed.problem.targets, posed.split.test_origins, self.task.season)


def run_entries(entries: list[Entry], output_dir: str, launcher: Sequence[str]) -> Iterator[Entry]:
    """Yield each entry once it has been tried. A launcher gets them all at once."""
    for batch in [entries] if launcher else [[entry] for entry in entries]:
        for entry, outcome in zip(batch, run_all([each.job for each in batch], output_dir, launcher), strict=True):
            if outcome.folder is None:
                entry.state, entry.note = outcome.status, outcome.note.splitlines()[0]
            else:
                entry.folder = RunFolder(Path(outcome.folder))
            yield entry
