"""What is particular to a cis-QTL scan, in which a variant has a row for each gene near it."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize

from rcc_dask.errors import InputError
from rcc_dask.inputs.delimited import Table
from rcc_dask.inputs.pieces import Pieces, SpilledTable
from rcc_dask.inputs.sumstats.column_option import column_option
from rcc_dask.inputs.sumstats.p_values import abs_z, z_of
from rcc_dask.inputs.sumstats.reading import Reading
from rcc_dask.inputs.values import MISSING_WORDS
from rcc_dask.models.t_distribution import neg_log_10_p
from rcc_dask.notes import Notes

MANY_DF = 5000  # beyond this, rounding hides the difference between t and the normal

_PHENOTYPE = ["phe_chr", "phe_from", "phe_to", "phe_strd"]
_VARIANT = ["n_var_in_cis", "dist_phe_var", "var_id", "var_chr", "var_from", "var_to"]
_PERMUTED = ["dof1", "dof2", "bml1", "bml2", "nom_pval"]
# By their number. Before version 1.3 there was no r², and --std-err adds slope_se.
_RESULTS = {
    3: ["nom_pval", "slope", "best_hit"],
    4: ["nom_pval", "r_squared", "slope", "best_hit"],
    5: ["nom_pval", "r_squared", "slope", "slope_se", "best_hit"],
    8: [*_PERMUTED, "slope", "adj_emp_pval", "adj_beta_pval"],
    9: [*_PERMUTED, "r_squared", "slope", "adj_emp_pval", "adj_beta_pval"],
    10: [*_PERMUTED, "r_squared", "slope", "slope_se", "adj_emp_pval", "adj_beta_pval"],
}
_QTLTOOLS_ROW = re.compile(
    r"\S+ (?P<chromosome>\S+) \d+ \d+ [-+.] (?P<group>(?:\S+ ){0,2}?)"
    r"\d+ -?\d+ \S+ (?P=chromosome) \d+ \d+(?P<results>(?: \S+)+)"
)
_FEWEST_PAIRS = 3  # for the median gene; a file of independent signals has one or two
_ROWS_COMPARED = 2000
_FEWEST_GENES = 20  # to tell whether those without a QTL are missing
_BEYOND_CHANCE = 3.7  # a z that the lead of most genes without a QTL stays below


def is_qtltools_header(row: list[str]) -> bool:
    return row[1:5] == _PHENOTYPE


def with_qtltools_header(file: Table) -> Table:
    """QTLtools writes no header, unless it is asked for one as chunk 0."""
    rows = (_QTLTOOLS_ROW.fullmatch(" ".join(row)) for row in [file.first_row, *file.sample])
    first = next(rows) or (next(filter(None, rows), None) if file.first_row[-1] == "NA" else None)
    if not first or not (results := _RESULTS.get(len(first["results"].split()))):
        return file
    group = ["ve_by_pc1", "n_phe_in_grp"][2 - len(first["group"].split()) :]
    if len(group) == 2 and not re.fullmatch(r"[01]\.[0-9]+", first["group"].split()[0]):
        group[0] = "phe_id"
    names = ["grp_id" if group else "phe_id", *_PHENOTYPE, *group, *_VARIANT, *results]
    sample = [file.first_row, *file.sample]
    return replace(file, first_row=names, first_line=file.first_line - 1, sample=sample)


def standard_errors_from_r2(table: SpilledTable, path: Path, notes: Notes) -> float | None:
    """With no standard error, r² and p give t and its degrees of freedom. Return those."""
    if "standard_error" in table or not {"beta", "z_of_p"} <= set(table.columns):
        return None
    rows = np.arange(0, len(table), len(table) // _ROWS_COMPARED + 1)
    sample = table.take(rows, "r_squared", "z_of_p").query(
        "0 < r_squared < 1 and 0.1 < z_of_p < 30"
    )
    r2, stated = sample.to_numpy().T

    def gap(log_df: float) -> float:
        t = np.sqrt(np.exp(log_df) * r2 / (1 - r2))
        return float(np.median(np.abs(z_of(neg_log_10_p(t, np.exp(log_df))) / stated - 1)))

    best = optimize.minimize_scalar(gap, bounds=(0, 15)) if len(r2) else None
    if best is None or best.fun > 0.01:
        raise InputError(
            f"{path}: r_squared and the p-values do not agree for any number of people. Run "
            "QTLtools with --std-err, and give each study a run of its own."
        )
    df = float(round(np.exp(best.x)))

    def standard_errors(piece: pd.DataFrame) -> dict[str, pd.Series]:
        return {"standard_error": piece.beta.abs() * np.sqrt((1 / piece.r_squared - 1) / df)}

    table.assign(standard_errors, "beta", "r_squared")
    notes.remark(f"{path}: the standard errors are worked out from the slopes, r² and p.")
    return df


def note_effect_allele(reading: Reading, path: Path, notes: Notes) -> None:
    if "alleles_in_name" in reading.columns:
        if reading.dialect.name != "GTEx":
            notes.remark(
                f"{path}: the effects are taken to be for the last allele in each name, as in "
                f"chr:pos:ref:alt. If the names are made otherwise, pass {column_option()} "
                "effect_allele=none."
            )
    elif "effect_allele" not in reading.columns:
        notes.remark(
            f"{path} names no alleles. {reading.dialect.name} gives each effect for the ALT allele "
            "of the genotypes that it was run on."
            if reading.dialect.lacks_alleles
            else f"{path} is read without alleles."
        )


def lack_a_gene(table: Pieces) -> np.ndarray:
    def is_missing(piece: pd.DataFrame) -> np.ndarray:
        genes = piece.block.cat
        return np.asarray(genes.categories.str.lower().isin(MISSING_WORDS))[genes.codes]

    return table.each(is_missing, "block")


def number_genes(table: SpilledTable) -> None:
    """Give `block` the same categories in every piece: the genes, in the order of the genome."""
    places = ["chromosome", "position"] if "position" in table else []
    starts = pd.concat(
        piece.groupby(["block", *places[:1]], observed=True)[places[1:]].min().reset_index()
        for piece in table.pieces("block", *places)
    ).astype({"block": str})
    genes = pd.CategoricalDtype(starts.sort_values([*places, "block"]).block.unique())

    def renumbered(piece: pd.DataFrame) -> dict[str, pd.Categorical]:
        numbers = genes.categories.get_indexer(piece.block.cat.categories)
        return {"block": pd.Categorical.from_codes(numbers[piece.block.cat.codes], dtype=genes)}

    table.assign(renumbered, "block")


def evidence_of_top_variants(table: Pieces, path: Path) -> str | None:
    by_piece = [piece.block.value_counts(sort=False) for piece in table.pieces("block")]
    sizes = np.sum(by_piece, axis=0)
    if (usual := np.median(sizes[sizes > 0])) >= _FEWEST_PAIRS:
        return None
    count = "one row" if usual < 2 else "two rows"
    return f"{path} seems to hold only each gene's top variants: most genes have {count}."


def warn_of_selected_genes(table: Pieces, path: Path, notes: Notes) -> None:
    """It is only a warning, since in a very large study nearly every gene has a QTL."""
    strongest = np.zeros(len(table.piece(0, "block").block.cat.categories))
    for piece in table.pieces("block", "beta", "standard_error"):
        np.maximum.at(strongest, piece.block.cat.codes.to_numpy(), abs_z(piece))
    leads = strongest[strongest > 0]
    if len(leads) >= _FEWEST_GENES and np.mean(leads > _BEYOND_CHANCE) > 0.97:
        notes.warn(
            f"{path}: nearly every gene has a z above {_BEYOND_CHANCE}. If the genes without a QTL "
            "were left out, as in the eQTL Catalogue's .cc files, the weaker leads stay "
            "overstated. Give the results of all the genes tested."
        )
