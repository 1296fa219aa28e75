"""A scoring file in the PGS Catalog's format 2.0."""

import re

import numpy as np
import pandas as pd

from rcc_dask.command.exports.chosen_hits import hits_to_export
from rcc_dask.command.exports.chromosomes import human_chromosomes, score_weights
from rcc_dask.command.exports.names import warn_of_shared
from rcc_dask.command.exports.request import Export
from rcc_dask.effect_scales import RATIO_ABBREVIATIONS

_NO_BUILD = "NR"  # not reported; the variants then go by their rs numbers
_OF_SCORE = ["pgs_id", "pgs_name", "trait_reported", "trait_mapped", "trait_efo"]
_OF_SOURCE = ["pgp_id", "citation", "license"]


def write(export: Export) -> int:
    build, given = export.genome_build(_NO_BUILD), export.described(_OF_SCORE + _OF_SOURCE)
    hits = hits_to_export(export)
    has_bases = hits.effect_allele.str.fullmatch("(?i)[ACGT]+")
    has_bases &= hits.other_allele.fillna("A").str.fullmatch("(?i)[ACGT]+")
    hits = export.keep(hits, has_bases, "with an allele that is not bases")
    hits = hits.assign(
        rsID=hits.variant.where(hits.variant.str.fullmatch("rs[0-9]+")),
        chr_name=human_chromosomes(export, hits),
    )
    if build == _NO_BUILD or hits.chromosome.isna().all():
        hits = export.keep(
            hits, hits.rsID.notna(), "with neither an rs number nor a known position"
        )
        hits = hits.assign(chr_name=None, base_pair_location=None)
        warn_of_shared(export, hits.variant, "Without positions, only the alleles tell them apart.")
    else:
        hits = export.keep(hits, hits.chr_name.notna(), "on no known human chromosome")
    columns = {
        "rsID": hits.rsID,
        "chr_name": hits.chr_name,
        "chr_position": hits.base_pair_location,
        "effect_allele": hits.effect_allele.str.upper(),
        "other_allele": hits.other_allele.str.upper(),
        "effect_weight": score_weights(export, hits),
        "allelefrequency_effect": hits.effect_allele_frequency,
    }
    table = pd.DataFrame(columns).dropna(axis=1, how="all")
    if ratio := RATIO_ABBREVIATIONS.get(export.trait.effect_scale):
        table[ratio] = np.exp(table.effect_weight)
    return export.write_table(table, above=_header(export, hits, build, given), missing="")


def _header(export: Export, hits: pd.DataFrame, build: str, given: dict[str, list[str]]) -> str:
    ratio = RATIO_ABBREVIATIONS.get(export.trait.effect_scale)
    values = {
        "format_version": "2.0",
        "pgs_id": export.output.name.partition(".")[0] or "score",
        "trait_reported": export.trait.name,
        "genome_build": build,
        "variants_number": str(len(hits)),
        "weight_type": f"log({ratio})" if ratio else "beta",
    } | {key: "|".join(texts) for key, texts in given.items()}

    def lines(*keys: str) -> list[str]:
        # The Catalog's own reader fails on a second equals sign.
        return [f"#{k}=" + re.sub(r"[=\s]+", " ", values[k]) for k in keys if k in values]

    source = lines(*_OF_SOURCE)
    header = [
        "###PGS CATALOG SCORING FILE - see https://www.pgscatalog.org/downloads/#dl_ftp_scoring "
        "for additional information",
        *lines("format_version"),
        "##POLYGENIC SCORE (PGS) INFORMATION",
        *lines(*_OF_SCORE, "genome_build", "variants_number", "weight_type"),
        *(["##SOURCE INFORMATION", *source] if source else []),
    ]
    return "\n".join([*header, ""])
