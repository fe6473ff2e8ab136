"""All scores of a set of windows, from samples that arrive a few windows and a block of series at a time."""

import functools
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import partial

import numpy as np

from jointcast.scores import marginal, point, sums
from jointcast.scores.joint import EnergyScore, VariogramScore
from jointcast.scores.quantile_summary import QuantileSummary, SumSummary, from_quantiles, summarise
from jointcast.scores.scaled import scaled, weighted

Blocks = Iterable[tuple[slice, np.ndarray]]
Groups = Mapping[str, np.ndarray]  # by a grouping's name, the group of each series, from 0
Unit = np.ndarray | float

BESIDE_SCORES = ("val_crps", "train_seconds", "sample_seconds", "parameters")  # the other metrics of a run
MAIN = ("crps", "quantile_loss", "mse", "mae", "coverage_90", "mase", "sql", "wql", "bias")
BY_GROUP, OVER_SPANS = "crps_sum_by_", f"_{sums.SPAN}_steps"


class Scorecard:
    """Keeps a summary of each cell and of each sum, and no samples.

    A sum adds the cells that were observed, in the samples as in the truth.

    Attributes:
        totals: Of all series, at each step.
        sums: The others, by the name of their CRPS: over the series of each group, and over spans of steps.
    """

    def __init__(self, target: np.ndarray, groups: Groups | None = None) -> None:
        """`target` is `[window, step, series]`, NaN where missing."""
        total = marginal.observed_total(target)[..., None]
        self.cells, self.totals = _blank(target), _blank(total)
        self.energy, self.variogram, self._hierarchy_loss = np.full((3, len(target)), np.nan)
        self.groups, self._groups = groups or {}, _by_metric(groups or {})
        truths = {name: sums.observed_sums_by(numbers, target) for name, numbers in self._groups.items()}
        ends = {"crps": np.arange(target.shape[2]), "crps_sum": np.zeros(target.shape[2], int)}
        self._levels = _distinct(ends | self._groups) if groups else []  # of the hierarchy
        self.sums = {name: SumSummary.blank(truth) for name, truth in truths.items()}
        if target.shape[1] >= sums.SPAN:
            for name, truth in ({"crps": target, "crps_sum": total} | truths).items():
                self.sums[name + OVER_SPANS] = SumSummary.blank(sums.observed_span_sums(truth))

    def add(self, windows: slice, blocks: Blocks, count: int) -> None:
        """Score `windows` from blocks `(series, samples[window, sample, step, series])` that cover every series."""
        target = self.cells.target[windows]
        energy, variogram = EnergyScore(target, count), VariogramScore(target, count)
        total = np.zeros((len(target), count, target.shape[1], 1))
        adders = {name: sums.GroupSums(numbers) for name, numbers in self._groups.items()}
        self._hierarchy_loss[windows] = 0
        for series, samples in blocks:
            _fill(self.cells, windows, series, samples)
            energy.add(series, samples)
            variogram.add(series, samples)
            missing = np.isnan(target[:, None, :, series])
            observed = np.where(missing, 0, samples) if missing.any() else samples
            total += observed.sum(-1, keepdims=True)
            self._add_level("crps", windows, series, observed)
            for name, adder in adders.items():
                for complete, summed in adder.add(series, observed):
                    self.sums[name].fill(windows, complete, summed)
                    self._add_level(name, windows, complete, summed)
        _fill(self.totals, windows, slice(None), total)
        self._add_level("crps_sum", windows, slice(None), total)
        self.energy[windows], self.variogram[windows] = energy.per_window(), variogram.per_window()

    def add_quantiles(self, values: np.ndarray, mean: np.ndarray) -> None:
        """Score every window from its quantiles, as in `from_quantiles`. They say nothing of sums or paths."""
        self.cells = from_quantiles(values, mean, self.cells.target)

    def arrays(self) -> dict[str, np.ndarray]:
        """All that the forecasts have added to the card. The first axis of each array is the window."""
        arrays = {"energy": self.energy, "variogram": self.variogram, "hierarchy_loss": self._hierarchy_loss}
        for name, summary in self._summaries().items():
            arrays |= {f"{name}.{field}": array for field, array in summary._asdict().items() if field != "target"}
        return arrays

    def put(self, windows: slice, arrays: Mapping[str, np.ndarray]) -> None:
        """Take over the `arrays` of a card of these windows, or some of them."""
        own = self.arrays()
        for name, array in arrays.items():
            own[name][windows] = array

    def metrics(self, spread: Unit, seasonal_error: Unit = np.nan) -> dict[str, float]:
        """Every score by name, NaN where undefined.

        Args:
            spread: Each series' standard deviation in training.
            seasonal_error: As `scaled.seasonal_error` gives it.
        """
        target, mean = self.cells.target, self.cells.mean
        formulas = _formulas(self.cells, self.totals, self.sums, spread, seasonal_error)
        scores = {name: score(None) for name, score in formulas.items()}
        scores |= {
            "energy_score": marginal.observed_mean(self.energy),
            "variogram_score": marginal.observed_mean(self.variogram),
            "rrse": point.rrse(target, mean),
            "corr": point.corr(target, mean),
        }
        scores |= {"crps_hierarchy": self._hierarchy_crps(None)} if self._levels else {}
        return {name: float(value) for name, value in scores.items()}

    def breakdown(self, axis: int, spread: Unit = np.nan, seasonal_error: Unit = np.nan) -> dict[str, np.ndarray]:
        """The scores for each window (axis 0), step (1) or series (2). Series may be many, and get the main ones."""
        if axis == 2:
            formulas = _of_a_table(self.cells, self.totals, {}, spread, seasonal_error, ())
            return {name: formulas[name]((0, 1)) for name in MAIN}
        scores = self.by_time([axis], spread, seasonal_error)
        if axis == 0:
            scores |= {"energy_score": self.energy, "variogram_score": self.variogram}
            scores |= {"crps_hierarchy": self._hierarchy_crps(())} if self._levels else {}
        return scores

    def by_time(self, kept: Collection[int], spread: Unit, seasonal_error: Unit) -> dict[str, np.ndarray]:
        """The scores of all series, along the `kept` axes: the window (0), the step (1) or both."""
        formulas = _of_a_table(self.cells, self.totals, self.sums, spread, seasonal_error, kept)
        return {name: score(tuple({0, 1, 2} - set(kept))) for name, score in formulas.items()}

    def by_group(
        self, groups: np.ndarray, kept: Collection[int], spread: np.ndarray, seasonal_error: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Like `by_time`, with a last axis for the groups. Each is scored as if its series were all that there are.

        The scores of a group's total are there only if the card was made with this grouping.
        """
        grouping = next((name for name, numbers in self._groups.items() if _alike(numbers, groups)), None)
        scores: dict[str, np.ndarray] = {}
        for numbers, members in _of_equal_size(groups):
            cells = QuantileSummary(*(array[..., members] for array in self.cells))  # [window, step, member, group]
            parts = {"crps" + OVER_SPANS: ("crps" + OVER_SPANS, members)}
            if grouping:
                own = self._groups[grouping][members[:1]]
                parts |= {"crps_sum" + ending: (grouping + ending, own) for ending in ("", OVER_SPANS)}
            summed = {name: self.sums[source].of(own) for name, (source, own) in parts.items() if source in self.sums}
            totals = summed.pop("crps_sum", SumSummary.blank(cells.target[:, :, :1]))
            for name, score in _of_a_table(
                cells, totals, summed, spread[members], seasonal_error[..., members], kept
            ).items():
                if grouping or "_sum" not in name:
                    values = score(tuple({0, 1, 2} - set(kept)))
                    if name not in scores:
                        scores[name] = np.empty((*values.shape[:-1], groups.max() + 1))
                    scores[name][..., numbers] = values
        return scores

    def _summaries(self) -> dict[str, QuantileSummary | SumSummary]:
        return {"crps": self.cells, "crps_sum": self.totals, **self.sums}

    def _add_level(self, name: str, windows: slice, columns: slice | np.ndarray, samples: np.ndarray) -> None:
        """Score some series, groups or the total over spans, and as nodes of the hierarchy."""
        if name + OVER_SPANS in self.sums:
            self.sums[name + OVER_SPANS].fill(windows, columns, sums.spans(samples).sum(-2))
        if name in self._levels:
            target = self._summaries()[name].target[windows, :, columns]
            self._hierarchy_loss[windows] += sums.percentile_loss(samples, target)

    def _hierarchy_crps(self, axes: marginal.Axes) -> np.ndarray:
        size = np.sum([np.nansum(np.abs(self._summaries()[name].target), (1, 2)) for name in self._levels], 0)
        return marginal.pooled(self._hierarchy_loss, size, axes)


def is_score(name: str) -> bool:
    """Whether a run may have a metric of that name."""
    return name in _usual_scores() or name in BESIDE_SCORES or name.startswith(("crps_", "coverage_"))


@functools.cache
def _usual_scores() -> list[str]:
    return list(Scorecard(np.ones((1, 1, 1))).metrics(1.0))


def coverage_name(crps_name: str) -> str:
    """The coverage of the same sums."""
    return re.sub("^crps(_sum)?", r"coverage\1_90", crps_name)


Formulas = dict[str, Callable[[marginal.Axes], np.ndarray]]


def _formulas(
    cells: QuantileSummary,
    totals: QuantileSummary | SumSummary,
    summed: Mapping[str, SumSummary],
    spread: Unit,
    seasonal_error: Unit,
) -> Formulas:
    """The scores that can be taken over any axes."""
    target, mean = cells.target, cells.mean
    formulas: Formulas = {
        "crps_sum": partial(marginal.crps, totals),
        "crps": partial(marginal.crps, cells),
        "mse": partial(point.mse, target, mean),
        "rmse": lambda axes: np.sqrt(point.mse(target, mean, axes)),
        "mae": partial(point.mae, target, cells.q50),
        "coverage_90": partial(marginal.coverage_90, cells),
        "coverage_sum_90": partial(marginal.coverage_90, totals),
        "mase": lambda axes: scaled(np.abs(target - cells.q50), seasonal_error, axes),
        "sql": partial(scaled, cells.decile_pinball, seasonal_error),
        "wql": partial(weighted, cells.decile_pinball, target),
        "bias": lambda axes: weighted(mean - target, target, axes),
        "q50_risk": partial(marginal.quantile_risk, target, cells.q50, 0.5),
        "q90_risk": partial(marginal.quantile_risk, target, cells.q90, 0.9),
        "mae_standardised": lambda axes: point.mae(target / spread, cells.q50 / spread, axes),
        "mse_standardised": lambda axes: point.mse(target / spread, mean / spread, axes),
        "wape": partial(point.wape, target, mean),
        "mape": partial(point.mape, target, mean),
        "smape": partial(point.smape, target, mean),
        "smape_mrn": partial(point.smape_mrn, target, mean),
    }
    for name, summary in summed.items():
        formulas |= {name: partial(marginal.crps, summary), coverage_name(name): partial(marginal.coverage_90, summary)}
    return formulas


def _of_a_table(
    cells: QuantileSummary,
    totals: QuantileSummary | SumSummary,
    summed: Mapping[str, SumSummary],
    spread: Unit,
    seasonal_error: Unit,
    kept: Collection[int],
) -> Formulas:
    """The main ones first, and with the plain losses, which can be averaged over rows. A span is at no one step."""
    summed = {name: each for name, each in summed.items() if not (1 in kept and name.endswith(OVER_SPANS))}
    formulas = _formulas(cells, totals, summed, spread, seasonal_error) | {
        "quantile_loss": partial(marginal.observed_mean, cells.pinball),
        "quantile_loss_sum": partial(marginal.observed_mean, totals.pinball),
    }
    return {name: formulas[name] for name in (*MAIN, *formulas)}


def _by_metric(groups: Groups) -> dict[str, np.ndarray]:
    """Under names that MLflow and a command line take as they are, and that no two scores share."""
    named: dict[str, np.ndarray] = {}
    for grouping, numbers in groups.items():
        name = BY_GROUP + re.sub(r"\W", "_", grouping.replace("/", "_and_"))
        while name in named or name.endswith(OVER_SPANS):
            name += "_"
        named[name] = numbers
    return named


def _alike(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two groupings put the same series together."""
    return bool(len(np.unique(first * len(first) + second)) == first.max() + 1 == second.max() + 1)


def _distinct(groups: Groups) -> list[str]:
    """Without the groupings that repeat an earlier one."""
    names = list(groups)
    return [name for at, name in enumerate(names) if not any(_alike(groups[name], groups[each]) for each in names[:at])]


def _of_equal_size(groups: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each size, the groups that have it and their series `[member, group]`."""
    order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        numbers = np.flatnonzero(sizes == size)
        yield numbers, order[starts[numbers] + np.arange(size)[:, None]]


def _blank(target: np.ndarray) -> QuantileSummary:
    return QuantileSummary(target, *(np.full(target.shape, np.nan) for _ in QuantileSummary._fields[1:]))


def _fill(store: QuantileSummary, windows: slice, series: slice, samples: np.ndarray) -> None:
    for whole, part in zip(store[1:], summarise(samples, store.target[windows, :, series])[1:], strict=True):
        whole[windows, :, series] = part
