"""Train and sample every network in each precision, on a GPU if there is one, and compare it with the CPU.

`make check-gpu` runs it. It prints a table for docs/performance.md, and its status is 1 if any row failed.
"""

import argparse
import logging
import statistics
import sys
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import psutil
import torch
from timing import table_head, table_line
from torch.optim.optimizer import register_optimizer_step_post_hook

from jointcast._internal.registry import registered
from jointcast.config.compose import choices, compose
from jointcast.experiments.experiment import prepare
from jointcast.experiments.folds import nan_allowed
from jointcast.nn.network import Network
from jointcast.pipeline.forecaster import Forecaster
from jointcast.tasks.evaluation import evaluate
from jointcast.tasks.task import Task
from jointcast.training.plan import Hardware, Plan

SAMPLES = 200
SAME_WEIGHTS, SAME_RECIPE = 1.1, 1.5  # the ratios of CRPS that other random numbers may explain
COLUMNS = ("`model=`", "Precision", "Step, ms", "On the CPU, ms", "Peak, MB", "Sampling", "Training", "")


class Trained(NamedTuple):
    forecaster: Forecaster
    task: Task
    step_seconds: float
    peak_bytes: int

    def crps(self, device: torch.device) -> float:
        self.forecaster.to(device)
        origins, target = self.task.split.test_origins, self.task.test_target()
        return evaluate(self.forecaster, self.task.windows, origins, target, SAMPLES, 0).scorecard.metrics(1.0)["crps"]


def trained(settings: list[str], hardware: Hardware) -> Trained:
    experiment, device, ends, used = prepare(compose(settings)), hardware.device, [], []
    if device.type == "cuda":
        torch.cuda.reset_peak_memory_stats()

    def note(*_: object) -> None:
        if device.type != "cpu":
            torch.accelerator.synchronize()
        ends.append(time.perf_counter())
        used.append(memory_of(device))

    with register_optimizer_step_post_hook(note):
        experiment.forecaster.fit(experiment.task.training_data(), Plan(experiment.schedule, hardware))
    return Trained(experiment.forecaster, experiment.task, statistics.median(np.diff(ends)), max(used))


def memory_of(device: torch.device) -> int:
    """CUDA keeps its own peak. On the CPU it is what the whole process holds."""
    if device.type == "cpu":
        return psutil.Process().memory_info().rss
    return torch.cuda.max_memory_allocated() if device.type == "cuda" else torch.mps.driver_allocated_memory()


def row(settings: list[str], hardware: Hardware, on_cpu: Trained) -> list[str]:
    """*Sampling* is the CRPS over that of the same weights on the CPU, and *Training* over that of the CPU's fit."""
    cpu = torch.device("cpu")
    ours = on_cpu if hardware == Hardware(accelerator="cpu") else trained(settings, hardware)
    crps = ours.crps(hardware.device)
    ratios = {SAME_WEIGHTS: crps / ours.crps(cpu), SAME_RECIPE: crps / on_cpu.crps(cpu)}
    agree = all(1 / limit < ratio < limit for limit, ratio in ratios.items())
    times = (f"{1e3 * each.step_seconds:.1f}" for each in (ours, on_cpu))
    ratios_shown = (f"{ratio:.2f}" for ratio in ratios.values())
    return [*times, f"{ours.peak_bytes / 1e6:,.0f}", *ratios_shown, "" if agree else "FAILED: unlike the CPU"]


def networks() -> list[str]:
    return [
        name
        for name in choices("model")
        if issubclass(registered(compose([f"model={name}"])["model"]["name"]), Network)
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", help="by default every network")
    parser.add_argument("settings", nargs="*", help="for every run, such as recipe=paper or train.steps=100")
    options = parser.parse_args()
    logging.getLogger("jointcast").setLevel(logging.ERROR)
    cpu, found = Hardware(accelerator="cpu"), Hardware()
    hardware, kind = cpu if found.device.type == "cpu" else found, found.device.type
    if kind == "cpu":
        print("Torch finds no GPU here, so the same is done on the CPU.")
    name = torch.cuda.get_device_name() if kind == "cuda" else {"cpu": "The CPU", "mps": "Apple's GPU"}[kind]
    print(table_head(f"{name}, torch {torch.__version__}", *COLUMNS))
    failed = False
    for model in options.models or networks():
        settings = [f"model={model}", "task.windows=2", "train.steps=20", "train.checks=1", *options.settings]
        on_cpu = None
        for precision in ("32-true", "bf16-mixed", "16-mixed")[: 2 if kind == "cpu" else 3]:
            try:
                with nan_allowed():
                    on_cpu = on_cpu or trained(settings, cpu)
                    cells = row(settings, replace(hardware, precision=precision), on_cpu)
            except Exception as error:  # the other rows are still worth having
                cells = [*[""] * 5, f"FAILED: {type(error).__name__}: {' '.join(str(error).split())[:200]}"]
            failed |= bool(cells[-1])
            print(table_line(f"`{model}`", precision, *cells), flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
