"""Opening a file through its compression or archive, decoding it, and telling its format.

fsspec would go by the file's name, which is often wrong, and could not stop at `dataset.max_expansion`.
"""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain, filterfalse, islice
from pathlib import Path, PurePosixPath
from typing import IO, Any

import chardet
import pyarrow as pa

from jointcast._internal.wording import listed
from jointcast.errors import UserError, require, unknown
from jointcast.io.guesses import Guesses
from jointcast.io.limits import Limits
from jointcast.io.settings import Settings

_ENDINGS = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|data|xls[xmb]?|ods|parquet|pq|feather|arrow|tsf|jsonl?|ndjson|np[yz]"
    r"|gz|tgz|bz2|xz|zst|zip|tar))+$",
    re.IGNORECASE,
)
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda stream: pa.CompressedInputStream(stream, "zstd"),
}
_IN_MEMORY = 1 << 28  # more than this is unpacked to a temporary file
_SIGNATURES = {
    b"PAR1": "parquet",
    b"ARROW1": "feather",
    b"\x93NUMPY": "npy",
    b"PK\x03\x04": "excel",
    b"\xd0\xcf\x11\xe0": "excel",
}
_REFUSED = {
    rb"\x80[\x02-\x05]": "a pickle, which could run code when opened",
    rb"\x89HDF": "an HDF5 file",
    rb"%PDF": "a PDF document",
    rb"SQLite format": "a database",
    rb"\s*<(?i:!doctype|html|\?xml)": "a web page or XML",
    rb"version https://git-lfs": "a Git LFS pointer, not the data itself",
}
_UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
# With Central Europe's cp1250 among them, £ and m³ would be read as Polish letters.
_CODE_PAGES = ["cp1252", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gb18030", "big5", "cp949"]
_ABOUT = re.compile(r"readme|licen[cs]e|meta_?data|codebook", re.IGNORECASE)


def stem(path: Path) -> str:
    """The name without the endings of formats: `sales.2024.csv.gz` gives `sales.2024`."""
    return _ENDINGS.sub("", path.name) or path.name


@contextmanager
def opened(path: Path, settings: Settings) -> Iterator[tuple[IO[bytes], Limits]]:
    """The data's own bytes as a seekable stream, and the limits for reading it. Archives are read in place."""
    require(not path.is_dir(), f"{path} is a folder. Point dataset.path at one file.")
    require(path.exists(), f"There is no file {path}. Check dataset.path; the current folder is {Path.cwd()}.")
    member, limits = settings.member, Limits(settings, path.stat().st_size)
    limits.check_bytes(limits.stored)
    with ExitStack() as stack:
        stream = _decompressed(stack.enter_context(path.open("rb")), limits.stored, limits, stack)
        size = stream.seek(0, 2)
        head = _peek(stream)
        if head.startswith(b"PK\x03\x04"):
            folder = stack.enter_context(zipfile.ZipFile(stream))
            if not {"[Content_Types].xml", "mimetype"} & set(folder.namelist()):  # else a workbook
                name = _choose([item.filename for item in folder.infolist() if not item.is_dir()], member)
                require(not folder.getinfo(name).flag_bits & 1, f"{path} has a password. Unpack it first.")
                stream, size = stack.enter_context(folder.open(name)), folder.getinfo(name).file_size
        elif head[257:262] == b"ustar":
            archive = stack.enter_context(tarfile.TarFile(fileobj=stream))
            name = _choose([item.name for item in archive if item.isfile()], member)
            stream, size = archive.extractfile(name) or stream, archive.getmember(name).size
        limits.check_bytes(size)  # no member gives more than it declares
        yield _decompressed(stream, size, limits, stack), limits


def binary_format(stream: IO[bytes]) -> str | None:
    """The format by the first bytes, whatever the file is called; None for text."""
    head = _peek(stream)
    for pattern, what in _REFUSED.items():
        require(not re.match(pattern, head), f"The file is {what}. Give the data as CSV, Excel or Parquet.")
    return next((name for signature, name in _SIGNATURES.items() if head.startswith(signature)), None)


def as_utf8(content: bytes, guesses: Guesses) -> bytes:
    """With plain line ends."""
    encoding = guesses.settings.encoding or _encoding(content, guesses.run.encoding)
    evidence = f"The text is in {encoding}. If names look wrong, set dataset.encoding."
    guesses.settle("encoding", encoding, evidence, warn=not (guesses.settings.encoding or encoding in _UNICODE))
    try:
        content = content.decode(encoding).removeprefix("\ufeff").rstrip("\0\x1a").encode()
    except (LookupError, UnicodeError) as error:
        raise UserError(f"The file is not text in {encoding} ({error}). Set another dataset.encoding.") from None
    if (zero := content.find(b"\0")) >= 0:
        row = content.count(b"\n", 0, zero) + 1
        raise UserError(f"Row {row} holds a zero byte, so the file is damaged or is not text. Check dataset.encoding.")
    return content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _encoding(content: bytes, earlier: str | None) -> str:
    """The library is shown the cells that are not plain ASCII. Among numbers and dates it would miss them."""
    lines = chain(islice(io.BytesIO(content), 20), islice(filterfalse(bytes.isascii, io.BytesIO(content)), 1000))
    cells = dict.fromkeys(cell for cell in re.split(rb"[\n,;\t]", b"".join(lines)) if not cell.isascii() or 0 in cell)
    choices = _UNICODE + ([earlier] if earlier in _CODE_PAGES else _CODE_PAGES)
    found = chardet.detect(b" ".join(cells), compat_names=False, include_encodings=choices, no_match_encoding="utf-8")
    return found["encoding"] or "utf-8"


def text_format(content: bytes) -> str:
    head = content[:100_000]
    if re.search(rb"^@attribute ", head, re.MULTILINE) and re.search(rb"^@data\s*$", head, re.MULTILINE):
        return "tsf"
    return "json" if re.match(rb'(\s*(//|#|```).*\n)*\s*(\{\s*"|\[\s*[{\[])', head) else "csv"


def _peek(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    head = stream.read(512)
    stream.seek(0)
    return head


def _decompressed(stream: IO[bytes], size: int, limits: Limits, stack: ExitStack) -> IO[bytes]:
    head = _peek(stream)
    unpack = next((unpack for signature, unpack in _COMPRESSIONS.items() if re.match(signature, head)), None)
    if unpack is None:
        return stream
    source = stack.enter_context(unpack(stream))
    unpacked = stack.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY))  # noqa: SIM115
    while block := source.read(1 << 22):
        unpacked.write(block)
        limits.check_bytes(unpacked.tell(), share=stream.tell() / size)
    return unpacked


def _choose(names: list[str], member: str | None) -> str:
    names = [name for name in names if not name.startswith("__MACOSX") and PurePosixPath(name).name[:1] not in "."]
    if member is not None:
        matches = [name for name in names if member in (name, PurePosixPath(name).name, PurePosixPath(name).stem)]
        if len(matches) != 1:
            raise unknown("dataset.member", member, names)
        return matches[0]
    tables = [name for name in names if _ENDINGS.search(name) and not _ABOUT.match(PurePosixPath(name).name)] or names
    if len(tables) != 1:
        raise UserError(
            f"The archive holds {len(tables)} files: {listed(tables)}. Choose one with dataset.member=NAME."
        )
    return tables[0]
