"""Names and sizes that the store's writer and reader share."""

FORMAT_VERSION = 1
VERSION_ATTRIBUTE = "rcc_dask_store_version"
SOURCE_ATTRIBUTE = "source_key"
CALLS = "call_genotype_packed"
DOSAGES = "call_dosage_packed"
FEATURES = "feature_value"
MATRICES = {"calls": CALLS, "dosages": DOSAGES, "features": FEATURES}  # a store has one of them
RECEIPTS = "receipts"  # a folder with one file for each finished step of the import

ROWS_PER_TABLE_CHUNK = 200_000

_CHUNK_BYTES = 128 << 20
_MOST_FILES = 10_000  # for the matrix, as long as they stay below the next size
_FILE_BYTES = 2 << 30


def bytes_per_variant(kind: str, n_samples: int) -> int:
    sizes = {"calls": -(-n_samples // 32) * 8, "dosages": 2 * n_samples}
    return sizes.get(kind, 8 * n_samples)


def default_chunk_size(kind: str, n_samples: int) -> int:
    """Large enough to keep files few, small enough for each thread to hold one."""
    size = 2048
    while size > 1 and size * bytes_per_variant(kind, n_samples) > _CHUNK_BYTES:
        size //= 2
    return size


def file_size(kind: str, n_samples: int, n_variants: int, chunk_size: int) -> int:
    """Return the variants in each file: one chunk, or several if the files would be too many."""
    most = max(_FILE_BYTES // (chunk_size * bytes_per_variant(kind, n_samples)), 1)
    return chunk_size * min(-(-n_variants // (chunk_size * _MOST_FILES)), most)


def chunk_file(array: str, index: int, dimensions: int = 2) -> str:
    return f"{array}/c.{index}" + ".0" * (dimensions - 1)


def table_files(n_variants: int, n_samples: int) -> int:
    """About how many files and folders the store has besides the matrix's chunks."""
    return 24 + (4 * n_variants + 2 * n_samples) // ROWS_PER_TABLE_CHUNK
