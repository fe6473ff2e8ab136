"""Keeping freed memory in the process, so that each training step reuses the pages of the one before."""

import ctypes
import os
import platform

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
LARGEST_REUSED = 2**25  # bytes in one array; the most that glibc allows
MOST_KEPT = 2**30  # free bytes at the top of the heap


def keep_freed_memory() -> None:
    """glibc gives large blocks back to the system at once, and every step would fault them in again page by page.

    This holds for the rest of the process. A user's own settings of the allocator are left as they are.
    """
    tuned = any(name.startswith("MALLOC_") and name.endswith("_") for name in os.environ)
    if platform.libc_ver()[0] == "glibc" and not tuned and "glibc.malloc" not in os.environ.get("GLIBC_TUNABLES", ""):
        libc = ctypes.CDLL(None)
        libc.mallopt(M_MMAP_THRESHOLD, LARGEST_REUSED)
        libc.mallopt(M_TRIM_THRESHOLD, MOST_KEPT)
