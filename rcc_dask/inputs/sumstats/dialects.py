"""The names that programs give their columns, in lower case and without a leading #."""

import re
from dataclasses import dataclass, field

# For each key of --column, its usual names, the preferred one first.
COMMON = {
    "variant": "snp id rs rsid rsids snpid snp_id markername markerid marker variant_id variant",
    "chromosome": "chromosome chr chrom chr_name",
    "base_pair_location": "base_pair_location bp pos position ps chr_position",
    "effect_allele": "effect_allele ea effectallele tested_allele coded_allele",
    "other_allele": "other_allele nea oa non_effect_allele noneffect_allele noncoded_allele",
    "effect_allele_frequency": "effect_allele_frequency effect_allele_freq eaf",
    "maf": "maf minor_af",
    "info": "info imputationinfo mach_r2",
    "n": "n obs_ct nmiss n_complete_samples n_total sample_size samplesize",
    "beta": "beta effect b logor log_or log_odds effect_size",
    "odds_ratio": "odds_ratio or hazard_ratio",
    "standard_error": "standard_error se stderr sebeta log(or)_se std_err",
    "z": "z zscore z_score z_stat t_stat",
    "p_value": "p_value p pval pvalue p-value p.value p_wald",
    "neg_log_10_p_value": (
        "neg_log_10_p_value neglog10_pval neg_log10_p mlogp log10p log10_p log(p)"
    ),
    "test": "test",
    "failed": "",
}
SHORT_KEYS = {
    "se": "standard_error",
    "p": "p_value",
    "position": "base_pair_location",
    "frequency": "effect_allele_frequency",
}
# Names that say which of two alleles they are about, but not whether the effect is for it:
# for each, the names of the other allele and of its own frequency.
ALLELE_NAMES = {
    "a1": ("a2 omitted ax a0", "a1_freq a1freq af1 freq1"),
    "a2": ("a1", "a2_freq af2"),
    "allele1": ("allele0 allele2", "a1freq freq1"),
    "allele2": ("allele1", "af_allele2"),
    "allele0": ("allele1", ""),
    "alt": ("ref", "alt_freq af_alt alt_af af"),
    "ref": ("alt", "ref_freq"),
}


@dataclass(frozen=True)
class Dialect:
    name: str
    signature: str  # names that must all be there
    columns: dict[str, str] = field(default_factory=dict)  # these replace the usual names
    failure: str = "true"  # what the column `failed` holds in a row that must not be used


_A1, _ALLELE1, _ALT = ({"effect_allele": name} for name in ("a1", "allele1", "alt"))
_HARMONISED = {
    "variant": "hm_rsid variant_id",
    "chromosome": "hm_chrom",
    "base_pair_location": "hm_pos",
    "z": "",  # the authors' columns may be for the opposite allele
    **{
        key: f"hm_{key}"
        for key in (
            "effect_allele",
            "other_allele",
            "effect_allele_frequency",
            "beta",
            "odds_ratio",
        )
    },
}
NEALE = Dialect(
    "Neale lab", "variant minor_allele n_complete_samples", {"failed": "low_confidence_variant"}
)
PLINK2 = [
    Dialect("PLINK 2", f"a1 {name}", _A1) for name in ("obs_ct", "t_stat", "z_stat", "errcode")
]
LDSC = Dialect("LDSC", "snp a1 a2 z n", _A1)
GWAS_VCF = Dialect(
    "GWAS-VCF",
    "chrom pos ref alt es",
    _ALT | {"beta": "es", "z": "ez", "neg_log_10_p_value": "lp", "n": "ss", "info": "si"},
)

# The first that fits is taken.
DIALECTS = [
    Dialect("GWAS Catalog, older harmonised", "hm_effect_allele", _HARMONISED),
    Dialect("GWAS-SSF", "effect_allele base_pair_location"),
    *PLINK2,
    Dialect("PLINK 1.9", "a1 test nmiss stat", _A1 | {"z": "stat"}),
    Dialect("PLINK 1.9", "a1 f_a f_u a2", _A1),
    Dialect("PLINK 1.9", "snp nmiss r2 t"),
    Dialect("BOLT-LMM", "bp genpos allele1 allele0", _ALLELE1 | {"p_value": "p_bolt_lmm_inf"}),
    Dialect(
        "REGENIE",
        "chrom genpos allele0 allele1",
        _ALLELE1 | {"base_pair_location": "genpos", "failed": "extra"},
        "test_fail",
    ),
    Dialect("SAIGE", "allele1 allele2 af_allele2 tstat", {"effect_allele": "allele2"}),
    Dialect("fastGWA", "chr snp pos a1 a2 n af1", _A1 | {"failed": "converge"}, "0"),
    Dialect("GEMMA", "rs ps allele1 allele0", _ALLELE1 | {"effect_allele_frequency": "af"}),
    Dialect("METAL", "markername allele1 allele2 direction", _ALLELE1 | {"n": "weight n"}),
    Dialect("FinnGen", "ref alt sebeta mlogp", _ALT),
    NEALE,
    GWAS_VCF,
    LDSC,
]
PAN_UKB = Dialect("Pan-UKB", "chr pos ref alt", _ALT | {"failed": "low_confidence"})
REF_AND_ALT = Dialect("common column names", "ref alt", _ALT)
UNKNOWN = Dialect("common column names", "")


def recognise(names: list[str]) -> Dialect:
    present = set(names)
    for dialect in DIALECTS:
        # Many files have LDSC's five names among others, and then A1 may be either allele.
        if dialect is LDSC and not present <= {*dialect.signature.split(), "frq", "info"}:
            continue
        if present >= set(dialect.signature.split()):
            return dialect
    if present >= set(PAN_UKB.signature.split()) and any("neglog10_pval_" in n for n in names):
        return PAN_UKB
    rivals = {*COMMON["effect_allele"].split(), *ALLELE_NAMES} - {"ref", "alt"}
    has_rival = any(name in rivals or re.search("allele.?$|^tested", name) for name in names)
    return REF_AND_ALT if {"ref", "alt"} <= present and not has_rival else UNKNOWN
