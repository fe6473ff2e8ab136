"""A fitted model on disk: tensors and plain values only, with enough recent data to forecast from."""

import logging
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, astuple, dataclass, replace
from datetime import timezone
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from pydantic import TypeAdapter

from jointcast._internal.files import replacing
from jointcast._internal.registry import plugin_models
from jointcast._internal.secrets import expanded, masked, supplied
from jointcast._internal.wording import listed
from jointcast.config.members import names_in
from jointcast.data.calendars import Counted, calendar_of
from jointcast.data.clock import in_nanoseconds, zone_name
from jointcast.data.covariates import Covariate
from jointcast.data.panel import Panel
from jointcast.data.schema import Schema
from jointcast.errors import UserError, require
from jointcast.pipeline.build import build_forecaster, revision_of
from jointcast.pipeline.pipeline import Pipeline
from jointcast.store.migrations import upgraded
from jointcast.tasks.problem import Problem
from jointcast.tasks.task import Task, observed_rows

log = logging.getLogger(__name__)

FORMAT_VERSION = 3


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted pipeline and its settings. `recent` is the end of the data, from the row `first_row` on."""

    model: dict[str, Any]
    forecaster: Pipeline
    recent: Panel
    first_row: int
    train_seconds: float

    @classmethod
    def of(cls, model: dict[str, Any], forecaster: Pipeline, task: Task, train_seconds: float) -> "Fit":
        end = int(observed_rows(task.panel, task.problem.targets)[-1]) + 1
        shown = min(useful_history(task.problem), 1_000_000 // task.panel.series)
        first = first_needed(task.panel, end, max(forecaster.context, shown))
        return cls(model, forecaster, task.panel.rows(first, task.panel.steps), first, train_seconds)

    def read_by(self, schema: Schema) -> "Fit":
        """With its table's schema. A checkpoint has none, since two files with the same series share a fit."""
        return replace(self, recent=replace(self.recent, schema=schema))

    @property
    def coupling(self) -> str:
        """The value of the `coupling` setting that this pipeline corresponds to."""
        return "ranks" if "coupling" in self.forecaster.postprocess else "none"


def useful_history(problem: Problem) -> int:
    """The steps of history to keep even if the model reads fewer: for the plot, and to detect new and ended series."""
    return max(4 * problem.horizon, 5 * problem.season + problem.horizon + 40)


def first_needed(panel: Panel, origin: int, steps: int) -> int:
    """The first row that `steps` of history before `origin` can reach."""
    repeated = 0 if panel.clock_shifts is None else int(np.ptp(panel.clock_shifts))
    return max(0, origin - steps - repeated, *(row for row in panel.breaks if row < origin))


def save_fit(fit: Fit, path: Path) -> None:
    times = fit.recent.times
    zone = zone_name(times)
    if times is not None and times.tz is not None and zone is None:  # store an unnamed zone as its latest UTC offset
        times = times.tz_convert(timezone(times[-1].utcoffset()))
    counter = fit.recent.counter or (Counted(fit.first_row) if times is None else None)
    content = {
        "format_version": FORMAT_VERSION,
        "model": masked(fit.model, "model"),
        "revision": revision_of(fit.model),
        "coupling": fit.coupling,
        "problem": asdict(fit.forecaster.problem),
        "state": {name: torch.tensor(array.copy()) for name, array in fit.forecaster.state().items()},
        "train_seconds": fit.train_seconds,
        "recent": {
            "values": _compact(fit.recent.values),
            "names": [str(name) for name in fit.recent.names],
            "first_row": fit.first_row,
            "start": None if times is None else times[0].isoformat(),
            "timezone": zone,
            "freq": fit.recent.freq,
            "counter": counter and astuple(counter),
            "offsets": {name: dict(offset) for name, offset in fit.recent.offsets.items()},
            "covariates": {
                str(name): _stored_covariate(covariate) for name, covariate in fit.recent.covariates.items()
            },
            "spans": None if fit.recent.spans is None else torch.tensor(fit.recent.spans),
        },
    }
    with replacing(path) as draft, draft.open("wb") as file:
        torch.save(content, file)


def load_fit(path: Path, secrets: Mapping[str, Any] | None = None) -> Fit:
    """Load a fit. No code in the file is executed: it only names a registered model and holds arrays.

    `secrets` supplies, by dotted key, the model settings that were not stored.
    """
    with _opened(path) as content:
        model, recent, seconds = content["model"], content["recent"], content["train_seconds"]
        panel, first_row, coupling = _panel(recent), recent["first_row"], content["coupling"]
        problem, state = content["problem"], {name: tensor.numpy() for name, tensor in content["state"].items()}
        revision = content["revision"]
    model = supplied(model, "model", secrets or {})
    whole = expanded(model, "model")  # outside the `try`, so that an unset variable is not reported as damage
    try:
        forecaster = build_forecaster(whole, TypeAdapter(Problem).validate_python(problem), coupling=coupling)
        forecaster.load_state(state)
    except MemoryError:
        raise
    except Exception as error:  # the file is intact, so a setting or a weight is missing, unknown or of another size
        cause = f"It lacks {listed(error.args)}." if isinstance(error, KeyError) else " ".join(str(error).split())
        raise UserError(
            f"The model in {path} cannot be rebuilt from its settings and weights. {cause[:1000].rstrip('.')}. "
            "Open it with the jointcast and the plugins that trained it, or train again with force=true."
        ) from error
    names = set(names_in(model))
    if (own := sorted(names & plugin_models().keys())) and revision != revision_of(model):  # built-ins migrate
        log.warning("The code of %s has changed since %s was saved, so the forecasts may differ.", listed(own), path)
    return Fit(model, forecaster, panel, first_row, seconds)


def load_recent(path: Path) -> tuple[Panel, int]:
    """Load the stored end of the data and the row at which it starts in the full data, without building the model."""
    with _opened(path) as content:
        return _panel(content["recent"]), content["recent"]["first_row"]


def require_known_format(version: int, path: Path) -> None:
    require(
        version <= FORMAT_VERSION, f"{path} was written by a newer jointcast (format {version}). Upgrade to open it."
    )


@contextmanager
def _opened(path: Path) -> Iterator[dict[str, Any]]:
    """Yield the checkpoint's content in the current format. An error inside the block is reported as a damaged file."""
    try:
        with zipfile.ZipFile(path) as archive:
            if archive.testzip():  # `torch.load` does not verify the checksums
                raise zipfile.BadZipFile
        content = torch.load(path, map_location="cpu", weights_only=True)
        require_known_format(content["format_version"], path)
        yield upgraded(content)
    except (UserError, MemoryError):
        raise
    except Exception as error:  # a damaged file fails in many ways
        cause = f"it lacks {listed(error.args)}" if isinstance(error, KeyError) else type(error).__name__
        raise UserError(
            f"{path} is missing, damaged or not a jointcast checkpoint ({cause}). "
            "Copy the run folder again, or train again with force=true."
        ) from error


def _compact(values: np.ndarray) -> torch.Tensor:
    """The values as a tensor, in float32 if that is lossless."""
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    exact = all(np.array_equal(*rows, equal_nan=True) for rows in zip(single, values, strict=True))
    return torch.from_numpy(single) if exact else torch.tensor(values)


def _stored_covariate(covariate: Covariate) -> dict[str, Any]:
    categories = [str(category) for category in covariate.categories]
    return {"values": torch.tensor(covariate.values), "categories": categories, "static": bool(covariate.static)}


def _panel(recent: dict[str, Any]) -> Panel:
    values, times = recent["values"].double().numpy(), None
    if recent["start"] is not None:
        start = pd.Timestamp(recent["start"])
        start = start.tz_convert(recent["timezone"]) if recent["timezone"] else start
        times = in_nanoseconds(calendar_of(recent["freq"]).range(start, len(values)))
    counter = Counted(*recent["counter"]) if recent["counter"] else None
    covariates = {
        name: Covariate(stored["values"].numpy(), tuple(stored["categories"]), stored["static"])
        for name, stored in recent["covariates"].items()
    }
    spans = None if recent["spans"] is None else recent["spans"].numpy()
    names, offsets = tuple(recent["names"]), recent["offsets"]
    return Panel(values, names, times, recent["freq"], (), counter, offsets, covariates, spans)
