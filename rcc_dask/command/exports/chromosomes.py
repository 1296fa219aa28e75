"""Human chromosomes, and the hits on X, Y and MT, where a haploid call may count once or twice.

A run on genotypes counts it twice. `plink2 --score` does so on X, but counts it once on Y and MT.
"""

import pandas as pd

from rcc_dask.command.exports.request import Export
from rcc_dask.errors import examples
from rcc_dask.inputs.chromosomes import MITOCHONDRIAL_BASES

_LETTERS = {"23": "X", "24": "Y", "26": "MT"}
_NAMES = {name: name for name in [*map(str, range(1, 23)), *_LETTERS.values()]}


def human_chromosomes(export: Export, rows: pd.DataFrame) -> pd.Series:
    """Return 1 to 22, X, Y or MT, and NaN for any other."""
    known = _NAMES | (_LETTERS if export.has_human_codes else {})
    names = rows.chromosome.astype("category").map(known, na_action="ignore").astype(object)
    # 25 is PLINK's code for the pseudoautosomal part of X, but the GWAS Catalog's for MT.
    is_25 = (rows.chromosome == "25").to_numpy(bool, na_value=False)
    if is_25.any() and export.has_human_codes:
        is_far = rows.base_pair_location.astype(float).to_numpy() > MITOCHONDRIAL_BASES
        names[is_25 & is_far] = "X"
        if export.trait.entry.get("reading", {}).get("format", "").startswith("GWAS-SSF"):
            names[is_25 & ~is_far] = "MT"
    return names


def haploid_and_x(export: Export, rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Mark the rows on Y or MT, and those on X."""
    chromosomes = human_chromosomes(export, rows)
    return chromosomes.isin(["Y", "MT"]), chromosomes.isin(["X"])


def score_weights(export: Export, hits: pd.DataFrame) -> pd.Series:
    """Return the corrected effects for dosages as plink2 counts them."""
    haploid, on_x = hits.variant[hits.is_haploid], hits.variant[hits.is_on_x]
    if "reading" not in export.trait.entry:
        if len(haploid):
            export.notes.remark(
                f"The weights on Y and MT are doubled ({examples(haploid)}): the run counted a "
                "haploid call twice, and plink2 counts it once."
            )
        return hits.estimate.mask(hits.is_haploid, 2 * hits.estimate)
    program = export.trait.entry["reading"]["format"]
    if len(haploid) and not program.startswith("PLINK"):
        export.notes.warn(
            f"On Y and MT ({examples(haploid)}), plink2 counts a haploid call once. If the GWAS "
            "coded it 0 or 2, double these weights."
        )
    if len(on_x) and program != "PLINK 2":
        export.notes.warn(
            f"On X ({examples(on_x)}), plink2 counts a male's call twice. If the GWAS coded males "
            "0 or 1, as PLINK 1.9 does, score with --xchr-model 1."
        )
    return hits.estimate


def warn_of_haploid_hits(export: Export, hits: pd.DataFrame) -> None:
    """For effects that will be set against those of another GWAS."""
    if len(variants := hits.variant[hits.is_haploid | hits.is_on_x]):
        coding = "as in your GWAS" if "reading" in export.trait.entry else "0 or 2"
        export.notes.warn(
            f"On X, Y and MT ({examples(variants)}), the effects are for haploid calls coded "
            f"{coding}. Check that the outcome's are too, or a ratio is off by up to a factor of 2."
        )
