"""The names that programs give their columns, in lower case and without a leading #.

A * stands for any text. Names that differ only in dots, hyphens and underscores count as one.
"""

import re
from dataclasses import dataclass, field
from fnmatch import filter as matching
from typing import Any

LIMITS = ("ci_lower", "ci_upper")


def _limit(*words: str) -> str:
    """Return the names of a confidence limit, such as L95, OR_95L, HR_lowerCI and conf.low."""
    letter = words[0][0]
    stems = [f"{letter}9?", f"9?{letter}", f"{letter}ci", f"{letter}cl", f"{letter}ci*9?"]
    for word in words:
        stems += [f"ci_{word}", f"{word}_ci", f"conf_{word}", word, f"{word}*9?*", f"*9?*{word}"]
    return " ".join(start + stem for start in ("", "beta_", "or_", "hr_") for stem in stems)


# For each key of --column, its usual names, the preferred one first.
COMMON = {
    "variant": (
        "snp id rs rsid rsids snpid snp_id markername markerid marker variant_id variant rs_number"
    ),
    "chromosome": "chromosome chr chrom chr_name hg19chrc",
    "base_pair_location": (
        "base_pair_location bp pos position ps chr_position pos_b3? bp_hg?? pos_hg?? position_b3?"
    ),
    "effect_allele": "effect_allele ea effectallele tested_allele coded_allele",
    "other_allele": "other_allele nea oa non_effect_allele noneffect_allele noncoded_allele",
    "effect_allele_frequency": (
        "effect_allele_frequency effect_allele_freq eaf eafreq eafrq freq_tested_allele*"
    ),
    "maf": "maf minor_af impmaf",
    "info": "info imputationinfo mach_r2 impinfo median_info",
    "n": "n obs_ct nmiss n_complete_samples n_total sample_size samplesize n_samples num_samples",
    "beta": (
        "beta effect logor log_or log_odds effect_size logfc log2foldchange b log_hr coef estimate"
    ),
    "odds_ratio": "odds_ratio or hazard_ratio hr exp(coef)",
    "standard_error": (
        "standard_error se stderr sebeta log(or)_se std_err log_odds_se effect_size_sd lfcse "
        "std_error se_coef se(coef) beta_se log_or_se se_log_or log_hr_se se_log_hr"
    ),
    "ratio_standard_error": "",  # a name such as OR_SE is used for that of the logarithm too
    "ci_lower": _limit("lower", "low"),
    "ci_upper": _limit("upper", "high", "up"),
    "z": "z zscore z_score z_stat t_stat t",
    "p_value": "p_value p pval pvalue p-value p.value p_wald pr(>|z|) pr(>|t|)",
    "neg_log_10_p_value": (
        "neg_log_10_p_value neglog10_pval neg_log10_p mlogp log10p log10_p log(p) "
        "minus_log10_pval pvalue_neg_log10 pvalue_log10"
    ),
    "ln_p_value": "ln_p_value ln_p ln_pval",
    "test": "test",
    "trait": "molecular_trait_id phenotype_id trait phenotype",
    "gene_name": (
        "gene_name gene_symbol hgnc_symbol symbol nearest_gene nearest_genes mapped_gene "
        "gene.refgene gene genes gene_id"
    ),
}
# Columns that no key of --column names.
AUXILIARY = {
    "failed": "",
    "chi_square": "chisq chi2 chi_square chi_sq_stat",
    "gene": "gene_id gene probe_id probe",  # a QTL's trait, or a mere annotation
    "cases": "n_cases n_case ncases ncase nca ncas num_cases",
    "controls": "n_controls n_control n_ctrl ncontrols ncontrol nco ncon num_controls",
}
SHORT_KEYS = {
    "se": "standard_error",
    "p": "p_value",
    "gene": "trait",
    "position": "base_pair_location",
    "frequency": "effect_allele_frequency",
}
# Names that say which of two alleles they are about, but not whether the effect is for it:
# for each, the names of the other allele and of its own frequency.
ALLELE_NAMES = {
    "a1": ("a2 omitted ax a0", "a1_freq a1freq af1 freq1 freq1.* freq.a1.*"),
    "a2": ("a1", "a2_freq af2"),
    "allele1": ("allele0 allele2", "a1freq freq1 freq.allele1.*"),
    "allele2": ("allele1", "af_allele2"),
    "allele0": ("allele1", ""),
    "alt": ("ref", "alt_freq af_alt alt_af af pooled_alt_af"),
    "ref": ("alt", "ref_freq"),
    "reference_allele": ("other_allele", "ref_allele_frequency"),
}


@dataclass(frozen=True)
class Dialect:
    name: str
    signature: str  # names that must all be there
    columns: dict[str, str] = field(default_factory=dict)  # these replace the usual names
    failure: str = "true"  # what the column `failed` holds in a row that must not be used
    missing: str | None = None  # its code for an unknown frequency or n
    alleles_in_name: str | None = None  # a pattern for the other allele, then the effect allele
    lacks_alleles: bool = False  # whether the program writes none, so that there is no use asking
    has_non_wald_p: bool = False  # whether p may be from a better test than beta / se
    is_linear: bool = False  # whether the program fits only linear models
    of_features: bool = False  # if so, its rows have no alleles or positions
    is_fixed: bool = False  # whether its columns are all known, so that no other is worth advising
    repeats_rows: bool = False  # whether a variant has a row for each of its rs numbers
    refusal: str | None = None  # why such a file cannot be corrected


_A1, _ALLELE1, _ALT, _REFERENCE = (
    {"effect_allele": name} for name in ("a1", "allele1", "alt", "reference_allele")
)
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
            *LIMITS,
        )
    },
}
_FEATURE = "id gene_id geneid gene feature probe_id probe symbol"


def _by_group(cases: str, controls: str) -> dict[str, str]:
    """For a file that gives the effect allele's frequency only within cases and controls."""
    return {"case_frequency": cases, "control_frequency": controls}


LDSC = Dialect("LDSC", "snp a1 a2 z n", _A1)
_PAN_UKB = _ALT | {"failed": "low_confidence"} | _by_group("af_cases", "af_controls")
_QTL_FREQUENCY = {"effect_allele_frequency": "af"}
_QTL = _QTL_FREQUENCY | {"beta": "slope", "standard_error": "slope_se", "p_value": "pval_nominal"}
_NAMED_ALLELES: dict[str, Any] = {
    "alleles_in_name": r"[0-9][_:]([ACGTN]+)[_:]([ACGTN]+|<[^<>]+>)(?:_b3[78])?$",
    "lacks_alleles": True,
    "is_fixed": True,
}
_QTLTOOLS = {
    **{"variant": "var_id", "chromosome": "var_chr", "base_pair_location": "var_from"},
    **{"beta": "slope", "standard_error": "slope_se", "p_value": "nom_pval"},
    "r_squared": "r_squared",
}
_HAIL = {
    "chromosome": "locus.contig",
    "base_pair_location": "locus locus.position",
    "effect_allele": "alleles",
    "effect_allele_frequency": "af_allele2 af",
    "allele_count": "sum_x",
}
_LDAK = _A1 | {
    **{"variant": "predictor", "base_pair_location": "basepair", "mean_dosage": "a1_mean"},
    **{"beta": "effect log_or approx_log_or", "standard_error": "se sd approx_se approx_sd"},
    **{"z": "wald_stat score_stat z", "p_value": "wald_p score_p"},
}
_GENESIS = {
    **{"effect_allele": "effect_allele alt", "effect_allele_frequency": "freq", "n": "n.obs"},
    **{"beta": "est", "standard_error": "est.se se", "z": "score.stat wald.stat"},
    **{"p_value": "spa.pval score.pval wald.pval", "failed": "spa.converged"},
    "allele_index": "allele.index",
}

# The first that fits is taken.
DIALECTS = [
    Dialect("GWAS Catalog, older harmonised", "hm_effect_allele", _HARMONISED),
    Dialect("GWAS-SSF", "effect_allele base_pair_location"),
    *(
        Dialect("Hail", f"{locus} alleles{spa}", _HAIL, has_non_wald_p=bool(spa))
        for locus in ("locus", "locus.position")
        for spa in (" af_allele2", "")  # All of Us exports SAIGE's results through Hail
    ),
    *(Dialect("PLINK 2", f"a1 {name}", _A1) for name in ("obs_ct", "t_stat", "z_stat", "errcode")),
    Dialect("PLINK 1.9", "a1 test nmiss stat", _A1 | {"z": "stat"}),
    Dialect("PLINK 1.9", "a1 f_a f_u a2", _A1 | _by_group("f_a", "f_u")),
    Dialect("PLINK 1.9", "snp nmiss r2 t"),
    # Its N counts the studies.
    Dialect("PLINK 1.9, meta-analysis", "snp n p p(r) q i", _A1 | {"n": ""}),
    Dialect(
        "BOLT-LMM",
        "bp genpos allele1 allele0",
        _ALLELE1 | {"p_value": "p_bolt_lmm_inf"},
        is_linear=True,
    ),
    Dialect(
        "REGENIE",
        "chrom genpos allele0 allele1",
        _ALLELE1 | {"base_pair_location": "genpos", "failed": "extra"},
        failure="test_fail",
        has_non_wald_p=True,
    ),
    Dialect(
        "SAIGE",
        "allele1 allele2 af_allele2 tstat",
        {"effect_allele": "allele2"},
        has_non_wald_p=True,
    ),
    Dialect(
        "fastGWA",
        "chr snp pos a1 a2 n af1",
        _A1 | {"failed": "converge", "z": ""},  # its T is a score
        failure="0",
        has_non_wald_p=True,
    ),
    Dialect(
        "GEMMA",
        "rs ps allele1 allele0",
        _ALLELE1 | {"effect_allele_frequency": "af"},
        is_linear=True,
    ),
    Dialect("LDAK", "predictor a1 a2", _LDAK, has_non_wald_p=True),
    Dialect(
        "GENESIS",
        "n.obs freq est*",
        _GENESIS,
        failure="false",
        lacks_alleles=True,
        has_non_wald_p=True,
    ),
    Dialect(
        "gwasurvivr",
        "ref alt samp_freq_alt",
        _ALT | {"effect_allele_frequency": "samp_freq_alt", "maf": "samp_maf", "info": "info r2"},
    ),
    Dialect("METAL", "markername allele1 allele2 direction", _ALLELE1 | {"n": "weight n"}),
    Dialect(
        "EPACTS",
        "chrom beg* end marker_id ns",
        {"variant": "marker_id", "base_pair_location": "beg*", "n": "ns"},
        alleles_in_name=r"_([^_/]+)/([^_/]+)",
    ),
    Dialect("RAREMETAL", "ref alt direction_by_study effect_size", _ALT),
    Dialect("GWAMA", "reference_allele other_allele q_statistic", _REFERENCE, missing="-9"),
    Dialect("FinnGen", "ref alt sebeta mlogp", _ALT, has_non_wald_p=True),
    Dialect(
        "Neale lab",
        "variant minor_allele n_complete_samples",
        {"failed": "low_confidence_variant", "minor_allele": "minor_allele"},
        alleles_in_name=r":([^:]+):([^:]+)$",
    ),
    Dialect(
        "GWAS-VCF",
        "chrom pos ref alt es",
        _ALT
        | {"beta": "es", "z": "ez", "neg_log_10_p_value": "lp"}
        | {"n": "ss", "cases": "nc", "info": "si"},
    ),
    LDSC,
    Dialect("COJO", "snp a1 a2 freq b se p n", _A1 | {"effect_allele_frequency": "freq"}),
    Dialect(
        "COJO",
        "snp refa freq b se p freq_geno",
        {"effect_allele": "refa", "effect_allele_frequency": "freq"},
    ),
    Dialect("deCODE", "name effectallele otherallele", {"variant": "rsids name"}),
    Dialect("GIANT", "tested_allele other_allele freq_tested_allele*"),
    Dialect("GIANT", "allele1 allele2 freq.allele1.hapmapceu", _ALLELE1),
    Dialect("GIANT", "a1 a2 freq1.hapmap", _A1),
    Dialect("GLGC", "ref alt pooled_alt_af n_studies", _ALT),
    Dialect("GLGC", "snp_hg19 a1 a2 freq.a1.*", _A1 | {"base_pair_location": "snp_hg19"}),
    Dialect("CARDIoGRAM", "se_dgc p_dgc", {"standard_error": "se_dgc", "p_value": "p_dgc"}),
    Dialect("CARDIoGRAM", "logor se_gc", {"standard_error": "se_gc", "p_value": "p-value_gc"}),
    Dialect(
        "CARDIoGRAM",
        "reference_allele log_odds log_odds_se",
        _REFERENCE | {"base_pair_location": "chr_pos_*"},
    ),
    Dialect("PGC daner", "a1 a2 frq_a_* frq_u_*", _A1 | _by_group("frq_a_*", "frq_u_*")),
    Dialect("PGC", "a1 a2 fcas fcon", _A1 | _by_group("fcas", "fcon")),
    Dialect("PGC", "hg19chrc snpid a1 a2", _A1),
    Dialect(
        "MVP",
        "snp_id ref alt ea af num_samples",
        {"effect_allele_frequency": "af", "info": "r2"},
        has_non_wald_p=True,
    ),
    Dialect("Pan-UKB", "chr pos ref alt beta_* se_* *pval_*", _PAN_UKB, has_non_wald_p=True),
    Dialect("tensorQTL", "phenotype_id variant_id slope", _QTL, **_NAMED_ALLELES),
    Dialect("tensorQTL", "phenotype_id variant_id b_gi", _QTL_FREQUENCY, **_NAMED_ALLELES),
    Dialect("GTEx", "variant_id slope slope_se", _QTL, **_NAMED_ALLELES),
    Dialect(
        "eQTL Catalogue",
        "molecular_trait_id ref alt variant",
        _ALT | {"variant": "variant", "info": "r2", "allele_number": "an", "allele_count": "ac"},
        repeats_rows=True,
    ),
    Dialect(
        "QTLtools",
        "grp_id phe_id var_id",
        refusal="--grp-best kept only each group's best phenotype, which is a further selection. "
        "Run QTLtools without it.",
    ),
    *(
        Dialect(
            "QTLtools",
            f"{gene} var_id slope",
            _QTLTOOLS | {"trait": gene},
            lacks_alleles=True,
            is_fixed=True,
        )
        for gene in ("phe_id", "grp_id")
    ),
    Dialect(
        "SAIGE-GENE",
        "region group max_maf pvalue_burden",
        {"block": "region", "mask": "group", "mask_frequency": "max_maf"},
        lacks_alleles=True,
        has_non_wald_p=True,
    ),
    # B is the log odds that a gene differs.
    Dialect(
        "limma",
        "logfc t p.value",
        {"variant": _FEATURE, "beta": "logfc"},
        has_non_wald_p=True,
        of_features=True,
    ),
    Dialect("edgeR", "logfc logcpm pvalue", {"variant": _FEATURE}, of_features=True),
    Dialect("DESeq2", "log2foldchange lfcse stat", {"variant": _FEATURE}, of_features=True),
    Dialect(
        "DESeq2",
        "basemean log2foldchange lfcse",
        refusal="it has no column stat, so its fold changes were shrunk already, by lfcShrink. "
        "Give the table of results() instead.",
    ),
]
REF_AND_ALT = Dialect("common column names", "ref alt", _ALT)
UNKNOWN = Dialect("common column names", "")


def recognise(names: list[str]) -> Dialect:
    present = set(names)
    for dialect in DIALECTS:
        # Many files have LDSC's five names among others, and then A1 may be either allele.
        if dialect is LDSC and not present <= {*dialect.signature.split(), "frq", "info"}:
            continue
        if all(matching(names, name) for name in dialect.signature.split()):
            return dialect
    rivals = {*COMMON["effect_allele"].split(), *ALLELE_NAMES} - {"ref", "alt"}
    has_rival = any(name in rivals or re.search("allele.?$|^tested", name) for name in names)
    return REF_AND_ALT if {"ref", "alt"} <= present and not has_rival else UNKNOWN


def plain(name: str) -> str:
    return name.lstrip("# ").lower().replace(" ", "_")


def find(wanted: list[str], names: list[str]) -> list[str]:
    """Return those of a header's plain `names` that are wanted, the preferred one first."""
    exact = [name for key in wanted for name in ([key] if key in names else matching(names, key))]
    alike = [name for key in wanted for name in names if _bare(name) == _bare(key)]
    return list(dict.fromkeys(exact + alike))


def _bare(name: str) -> str:
    # SAIGE's Tstat is a score, and not PLINK's T_STAT.
    return name if name == "t_stat" else re.sub(r"[._-]", "", name)
