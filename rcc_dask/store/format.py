"""Names and sizes that the store's writer and reader share."""

FORMAT_VERSION = 1
VERSION_ATTRIBUTE = "rcc_dask_store_version"
SOURCE_ATTRIBUTE = "source_key"
CALLS = "call_genotype_packed"
FEATURES = "feature_value"
RECEIPTS = "receipts"  # a folder with one file for each finished step of the import

_CHUNK_BYTES = 128 << 20


def default_chunk_size(bytes_per_variant: int) -> int:
    """Large enough to keep files few, small enough for each thread to hold one."""
    size = 2048
    while size > 1 and size * bytes_per_variant > _CHUNK_BYTES:
        size //= 2
    return size
