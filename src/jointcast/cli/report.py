"""`jointcast report`: leaderboards of the finished runs, printed and as one page."""

import logging
from pathlib import Path
from typing import Literal

from jointcast._internal.files import write_text
from jointcast._internal.settings import checked_value
from jointcast.cli.lists import Names
from jointcast.config.compose import parse_own_keys
from jointcast.errors import require

log = logging.getLogger(__name__)

FILTERS = ("datasets", "models", "recipe", "budget")


def main(arguments: list[str]) -> int:
    defaults = {"output_dir": "outputs", "out": None, "metric": "crps", "against": None}
    keys = parse_own_keys(arguments, defaults | dict.fromkeys(FILTERS))
    metric = checked_value("metric", keys["metric"], Literal["crps", "rmse", "mse", "mae"])
    wanted = {key: checked_value(key, keys[key], Names) for key in FILTERS if keys[key] is not None}
    output_dir = Path(str(keys["output_dir"] or ".")).expanduser().resolve()
    out = Path(str(keys["out"])).expanduser() if keys["out"] else output_dir / "report.html"
    require(
        out.suffix in (".html", ".htm") and not out.is_dir(), f"Cannot write {out}: name a file that ends in .html."
    )
    from jointcast.reports.leaderboard.boards import LEGEND, boards, selected
    from jointcast.reports.leaderboard.page import page
    from jointcast.reports.sheet import Block, as_text
    from jointcast.tracking.results import finished_runs

    results = finished_runs(output_dir)
    require(results, f"No run has finished in the store of {output_dir}. Run `jointcast train` first.")
    ranked = boards(selected(results, wanted), metric, None if keys["against"] is None else str(keys["against"]))
    print(as_text([*(board.block() for board in ranked), Block("How to read this", [], LEGEND)]), flush=True)
    write_text(out, page(ranked))
    log.info("Wrote %s.", out)
    return 0


def details() -> str:
    return """
  datasets=[a,b]  models=[a,b]  recipe=NAME  budget=NAME   only these runs
  metric=crps | rmse | mse | mae                           what to rank and test
  against=MODEL                                            test against this model, not the best
  out=FILE.html                                            by default output_dir/report.html

The columns are described in docs/comparing.md.
"""
