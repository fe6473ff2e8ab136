"""Several calls that take turns on one thread, so that work which they all wait for can be done together.

Each call is ordinary code with its own stack, a greenlet. It gives up its turn only in `together` and `wait_until`.
"""

import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Protocol, TypeVar

from greenlet import getcurrent, greenlet

POLL = 0.05  # seconds


class Work(Protocol):
    @property
    def done(self) -> bool: ...


Result = TypeVar("Result")
Item = TypeVar("Item", bound=Work)


class Crowded(BaseException):
    """A call that raises this is made again once the others have ended. No `except Exception` stops it."""


class _Call(greenlet):
    """`spent` is its seconds and CPU seconds, with an equal share of the work that was done together."""

    def __init__(self, number: int, call: Callable[[], Any], calls: "list[_Call]") -> None:
        super().__init__(call)
        self.number, self.calls = number, calls
        self.ready: Callable[[], bool] = lambda: True
        self.waits_for: tuple[Callable[[list[Any]], None], Work] | None = None
        self.shared_work = 0
        self._spent, self._since, self._share = (0.0, 0.0), _now(), 0.0

    def spent(self) -> tuple[float, float]:
        seconds, cpu = (
            own + self._share * (now - then) for own, now, then in zip(self._spent, _now(), self._since, strict=True)
        )
        return seconds, cpu

    def charge(self, share: float) -> None:
        """From now on, this share of the time that passes is this call's."""
        self._spent, self._since, self._share = self.spent(), _now(), share


def in_turns(calls: Sequence[Callable[[], Result]], has_room: Callable[[int], bool]) -> list[Result]:
    """Make the calls, and return their results in order. One more begins if `has_room(the number under way)`."""
    queue, results, crowded = deque(enumerate(calls)), {}, []
    begun: list[_Call] = []
    try:
        while queue or begun:
            call = next((each for each in begun if each.ready()), None)
            if call is None and queue and (not begun or has_room(len(begun))):
                begun.append(call := _Call(*queue.popleft(), begun))
            if call is None:
                _work_for(begun)
                continue
            call.charge(1)
            try:
                results[call.number] = call.switch()
            except Crowded:
                crowded.append(call.number)
            call.charge(0)
            if call.dead:
                begun.remove(call)
    except BaseException:
        for call in begun:  # so that each releases what it holds
            with suppress(BaseException):
                call.throw(KeyboardInterrupt)
        raise
    results |= {number: calls[number]() for number in crowded}
    return [results[number] for number in range(len(calls))]


def together(work: Callable[[list[Item]], None], item: Item) -> None:
    """Wait until the item is done. `work` gets the items of all calls that wait for it, and returns when any is."""
    call = getcurrent()
    if not isinstance(call, _Call):
        work([item])
        return
    call.waits_for = work, item
    wait_until(lambda: item.done)
    call.waits_for = None


def wait_until(ready: Callable[[], bool]) -> None:
    """Let the other calls go on meanwhile. `ready` is not asked again once it has been true."""
    call = getcurrent()
    if ready():
        return
    if isinstance(call, _Call) and call.parent is not None:
        call.ready = ready
        call.parent.switch()
        return
    while not ready():
        time.sleep(POLL)


def in_company() -> bool:
    """Whether other calls are under way beside this one."""
    call = getcurrent()
    return isinstance(call, _Call) and len(call.calls) > 1


class Stopwatch:
    """The time that the present call has taken since now, without the turns of the others."""

    def __init__(self) -> None:
        call = getcurrent()
        self._read = call.spent if isinstance(call, _Call) else _now
        self._shared_work = lambda: getattr(call, "shared_work", 0)
        self._start, self._shared_before = self._read(), self._shared_work()

    @property
    def shared(self) -> bool:
        """Whether some of it is a share of common work, and so says little of this call's own speed."""
        return self._shared_work() > self._shared_before

    @property
    def seconds(self) -> float:
        return self._read()[0] - self._start[0]

    @property
    def cpu_seconds(self) -> float:
        return self._read()[1] - self._start[1]


def _work_for(calls: list[_Call]) -> None:
    waiting = [(call, *call.waits_for) for call in calls if call.waits_for]
    if not waiting:  # all wait for another process
        time.sleep(POLL)
        return
    work = waiting[0][1]
    served = {call: item for call, own, item in waiting if own is work}
    for call in served:
        call.charge(1 / len(served))
        call.shared_work += len(served) > 1
    work(list(served.values()))
    for call in served:
        call.charge(0)


def _now() -> tuple[float, float]:
    return time.perf_counter(), time.process_time()
