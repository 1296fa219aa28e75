"""Work files end in a checksum, so that a torn or altered one is never taken for whole."""

import json
import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from isal import isal_zlib

from rcc_dask.errors import Damaged
from rcc_dask.files import replacing

_SEAL_BYTES = 9
_BLOCK = 1 << 22


@contextmanager
def sealed(path: Path) -> Iterator[BinaryIO]:
    with replacing(path) as stream:
        yield stream
        stream.flush()
        stream.write(_seal(path, Path(stream.name), stream.tell()))


def is_whole(path: Path) -> bool:
    try:
        size = max(path.stat().st_size - _SEAL_BYTES, 0)
        with path.open("rb") as stream:
            stream.seek(size)
            return stream.read() == _seal(path, path, size)
    except FileNotFoundError:
        return False


def verified(path: Path) -> Path:
    if not is_whole(path):
        raise Damaged(f"The work file {path} is lost or damaged.", remove=[path])
    return path


def unsealed(path: Path) -> memoryview:
    """Map the content into memory."""
    with verified(path).open("rb") as stream:
        return memoryview(mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ))[:-_SEAL_BYTES]


def save_json(path: Path, content: Any) -> None:
    with sealed(path) as stream:
        stream.write(json.dumps(content, indent=1).encode())


def load_json(path: Path) -> Any:
    return json.loads(bytes(unsealed(path)))


def _seal(name: Path, file: Path, size: int) -> bytes:
    """The file's place counts too, so that a whole file under another's name does not pass."""
    checksum = isal_zlib.crc32("/".join(name.parts[-2:]).encode())
    with file.open("rb") as stream:
        for start in range(0, size, _BLOCK):
            checksum = isal_zlib.crc32(stream.read(min(_BLOCK, size - start)), checksum)
    return f"\n{checksum:08x}".encode()
