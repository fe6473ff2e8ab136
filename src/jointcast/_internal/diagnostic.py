"""What a model shows of its inner workings, as arrays for the run to draw."""

from typing import NamedTuple

import numpy as np


class Diagnostic(NamedTuple):
    """One figure, saved as `plots/NAME.png`.

    `panels` maps each panel's title to its lines, label to `[x]`, or to one `[y, x]` array, drawn as a heat map.
    """

    name: str
    title: str
    x_label: str
    y_label: str
    panels: dict[str, dict[str, np.ndarray] | np.ndarray]
