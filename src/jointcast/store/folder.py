"""The run folder. `metrics.json` is written last, so a folder that has it is complete."""

import csv
import glob
import itertools
import json
import logging
import math
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from jointcast._internal import layout
from jointcast._internal.files import replacing, write_json, write_text, writing
from jointcast._internal.layout import CHECKPOINT, CONFIG, FORECAST, METRICS, RECORD, SCORES, TABLES
from jointcast.config.compose import Config
from jointcast.errors import EXTRAS_USED, UserError, require
from jointcast.io.export import read_named, write_table
from jointcast.io.inputs import data_file, input_files
from jointcast.store import retention
from jointcast.store.backtest import Backtest, Quantiles
from jointcast.store.checkpoint import require_known_format
from jointcast.tasks.evaluation import Evaluation
from jointcast.tasks.task import Task

log = logging.getLogger(__name__)

SAFE_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # the one in C is several times faster
NAIVE = ("last_value", "random_walk", "seasonal_ensemble")
EXTERNAL = "external"  # the `model.name` of another tool's forecasts, whose folder has no checkpoint


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    @property
    def finished(self) -> bool:
        return (self.path / METRICS).exists()

    def require_finished(self) -> None:
        require(self.path.is_dir(), f"There is no run folder at {self.path}. Check run_dir.")
        require(
            self.finished and (self.path / RECORD).exists(),
            f"{self.path} holds no finished run. Give the folder that `jointcast train` printed when it ended.",
        )
        require_known_format(self.record()["format_version"], self.path)

    def config(self) -> Config:
        return self._read(CONFIG)

    def record(self) -> dict[str, Any]:
        return self._read(RECORD)

    def metrics(self) -> dict[str, float]:
        return _from_json(self._read(METRICS))

    def reference_metrics(self) -> dict[str, float]:
        return _from_json(self.record()["reference"]["metrics"])

    def table(self, name: str, rows: int | None = None) -> pd.DataFrame:
        """One of the `TABLES`, with the series' names as they are in the data."""
        path = self.path / f"{name}.csv"
        try:
            return read_named(path, "series", rows)
        except (OSError, ValueError) as error:
            raise _damaged(path) from error

    def losses(self, name: str, key: str) -> pd.DataFrame:
        """The numbers of `per_window` or `per_step`, indexed by the column `key`.

        A report reads two of these small tables for each run, and pandas takes twenty times as long to parse one.
        """
        path = self.path / f"{name}.csv"
        try:
            header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
            names = [column for column in header if column not in (key, "task", "cutoff")]
            places = [header.index(column) for column in (key, *names)]
            values = np.array([[float(row[place] or "nan") for place in places] for row in rows])
            return pd.DataFrame(values[:, 1:], pd.Index(list(map(int, values[:, 0])), name=key), names)
        except (OSError, ValueError, IndexError, OverflowError, csv.Error) as error:
            raise _damaged(path) from error

    def backtest(self) -> Backtest:
        return Backtest(self.path / FORECAST, self.path / CHECKPOINT, self.config()["task"]["horizon"])

    def with_earlier(self) -> Iterator["RunFolder"]:
        """Yield this folder, then the numbered copies of earlier runs that `force` made beside it."""
        yield self
        yield from map(RunFolder, self.path.parent.glob(f"{glob.escape(self.path.name)}.[0-9]*"))

    def files(self) -> list[str]:
        """The files that the run has written, apart from its record. Any other file in the folder is the user's."""
        return [name for name in layout.files_of_run(self.path) if (self.path / name).is_file()]

    def size(self) -> int:
        """The bytes of its `files`."""
        return sum((self.path / name).stat().st_size for name in self.files())

    def data_file(self) -> Path | None:
        """The user's file that the run was trained on. If the whole project was copied, the file in the copy."""
        relative = self.record()["data"].get("relative_path")
        if isinstance(relative, str) and not layout.store_holding(self.path):
            beside = Path(os.path.normpath(self.path / relative))
            if beside.is_file():
                return beside
        return data_file(self.config()["dataset"])

    def inputs(self) -> list[Path]:
        """The user's files that the run was made from, as far as they can be read from its folder."""
        with suppress(UserError, KeyError, TypeError, AttributeError):
            named = map(Path, self.record()["data"].get("inputs", ()))
            return [*named, *input_files(self.config()), *filter(None, [self.data_file()])]
        return []

    def begin(self, record: dict[str, Any], config: Config) -> None:
        """Start an attempt by deleting the previous one's files.

        The record is replaced but never absent, since it marks the folder's files as a run's.
        """
        with writing(self.path):
            for name in self.files():
                (self.path / name).unlink()
        write_json(self.path / RECORD, record | {"files": [CONFIG]})
        self.write_config(config)

    def reserve(self, *names: str) -> None:
        """List files as the run's before they are written, so that a later attempt may remove them."""
        self.require_free(names)
        self.note({"files": list(dict.fromkeys([*layout.files_of_run(self.path), *names]))})

    def write_results(
        self, task: Task, evaluation: Evaluation, quantiles: Quantiles | None, *units: np.ndarray
    ) -> None:
        """Write the tables of scores, and the test forecasts as far as `kept_arrays` finds room for them.

        `units` go to `Scorecard.breakdown`.
        """
        keys: tuple[dict[str, Any], ...] = (
            {"origin": task.first_scored_rows},
            {"step": task.problem.scored_offsets + 1},
            {"series": task.target_names},
        )
        for axis, (name, key) in enumerate(zip(TABLES, keys, strict=True)):
            table = pd.DataFrame({**key, **evaluation.scorecard.breakdown(axis, *units)})
            write_table(table.assign(task="nowcast") if task.nowcast else table, self.path / f"{name}.csv")
        room = math.inf if self.config().get("keep_samples") else retention.room_beside(self.size())
        kept = retention.kept_arrays(task, evaluation, quantiles, units, room)
        for name, arrays in zip((FORECAST, SCORES), kept, strict=True):
            with replacing(self.path / name) as draft:
                np.savez(draft, **arrays)

    def note(self, facts: dict[str, Any]) -> None:
        write_json(self.path / RECORD, self.record() | facts)

    def finish(self, metrics: dict[str, float], reference: str, reference_metrics: dict[str, float]) -> None:
        naive = {"reference": {"model": reference, "metrics": _to_json(reference_metrics)}}
        self.note(naive | {"extras": sorted(EXTRAS_USED - {"sweeps"})})
        write_json(self.path / METRICS, _to_json(metrics))

    def require_not_foreign(self) -> None:
        """Refuse the folder if a run in it would replace anything but an earlier run's files."""
        store = layout.store_holding(self.path)
        require(not store, f"{self.path} is a part of what is stored in {store}. Choose another run_dir.")
        taken = [name for name in (RECORD, *layout.RUN_FILES, layout.PLOTS) if os.path.lexists(self.path / name)]
        if RECORD in taken:
            self.record()  # raises if it is damaged
        require(
            not taken or layout.record_in(self.path),
            f"{self.path} holds {', '.join(taken)}, which a run would replace, and is no run folder of jointcast's. "
            "Choose another run_dir.",
        )

    def require_free(self, names: Iterable[str]) -> None:
        own = layout.files_of_run(self.path)
        taken = [name for name in names if name not in own and os.path.lexists(self.path / name)]
        require(not taken, f"{self.path} holds your {', '.join(taken)}, which the run would replace. Move it away.")

    def write_config(self, config: Config) -> None:
        write_text(self.path / CONFIG, yaml.safe_dump(config, sort_keys=False, allow_unicode=True))

    def set_aside(self) -> None:
        """Copy the run to a numbered folder beside this one.

        The copy appears atomically, so that some folder holds the complete run at every moment.
        """
        names = (self.path.with_name(f"{self.path.name}.{number}") for number in itertools.count(1))
        earlier = next(name for name in names if not name.exists())
        draft = self.path.with_name(f".draft-{self.path.name}")
        with writing(earlier):
            try:
                shutil.rmtree(draft, ignore_errors=True)
                for name in (RECORD, *self.files()):
                    with replacing(draft / name) as copy:
                        shutil.copyfile(self.path / name, copy)
                draft.rename(earlier)
            finally:
                shutil.rmtree(draft, ignore_errors=True)
        log.info("The earlier result is kept in %s.", earlier)

    def _read(self, name: str) -> dict[str, Any]:
        try:
            text = (self.path / name).read_text(encoding="utf-8")
            return dict(yaml.load(text, SAFE_LOADER) if name == CONFIG else json.loads(text))
        except (OSError, ValueError, TypeError, yaml.YAMLError) as error:
            raise _damaged(self.path / name) from error


def folder_of(tags: Mapping[str, str], output_dir: Path) -> RunFolder | None:
    """The folder of the run with these MLflow tags: where it was made, or where it was moved or set aside to."""
    made = Path(tags["run_dir"])
    for place in (made, output_dir / "runs" / made.name):
        with suppress(OSError):
            for folder in RunFolder(place).with_earlier():
                with suppress(UserError):
                    if folder.record().get("attempt") == tags["attempt"]:
                        return folder
    return None


def _damaged(path: Path) -> UserError:
    return UserError(f"{path} is missing or damaged. Copy the run folder again, or remove it.")


def _to_json(metrics: dict[str, float]) -> dict[str, float | None]:
    return {name: value if math.isfinite(value) else None for name, value in metrics.items()}


def _from_json(metrics: dict[str, float | None]) -> dict[str, float]:
    return {name: math.nan if value is None else value for name, value in metrics.items()}
