"""From the `dataset:` settings to a dataset."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from jointcast._internal.memory import within_memory
from jointcast._internal.registry import registered_datasets
from jointcast._internal.secrets import expanded
from jointcast._internal.settings import checked, keywords
from jointcast.data.benchmarks.catalog import BENCHMARKS
from jointcast.data.cut import cut
from jointcast.data.dataset import Dataset
from jointcast.data.demo import DemoProcess
from jointcast.data.panel import Panel
from jointcast.data.resample import resample
from jointcast.data.roles import Roles
from jointcast.errors import require, unknown
from jointcast.io.formats.file import faults_of, read_file
from jointcast.io.formats.frames import as_frame, from_frame
from jointcast.io.formats.source import stem
from jointcast.io.guesses import Guesses
from jointcast.io.reader import dataset_of
from jointcast.io.settings import Settings


def load_dataset(
    settings: Mapping[str, Any],
    data_dir: Path | str | None,
    frame: pd.DataFrame | None = None,
    keep_empty: bool = False,
    trained_on: Panel | None = None,
    roles: Roles | None = None,
    planned: bool = False,
) -> Dataset:
    """Load the demo, a benchmark, a plugin's dataset or the user's file. A `frame` takes the place of any of them.

    Args:
        settings: The `dataset:` node of the config.
        data_dir: Where benchmarks are looked for and downloaded to; if None, `$JOINTCAST_DATA` or the user's cache.
        frame: A table from Python, read like a file.
        keep_empty: Whether to keep series that have no value.
        trained_on: The data of a saved run, by whose schema this newer data is read.
        roles: What the task names. Its columns become the panel's covariates.
        planned: Whether the table holds only planned inputs. It then needs no target, nor every known column.
    """
    plugin = registered_datasets().get(settings.get("name", ""))
    settings = expanded(settings, "dataset") if plugin else settings
    own = {key: value for key, value in settings.items() if plugin and key in keywords(plugin)}
    given = Settings.from_config({key: value for key, value in settings.items() if key not in own})
    guesses, name = Guesses(given, roles or Roles(), trained_on, planned), "frame"
    with within_memory("Use a part of the data, or a larger machine."):
        if plugin and frame is None:
            frame, name = as_frame(table := plugin(**checked(plugin, own, "dataset"))), given.name
            kind = type(table).__name__
            require(frame is not None, f"The dataset '{name}' must return a pandas DataFrame, not a {kind}.")
        if frame is None:
            whole = _stored(guesses, data_dir, keep_empty)
        else:
            whole = dataset_of(name, from_frame(frame, guesses), guesses, keep_empty)
        whole = replace(whole, panel=whole.panel.with_covariates_of(() if planned else guesses.roles.past))
        by_local_clock = not (trained_on and trained_on.freq == given.resample)
        return resample(cut(whole, given.start, given.end), given.resample, given.aggregate, by_local_clock)


def _stored(guesses: Guesses, data_dir: Path | str | None, keep_empty: bool) -> Dataset:
    settings = guesses.settings
    if settings.name in BENCHMARKS:
        from jointcast.data.benchmarks.load import load_benchmark  # its network libraries are slow to import

        return load_benchmark(settings.name, settings.path, data_dir)
    if settings.name not in ("demo", "file"):
        raise unknown("dataset", settings.name, ["demo", "file", *BENCHMARKS])
    if settings.path is not None:
        with faults_of(settings.path):
            return dataset_of(stem(settings.path), read_file(settings.path, guesses), guesses, keep_empty)
    require(settings.name == "demo", "dataset=file needs a file. Add dataset.path=FILE.")
    return Dataset("demo", DemoProcess(settings.series, settings.steps, settings.seed).panel())
