"""What `rcc-dask methods` prints."""

from collections.abc import Iterator

from rcc_dask.methods.table import FAMILIES, METHODS


def lines() -> Iterator[str]:
    width = max(map(len, METHODS)) + 2
    yield "Names for --method and --compare. The default, auto, chooses among the first six."
    for family, methods in FAMILIES.items():
        yield f"\n{family}"
        for name, method in methods.items():
            yield f"  {name:{width}}{method.promise}"
            yield f"  {'':{width}}needs {method.needs.value}"
