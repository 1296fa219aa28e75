"""Weights for `plink2 --score FILE 1 2 3 header`."""

from rcc_dask.command.exports import chosen_hits
from rcc_dask.command.exports.request import Export


def write(export: Export) -> int:
    hits = chosen_hits.with_usable_names(export, chosen_hits.independent_hits(export))
    columns = {"variant": "ID", "effect_allele": "effect_allele", "estimate": "weight"}
    return export.write_table(hits[list(columns)].rename(columns=columns))
