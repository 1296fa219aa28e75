"""What a folder holds, judged from a store's metadata and receipts alone."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rcc_dask.errors import InputError
from rcc_dask.files import NO_FILE, read_json
from rcc_dask.store.format import REFERRING_VERSION, SOURCE_ATTRIBUTE, VERSION_ATTRIBUTE
from rcc_dask.store.receipts import intact_receipts, read_receipt


def is_store(path: Path) -> bool:
    """A purge may have deleted the receipts, or the metadata."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        if VERSION_ATTRIBUTE in _attributes(path):
            return True
    return bool(intact_receipts(path))


@dataclass(frozen=True)
class Contents:
    key: str
    version: int
    kind: str
    chunk_size: int  # variants that are read at once
    file_size: int  # variants in each file of the matrix
    n_parts: int
    origin: dict[str, Any]  # the files that it was made from, and what reading them showed
    receipts: dict[int | str, dict[str, Any]]  # the valid ones, by part

    @property
    def is_complete(self) -> bool:
        return len(self.receipts) == self.n_parts + 1

    @property
    def checksums(self) -> dict[str, str | None]:
        """Of the source files. A large one has none until its part is imported."""
        known = {path: file["sha256"] for path, file in self.origin["inputs"].items()}
        for receipt in self.receipts.values():
            known |= receipt.get("sha256", {})
        return known

    @property
    def signatures(self) -> dict[str, tuple[int | str, str]]:
        """For each file, the part that wrote it and the mark that it must have."""
        return {
            file: (part, mark)
            for part, receipt in self.receipts.items()
            for file, mark in receipt["files"].items()
        }


def declared_key(path: Path) -> str | None:
    """Return the key in the store's metadata, or None if that is lost or damaged."""
    try:
        attributes = _attributes(path)
        version, key = int(attributes[VERSION_ATTRIBUTE]), attributes[SOURCE_ATTRIBUTE]
    except (*NO_FILE, ValueError, KeyError, TypeError):
        return None
    if version > REFERRING_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this rcc-dask knows up to "
            f"{REFERRING_VERSION}. Upgrade rcc-dask, or choose another folder."
        )
    return str(key)


def contents(path: Path) -> Contents | None:
    """Return None if no store has been created here. A failure to read is an error."""
    if not (key := declared_key(path)) or not (created := read_receipt(path, key, "created")):
        return None
    receipts: dict[int | str, dict[str, Any]] = {"created": created}
    for part in range(created["parts"]):
        if receipt := read_receipt(path, key, part):
            receipts[part] = receipt
    facts = {name: created[name] for name in ("kind", "chunk_size", "file_size", "origin")}
    version = int(_attributes(path)[VERSION_ATTRIBUTE])
    return Contents(key, version, **facts, n_parts=created["parts"], receipts=receipts)


def _attributes(path: Path) -> dict[str, Any]:
    return read_json(path / "zarr.json")["attributes"]
