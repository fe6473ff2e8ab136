"""From the `dataset:` settings to a dataset."""

from collections.abc import Callable, Mapping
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
from jointcast.errors import UserError, unknown
from jointcast.io.covariates import series_as_covariates
from jointcast.io.read import read_file, read_frame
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
        trained_on: The data of a saved run, on whose calendar this newer data is read.
        roles: What the task names. Its columns become the panel's covariates.
        planned: Whether the table holds only planned inputs. It then needs no target, nor every known column.
    """
    plugin = registered_datasets().get(settings.get("name", ""))
    settings = expanded(settings, "dataset") if plugin else settings
    own = {key: value for key, value in settings.items() if plugin and key in keywords(plugin)}
    given = Settings.from_config({key: value for key, value in settings.items() if key not in own})
    given = replace(given, keep_empty=keep_empty, trained_on=trained_on, roles=roles or Roles(), planned=planned)
    with within_memory("Use a part of the data, or a larger machine."):
        whole = _from_plugin(plugin, own, given) if plugin and frame is None else _source(given, data_dir, frame)
        whole = replace(whole, panel=series_as_covariates(whole.panel, () if planned else given.roles.past))
        return resample(cut(whole, given.start, given.end), given.resample, given.aggregate)


def _from_plugin(function: Callable[..., object], own: Mapping[str, Any], settings: Settings) -> Dataset:
    table = function(**checked(function, own, "dataset"))
    if not isinstance(table, pd.DataFrame | pd.Series):
        raise UserError(f"The dataset '{settings.name}' must return a pandas DataFrame, not a {type(table).__name__}.")
    return read_frame(settings.name, pd.DataFrame(table), settings)


def _source(settings: Settings, data_dir: Path | str | None, frame: pd.DataFrame | None) -> Dataset:
    if frame is not None:
        return read_frame("frame", frame, settings)
    if settings.name in BENCHMARKS:
        from jointcast.data.benchmarks.load import load_benchmark  # its network libraries are slow to import

        return load_benchmark(settings.name, settings.path, data_dir)
    if settings.name not in ("demo", "file"):
        raise unknown("dataset", settings.name, ["demo", "file", *BENCHMARKS])
    if settings.path is not None:
        return read_file(settings.path, settings)
    if settings.name == "file":
        raise UserError("dataset=file needs a file. Add dataset.path=FILE.")
    return Dataset("demo", DemoProcess(settings.series, settings.steps, settings.seed).panel())
