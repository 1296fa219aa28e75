"""The hits that an export holds, and the cautions that go with them."""

from collections.abc import Iterator
from decimal import Decimal, InvalidOperation

import numpy as np
import pandas as pd

from rcc_dask.analysis.columns import OK
from rcc_dask.command.exports import chromosomes
from rcc_dask.command.exports.request import Export
from rcc_dask.errors import InputError
from rcc_dask.methods.interface import Needs
from rcc_dask.methods.table import METHODS
from rcc_dask.models.t_distribution import neg_log_10_p
from rcc_dask.ranking.leads import scores_of
from rcc_dask.report.number_text import p_with_exponent
from rcc_dask.workdir.finished import FinishedTrait

UNCORRECTED = ("naive", "bonferroni", "benjamini-yekutieli")
_GIVEN_THRESHOLD = {name for name, method in METHODS.items() if method.needs is Needs.HITS}
_GIVEN_THRESHOLD -= {*UNCORRECTED, "top-k"}
_SITE = ["chromosome", "base_pair_location"]
_NO_ALLELE = ["", "0", "."]
_PALINDROMIC = ["AT", "TA", "CG", "GC"]


def chosen_rows(export: Export, *, keep_echoes: bool = False) -> pd.DataFrame:
    """Return the independent hits, or the variants that were asked for."""
    if export.of_variants:
        return _requested_variants(export)
    hits = _hits(export)
    return (
        hits if keep_echoes else export.keep(hits, hits.independent, "that only echo a higher hit")
    )


def is_list_of_hits(trait: FinishedTrait) -> bool:
    """Whether the user asked for every row, and no LD shows which of them are echoes."""
    return trait.config["blocks"] == "none" and trait.entry.get("independence") == "distance"


def hits_to_export(export: Export) -> pd.DataFrame:
    """Return their rows of the run's table. Each has a corrected estimate and an effect allele."""
    hits = chosen_rows(export)
    hits = export.keep(hits, np.isfinite(hits.estimate), "without a corrected estimate")
    hits = hits.assign(
        **{key: hits[key].mask(hits[key].isin(_NO_ALLELE)) for key in hits.filter(regex="allele$")}
    )
    has_allele = hits.effect_allele.notna() & (hits.effect_allele != hits.other_allele.fillna(""))
    hits = export.keep(hits, has_allele, "without a clear effect allele")
    if (method := export.trait.entry["method"]) in _GIVEN_THRESHOLD:
        export.notes.warn(
            f"The method {method} shrinks a hit near the threshold almost to zero, so it makes a "
            "poor instrument or weight. If you can, correct the whole study by the default method."
        )
    alleles = (hits.effect_allele + hits.other_allele).dropna()
    if count := alleles.str.upper().isin(_PALINDROMIC).sum():
        export.notes.remark(
            f"{count:,} of the hits are A/T or C/G, whose alleles cannot show the strand. Check "
            "that the other data are on the strand of yours."
        )
    return hits


def _requested_variants(export: Export) -> pd.DataFrame:
    trait, notes = export.trait, export.notes
    if (table := trait.variants(notes)).empty:
        raise InputError(f"No variant of {trait.name!r} passed the run's threshold. Loosen it.")
    is_haploid, is_on_x = chromosomes.haploid_and_x(export, table)
    table = table.assign(is_haploid=is_haploid, is_on_x=is_on_x)
    for status in table.status[table.status != OK].unique():
        table = export.keep(table, table.status != status, f"without a result, as {status}")
    is_repeat = table.duplicated(["block", "variant", *_SITE, "effect_allele", "other_allele"])
    table = export.keep(table, ~is_repeat, "that repeat an earlier row")
    if threshold := export.threshold:
        passes = pd.Series(_passing(export, table, threshold))
        table = export.keep(table, passes, f"that do not pass {threshold}")
    export.require_rows(len(table))
    notes.remark(
        "The rows are those of the run's --variants, with no further clumping. The effects are "
        f"marginal ones, by the method {trait.entry['method']}."
    )
    _caution(export, table)
    return table


def _hits(export: Export) -> pd.DataFrame:
    trait, notes = export.trait, export.notes
    table = trait.intervals(notes)
    table["independent"] = trait.are_independent(table, notes)
    threshold = trait.config["threshold"] if export.threshold is None else export.threshold
    table["is_haploid"], table["is_on_x"] = chromosomes.haploid_and_x(export, table)
    passes, leads = _passing(export, table, threshold), "genes" if trait.is_qtl else "leads"
    if not passes.any():
        raise InputError(
            f"No lead of {trait.name!r} passes the threshold, {threshold}; the smallest p is "
            f"{p_with_exponent(table.neg_log_10_p_value.max(), 2)}. Give a looser --threshold."
        )
    notes.remark(
        f"{passes.sum():,} of the {len(table):,} {leads} pass the threshold, {threshold}. The "
        f"effects are those of the method {trait.entry['method']}."
    )
    if trait.may_lack_hits(table, passes):
        notes.warn(
            f"The table ends at rank {len(table):,}, which still passes, so weaker hits are "
            "probably missing. Repeat the run with a larger --top."
        )
    hits = table[passes]
    _caution(export, hits)
    return hits


def with_usable_names(export: Export, hits: pd.DataFrame) -> pd.DataFrame:
    """For programs that find a variant by its name alone."""
    is_plain = hits.variant.str.fullmatch(r'[^\s"]+') & (hits.variant != ".")
    hits = export.keep(hits, is_plain, "whose name is missing, or has a space or a quote")
    names = hits.assign(variant=hits.variant.str.lower())
    is_shared = names.duplicated(["variant", *["block"] * export.trait.is_qtl], keep=False)
    return export.keep(hits, ~is_shared, "that share a name with another hit")


def _passing(export: Export, table: pd.DataFrame, threshold: str) -> np.ndarray:
    trait, of_run = export.trait, export.trait.config["threshold"]
    is_fdr = of_run.lower().startswith("bh:")
    if is_fdr and threshold.lower() == of_run.lower():
        if "selection_z" in table:
            raise InputError(
                f"The method {trait.entry['method']} holds only if hits are chosen by selection_z, "
                f"and the run's {of_run} was not. Give --threshold a p-value."
            )
        if export.of_variants:
            scores = scores_of(table.z.to_numpy(), trait.config["rank_by"])
            return scores >= trait.entry["requested_variants"]["z_cutoff"]
        return trait.are_hits(table)
    least = _neg_log_10(threshold)
    if trait.entry["method"] in _GIVEN_THRESHOLD and (is_fdr or least != _neg_log_10(of_run)):
        export.notes.warn(
            f"The method {trait.entry['method']} corrects for passing {of_run}, not {threshold}. "
            f"Repeat the run with --threshold {threshold}; only its last step is redone."
        )
    z, strength = table.z.to_numpy(), table.neg_log_10_p_value.to_numpy()
    if "selection_z" in table:
        export.notes.remark(
            "Hits are chosen by the p of selection_z. The p of all the data would bring the "
            "winner's curse back."
        )
        z = table.selection_z.to_numpy()
        strength = neg_log_10_p(z, np.inf)
    return (strength >= least) & ((z > 0) | (trait.config["rank_by"] != "signed"))


def _neg_log_10(threshold: str) -> float:
    try:
        if 0 < (p := Decimal(threshold)) <= 1:
            return -float(p.log10())
    except InvalidOperation:
        pass
    raise InputError(
        f"--threshold {threshold}: give a p-value, such as 5e-8. A false discovery rate needs "
        "every variant, so give that to rcc-dask run."
    )


def _caution(export: Export, hits: pd.DataFrame) -> None:
    entry, notes = export.trait.entry, export.notes
    if entry["method"] in UNCORRECTED:
        notes.warn(f"The method {entry['method']} leaves the effects uncorrected.")
    may_have_echoes = not (export.of_variants or export.trait.has_genes or export.trait.of_features)
    if may_have_echoes and hits.base_pair_location.isna().all():
        notes.warn("The hits have no positions, so echoes cannot be told. Clump them before use.")
    if (divisor := entry.get("chi2_divided_by", 1)) != 1:
        notes.remark(f"As in intervals.tsv, p is from a χ² that was divided by {divisor:.3f}.")
    if "too_rare_among_cases" in hits and (count := hits.too_rare_among_cases.sum()):
        notes.warn(f"{count:,} of the hits are too rare among the cases for p to be reliable.")
    for text in [*_input_warnings(export.trait), *entry["warnings"]]:
        notes.warn(f"From the run: {text}")


def _input_warnings(trait: FinishedTrait) -> Iterator[str]:
    """The run's record has those of all its traits together."""
    for text in trait.run.get("warnings", []):
        named = {name for name in trait.run["traits"] if repr(name) in text}
        if not named or trait.name in named:
            yield text
