"""Telling the user which forecasts rest on an event."""

import logging
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from jointcast._internal.wording import listed
from jointcast.forecasters.events.intervened import Intervened
from jointcast.forecasters.forecaster import Forecaster, Wrapper
from jointcast.forecasters.shards import Sharded
from jointcast.tasks.windows import Windows

log = logging.getLogger(__name__)


def warn_of_events(
    forecaster: Forecaster, windows: Windows, origin: int, names: Sequence[str], wanted: np.ndarray
) -> None:
    """Of the series that are `wanted` in a forecast from the origin. Both that and `names` go by column."""
    while isinstance(forecaster, Wrapper) and not isinstance(forecaster, Intervened | Sharded):
        forecaster = forecaster.model
    if not isinstance(forecaster, Intervened):
        return
    history = windows.history(np.array([origin]), forecaster.context)
    told = defaultdict(list)
    for target, outlook in sorted(forecaster.outlooks(history)[1].items()):
        if outlook.news and wanted[column := history.targets[target]]:
            told[outlook.news].append(names[column])
    if told:
        log.warning(
            "The recent past of %s of %s series is unlike the training data: %s. The forecasts allow for this, with "
            "wider intervals where it may go on. model.events=false leaves it to the model.",
            *(f"{sum(map(len, told.values())):,}", f"{wanted.sum():,}"),
            "; ".join(f"{news} in {listed(own)}" for news, own in told.items()),
        )
