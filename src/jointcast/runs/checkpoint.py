"""A fitted model on disk: tensors and plain values only, with enough recent data to forecast from."""

import logging
import zipfile
from dataclasses import asdict, dataclass
from datetime import timezone
from pathlib import Path
from typing import Any

import pandas as pd
import torch
from pydantic import TypeAdapter

from jointcast._internal.files import replacing
from jointcast.data.panel import Panel
from jointcast.errors import UserError, require
from jointcast.forecasters.build import build_forecaster, revision_of
from jointcast.forecasters.forecaster import Forecaster
from jointcast.forecasters.postprocess.coupling import Coupled
from jointcast.tasks.problem import Problem
from jointcast.tasks.task import Task, observed_rows

log = logging.getLogger(__name__)

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Fit:
    """`recent` is the end of the data, from the row `first_row` on."""

    model: dict[str, Any]
    forecaster: Forecaster
    recent: Panel
    first_row: int
    train_seconds: float

    @classmethod
    def of(cls, model: dict[str, Any], forecaster: Forecaster, task: Task, train_seconds: float) -> "Fit":
        end = int(observed_rows(task.panel, task.problem.targets)[-1]) + 1
        shown = min(4 * task.problem.horizon, 1_000_000 // task.panel.series)  # for the plot
        first = max(0, end - max(forecaster.context, shown), *(row for row in task.panel.breaks if row < end))
        return cls(model, forecaster, task.panel.rows(first, task.panel.steps), first, train_seconds)


def save_fit(fit: Fit, path: Path) -> None:
    times = fit.recent.times
    zone = None if times is None else getattr(times.tz, "key", None) or getattr(times.tz, "zone", None)
    if times is not None and times.tz is not None and zone is None:  # a zone without a name keeps its latest offset
        times = times.tz_convert(timezone(times[-1].utcoffset()))
    content = {
        "format_version": FORMAT_VERSION,
        "model": fit.model,
        "revision": revision_of(fit.model),
        "coupling": "ranks" if isinstance(fit.forecaster, Coupled) else "none",
        "problem": asdict(fit.forecaster.problem),
        "state": {name: torch.tensor(array.copy()) for name, array in fit.forecaster.state().items()},
        "train_seconds": fit.train_seconds,
        "recent": {
            "values": torch.tensor(fit.recent.values),
            "names": [str(name) for name in fit.recent.names],
            "first_row": fit.first_row,
            "start": None if times is None else times[0].isoformat(),
            "timezone": zone,
            "freq": fit.recent.freq,
        },
    }
    with replacing(path) as draft, draft.open("wb") as file:
        torch.save(content, file)


def load_fit(path: Path) -> Fit:
    """Nothing in the file is run: it names a registered model and holds arrays."""
    try:
        with zipfile.ZipFile(path) as archive:
            if archive.testzip():  # torch does not look at its own checksums
                raise zipfile.BadZipFile
        content = torch.load(path, map_location="cpu", weights_only=True)
        require_known_format(content["format_version"], path)
        forecaster = build_forecaster(content["model"], TypeAdapter(Problem).validate_python(content["problem"]))
        forecaster = Coupled(forecaster) if content["coupling"] == "ranks" else forecaster
        forecaster.load_state({name: tensor.numpy() for name, tensor in content["state"].items()})
        if content["revision"] != revision_of(content["model"]):
            log.warning("The model has been revised since %s was saved, so its forecasts may differ from then.", path)
        recent = content["recent"]
        return Fit(content["model"], forecaster, _panel(recent), recent["first_row"], content["train_seconds"])
    except (UserError, MemoryError):
        raise
    except Exception as error:  # a damaged file fails in many ways
        raise UserError(
            f"{path} is missing, damaged or not a jointcast checkpoint ({type(error).__name__}). "
            "Copy the run folder again, or train again with force=true."
        ) from error


def require_known_format(version: int, path: Path) -> None:
    require(
        version <= FORMAT_VERSION, f"{path} was written by a newer jointcast (format {version}). Upgrade to open it."
    )


def _panel(recent: dict[str, Any]) -> Panel:
    values, times = recent["values"].numpy(), None
    if recent["start"] is not None:
        start = pd.Timestamp(recent["start"])
        start = start.tz_convert(recent["timezone"]) if recent["timezone"] else start
        times = pd.date_range(start, periods=len(values), freq=recent["freq"])
    return Panel(values, tuple(recent["names"]), times, recent["freq"])
