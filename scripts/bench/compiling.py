"""Where `trainer.compile=true` pays: the time to compile from an empty cache, and a step's time with and without.

python scripts/bench/compiling.py vmf:paper manf:tuned
"""

import logging
import math
import os
import sys
import tempfile
from pathlib import Path

import torch
from ours import Model, hourly_file, recipe_of
from timing import interleaved, seconds_of_children, table_head, table_line, timer, warmed

SERIES = 137


def main() -> None:
    logging.getLogger("jointcast").setLevel(logging.ERROR)
    columns = ["Model", "Compiling, s", "Step, ms", "Compiled, ms", "Pays after, steps"]
    print(table_head(f"torch.compile, {SERIES} series", *columns))
    for name, recipe in (argument.split(":") for argument in sys.argv[1:]):
        with tempfile.TemporaryDirectory() as folder:
            os.environ.update(TORCHINDUCTOR_CACHE_DIR=folder, TORCHINDUCTOR_COMPILE_THREADS="1")
            torch.compiler.reset()
            path, settings = hourly_file(Path(folder), SERIES, 6000), recipe_of(name, recipe)
            timers = [timer(Model(path, *settings, f"trainer.compile={flag}").step) for flag in ("false", "true")]
            before = seconds_of_children()
            compiling = timers[1]() + seconds_of_children() - before
            plain, compiled = interleaved([warmed(each) for each in timers], rounds=15)
        steps = f"{100 * math.ceil(compiling / (plain - compiled) / 100):,}" if compiled < plain else "never"
        figures = [f"{compiling:.0f}", f"{1e3 * plain:.1f}", f"{1e3 * compiled:.1f}", steps]
        print(table_line(f"`{name}`, {recipe}", *figures), flush=True)


if __name__ == "__main__":
    main()
