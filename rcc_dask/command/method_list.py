"""`rcc-dask methods`: the few to choose among, and then every name."""

from collections.abc import Iterator

from rcc_dask.methods.table import FAMILIES, METHODS

_WHEN_TO_USE = {
    "auto": "the default, for a whole study: the block prior, or the best that the data allow",
    "likelihood-ratio": "if you have only the hits that passed --threshold",
    "split": "for intervals that rest on no prior; they are wider, and need individual data",
    "bootstrap": "for Morrison and Simon's own bootstrap; it needs individual data",
}


def lines() -> Iterator[str]:
    width = max(map(len, METHODS)) + 2
    yield "Choose --method among these"
    yield from (f"  {name:{width}}{use}" for name, use in _WHEN_TO_USE.items())
    yield ""
    yield "All the names follow. auto takes one of the first six; most others are for --compare."
    for family, methods in FAMILIES.items():
        yield from ["", family]
        for name, method in methods.items():
            yield f"  {name:{width}}{method.promise}"
            yield f"  {'':{width}}needs {method.needs.value}"
