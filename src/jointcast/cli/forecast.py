"""`jointcast forecast`: forecasts past the end of the data with a saved run."""

from pathlib import Path

from jointcast._internal.memory import within_memory
from jointcast._internal.settings import checked_value
from jointcast.config.overrides import parse_own_keys
from jointcast.errors import require
from jointcast.io.export import check_table_path, write_table

DEFAULTS = {
    "run": None,
    "run_dir": None,
    "output_dir": "outputs",
    "out": None,
    "dataset.path": None,
    "quantiles": None,
    "total": False,
    "paths": None,
    "plot": None,
    "samples": None,
    "seed": 0,
    "plugins": None,
}


def main(arguments: list[str]) -> int:
    reading = [each for each in arguments if each.startswith("dataset.") and not each.startswith("dataset.path=")]
    keys = parse_own_keys([each for each in arguments if each not in (*reading, "dataset=file")], DEFAULTS)
    source = keys["run"] or keys["run_dir"]
    require(source and keys["out"], "Give the run and the table to write: run_dir=DIR or run=URI, and out=FILE.")
    require(not (keys["run"] and keys["run_dir"]), "Give run or run_dir, not both.")
    total = checked_value("total", keys["total"], bool)
    out, paths = Path(keys["out"]).expanduser(), Path(keys["paths"]).expanduser() if keys["paths"] else None
    plot = Path(keys["plot"] or out.with_name(Path(out.name.removesuffix(".gz")).stem + ".png")).expanduser()
    tables = [path for path in (out, paths) if path]
    for path in tables:
        check_table_path(path)

    from jointcast.api import load
    from jointcast.runs.forecast import QUANTILES, checked_levels
    from jointcast.runs.plots import check_image_path

    check_image_path(plot)
    levels = checked_levels(QUANTILES if keys["quantiles"] is None else keys["quantiles"])
    run = load(source, plugins=keys["plugins"], output_dir=keys["output_dir"] or ".")
    data = Path(keys["dataset.path"]).expanduser() if keys["dataset.path"] else None
    sources = {Path(str(each)).resolve() for each in (data, run.config["dataset"].get("path")) if each}
    written = {path.resolve() for path in tables}
    require(len(written - sources) == len(tables), "out and paths must differ from each other and from the data file.")

    forecast = run.forecast(data, samples=keys["samples"], seed=keys["seed"], overrides=reading)
    with within_memory("Ask for fewer samples."):
        if paths:  # first, since it may be refused
            write_table(forecast.paths(total), paths)
        write_table(forecast.to_frame(levels, total), out)
        forecast.plot(plot)
    kind = "Nowcast" if run.config["task"]["nowcast"] else "Forecast"
    print(f"{kind} of {len(forecast.names)} series from {forecast.times[0]} to {forecast.times[-1]}")
    print("Wrote " + ", ".join(map(str, [*tables, plot])))
    return 0


def details() -> str:
    return """
  run=DIR                a run folder, or in MLflow runs:/ID or models:/NAME/VERSION; run_dir= is the same
  output_dir=DIR         whose MLflow store to look in
  dataset.path=FILE      newer data with the same series; other dataset.* keys say how to read it
  quantiles=[0.1,0.9]    the quantile columns
  total=true             add the total of all series
  paths=FILE             also write every sample path
  plot=FILE              where the plot goes; by default beside the table
  plugins=[FILE]         the code of a model of your own
  samples=N  seed=N
"""
