"""`jointcast forecast`: forecasts past the end of the data with a saved run."""

import logging
from pathlib import Path

from jointcast._internal.memory import within_memory
from jointcast._internal.outputs import expanded_path, guarded, same_file
from jointcast._internal.settings import checked_value
from jointcast._internal.wording import counted
from jointcast.config.overrides import parse_own_keys
from jointcast.data.roles import Names, as_names
from jointcast.errors import UserError, require
from jointcast.io.export import ARRAYS_ENDING, check_table_path

log = logging.getLogger(__name__)

DEFAULTS = {
    "run": None,
    "run_dir": None,
    "output_dir": "outputs",
    "out": None,
    "dataset.path": None,
    "future": None,
    "refit": False,
    "ended_after": None,
    "by": None,
    "every": None,
    "integer": False,
    "quantiles": None,
    "total": False,
    "paths": None,
    "plot": None,
    "samples": None,
    "seed": 0,
    "plugins": None,
}


def main(arguments: list[str]) -> int:
    groups = ("dataset.", "model.", "future.")  # keys for reading, and the run's secrets
    overrides = [each for each in arguments if each.startswith(groups) and not each.startswith("dataset.path=")]
    keys = parse_own_keys([each for each in arguments if each not in (*overrides, "dataset=file")], DEFAULTS)
    source = keys["run"] or keys["run_dir"]
    require(source and keys["out"], "Give the run and the table to write: run_dir=DIR or run=URI, and out=FILE.")
    require(not (keys["run"] and keys["run_dir"]), "Give run or run_dir, not both.")
    total, refit, integer = (checked_value(key, keys[key], bool) for key in ("total", "refit", "integer"))
    future = list(map(expanded_path, as_names(checked_value("future", keys["future"], Names | None))))
    out = expanded_path(keys["out"])
    data, paths, plot = (expanded_path(keys[key]) if keys[key] else None for key in ("dataset.path", "paths", "plot"))
    tables = [path for path in (out, paths) if path]
    for path in tables:
        check_table_path(path, ARRAYS_ENDING)

    from jointcast.api import load
    from jointcast.plots.canvas import PNG_SIGNATURE
    from jointcast.plots.figures import check_image_path
    from jointcast.serving.periods import checked_every
    from jointcast.serving.result import QUANTILES, checked_levels

    check_image_path(plot := plot or out.with_name(Path(out.name.removesuffix(".gz")).stem + ".png"))
    levels = checked_levels(QUANTILES if keys["quantiles"] is None else keys["quantiles"])
    every = checked_every(keys["every"])
    run = load(source, plugins=keys["plugins"], output_dir=keys["output_dir"] or ".")
    inputs = [*run._served.inputs(), *future, *filter(None, [data])]
    for path in tables:
        guarded(path, inputs)
    plots = [plot]
    try:
        guarded(plot, inputs, signature=None if keys["plot"] else PNG_SIGNATURE)
    except UserError as error:  # the table is still wanted
        if keys["plot"]:
            raise
        log.warning("No plot is drawn. %s", error)
        plots = []
    require(not (paths and same_file(out, paths)), "out and paths must differ from each other.")

    for_plans = [each for each in overrides if each.startswith("future.")]
    if refit:
        run, data = run.refit(data, overrides=[each for each in overrides if each not in for_plans]), None
        overrides = for_plans
    asked = {key: keys[key] for key in ("by", "every", "ended_after", "samples", "seed")}
    forecast = run.forecast(data, future=future or None, integer=integer, overrides=overrides, **asked)
    with within_memory("Ask for fewer samples."):
        if paths:
            forecast.save_paths(paths, total)
        forecast.save(out, levels, total)
        for path in plots:
            forecast.plot(path)
    kind = "Nowcast" if run.config["task"]["nowcast"] else "Forecast"
    what = counted(len(forecast.names), "sum") if keys["by"] else f"{len(forecast.names):,} series"
    print(f"{kind} of {what} from {forecast.times[0]} to {forecast.times[-1]}" + f", every {every}" * bool(every))
    print("Wrote " + ", ".join(map(str, [*tables, *plots])))
    return 0


def details() -> str:
    return """
  run=DIR                a run folder, or in MLflow runs:/ID or models:/NAME/VERSION; run_dir= is the same
  output_dir=DIR         whose MLflow store to look in
  out=FILE               the table: .csv, .csv.gz or .parquet; or arrays, .npz
  dataset.path=FILE      newer data, by default the run's file as it is now; other dataset.* keys say how to read it
  future=FILE            the planned inputs, or [FILE,FILE]; future.* keys say how to read them
  refit=true             first train on all the data; the scored run is left as it is
  ended_after=STEPS      leave out the series that have had no value for so long
  by=[store,store/brand] sums over series, a level for each entry; also total, and unique_id for the series
  every=W                sums over time: a period, or a number of steps
  integer=true           whole numbers, with the same mean
  quantiles=[0.1,0.9]    the quantile columns
  total=true             add the total of all series
  paths=FILE             also write every sample path
  plot=FILE              where the plot goes; by default beside the table
  plugins=[FILE]         the code of a model of your own
  model.KEY=VALUE        a secret of that model, which the run has not stored; likewise dataset.KEY
  samples=N  seed=N
"""
