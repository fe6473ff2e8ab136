"""Timers, and taking turns between them. Times are CPU seconds, so that other work on the machine counts little."""

import resource
import statistics
import subprocess
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

Timer = Callable[[], float]


class Row(NamedTuple):
    """Our seconds beside another's. `limit` is the most that the target allows us, if there is one."""

    work: str
    ours: float
    theirs: float
    target: str = ""
    limit: float = float("inf")

    @classmethod
    def faster(cls, work: str, ours: float, theirs: float, factor: float) -> "Row":
        return cls(work, ours, theirs, "no slower" if factor == 1 else f"{factor} times faster", theirs / factor)

    def __str__(self) -> str:
        faster = self.theirs / self.ours
        ratio = f"{faster:.1f} times faster" if faster >= 1.1 else f"{self.ours / self.theirs:.2f} times as long"
        verdict = self.target and ("met" if self.ours <= self.limit else "MISSED")
        return table_line(
            self.work, f"{1e3 * self.ours:,.1f}", f"{1e3 * self.theirs:,.1f}", ratio, self.target, verdict
        )


def table_line(*cells: str) -> str:
    return "| " + " | ".join(cells) + " |"


def table_head(title: str, *columns: str) -> str:
    return f"\n## {title}\n\n{table_line(*columns)}\n|{'---|' * len(columns)}"


def timer(job: Callable[[], object]) -> Timer:
    def seconds() -> float:
        start = time.process_time()
        job()
        return time.process_time() - start

    return seconds


def command_timer(*command: str) -> Timer:
    def seconds() -> float:
        start = seconds_of_children()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return seconds_of_children() - start

    return seconds


def warmed(each: Timer, calls: int = 3) -> Timer:
    for _ in range(calls):
        each()
    return each


def interleaved(timers: Sequence[Timer], rounds: int) -> list[float]:
    """Each timer's median. They take turns, so that a slow spell of the machine falls on all of them."""
    return medians([[each() for each in timers] for _ in range(rounds)])


def medians(rounds: Sequence[Sequence[float]]) -> list[float]:
    return [statistics.median(column) for column in zip(*rounds, strict=True)]


def seconds_of_children() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime
