"""The formats of `rcc-dask export`. To add one, write its module and add a line here.

The module has the format's name, and a function `write(export)` that returns the rows written.
"""

from typing import NamedTuple


class Format(NamedTuple):
    content: str
    takes: tuple[str, ...] = ("from", "threshold")  # of the options that only some formats use
    has_genes: bool = False  # whether it can hold a QTL scan
    needs_alleles: bool = True  # whether it is only for the effects of single variants' alleles


FORMATS = {
    "table": Format(
        "the hits for a paper, as .tsv or .xlsx",
        ("from", "threshold", "build", "metadata"),
        has_genes=True,
        needs_alleles=False,
    ),
    "twosamplemr": Format(
        "instruments for the R package TwoSampleMR",
        ("from", "threshold", "metadata"),
        has_genes=True,
    ),
    "plink-score": Format("weights for plink2 --score", has_genes=True),
    "pgs-catalog": Format("a PGS Catalog scoring file", ("from", "threshold", "build", "metadata")),
    "gwas-ssf": Format("every variant's plain result, for the GWAS Catalog", ("build", "metadata")),
}
