"""A panel kept on the GPU, so that a training step sends it only the numbers of its windows."""

import numpy as np
import torch
from torch import Tensor

from jointcast.nn.network import Batch, Future
from jointcast.tasks.windows import Windows

SHARE = 0.25  # of the device's free memory, that a panel may take


def fits_on(device: torch.device, windows: Windows) -> bool:
    """Never on the CPU, where the panel already is and NumPy gathers faster."""
    if device.type == "cpu":
        return False
    free = torch.cuda.mem_get_info(device)[0] if device.type == "cuda" else torch.mps.recommended_max_memory()
    return windows.values.nbytes * (1 if windows.inputs is windows.values else 2) <= SHARE * free


class ResidentWindows:
    """Cuts the same windows as `Windows`, from standardised values. `zero` and `unit` have an entry per series."""

    def __init__(self, windows: Windows, zero: np.ndarray, unit: np.ndarray, device: torch.device) -> None:
        self._windows, self._device = windows, device
        self._values = self._sent(windows.values)
        self._inputs = self._values if windows.inputs is windows.values else self._sent(windows.inputs)
        self._calendar, self._zero, self._unit = map(self._sent, (windows.calendar, zero, unit))
        problem = windows.problem
        self._targets, self._known = (self._sent(np.array(each, np.int64)) for each in (problem.targets, problem.known))

    def cut(self, origins: np.ndarray, past: int, steps: int, ids: np.ndarray | None) -> tuple[Batch, Future]:
        """With `ids`, window i holds only the target `ids[i]`, followed by the known columns."""
        size = len(origins)
        numbers = [origins, *self._windows.segment_of(origins), np.zeros_like(origins) if ids is None else ids]
        origin, start, stop, series_id = self._sent(np.stack(numbers).astype(np.int64)[..., None])
        if self._windows.clock_shifts is None:
            rows = origin + torch.arange(-past, steps, device=self._device)
        else:
            local = [self._windows.local_rows(origins, part) for part in (np.arange(-past, 0), np.arange(steps))]
            rows = self._sent(np.hstack(local).astype(np.int64))
        inside, rows = ((rows >= start) & (rows < stop))[..., None], rows.clamp(0, len(self._values) - 1)
        before, after = slice(0, past), slice(past, None)

        def gathered(source: Tensor, part: slice, columns: Tensor | None) -> tuple[Tensor, Tensor]:
            values = source[rows[:, part]] if columns is None else source[rows[:, part, None], columns[:, None]]
            observed = inside[:, part] & ~values.isnan()
            return values.masked_fill_(~observed, 0), observed

        known = self._known.expand(size, -1)
        targets = self._targets.expand(size, -1) if ids is None else self._targets[series_id]
        columns = None if ids is None else torch.cat([targets, known], 1)
        zero, unit = (mark.expand(size, -1) if columns is None else mark[columns] for mark in (self._zero, self._unit))
        past_values, past_observed = gathered(self._inputs, before, columns)
        future_known, future_known_observed = gathered(self._inputs, after, known)
        batch = Batch(
            past_values=past_values,
            past_observed=past_observed,
            past_calendar=self._calendar[rows[:, before]],
            future_calendar=self._calendar[rows[:, after]],
            future_known=future_known,
            future_known_observed=future_known_observed,
            zero=zero[:, None],
            unit=unit[:, None],
            series_id=series_id[:, 0],
            past_covariates=past_values.new_empty((*past_values.shape, 0)),
            future_covariates=past_values.new_empty((size, steps, zero.shape[1], 0)),
            static_covariates=past_values.new_empty((*zero.shape, 0)),
        )
        values, observed = gathered(self._values, after, targets)
        return batch, Future(values=values, observed=observed)

    def _sent(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(array)).to(self._device, non_blocking=self._device.type == "cuda")
