"""How much memory there is, and what to say when a request needs more."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

import psutil

from jointcast._internal.turns import Crowded, in_company
from jointcast.errors import JointcastError, TooLargeError

CGROUPS, OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")

_TORCH_HAS_NONE = re.compile(
    r"can't allocate memory|not enough memory|out of memory|bad_alloc|size calculation overflow"
)


def memory_limit() -> int:
    """The bytes that this process may use: the machine's, or less in a container, a cluster's job or under ulimit."""
    return min([psutil.virtual_memory().total, *_cgroup_limits(), *_address_space_limit()])


def require_memory(needed: float, what: str, cure: str) -> None:
    if not needed < (limit := memory_limit()):
        raise TooLargeError(
            f"{what} would need at least {_size(needed)} of memory, and there are {_size(limit)}. {cure}"
        )


@contextmanager
def within_memory(cure: str) -> Iterator[None]:
    """Put an allocation that fails, in Python, NumPy or torch, into a user's words."""
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        if not (isinstance(error, MemoryError) or _TORCH_HAS_NONE.search(str(error))):
            raise
        if in_company():
            raise Crowded("The memory ran out beside other runs, so this one follows them.") from error
        raise JointcastError(f"The memory ran out. {cure}") from error


def _cgroup_limits() -> Iterator[int]:
    """Of this process's group and those above it, in either version of Linux's control groups."""
    with suppress(OSError):
        for line in OWN_CGROUPS.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            root, file = (CGROUPS / "memory", "memory.limit_in_bytes") if controllers else (CGROUPS, "memory.max")
            group = PurePosixPath(name.lstrip("/"))
            for each in (group, *group.parents):
                with suppress(OSError, ValueError):  # no such group in sight, or no limit: "max"
                    yield int((root / each / file).read_text())


def _address_space_limit() -> Iterator[int]:
    if sys.platform != "win32":
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            yield limit


def _size(count: float) -> str:
    return f"{count / 1e9:,.{int(count < 1e11)}f} GB"
