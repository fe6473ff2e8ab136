"""A figure in the formats that a paper and a screen need."""

import io
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from jointcast.plots.canvas import PNG_SIGNATURE, png

Picture = dict[str, bytes]  # by the file's ending

SIGNATURES = {"png": PNG_SIGNATURE, "pdf": b"/Creator (jointcast)", "svg": b"<dc:title>jointcast</dc:title>"}


def picture(figure: Figure) -> Picture:
    """Call it within the figure's `canvas`. The files hold no date, so the same figure gives the same bytes."""
    files = {"png": png(figure)}
    figure.set_layout_engine("none")  # it has been laid out, which takes most of the time
    for ending, date in (("pdf", "CreationDate"), ("svg", "Date")):
        with io.BytesIO() as buffer, matplotlib.rc_context({"pdf.fonttype": 42}):  # publishers refuse Type 3 fonts
            figure.savefig(buffer, format=ending, dpi=300, metadata={"Creator": "jointcast", date: None})
            files[ending] = buffer.getvalue()
    return files


def is_our_picture(path: Path) -> bool:
    return path.is_file() and SIGNATURES[path.suffix[1:]] in path.read_bytes()
