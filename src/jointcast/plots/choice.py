"""What a plot shows and where it goes. Matplotlib, which is slow to import, is not needed for that."""

from pathlib import Path

import numpy as np

from jointcast.errors import require

SHOWN_SERIES = 5
MOST_SHOWN = 40  # if the user names them
IMAGE_ENDINGS = (".png", ".svg", ".pdf")


def check_image_path(path: Path) -> None:
    require(path.suffix.lower() in IMAGE_ENDINGS, f"Cannot draw {path}: end its name in .png, .svg or .pdf.")


def shown_series(count: int) -> list[int]:
    return sorted(set(np.linspace(0, count - 1, SHOWN_SERIES).round().astype(int).tolist()))
