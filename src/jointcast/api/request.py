"""What is asked of a forecast, checked and put into the form that `serving` takes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

from jointcast._internal.settings import Count, checked_value
from jointcast.api.data import Data, Names, selecting
from jointcast.experiments.experiment import Seed
from jointcast.serving.levels import checked_by
from jointcast.serving.periods import checked_every
from jointcast.serving.reading import Selection

Plans: TypeAlias = Data | Sequence[Data] | None


def request(
    usual_samples: int,
    samples: int | None,
    seed: int,
    by: Names | None,
    every: int | str | None,
    integer: bool,
    ended_after: int | None,
) -> dict[str, Any]:
    """The keywords of `sampling.forecast`."""
    return {
        "count": checked_value("samples", usual_samples if samples is None else samples, Count),
        "more_paths": samples is None,
        "seed": checked_value("seed", seed, Seed),
        "by": checked_by(by),
        "every": checked_every(every),
        "integer": checked_value("integer", integer, bool),
        "ended_after": checked_value("ended_after", ended_after, Count | None),
    }


def plans_in(future: Plans) -> list[Selection]:
    tables = [] if future is None else future if isinstance(future, list | tuple) else [future]
    return [selecting(Path(table) if isinstance(table, str) else table) for table in tables]
