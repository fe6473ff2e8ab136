"""Independent pieces of NumPy or C work, on as many threads as torch has."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import torch

Piece = TypeVar("Piece")


def on_threads(work: Callable[[Piece], None], pieces: Sequence[Piece]) -> None:
    if (threads := min(len(pieces), torch.get_num_threads())) <= 1:
        for piece in pieces:
            work(piece)
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, pieces))
