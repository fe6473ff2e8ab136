"""Limits on what a file may unpack to. Each is checked before the memory is taken, and each has a key."""

from dataclasses import dataclass

from jointcast.errors import require
from jointcast.io.settings import Settings

FREE_BYTES = 100_000_000  # so much may come out of a file of any size


@dataclass(frozen=True)
class Limits:
    """Those of the settings, for a file of `stored` bytes."""

    settings: Settings
    stored: int

    def check_bytes(self, unpacked: int, share: float = 1) -> None:
        """`unpacked` bytes have come out of this share of the file."""
        most, whole = self.settings.max_bytes, unpacked / share
        self._check_expansion(unpacked, share)
        require(
            unpacked <= most and (unpacked <= FREE_BYTES or whole <= 2 * most),  # the start foretells the rest
            f"The file unpacks to {'about' if share < 1 else 'as much as'} {whole:,.0f} bytes, and the limit is "
            f"{most:,}. Give a part of it, or raise dataset.max_bytes.",
        )

    def check_cells(self, rows: int, columns: int, cell_bytes: int = 0) -> None:
        """Where a format stores empty or repeated cells in next to no space, each unpacks to `cell_bytes`."""
        cells, widest = self.settings.max_cells, self.settings.max_columns
        require(
            columns <= widest,
            f"The table has at least {columns:,} columns, and the limit is {widest:,}. Check that its rows end in "
            "line breaks, or raise dataset.max_columns.",
        )
        require(
            rows * columns <= cells,
            f"The table has at least {rows * columns:,} cells, and the limit is {cells:,}. Give a part of it, or "
            "raise dataset.max_cells.",
        )
        self._check_expansion(cell_bytes * rows * columns)

    def _check_expansion(self, unpacked: int, share: float = 1) -> None:
        most = self.settings.max_expansion
        require(
            unpacked <= max(FREE_BYTES, most * share * self.stored),
            f"The file unpacks to more than {most:,} times its size of {self.stored:,} bytes, which is the limit. "
            "Real data seldom does. If you trust the file, raise dataset.max_expansion.",
        )
