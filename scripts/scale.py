"""Time one run on a generated daily panel of the size of DeepGLO's Wikipedia set, and report its peak memory.

    python scripts/scale.py model=tlae

The panel is written to a temporary folder. Further arguments go to `jointcast train`.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

SERIES, DAYS = 115_084, 635


def page_views() -> np.ndarray:
    """`[series, day]`: heavy-tailed counts with a weekly season and a few wandering common factors."""
    rng = np.random.default_rng(0)
    week = np.sin(2 * np.pi * np.arange(DAYS) / 7)
    factors = np.vstack([week, 0.1 * rng.normal(size=(4, DAYS)).cumsum(1)]).astype(np.float32)
    logs = rng.normal(0.15, 0.1, (SERIES, len(factors))).astype(np.float32) @ factors
    logs += rng.normal(4, 1.5, (SERIES, 1)).astype(np.float32) + 0.2 * rng.standard_normal(logs.shape, np.float32)
    return np.exp(logs).round()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder) / "wiki.npy", page_views())
        settings = ["dataset=deepglo_wiki", f"data_dir={folder}", f"output_dir={folder}", *sys.argv[1:]]
        start = time.perf_counter()
        subprocess.run([sys.executable, "-m", "jointcast", "train", *settings], check=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(f"{time.perf_counter() - start:.0f} s, {used.ru_utime + used.ru_stime:.0f} CPU seconds, {peak:.2f} GB")


if __name__ == "__main__":
    main()
