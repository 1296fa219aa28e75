"""Names and sizes that the store's writer and reader share."""

from rcc_dask.models import packing

FORMAT_VERSION = 1
VERSION_ATTRIBUTE = "rcc_dask_store_version"
SOURCE_ATTRIBUTE = "source_key"
CALLS = "call_genotype_packed"
DOSAGES = "call_dosage_packed"
FEATURES = "feature_value"
MATRICES = {"calls": CALLS, "dosages": DOSAGES, "features": FEATURES}  # a store has one of them
RECEIPTS = "receipts"  # a folder with one file for each finished step of the import
LOCK = "lock"  # in that folder

_CHUNK_BYTES = 128 << 20


def bytes_per_variant(kind: str, n_samples: int) -> int:
    sizes = {"calls": packing.row_bytes(n_samples), "dosages": 2 * n_samples}
    return sizes.get(kind, 8 * n_samples)


def default_chunk_size(kind: str, n_samples: int) -> int:
    """Large enough to keep files few, small enough for each thread to hold one."""
    size = 2048
    while size > 1 and size * bytes_per_variant(kind, n_samples) > _CHUNK_BYTES:
        size //= 2
    return size
