"""A panel kept on the GPU, so that a training step sends it only the numbers of its windows."""

import numpy as np
import torch
from torch import Tensor

from jointcast.nn.network import Batch, Future
from jointcast.tasks.covariates import Role, encoded
from jointcast.tasks.windows import Windows

SHARE = 0.25  # of the device's free memory, that a panel may take


def fits_on(device: torch.device, windows: Windows) -> bool:
    """Never on the CPU, where the panel already is and NumPy gathers faster."""
    if device.type == "cpu":
        return False
    free = torch.cuda.mem_get_info(device)[0] if device.type == "cuda" else torch.mps.recommended_max_memory()
    covariates = zip(windows.covariates, windows.problem.covariates, strict=True)
    needed = sum(4 * covariate.values.size * feature.width for covariate, feature in covariates)
    return needed + windows.values.nbytes * (1 if windows.inputs is windows.values else 2) <= SHARE * free


class ResidentWindows:
    """Cuts the same windows as `Windows`, from standardised values.

    Args:
        marks: A batch's `zero` and `unit`, for each series.
        past, steps: The rows of a window before its origin, and from it on.
        joint: Whether a window holds all series, or one target followed by the known columns.
    """

    def __init__(
        self,
        windows: Windows,
        marks: tuple[np.ndarray, np.ndarray],
        past: int,
        steps: int,
        joint: bool,
        device: torch.device,
    ) -> None:
        def sent(array: np.ndarray) -> Tensor:
            return torch.from_numpy(np.ascontiguousarray(array)).to(device)

        self._windows, self._past, self._steps, self._joint = windows, past, steps, joint
        self._values = sent(windows.values)
        self._inputs = self._values if windows.inputs is windows.values else sent(windows.inputs)
        self._calendar, self._zero, self._unit = map(sent, (windows.calendar, *marks))
        problem = windows.problem
        self._targets, self._known = (sent(np.array(each, np.int64)) for each in (problem.targets, problem.known))
        self._covariates = [
            (feature.role, covariate.static, sent(encoded(covariate.values[..., None], [feature])))
            for covariate, feature in zip(windows.covariates, problem.covariates, strict=True)
        ]

    def numbers(self, origins: np.ndarray, ids: np.ndarray | None) -> Tensor:
        """A row for each window: its origin, the ends of its segment, its target, and if clocks change, its rows."""
        windows = self._windows
        columns = [origins, *windows.segment_of(origins), np.zeros_like(origins) if ids is None else ids]
        if windows.clock_shifts is not None:
            columns += [
                windows.local_rows(origins, each) for each in (np.arange(-self._past, 0), np.arange(self._steps))
            ]
        return torch.from_numpy(np.column_stack(columns).astype(np.int64))

    def cut(self, numbers: Tensor) -> tuple[Batch, Future]:
        """From `numbers` on the device."""
        size, (origin, start, stop, series_id), rows = len(numbers), numbers[:, :4].split(1, 1), numbers[:, 4:]
        if not rows.numel():
            rows = origin + torch.arange(-self._past, self._steps, device=numbers.device)
        inside, rows = ((rows >= start) & (rows < stop))[..., None], rows.clamp(0, len(self._values) - 1)
        before, after = slice(0, self._past), slice(self._past, None)

        known = self._known.expand(size, -1)
        targets = self._targets.expand(size, -1) if self._joint else self._targets[series_id]
        shown = None if self._joint else torch.cat([targets, known], 1)
        zero, unit = (mark.expand(size, -1) if shown is None else mark[shown] for mark in (self._zero, self._unit))

        def taken(source: Tensor, rows: Tensor, columns: Tensor | None) -> Tensor:
            return source[rows] if columns is None else source[rows[..., None], columns[:, None]]

        def series(source: Tensor, part: slice, columns: Tensor | None) -> tuple[Tensor, Tensor]:
            values = taken(source, rows[:, part], columns)
            observed = inside[:, part] & ~values.isnan()
            return values.masked_fill_(~observed, 0), observed

        def covariates(roles: tuple[Role, ...], part: slice) -> Tensor:
            shape = (*rows[:, part].shape, zero.shape[1])
            parts = [zero.new_empty((*shape, 0))]
            for role, static, source in self._covariates:
                if role in roles:
                    own = torch.zeros_like(origin) if static else rows[:, part]
                    values = taken(source, own, None if source.shape[1] == 1 else shown)
                    parts.append((values if static else values * inside[:, part, None]).expand(*shape, -1))
            return torch.cat(parts, -1)

        past_values, past_observed = series(self._inputs, before, shown)
        future_known, future_known_observed = series(self._inputs, after, known)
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
            past_covariates=covariates(("known", "past"), before),
            future_covariates=covariates(("known",), after),
            static_covariates=covariates(("static",), slice(self._past, self._past + 1))[:, 0],
        )
        return batch, Future(*series(self._values, after, targets))
