"""CUDA graphs and packs: that they change no weight, and what time they save.

`make check-gpu` runs it. It prints tables, and its status is 1 if any row failed.
"""

import argparse
import logging
import sys
import tempfile
import time
from collections.abc import Iterator

import torch
from fits import device_title, failure, fitted, networks
from timing import Row, table_head, table_line

import jointcast

FAST, PLAIN, PACK = ["trainer.graphs=auto", "trainer.pack=auto"], "trainer.graphs=false", 3
WIDE = ["dataset.series=370", "task.horizon=24", "task.windows=1"]
PEER_STEP = 0.0209  # seconds for pytorch-ts's Transformer-MAF at 370 series, measured apart on an H100


def proof(settings: list[str]) -> list[str]:
    """Deterministic kernels, so that any difference in the weights is a fault."""
    exact = [*settings, "trainer.deterministic=true"]
    graph, plain, pack = fitted(exact), fitted([*exact, PLAIN]), fitted(exact, range(PACK))
    with torch.no_grad():
        gaps = [float((graph.weights() - other.weights()).abs().max()) for other in (plain, pack)]
    times = [fitted([*settings, *more]).step_seconds for more in (["trainer=cpu"], [PLAIN], [])]
    expected = torch.cuda.is_available() and "model=autoformer" not in settings
    verdict = "slower than the CPU" * (graph.captured and times[2] > times[0])
    verdict = "FAILED: not captured" if expected and not graph.captured else verdict
    verdict = "FAILED: other weights" if any(gaps) else verdict
    return [
        "yes" if graph.captured else "no",
        *(f"{gap:.1g}" for gap in gaps),
        *(f"{1e3 * t:.1f}" for t in times),
        verdict,
    ]


def targets(more: list[str]) -> Iterator[Row]:
    """Beside the same work without graphs and packs."""
    for work, settings, fits, limit in (
        ("MANF's paper step at 370 series", ["model=manf", *WIDE], 1, PEER_STEP / 3.3),
        ("The same, for each of a pack of 8", ["model=manf", *WIDE], 8, PEER_STEP / 8),
        ("MRN-CSG's paper step, for each of 10 seeds", ["model=mrn_csg", "dataset=nasdaq100"], 10, 0.0012),
    ):
        settings = [*settings, "recipe=paper", "train.steps=200", *more]
        ours, plain = fitted(settings, range(fits)).step_seconds, fitted([*settings, PLAIN]).step_seconds
        yield Row(work, ours, plain, f"{1e3 * limit:.1f} ms", limit)

    def fit_seconds(*settings: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            return jointcast.train(overrides=[f"output_dir={folder}", *more, *settings]).metrics["train_seconds"]

    def sweep_seconds(seeds: int, *settings: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            start, given = (
                time.perf_counter(),
                [f"output_dir={folder}", "recipe=paper", "budget=full", *more, *settings],
            )
            runs = jointcast.sweep("exchange", model="manf", seed=range(seeds), overrides=given)
            assert set(runs["status"]) == {"finished"}, runs["note"].tolist()
            return time.perf_counter() - start

    yield Row("The fit of plain `jointcast train`", fit_seconds(), fit_seconds(PLAIN), "12 s", 12)
    yield Row("Ten seeds of MANF on exchange, beside one", sweep_seconds(10), sweep_seconds(1, PLAIN), "120 s", 120)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", help="by default every network")
    parser.add_argument("--only", choices=("proof", "targets"))
    parser.add_argument("settings", nargs="*", help="for every run, such as recipe=paper or train.steps=100")
    options, failed = parser.parse_args(), False
    logging.getLogger("jointcast").setLevel(logging.ERROR)
    torch.set_num_threads(1)
    if options.only != "targets":
        differences = ("Weights against plain", f"In a pack of {PACK}")
        print(
            table_head(
                device_title(), "`model=`", "Captured", *differences, "One CPU thread, ms", "Plain, ms", "Graph, ms", ""
            )
        )
        for model in options.models or networks():
            try:
                cells = proof([f"model={model}", "task.windows=2", "train.steps=12", *FAST, *options.settings])
            except Exception as error:  # the other rows are still worth having
                cells = [*[""] * 6, failure(error)]
            failed |= cells[-1].startswith("FAILED")
            print(table_line(f"`{model}`", *cells), flush=True)
    if options.only == "targets" or (options.only is None and torch.cuda.is_available()):
        print(table_head(device_title(), "Work", "Ours, ms", "Plain, ms", "Ratio", "Target", ""))
        for row in targets([*FAST, *options.settings]):
            print(row, flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
