"""Opening a text file, whatever its compression, encoding and line ends."""

import bz2
import codecs
import errno
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, AnyStr, TextIO

import pyarrow as pa
from isal import igzip, isal_zlib

from rcc_dask.errors import InputError
from rcc_dask.limits import LIMITS, require_within
from rcc_dask.notes import Notes

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_BUFFER = 1 << 20
_DAMAGE: Any = (OSError, EOFError, zlib.error, isal_zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def require_file(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the path of a file.")
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    if not path.is_file():
        raise InputError(f"{path} is a pipe or device. Save its content to a file and give that.")
    try:
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    require_file(path)
    try:
        with _decompressed(path) as stream:
            yield stream
    except _DAMAGE as error:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
            raise  # from what the caller writes meanwhile
        raise InputError(
            f"{path} is damaged or cut short ({error}). Copy or save it again."
        ) from None


@contextmanager
def open_text(path: Path, notes: Notes, *, start_only: bool = False) -> Iterator[TextIO]:
    """With `start_only`, a long file that starts in ASCII is not read through for its encoding."""
    try:
        encoding = _encoding(path, notes, start_only)
        errors = "replace" if encoding == "ascii" else "strict"
        with open_bytes(path) as content, io.TextIOWrapper(content, encoding, errors) as stream:
            yield stream
    except UnicodeError as error:
        raise InputError(f"{path} is in an unknown encoding ({error}). Save it as UTF-8.") from None


def is_blank(path: Path, notes: Notes) -> bool:
    with open_text(path, notes) as stream:
        return all(line.isspace() for line in lines_of(stream, path))


def lines_of(stream: IO[AnyStr], path: Path) -> Iterator[AnyStr]:
    """Yield the lines, and refuse an endless one before it fills the memory."""
    while line := stream.readline(LIMITS["characters in a line"] + 1):
        require_within(len(line), "characters in a line", path, "Check that it is the right file.")
        yield line


def _decompressed(path: Path) -> Any:
    with path.open("rb") as stream:
        magic = stream.read(6)
    if magic.startswith(b"\x1f\x8b"):
        return io.BufferedReader(igzip.open(path), _BUFFER)
    if magic.startswith(b"BZh") and magic[4:6] == b"1A":
        return bz2.open(path)
    if magic == b"\xfd7zXZ\x00":
        return lzma.open(path)
    if magic.startswith(b"\x28\xb5\x2f\xfd"):
        return io.BufferedReader(pa.input_stream(path, compression="zstd"), _BUFFER)
    if magic.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
            if len(names) == 1:
                return archive.open(names[0])
    if magic.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(
            f"{path} is a spreadsheet workbook or an archive of several files. "
            "Save the table as tab-separated text or CSV."
        )
    return path.open("rb", _BUFFER)


def _encoding(path: Path, notes: Notes, start_only: bool) -> str:
    with open_bytes(path) as stream:
        block = stream.read(1 << 20)
        for mark, encoding in _BYTE_ORDER_MARKS:
            if block.startswith(mark):
                return encoding
        if b"\0" in block:
            even, odd = block[0::2].count(0), block[1::2].count(0)
            if max(even, odd) > len(block) / 4 and min(even, odd) < len(block) / 100:
                return "utf-16-be" if even > odd else "utf-16-le"
            raise InputError(f"{path} is not a text file. Give a table saved as plain text.")
        if start_only and block.isascii():
            return "ascii"
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                block = stream.read(1 << 20)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            notes.warn(
                f"{path} is not UTF-8, so it was read as Windows-1252. "
                "If accented names look wrong, save it as UTF-8."
            )
            return "cp1252"
    return "utf-8"
