"""The largest inputs that are accepted. docs/inputs.md lists them."""

from rcc_dask.errors import InputError

LIMITS = {
    "people": 10_000_000,
    "variants": 1_000_000_000,  # their indices are held in 32 bits
    "alleles at one site": 255,
    "traits": 10_000,
    "covariate terms": 1_000,
    "characters in a line": 250_000_000,
    "rows in a table": 200_000_000,
    "values in a matrix": 2_000_000_000,
    "bytes in a chunk": 2_000_000_000,
}
# The most that are ranked for the sake of the rank columns alone.
STABILITY_REPLICATES = 250


def require_within(count: int, what: str, where: object, advice: str) -> None:
    if count > LIMITS[what]:
        raise InputError(
            f"{where}: found {count:,} {what} or more, and the limit is {LIMITS[what]:,}. {advice}"
        )
