"""How many fits train together in one process."""

import psutil
import torch

from jointcast._internal.memory import memory_limit
from jointcast.training.lanes import STREAMS
from jointcast.training.plan import Hardware

MOST_FITS = 16  # by default; more would only make each take longer
MOST_MEMORY = 0.5  # the share in use beyond which no fit joins, since checks and scoring need some too


def has_room(hardware: Hardware, fits: int) -> bool:
    """Whether another may join so many."""
    if hardware.pack != "auto":
        return fits < (min(hardware.pack, STREAMS) if hardware.device.type == "cuda" else hardware.pack)
    if hardware.device.type != "cuda" or fits >= MOST_FITS:
        return False
    free, total = torch.cuda.mem_get_info(hardware.device)
    return max(1 - free / total, psutil.Process().memory_info().rss / memory_limit()) < MOST_MEMORY
