"""Checking that the file of --genes suits the study's chromosomes and genome build."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from rcc_dask.analysis.genes import Genes
from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.block_files import with_common_names
from rcc_dask.inputs.gene_files import read_genes
from rcc_dask.inputs.genome_builds import beyond_the_ends
from rcc_dask.inputs.pieces import Pieces
from rcc_dask.notes import Notes

_FAR_PAST_THE_GENES = 5_000_000  # base pairs; a human chromosome's last gene is nearer its end
_STRAY_SHARE = 1e-5  # of the variants, which may be misplaced in any build
_BUILD_OF_SUFFIX = {"37": "GRCh37", "38": "GRCh38"}  # as in GTEx's chr1_100_A_G_b38


@dataclass(frozen=True)
class GeneFile:
    path: Path
    genes: pd.DataFrame
    build: str | None  # as its header says

    @classmethod
    def read(cls, path: Path, notes: Notes) -> "GeneFile":
        return cls(path, *read_genes(path, notes))

    def match(self, variants: Pieces, notes: Notes) -> tuple[Genes, dict[str, Any]]:
        """Return the genes on the study's chromosomes, and what the record says of them."""
        if "position" not in variants:
            raise InputError(
                "--genes: these results have no chromosomes and positions, so no gene can be "
                "found for them. Name those columns with --column, or leave the option out."
            )
        places = variants.frame("chromosome", "position")
        respelled, genes, _ = with_common_names(places, self.genes)
        # The study may have several names for X, and each then gets its genes.
        names = pd.DataFrame({"common": respelled.chromosome, "chromosome": places.chromosome})
        names = names.drop_duplicates().astype(str)
        matched = genes.rename(columns={"chromosome": "common"}).merge(names, on="common")
        if matched.empty:
            raise InputError(
                f"{self.path}: its chromosomes ({examples(self.genes.chromosome.unique())}) are "
                f"none of the variants' ({examples(names.chromosome)}). Give --genes an "
                "annotation of this genome, with the same names for the chromosomes."
            )
        if evidence := self._another_build(genes, places, variants.piece(0, "variant").variant):
            notes.warn(
                f"The builds seem to differ: {evidence}. If so, most of the nearest genes are "
                "wrong. Give --genes an annotation in the variants' build."
            )
        self._warn_of_gaps(matched, places, notes)
        arrays = {key: matched[key].to_numpy(str) for key in ("name", "chromosome", "strand")}
        arrays |= {key: matched[key].to_numpy() for key in ("start", "stop", "is_coding")}
        described = {"file": self.path.name, "count": len(genes), "build": self.build}
        return Genes(**arrays), described | {"builds_seem_to_differ": bool(evidence)}

    def _another_build(self, genes: pd.DataFrame, places: pd.DataFrame, ids: pd.Series) -> str:
        """Return the evidence that the genes and the variants are of different builds, if any."""
        genes_beyond = beyond_the_ends(genes.chromosome, genes.stop)
        of_genes = [self.build] if self.build else [b for b, n in genes_beyond.items() if not n]
        beyond = beyond_the_ends(places.chromosome, places.position)
        of_variants = [b for b, n in beyond.items() if n <= _STRAY_SHARE * len(places)]
        if suffix := re.search(r"_b(3[78])$", str(ids.iloc[0])):
            of_variants = [_BUILD_OF_SUFFIX[suffix[1]]]
        is_human = bool(self.build or (of_genes and of_variants))
        if not is_human or {*of_genes} & {*of_variants}:
            return ""
        by = "their names" if suffix else "the chromosomes' lengths"
        return (
            f"{self.path} {'is of' if self.build else 'fits'} {' or '.join(of_genes)}, but the "
            f"variants fit {' or '.join(of_variants) or 'no human build'}, by {by}"
        )

    def _warn_of_gaps(self, genes: pd.DataFrame, places: pd.DataFrame, notes: Notes) -> None:
        last_stops, without_genes, far_past = genes.groupby("chromosome").stop.max(), {}, {}
        for name, position in places.groupby("chromosome", observed=True).position:
            if name in last_stops:
                far_past[name] = int((position > last_stops[name] + _FAR_PAST_THE_GENES).sum())
            else:
                without_genes[name] = int((position >= 0).sum())
        for counts, problem in (
            (without_genes, "get no nearest gene: the file has none on their chromosome"),
            (
                far_past,
                f"lie over {_FAR_PAST_THE_GENES / 1e6:g} Mb past their chromosome's last gene",
            ),
        ):
            if total := sum(counts.values()):
                notes.warn(
                    f"{self.path}: {total:,} variants {problem} "
                    f"({examples(filter(counts.get, counts), 6)}). Check that it covers the "
                    "whole genome, in the variants' build."
                )
