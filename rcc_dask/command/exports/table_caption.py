"""The caption of the table for a paper."""

import re
from collections.abc import Iterator

import pandas as pd

from rcc_dask.command.exports.chosen_hits import UNCORRECTED, is_list_of_hits
from rcc_dask.command.exports.request import Export
from rcc_dask.effect_scales import RATIO_COLUMNS
from rcc_dask.inputs.sumstats.results_file import is_in_z_units
from rcc_dask.report import wording
from rcc_dask.report.methods_text import method_in_words, nearest_genes


def caption(export: Export, table: pd.DataFrame) -> str:
    return " ".join([_rows(export), *_effects(export, table), *_other_columns(export, table)])


def _rows(export: Export) -> str:
    trait = export.trait
    threshold = wording.threshold({"threshold": export.threshold or trait.config["threshold"]})
    if export.of_variants:
        which = "Clumped hits" if trait.config["variants"] == "clumped" else "Variants"
        is_cut = export.threshold or trait.config["variants"] == "clumped"
        return f"{which} for {trait.name}{f' at {threshold}' if is_cut else ''}."
    if trait.has_genes:
        return f"The strongest result of each gene that has one at {threshold}, for {trait.name}."
    is_clumped = trait.entry.get("independence") and not is_list_of_hits(trait)
    which = "Independent hits" if is_clumped else "Hits"
    return f"{which} for {trait.name} at {threshold}."


def _effects(export: Export, table: pd.DataFrame) -> Iterator[str]:
    trait, entry = export.trait, export.trait.entry
    percent, ratio = f"{100 * trait.config['level']:g}%", RATIO_COLUMNS.get(trait.effect_scale)
    effect = f"log {ratio.replace('_', ' ')}" if ratio else "effect"
    if "reading" in entry and is_in_z_units(entry["reading"]):
        effect += " in units of z"
    elif "effect_allele" in table and wording.kind(entry) != "burden":
        effect += " per copy of the effect allele"
    if contrast := entry.get("contrast"):
        effect += f" ({contrast})"
    yield f"beta is the uncorrected {effect}, with {percent} limits naive_lower and naive_upper."

    how, *_ = re.split(r"\. (?=[A-Z])", method_in_words(entry["method"], trait.config))
    claim = "is not corrected" if entry["method"] in UNCORRECTED else "is corrected"
    interval = f", with {percent} limits lower and upper" if "lower" in table else ""
    yield (
        f"estimate {claim} for the winner's curse{interval}. It was computed with rcc-dask "
        f"{trait.run['versions']['rcc-dask']} (--method {entry['method']}), by {how}."
    )
    if ratio:
        yield f"The {ratio} columns are the exponentials of those."


def _other_columns(export: Export, table: pd.DataFrame) -> Iterator[str]:
    entry = export.trait.entry
    yield "p_value is two-sided, and is not adjusted for selection."
    if "reading" in entry:
        yield (
            "It is computed from beta and standard_error, which are the source's unless that was "
            "coarsely rounded or had p from another test; then they are set to agree with its p."
        )
    if entry["method"] in ("split", "randomized"):
        yield "It is from all the data, while the threshold applies to the statistic that ranked."
    if (divisor := entry.get("chi2_divided_by", 1)) != 1:
        yield f"Standard errors were widened so as to divide each χ² by {divisor:.3f}."
    if export.build:
        yield f"Positions are in {export.genome_build()}."
    if "nearest_gene" in table:
        yield from nearest_genes(entry)
        yield "gene_distance is in base pairs, and is 0 within the gene."
