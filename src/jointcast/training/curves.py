"""The loss and the named numbers of each training pass, which stay on the device until a check reads them."""

from collections import defaultdict

import numpy as np
import torch
from torch import Tensor

POINTS_PER_CHECK = 10

Points = list[tuple[str, int, float]]  # (name, step, value)


class Curves:
    def __init__(self) -> None:
        self._passes: dict[tuple[str, ...], list[tuple[int, Tensor]]] = defaultdict(list)

    def add(self, step: int, names: tuple[str, ...], values: Tensor) -> None:
        self._passes[names].append((step, values))

    def read(self, last_step: int) -> tuple[Points, dict[str, float]]:
        """For each name, its means over a few stretches of the steps since the last reading, and over all of them.

        What is not finite is left out.
        """
        by_name: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
        for names, passes in self._passes.items():
            steps, tensors = zip(*passes, strict=True)
            for step, row in zip(steps, torch.stack(tensors).tolist(), strict=True):
                for name, value in zip(names, row, strict=True):
                    by_name[name][step].append(value)
        self._passes.clear()

        points: Points = []
        means: dict[str, float] = {}
        for name, by_step in by_name.items():
            curve = np.array([(step, sum(own) / len(own)) for step, own in sorted(by_step.items())])
            curve = curve[np.isfinite(curve[:, 1]) & (curve[:, 0] <= last_step)]  # a callback may stop within a step
            stretches = filter(len, np.array_split(curve, POINTS_PER_CHECK))
            points += [(name, int(each[-1, 0]), float(each[:, 1].mean())) for each in stretches]
            means |= {name: float(curve[:, 1].mean())} if len(curve) else {}
        return points, means
