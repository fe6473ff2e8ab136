"""Sweeps through Hydra. One failed run does not stop the rest, and the end is a table of all."""

import itertools
import json
import logging
import math
import sys
import time
import traceback
import uuid
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from jointcast.errors import JointcastError, NotApplicableError
from jointcast.files import write_json
from jointcast.runs.config import CONF, GROUPS, compose_raw, parsed, quoted, resolve

log = logging.getLogger(__name__)

COLUMNS = ("crps", "crps_sum", "mse", "coverage_90", "val_crps")


def sweep(arguments: list[str]) -> int:
    """Run every combination, print the table, and return the exit status."""
    overrides = [quoted(argument, sweep=True) for argument in arguments]
    folder = Path(_checked_output_dir(overrides)).expanduser().resolve() / "sweeps"
    folder /= f"{time.strftime('%Y-%m-%d_%H-%M-%S')}-{uuid.uuid4().hex[:4]}"
    own_arguments, sys.argv = sys.argv, ["jointcast", "-m", *overrides, quoted(f"hydra.sweep.dir={folder}")]
    try:
        hydra.main(str(CONF), "config", version_base="1.3")(job)()
    finally:
        sys.argv = own_arguments
    outcomes = [json.loads(path.read_text()) for path in sorted(folder.glob("job-*.json"))]
    print(_table(outcomes))
    return int(any(outcome["status"] == "failed" for outcome in outcomes))


def job(raw: DictConfig) -> float:
    """One run of a sweep. It leaves its outcome in the sweep's folder, and returns `val_crps` for a search."""
    from jointcast.runs.run import run

    settings = HydraConfig.get()
    outcome: dict[str, Any] = {"settings": list(settings.overrides.task), "status": "finished", "metrics": {}}
    try:
        folder = run(resolve(raw))
        metrics = {name: value for name, value in folder.metrics().items() if math.isfinite(value)}
        outcome |= {"metrics": metrics, "note": str(folder.path)}
    except NotApplicableError as error:
        outcome |= {"status": "not applicable", "note": str(error)}
    except Exception as error:
        expected = isinstance(error, JointcastError | OSError)
        log.warning("%s failed: %s", " ".join(outcome["settings"]), error if expected else traceback.format_exc())
        outcome |= {"status": "failed", "note": str(error) or type(error).__name__}
    write_json(Path(settings.sweep.dir) / f"job-{settings.job.num:06}.json", outcome)
    return outcome["metrics"].get("val_crps", math.inf)


def _checked_output_dir(overrides: list[str]) -> str:
    """Compose each combination of config groups, so that a mistyped name or key stops the sweep before it starts."""
    options = []
    for text, override in zip(overrides, parsed(overrides), strict=True):
        key = text.partition("=")[0]
        if override.is_interval_sweep():
            options.append([f"{key}={override.value().start}"])  # type: ignore[union-attr]
        elif override.is_sweep_override():
            values = [f"{key}={value}" for value in override.sweep_string_iterator()]
            options.append(values if key in (*GROUPS, "recipe", "budget") else values[:1])
        else:
            options.append([text])
    configs = [resolve(compose_raw(list(combination))) for combination in itertools.product(*options)]
    return configs[0]["output_dir"]


def _table(outcomes: list[dict[str, Any]]) -> str:
    from jointcast.runs.summary import aligned, number

    shared = set.intersection(*(set(outcome["settings"]) for outcome in outcomes))
    rows = [["settings", "status", *COLUMNS, "folder or reason"]]
    for outcome in outcomes:
        settings = " ".join(each for each in outcome["settings"] if each not in shared or "nowcast" in each)
        scores = (number(outcome["metrics"][name]) if name in outcome["metrics"] else "" for name in COLUMNS)
        rows.append([settings, outcome["status"], *scores, outcome["note"].splitlines()[0]])
    return aligned(rows)
