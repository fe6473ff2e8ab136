"""NumPy arrays, streamed into place so that only one copy is ever in memory."""

from collections.abc import Callable
from tokenize import TokenError
from typing import IO

import numpy as np
from numpy.lib import format as npy

from jointcast.errors import UserError, require

BLOCK_CELLS = 1 << 21


def read_npy(stream: IO[bytes], transpose: Callable[[tuple[int, int]], bool]) -> np.ndarray:
    """A C-ordered float64 matrix. `transpose` is asked about the stored shape. Nothing is unpickled."""
    read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    try:
        stored, fortran_order, dtype = read_header(stream)
    except (TokenError, SyntaxError, TypeError):
        raise UserError("The array's header is damaged. Copy or save the file again.") from None
    require(dtype.kind in "fiub", f"The array holds {dtype}, not numbers. Save it again after .astype(float).")
    axes = stored if len(stored) == 2 else [size for size in stored if size != 1]
    require(
        len(axes) <= 2 and all(size > 0 for size in axes),
        f"The array has shape {stored}. Save one with two axes, [time, series], and at least one value.",
    )
    rows, columns = [*axes, 1, 1][:2]
    turned = transpose((rows, columns))
    values = np.empty((columns, rows) if turned else (rows, columns))
    in_file_order = values.T if turned != fortran_order else values
    count = max(1, BLOCK_CELLS // in_file_order.shape[1])
    for start in range(0, len(in_file_order), count):
        block = in_file_order[start : start + count]
        content = stream.read(block.size * dtype.itemsize)
        require(len(content) == block.size * dtype.itemsize, "The array's file is cut short. Copy or save it again.")
        block[:] = np.frombuffer(content, dtype).reshape(block.shape)
    return values
