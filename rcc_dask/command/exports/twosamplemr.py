"""Instruments under the names that TwoSampleMR's `read_exposure_data` expects."""

import numpy as np
import pandas as pd
from scipy import special

from rcc_dask.command.exports import chosen_hits
from rcc_dask.command.exports.request import Export


def write(export: Export) -> int:
    hits = chosen_hits.with_usable_names(export, chosen_hits.independent_hits(export))
    hits = export.keep(hits, hits.variant != "NA", "named NA, which R reads as missing")
    hits = hits.assign(se=_standard_errors(export, hits))
    hits = export.keep(hits, np.isfinite(hits.se) & (hits.se > 0), "without a standard error")
    for key in ["effect_allele", *["other_allele"] * bool(hits.other_allele.notna().any())]:
        is_readable = hits[key].str.fullmatch("(?i)([ACGT]+|D|I)")
        hits = export.keep(hits, is_readable, "with an allele that is not bases, D or I")

    if count := (~hits.variant.str.fullmatch("rs[0-9]+")).sum():
        export.notes.remark(
            f"{count:,} of the names are not plain rs numbers. TwoSampleMR matches by name, so the "
            "outcome's file must use the same ones."
        )

    columns = {
        "Phenotype": export.trait.name,
        "SNP": hits.variant,
        "beta": hits.estimate,
        "se": hits.se,
        "effect_allele": hits.effect_allele,
        "other_allele": hits.other_allele,
        "eaf": hits.effect_allele_frequency,
        # Without it, TwoSampleMR would work out a p from the corrected effect.
        "pval": hits.neg_log_10_p_value.map(chosen_hits.p_as_text),
        "samplesize": hits.n,
        "chr": hits.chromosome,
        "pos": hits.base_pair_location,
    }
    if "cases" in hits:
        columns |= {"ncase": hits.cases, "ncontrol": hits.n - hits.cases}
    if "odds_ratio" in hits:
        columns["units"] = "log odds"
    # It would exclude every row for an empty other_allele, but does without the column.
    return export.write_table(pd.DataFrame(columns).dropna(axis=1, how="all"))


def _standard_errors(export: Export, hits: pd.DataFrame) -> pd.Series:
    if export.trait.entry["method"] in chosen_hits.UNCORRECTED:
        return hits.standard_error
    if "bootstrap_standard_error" in hits:
        export.notes.remark("The method gives no interval, so se is its bootstrap standard error.")
        return hits.bootstrap_standard_error
    return (hits.upper - hits.lower) / (2 * special.ndtri((1 + hits.level) / 2))
