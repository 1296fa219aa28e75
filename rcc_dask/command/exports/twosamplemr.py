"""Instruments under the names that TwoSampleMR's `read_exposure_data` expects."""

import numpy as np
import pandas as pd
from scipy import special

from rcc_dask.command.exports import chosen_hits, chromosomes
from rcc_dask.command.exports.request import SIZE_KEYS, Export, given_sizes
from rcc_dask.errors import examples
from rcc_dask.report.number_text import p_with_exponent

# A log odds ratio has about the standard error that the counts imply. A linear model of the same
# disease has at most half of it, even if the trait was standardised.
_LEAST_SE_RATIO = 0.7


def write(export: Export) -> int:
    given = given_sizes(export.described(SIZE_KEYS))
    hits = chosen_hits.with_usable_names(export, chosen_hits.hits_to_export(export))
    hits = export.keep(hits, hits.variant != "NA", "named NA, which R reads as missing")
    # Readers take (beta / se)² for the instrument's F, so se is shrunk by the same factor as beta.
    hits = hits.assign(se=(hits.estimate / hits.z).abs())
    hits = export.keep(hits, np.isfinite(hits.se) & (hits.se > 0), "whose effect is 0")
    export.notes.remark(
        "beta / se has the size of the GWAS's z. The uncertainty of beta is in corrected_se."
    )
    has_other_allele = hits.other_allele.notna().any()
    for key in ["effect_allele", "other_allele"] if has_other_allele else ["effect_allele"]:
        is_readable = hits[key].str.fullmatch("(?i)([ACGT]+|D|I)")
        hits = export.keep(hits, is_readable, "with an allele that is not bases, D or I")

    if count := (~hits.variant.str.fullmatch("rs[0-9]+")).sum():
        export.notes.remark(
            f"{count:,} of the names are not plain rs numbers. TwoSampleMR matches by name, so the "
            "outcome's file must use the same ones."
        )
    if len(reversed_hits := hits.variant[hits.estimate * hits.beta < 0]):
        export.notes.warn(
            f"The correction reverses the sign of {len(reversed_hits):,} of the hits "
            f"({examples(reversed_hits)}), which se does not show. See their corrected_se."
        )
    chromosomes.warn_of_haploid_hits(export, hits)
    sizes = export.sample_sizes(hits, given)

    columns = {
        "Phenotype": hits.block if export.trait.is_qtl else export.trait.name,
        "SNP": hits.variant,
        "beta": hits.estimate,
        "se": hits.se,
        "effect_allele": hits.effect_allele,
        "other_allele": hits.other_allele,
        "eaf": hits.effect_allele_frequency,
        # Without it, TwoSampleMR would work out a p from the corrected effect.
        "pval": hits.neg_log_10_p_value.map(p_with_exponent),
        "samplesize": sizes.n,
        "chr": hits.chromosome,
        "pos": hits.base_pair_location,
        "ncase": sizes.cases,
        "ncontrol": sizes.controls,
        "units": _units(export, hits, sizes),
        "corrected_se": _corrected_se(export, hits),
        "gene": hits.block if export.trait.is_qtl else None,
    }
    # It would exclude every row for an empty other_allele, but does without the column.
    return export.write_table(pd.DataFrame(columns).dropna(axis=1, how="all"))


def _units(export: Export, hits: pd.DataFrame, sizes: pd.DataFrame) -> str | None:
    """Return the units that suit `steiger_filtering`, and say what else it needs.

    For exactly "log odds" it needs eaf, ncase and ncontrol, and for any other units samplesize.
    It stops if no hit has them.
    """
    notes, frequency = export.notes, hits.effect_allele_frequency
    implied_se = np.sqrt((1 / sizes.cases + 1 / sizes.controls) / (2 * frequency * (1 - frequency)))
    is_complete = np.isfinite(implied_se)
    se_ratios = (hits.standard_error / implied_se)[is_complete]
    scale = export.trait.effect_scale
    is_log_odds = scale == "log-odds" or (
        not scale and len(se_ratios) > 0 and se_ratios.median() > _LEAST_SE_RATIO
    )
    if is_log_odds and is_complete.any():
        notes.remark(
            "steiger_filtering assumes a prevalence of 0.1, and TwoSampleMR reads none from a "
            "file. Set exposure$prevalence.exposure in R."
        )
        _warn_of_gaps(export, hits.variant[~is_complete], "eaf, ncase or ncontrol")
        return "log odds"

    has_counts = (sizes.cases + sizes.controls).notna().any()
    if sizes.n.isna().all():
        notes.warn(
            "The study's size is unknown, and steiger_filtering stops without it. Give --metadata "
            "sample_size=NUMBER, or for a disease case_count=NUMBER control_count=NUMBER."
        )
    else:
        _warn_of_gaps(export, hits.variant[sizes.n.isna()], "samplesize")
    if has_counts and not is_complete.any():
        notes.warn(
            "Without eaf, steiger_filtering takes the disease for a quantitative trait. Repeat the "
            "run on a file that has the effect allele's frequency."
        )
    elif has_counts:
        notes.remark(
            "The effects do not seem to be log odds ratios, so steiger_filtering takes the "
            "disease for a quantitative trait."
        )
    elif is_log_odds and sizes.n.notna().any():
        notes.warn(
            "Without the numbers of cases and controls, steiger_filtering takes the disease for a "
            "quantitative trait. Give --metadata case_count=NUMBER control_count=NUMBER."
        )
    elif sizes.n.notna().any() and "reading" in export.trait.entry:
        notes.remark(
            "steiger_filtering takes the trait as quantitative. For a disease, give --metadata "
            "case_count=NUMBER control_count=NUMBER."
        )
    return "log(OR)" if is_log_odds else "log(HR)" if scale == "log-hazard" else None


def _warn_of_gaps(export: Export, variants: pd.Series, columns: str) -> None:
    if len(variants):
        export.notes.warn(
            f"{len(variants):,} of the hits have no {columns} ({examples(variants)}), so "
            "steiger_filtering gives NA for them."
        )


def _corrected_se(export: Export, hits: pd.DataFrame) -> pd.Series:
    if export.trait.entry["method"] in chosen_hits.UNCORRECTED:
        return hits.standard_error
    if "bootstrap_standard_error" in hits:
        export.notes.remark("The method gives no interval, so corrected_se is from its bootstrap.")
        return hits.bootstrap_standard_error
    return (hits.upper - hits.lower) / (2 * special.ndtri((1 + hits.level) / 2))
