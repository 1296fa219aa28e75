"""Weights for `plink2 --score FILE 1 2 3 header`."""

from rcc_dask.command.exports import chosen_hits, chromosomes, names
from rcc_dask.command.exports.request import Export


def write(export: Export) -> int:
    hits = chosen_hits.with_usable_names(export, chosen_hits.hits_to_export(export))
    is_plain = hits.effect_allele.str.fullmatch(r'[^\s"]+')
    hits = export.keep(hits, is_plain, "whose effect allele has a space or a quote")
    export.require_rows(len(hits))
    names.warn_of_shared(
        export,
        hits.variant,
        "If the target has them as separate variants, plink2 --score stops. Remove the others "
        "from it, or give it unique names with plink2 --set-all-var-ids, and use those here.",
    )
    weights = hits.assign(ID=hits.variant, weight=chromosomes.score_weights(export, hits))
    columns = ["ID", "effect_allele", "weight"]
    if export.trait.is_qtl:
        weights, columns = weights.assign(gene=hits.block), [*columns, "gene"]
        export.notes.warn(
            "Each weight is for the gene in the last column. Give plink2 --score one gene's rows "
            "at a time: it would add up those of different genes."
        )
    return export.write_table(weights[columns])
