"""From a file's bytes to UTF-8 with plain line ends.

charset_normalizer is asked last, since by itself it takes a table with a few French accents for another code page.
"""

import codecs
import logging
import re

from jointcast.errors import UserError, require

log = logging.getLogger(__name__)

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LEGACY = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gb18030", "big5", "cp949"]


def as_utf8(content: bytes, encoding: str | None) -> bytes:
    encoding = encoding or _detect(content)
    if encoding is not None:
        try:
            content = content.decode(encoding).encode()
        except (LookupError, UnicodeError) as error:
            raise UserError(f"The file is not text in {encoding} ({error}). Set another dataset.encoding.") from None
    content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")
    if b"\0" in content:
        row = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise UserError(
            f"Row {row} holds a zero byte, so the file is damaged or is not text. Save it again as CSV, Excel or "
            "Parquet, or set dataset.encoding."
        )
    if b"\r" not in content:
        return content
    return content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _detect(content: bytes) -> str | None:
    """None for UTF-8."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:4000]
    if head.count(0) > len(head) / 4:
        even, odd = head[::2].count(0), head[1::2].count(0)
        require(min(even, odd) < max(even, odd) / 4, "The file is not text. Give the data as CSV, Excel or Parquet.")
        return "utf-16-be" if even > odd else "utf-16-le"
    if content.isascii() or _decodes(content, "utf-8"):
        return None
    # Western text has its few accents among plain letters. Other scripts come in runs.
    runs = [match.group() for _, match in zip(range(5000), re.finditer(rb"[\x80-\xff]+", content), strict=False)]
    if sum(len(run) == 1 for run in runs) >= 0.7 * len(runs):
        return "cp1252" if _decodes(content, "cp1252") else "latin-1"
    import charset_normalizer

    words = re.findall(rb"[^\s,;]*[\x80-\xff][^\s,;]*", content[:20_000] + content[-20_000:]) or runs
    best = charset_normalizer.from_bytes(b" ".join(dict.fromkeys(words)), cp_isolation=_LEGACY).best()
    encoding = best.encoding if best and _decodes(content, best.encoding) else "latin-1"
    log.warning("The file is not UTF-8, and was read as %s. If names look wrong, set dataset.encoding.", encoding)
    return encoding


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
