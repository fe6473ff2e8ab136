"""Numbers such as -999 that stand for a missing value."""

import numpy as np
import pandas as pd

from jointcast._internal.wording import counted, listed
from jointcast.io.guesses import Guesses
from jointcast.io.readings import Readings
from jointcast.io.tables import vocabulary
from jointcast.io.tables.numbers import rough_value

_NINES = [999, 9999, 99999, 999999, 9999999, 999.9, 9999.9, 99.99, 999.99, 9999.99]
_ROUND = [-1, -9, 99, -100, -127, -200, -888, -1000, -6999, -7999, -8888, 65535]
_FILLS = [-999.25, -32767, 32767, -(2**31), 2**31 - 1, 1e20, 1e30, -1e30, 9.96921e36, 3.4028235e38, -3.4028235e38]
_SURE = np.r_[np.negative(_NINES), -99, -99.9, -32768, _FILLS, _NINES[1:5]]  # one cell is enough
_SURE, _LIKELY = (np.r_[each, each.astype(np.float32)] for each in (_SURE, np.r_[_SURE, _NINES, _ROUND]))


def infer_markers(readings: Readings, guesses: Guesses) -> None:
    if guesses.settings.na_values is False or guesses.run.markers is None:
        guesses.settle("markers", None)
        return
    hits = [_far(readings.values, readings.groups, readings.names, guesses)]
    hits += [_far(each.values, None, (name,), guesses) for name, each in readings.inputs.items() if not each.categories]
    markers = dict(guesses.run.markers)
    if len(found := pd.concat(hits)):
        for name, marker in zip(found["name"], found["value"], strict=True):
            markers[name] = tuple(sorted({*markers.get(name, ()), marker}))
        evidence = (
            f"Read {' and '.join(f'{value:g}' for value in found['value'].unique())} as missing in "
            f"{counted(found['cells'].sum(), 'cell')} of {listed(found['name'].unique())}, far from the other values. "
            "dataset.na_values=false keeps such numbers."
        )
        guesses.settle("markers", markers, evidence, warn=True)
    guesses.settle("markers", markers)


def _far(values: np.ndarray, groups: np.ndarray | None, names: tuple[str, ...], guesses: Guesses) -> pd.DataFrame:
    """A row for each series and marker, with the number of its `cells`."""
    likely = list(set(_LIKELY) - set(map(rough_value, guesses.schema.na_values)))
    extremes = np.stack([np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)])
    suspects = np.flatnonzero(np.isin(extremes, likely).any(0))
    cells = pd.Series((values[:, suspects] if groups is None else values).ravel())
    is_hit = np.array((cells < 0) | (cells >= 99))
    is_hit[is_hit] = cells[is_hit].isin(likely)
    if not is_hit.any():
        return pd.DataFrame()
    width = values.shape[1]
    series = np.tile(suspects, len(values)) if groups is None else (groups[:, None] * width + np.arange(width)).ravel()
    rest = cells.mask(is_hit | np.isinf(cells)).groupby(series).agg(["min", "max", "std", "count"])
    lows, highs = extremes if groups is None else rest[["min", "max"]].to_numpy().T
    peaks = np.sort(highs[highs > 2 * lows])
    hits = pd.DataFrame({"series": series[is_hit], "value": cells[is_hit]}).value_counts(sort=False)
    hits = hits.reset_index(name="cells").join(rest, on="series")
    value, is_sure = hits["value"], hits["value"].isin(_SURE)
    distance = np.maximum(hits["min"] - value, value - hits["max"])
    far = (distance > 4 * hits["std"]) & (distance > 0.5 * value.abs()) & (is_sure | (distance > 5))
    far |= (value < 0) & (hits["min"] >= 0) & (is_sure | (distance > 5) & (guesses.settings.aggregate != "sum"))
    hits["name"] = [names[each] for each in hits["series"]]
    columns = guesses.schema.value_columns if groups is not None and guesses.schema.value_columns else names
    is_money = np.array([vocabulary.names_an_amount(name) or vocabulary.names_a_plan(name) for name in columns])
    is_level = (hits["cells"] > hits["count"]) | (hits["std"] == 0) & (hits["max"] > 0)
    is_price = value.between(0, 1000) & (is_money[hits["series"] % len(columns)] | is_level)  # as 999 often is
    far &= (hits["count"] >= 3) & ~is_price

    # Among many series, some spike is 999 by chance. Then the peaks of others lie near it.
    times = (hits["cells"] * far).groupby(value).transform("sum")
    lower, upper = (peaks.searchsorted(value + side * 0.1 * value.abs()) for side in (-1, 1))
    others = upper - lower - (peaks.searchsorted(value, "right") - peaks.searchsorted(value))
    known = value.isin([marker for markers in (guesses.run.markers or {}).values() for marker in markers])
    proven = known | (times >= 2 - is_sure) & (times >= 3 * others)
    return hits[proven & (far | (hits["count"] < 3) & ~(distance < 0.5 * value.abs()))]
