"""Variants that were selected for their results, and the methods that cannot correct those."""

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError
from rcc_dask.inputs.block_files import DEFAULT_WINDOW
from rcc_dask.methods.completeness import evidence_of_a_cut, evidence_of_enrichment
from rcc_dask.methods.interface import Needs
from rcc_dask.methods.selection import Threshold
from rcc_dask.methods.table import needs_of
from rcc_dask.options import Options

FEW_FOR_A_GWAS = 10_000  # variants
_STRONGEST = 50_000  # variants, among which the strongest loci are sought
_MOST_LOCI = 100


def too_few_variants(subject: str, count: int) -> str:
    return (
        f"{subject} only {count:,} variants. The correction holds if they are all that were "
        "tested, or were chosen without regard to these results."
    )


def describe_selection(options: Options, evidence: str | None) -> str | None:
    if not evidence:
        return None
    if options.variant_lists:
        return f"What {options.variant_lists} leaves seems to be chosen by its results: {evidence}."
    return f"The input seems to hold only variants that were chosen by their results: {evidence}."


def evidence_of_selection(
    size: np.ndarray, is_kept: np.ndarray, places: pd.DataFrame | None
) -> str | None:
    """Compare the variants that a list keeps with all of a study's. `size` holds their |z|."""
    return evidence_of_a_cut(size[is_kept]) or evidence_of_enrichment(
        is_kept[_strongest_loci(size, places)], float(is_kept.mean())
    )


def _strongest_loci(size: np.ndarray, places: pd.DataFrame | None) -> np.ndarray:
    """Return their leads, in order. No two are in LD, as far as distance tells."""
    rows = np.argpartition(size, max(len(size) - _STRONGEST, 0))[-_STRONGEST:]
    rows = rows[np.argsort(-size[rows], kind="stable")]
    if places is None:
        return rows[:_MOST_LOCI]
    chromosomes = pd.factorize(places.chromosome.iloc[rows])[0]
    positions, leads = places.position.to_numpy()[rows], list[int]()
    is_free = np.ones(len(rows), bool)
    while is_free.any() and len(leads) < _MOST_LOCI:
        leads.append(lead := int(is_free.argmax()))
        is_near = np.abs(positions - positions[lead]) < DEFAULT_WINDOW
        is_free &= ~(is_near & (chromosomes == chromosomes[lead]))
    return rows[leads]


def require_suited_to_hits(methods: list[str], options: Options, evidence: str) -> None:
    """Refuse whatever needs every variant that was tested."""
    if Threshold(options.threshold).is_fdr:
        raise InputError(
            f"{evidence} Benjamini and Hochberg's selection needs every variant that was tested. "
            "Give --threshold the p-value at which they were chosen, or a lower one."
        )
    whole = "Give the full results"
    if options.qtl:
        whole = (
            "Give the scan of all pairs (tensorQTL's --mode cis_nominal, QTLtools' --nominal 1, "
            "GTEx's allpairs, or the eQTL Catalogue's all)"
        )
    if options.variant_lists:
        whole = f"Leave out {options.variant_lists} and find your hits in the whole study's table"
    for name in methods:
        if needs_of(name) is not Needs.HITS:
            which = "The default method" if name == "auto" else f"The method {name}"
            raise InputError(
                f"{evidence} {which} needs every variant that was tested, and would "
                f"correct such a list too little. {whole}, or use one of the threshold methods, "
                "such as --method likelihood-ratio or --method quantile, with --threshold at or "
                "below the p at which they were chosen. If another study chose them, their plain "
                "intervals hold: --method naive."
            )
    if options.self_check:
        raise InputError(
            f"{evidence} --self-check needs every variant that was tested. Leave it out."
        )
