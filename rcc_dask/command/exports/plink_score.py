"""Weights for `plink2 --score FILE 1 2 3 header`."""

from rcc_dask.command.exports import chosen_hits, chromosomes
from rcc_dask.command.exports.request import Export


def write(export: Export) -> int:
    hits = chosen_hits.with_usable_names(export, chosen_hits.hits_to_export(export))
    is_plain = hits.effect_allele.str.fullmatch(r'[^\s"]+')
    hits = export.keep(hits, is_plain, "whose effect allele has a space or a quote")
    weights = hits.assign(ID=hits.variant, weight=chromosomes.score_weights(export, hits))
    return export.write_table(weights[["ID", "effect_allele", "weight"]])
