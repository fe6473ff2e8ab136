"""Take a generated archive of each GP-Copula set, at its real size and in its layout, through `jointcast reproduce`.

    python scripts/bench/archives.py FOLDER [DATASET ...] [--models manf,ets]

Each archive is written to FOLDER once. A column of `manf_main` then runs on it at the smoke budget, in a process of
its own and with an empty cache. The values are made up, so the scores mean nothing. Needs a Unix system.
"""

import argparse
import gzip
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from timing import table_head, table_line

from jointcast.data.benchmarks.catalog import BENCHMARKS

LIMIT = 4e9  # bytes
PATTERNS = 64  # series repeat after so many, since formatting every number would take minutes


class Layout(NamedTuple):
    """`level` and `digits` set the length of a number. Test lines keep their last `kept` steps, if that is set."""

    start: str
    level: float
    digits: int
    kept: int = 0
    names: tuple[str, str] = ("train.json", "test.json")


LAYOUTS = {
    "exchange": Layout("1990-01-01", 0.7, 16),
    "solar": Layout("2006-01-01", 40, 14),
    "electricity": Layout("2014-01-01", 600, 13, 4000, ("data.json", "data.json")),
    "traffic": Layout("2008-01-02", 0.06, 15, 4000, ("data.json", "data.json")),
    "taxi": Layout("2015-01-01", 9, 0),
    "wikipedia": Layout("2012-01-01", 3000, 0),
}
TAXI_TEST_START, TAXI_HISTORY = "2016-01-01", 125


def lines(name: str, part: str) -> Iterator[bytes]:
    """With the oddities that are reported: late starts and one misdated test line, and taxi's month of its own."""
    benchmark, layout = BENCHMARKS[name], LAYOUTS[name]
    own_month = (name, part) == ("taxi", "test")
    first = TAXI_HISTORY if own_month else benchmark.steps
    stops = [first] if part == "train" else first + benchmark.horizon * np.arange(1, benchmark.windows[0] + 1)
    steps = benchmark.steps + benchmark.horizon * benchmark.windows[0]
    times = pd.date_range(TAXI_TEST_START if own_month else layout.start, periods=steps, freq=benchmark.freq)
    noise = np.random.default_rng(int(own_month)).lognormal(0, 0.2, (PATTERNS, steps))
    values = layout.level * noise * (1 + 0.5 * np.sin(2 * np.pi * np.arange(steps) / 24))
    texts = [[f"{value:.{max(1, layout.digits)}f}" for value in row] for row in values.round(layout.digits).tolist()]
    for window, stop in enumerate(stops):
        for series in range(benchmark.series):
            late = 500 * (name == "electricity" and series % 50 == 7)
            start = max(late, stop - layout.kept if layout.kept and part == "test" else 0)
            misdated = (name, part, window, series) == ("electricity", "test", 0, 40)
            target = ", ".join(texts[series % PATTERNS][start:stop])
            yield f'{{"start": {json.dumps(str(times[start + misdated]))}, "target": [{target}]}}\n'.encode()


def generate(name: str, folder: Path) -> int:
    """Write the archive unless it is there, and return the bytes of its test file."""
    path = folder / BENCHMARKS[name].file
    if not path.exists():
        draft = path.with_suffix(".draft")
        with gzip.open(draft, "wb", compresslevel=1) as packed, tarfile.open(fileobj=packed, mode="w") as tar:
            for part, file in reversed(list(zip(("train", "test"), LAYOUTS[name].names, strict=True))):
                with tempfile.TemporaryFile(dir=folder) as content:
                    content.writelines(lines(name, part))
                    member = tarfile.TarInfo(f"{path.name.removesuffix('.tar.gz')}/{part}/{file}")
                    member.size = content.tell()
                    content.seek(0)
                    tar.addfile(member, content)
        draft.rename(path)
    with tarfile.open(path, "r|gz") as tar:
        return next(iter(tar)).size


def measure(name: str, folder: Path, models: str) -> tuple[int, float, float]:
    """The command's status, CPU seconds and peak bytes."""
    with tempfile.TemporaryDirectory(dir=folder) as scratch, (folder / f"{name}.log").open("w") as log:
        column = ["table=manf_main", f"datasets=[{name}]", "seeds=[0]", "budget=smoke"]
        rows = [f"models=[{models}]", "tuned=false"] if models != "all" else []
        command = [sys.executable, "-m", "jointcast", "reproduce", *column, *rows]
        command += [f"data_dir={folder}", f"output_dir={scratch}"]
        process = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | {"XDG_CACHE_HOME": scratch})
        _, status, used = os.wait4(process.pid, 0)
    peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return os.waitstatus_to_exitcode(status), used.ru_utime + used.ru_stime, peak


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("datasets", nargs="*", default=list(LAYOUTS))
    parser.add_argument("--models", default="manf,ets", help="rows beside the naive ones, or all")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)

    print(table_head("Archives of the real size", "Dataset", "Test file, MB", "CPU seconds", "Peak, GB", "Under 4 GB"))
    missed = False
    for name in arguments.datasets:
        size = generate(name, arguments.folder)
        status, seconds, peak = measure(name, arguments.folder.resolve(), arguments.models)
        verdict = f"FAILED: see {name}.log" if status else "yes" if peak < LIMIT else "NO"
        missed |= verdict != "yes"
        print(table_line(f"`{name}`", f"{size / 1e6:.0f}", f"{seconds:.0f}", f"{peak / 1e9:.1f}", verdict), flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
