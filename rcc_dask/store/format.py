"""Names and sizes that the store's writer and reader share."""

import math

FORMAT_VERSION = 2
REFERRING_VERSION = 3  # of a store made with --no-copy, which earlier releases must refuse
VERSION_ATTRIBUTE = "rcc_dask_store_version"
SOURCE_ATTRIBUTE = "source_key"
PEOPLE_ATTRIBUTE = "n_samples"  # of the records
FEWEST_COPIES = "fewest_copies"  # an attribute of a filtered store's records
# A store has one of these. The last two are format 1's.
RECORDS, FEATURES = "variant_record", "feature_value"
CALLS, DOSAGES = "call_genotype_packed", "call_dosage_packed"
SAMPLE_INDEX = "sample_index"  # identifies the people once xarray has selected a subset
SOURCE_ALTERNATES, SOURCE_SAMPLE_INDEX = "source_alternates", "source_sample_index"  # format 3's
# What `open_store` decodes into one matrix of dosages.
INTERNAL_ARRAYS = {RECORDS, CALLS, DOSAGES, SAMPLE_INDEX, SOURCE_ALTERNATES, SOURCE_SAMPLE_INDEX}
ARRAYS = [
    *("sample_id", "sample_family_id", "contig_id"),
    *("variant_id", "variant_contig", "variant_position", "variant_allele"),
    *(FEATURES, *sorted(INTERNAL_ARRAYS)),
]
RECEIPTS = "receipts"  # a folder with one file for each finished step of the import
LD_CACHE = "ld_cache"  # a folder of work that later runs reuse; the store is whole without it

ROWS_PER_TABLE_CHUNK = 200_000

_CHUNK_BYTES = 128 << 20
_SHORT_ROW = 1024  # bytes
_MOST_FILES = 10_000  # for the matrix, as long as they stay below the next size
_FILE_BYTES = 2 << 30


def bytes_per_variant(kind: str, n_samples: int, in_source: float = math.inf) -> int:
    """At most about this many. No format holds dosages in much less space than the store does."""
    sizes = {"calls": -(-n_samples // 32) * 8, "dosages": math.ceil(min(2 * n_samples, in_source))}
    return sizes.get(kind, 8 * n_samples)


def default_chunk_size(variant_bytes: int, *, is_panel: bool = False) -> int:
    """Large enough to keep files few, small enough for each thread to hold one.

    A panel's rows are short, and its chunks are not a study's tasks, so they may have more rows.
    """
    size = 16384 if is_panel and variant_bytes <= _SHORT_ROW else 2048
    while size > 1 and size * variant_bytes > _CHUNK_BYTES:
        size //= 2
    return size


def file_size(variant_bytes: int, n_variants: int, chunk_size: int) -> int:
    """Return the variants in each file: one chunk, or several if the files would be too many."""
    most = max(_FILE_BYTES // (chunk_size * variant_bytes), 1)
    return chunk_size * min(-(-n_variants // (chunk_size * _MOST_FILES)), most)


def chunk_file(array: str, index: int, dimensions: int = 2) -> str:
    return f"{array}/c.{index}" + ".0" * (dimensions - 1)


def table_files(n_variants: int, n_samples: int) -> int:
    """About how many files and folders the store has besides the matrix's chunks."""
    return 27 + (4 * n_variants + 3 * n_samples) // ROWS_PER_TABLE_CHUNK
