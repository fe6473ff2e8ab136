"""Figures in one style, with fonts for names in any script. pyplot is not used, so no window opens."""

import functools
import io
import logging
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

log = logging.getLogger(__name__)

INK = "#222222"
BLUE = "#1f6fb2"
ORANGE = "#d9822b"
PNG_METADATA = {"Software": "jointcast"}
PNG_SIGNATURE = b"Software\0jointcast"  # `PNG_METADATA` as it appears in the file
STYLE: Any = {
    "text.parse_math": False,  # a series may be named "$x$"
    "date.converter": "concise",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "svg.fonttype": "none",  # so that the viewer's fonts draw the text
    "svg.hashsalt": "jointcast",
}


class NotebookFigure(Figure):
    """A figure that a notebook shows, even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        with _styled():
            return png(self)


@contextmanager
def canvas(width: float, height: float, layout: Literal["constrained"] | None = "constrained") -> Iterator[Figure]:
    """An empty figure, in inches. Draw and save it within the block."""
    with _styled():
        yield NotebookFigure(figsize=(width, height), layout=layout)


def png(figure: Figure) -> bytes:
    choose_fonts(figure)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=120, metadata=PNG_METADATA)
    return buffer.getvalue()


def svg(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None})
    return buffer.getvalue()


def folded(name: str, width: int, most: int = 2) -> str:
    """Wrap a name into at most `most` lines, each `width` Latin letters wide.

    A name that is too long loses its middle, since names often differ at the end.
    """
    lines, used = [""], 0
    for sign in " ".join(name.split()):
        size = 2 if unicodedata.east_asian_width(sign) in "WF" else 1
        if used + size > width:
            head, _, word = lines[-1].rpartition(" ")
            lines[-1:] = [head, word] if len(head) > width // 2 else [lines[-1], ""]
            used = len(lines[-1])
        lines[-1] += sign
        used += size
    if len(lines) > most:
        room = len(max(lines[most - 1 : -1], key=len))
        lines[most - 1 :] = ["…" + name[-room:]]
    return "\n".join(line.strip() for line in lines)


def choose_fonts(figure: Figure, texts: Iterable[Text] | None = None) -> None:
    """Add fallback fonts for characters that the default font lacks, or show their escape codes if no font has them.

    Pass the `texts` that may hold such characters to avoid searching the figure, which creates every tick.
    """
    for text in figure.findobj(Text) if texts is None else texts:
        families = {sign: _family_with(sign) for sign in text.get_text() if not sign.isascii()}
        if None in families.values():
            _warn_of_fonts()
            text.set_text("".join(sign if families.get(sign, True) else ascii(sign)[1:-1] for sign in text.get_text()))
        if families:
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *filter(None, families.values())])))


@contextmanager
def _styled() -> Iterator[None]:
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)  # it warns of each fallback font's weight
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@functools.cache
def _family_with(sign: str) -> str | None:
    usual = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    if usual.get_char_index(ord(sign)):
        return usual.family_name
    for path in _installed_fonts():
        with suppress(OSError, RuntimeError, NotImplementedError):  # a damaged font, or a bitmap font
            if (font := FT2Font(path)).get_char_index(ord(sign)) and "last" not in font.family_name.lower():
                _register(path)
                return font.family_name
    return None


@functools.cache
def _installed_fonts() -> list[str]:
    """The system's fonts, likely CJK ones first. Matplotlib's own list misses those installed after its first use."""
    likely = ("cjk", "hei", "gothic", "pingfang", "msyh", "unicode")
    return sorted(font_manager.findSystemFonts(), key=lambda path: (not any(w in path.lower() for w in likely), path))


@functools.cache
def _register(path: str) -> None:
    font_manager.fontManager.addfont(path)


@functools.cache
def _warn_of_fonts() -> None:
    log.warning("No installed font has all signs of the names, so plots show their codes. Install Noto Sans CJK.")
