"""The files that `jointcast forecast` writes. Their paths are checked before any work is done."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from jointcast._internal.memory import within_memory
from jointcast._internal.outputs import expanded_path, guarded, same_file
from jointcast._internal.settings import checked_value
from jointcast.errors import UserError, require
from jointcast.io.export import ARRAYS_ENDING, check_table_path, write_table
from jointcast.plots.choice import IMAGE_ENDINGS, check_image_path

if TYPE_CHECKING:
    from jointcast.serving.result import Forecast

log = logging.getLogger(__name__)

EFFECTS_PLOT = "the plot of explain"


@dataclass(frozen=True)
class Files:
    """The paths by their keys: those that the user `named`, and the plots that go `beside` a table."""

    named: dict[str, Path]
    beside: dict[str, Path]
    quantiles: Any
    total: bool
    series: Any

    @classmethod
    def of(cls, keys: Mapping[str, Any], plots_unasked: bool) -> Self:
        named = {key: expanded_path(keys[key]) for key in ("out", "paths", "explain", "plot") if keys[key]}
        if "explain" in named and named["explain"].suffix.lower() in IMAGE_ENDINGS:
            named[EFFECTS_PLOT] = named.pop("explain")
        for key, path in named.items():
            if key in ("plot", EFFECTS_PLOT):
                check_image_path(path)
            else:
                check_table_path(path, *[ARRAYS_ENDING] * (key != "explain"))
        beside = {EFFECTS_PLOT: _plot_beside(named["explain"])} if "explain" in named else {}
        if "plot" not in named and (plots_unasked or (keys["series"] and not keys["explain"])):
            beside["plot"] = _plot_beside(named["out"])
        for (first, one), (second, other) in combinations(named.items(), 2):
            require(not same_file(one, other), f"{first} and {second} must differ from each other, but both are {one}.")
        return cls(named, beside, keys["quantiles"], checked_value("total", keys["total"], bool), keys["series"])

    def guarded(self, inputs: Sequence[Path]) -> Self:
        """Refuse a named path that would destroy something. A plot beside a table is left out instead."""
        from jointcast.serving.result import checked_levels

        checked_levels(self.quantiles)
        for path in self.named.values():
            guarded(path, inputs)
        free: dict[str, Path] = {}
        for key, path in self.beside.items():
            from jointcast.plots.canvas import PNG_SIGNATURE

            try:
                require(not any(same_file(path, other) for other in (self.named | free).values()), f"{path} is taken.")
                free[key] = guarded(path, inputs, signature=PNG_SIGNATURE)
            except UserError as error:
                log.warning("No plot is drawn. %s", error)
        return replace(self, beside=free)

    def check(self, forecast: "Forecast") -> None:
        """Refuse series that the forecast does not have."""
        forecast._columns(self.series)

    def write(self, forecast: "Forecast") -> list[Path]:
        self.check(forecast)
        paths = self.named | self.beside
        writers = {
            "paths": lambda path: forecast.save_paths(path, self.total),
            "out": lambda path: forecast.save(path, self.quantiles, self.total),
            "explain": lambda path: write_table(forecast.explain(self.total), path),
            "plot": lambda path: forecast.plot(path, self.series),
            EFFECTS_PLOT: lambda path: forecast.plot_effects(path, self.series),
        }
        with within_memory("Ask for fewer samples."):
            for key, write in writers.items():
                if key in paths:
                    write(paths[key])
        return list(paths.values())


def _plot_beside(table: Path) -> Path:
    return table.with_name(Path(table.name.removesuffix(".gz")).stem + ".png")
