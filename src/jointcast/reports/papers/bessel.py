"""VMFTransformer's Fig. 3: how tightly its Eq. 7 bounds the logarithm of the Bessel function. Nothing is trained."""

from typing import NamedTuple

import numpy as np
import torch

from jointcast.models.vmf.bessel import log_bessel
from jointcast.reports.definitions import TableDefinition
from jointcast.reports.papers.comparison import Record, published_record
from jointcast.reports.render import Block

ORDERS = np.arange(2, 101)
X = np.linspace(1e-7, 100, 501)


class Bounds(NamedTuple):
    """Arrays `[order, x]`. `upper` is what the model computes with `model.bessel=bound`."""

    lower: np.ndarray
    value: np.ndarray
    upper: np.ndarray


def bounds() -> Bounds:
    x = torch.from_numpy(X)
    value, upper = (np.stack([log_bessel(float(order), x, bound) for order in ORDERS]) for bound in (False, True))
    orders = np.arange(1, ORDERS[-1] + 1)[:, None]
    ratios = X / (orders - 0.5 + np.hypot(orders + 0.5, X))  # each below I_order / I_(order - 1)
    return Bounds(log_bessel(0.0, x).numpy() + np.log(ratios).cumsum(0)[ORDERS - 1], value, upper)


def compared(table: TableDefinition, grid: Bounds) -> tuple[list[Block], list[Record]]:
    gap = grid.upper - grid.lower
    ours = {
        "Largest gap between the bounds": gap.max(),
        "Percent of gaps below 0.3": 100 * (gap < 0.3).mean(),
        "Lowest value": grid.value.min(),
        "Highest value": grid.value.max(),
        "Largest error of the upper bound": (grid.upper - grid.value).max(),
    }
    rows, records = [["quantity", "computed", "published"]], []
    for label, value in ours.items():
        figure = table.figures("grid", label).get("value", "")
        rows.append([label, f"{value:.3f}", figure])
        records.append({"metric": label, "kind": "measured", "value": float(value)})
        records += [{"metric": label} | published_record(figure, table.source)] if figure else []
    notes = [f"Published figures are from {table.source}.", "No recipe or budget applies.", *table.notes]
    return [Block(table.heading, [rows], notes)], records
