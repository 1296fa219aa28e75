"""Where each row of a results file lies, whether it comes twice, and their order."""

from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask.errors import InputError
from rcc_dask.inputs.chromosomes import canonical_names, natural_order
from rcc_dask.inputs.pieces import TEXT, Pieces, SpilledTable, extracted
from rcc_dask.inputs.sumstats import checks
from rcc_dask.inputs.sumstats.advice import PLACE
from rcc_dask.inputs.sumstats.column_option import column_option
from rcc_dask.notes import Notes

_NAMES = ("variant", "effect_allele", "other_allele")
_MOST_NAMES = 0.8  # the share that must hold a position


def place_and_name(table: SpilledTable, path: Path, notes: Notes) -> None:
    if "position" not in table:
        names_tried = checks.sample_of(table, "variant").variant
        if extracted(names_tried, PLACE)[1].notna().mean() <= _MOST_NAMES:
            return
        table.assign(_positions_in_names, "variant")
        notes.remark(f"{path}: positions are taken from the variants' names.")
        if (unplaced := table.column("position") < 0).any():
            notes.warn(
                f"{path}: {unplaced.sum():,} names hold no position, so those rows are left out: "
                f"{checks.named(table, unplaced, all_hits=True)}. To keep them, name them as "
                "chromosome:position, or add columns for both."
            )
    given = {name for part in table.pieces("chromosome") for name in part.chromosome.cat.categories}
    names = canonical_names(given)
    ordered = pd.CategoricalDtype(sorted(set(names.values()), key=natural_order))

    def respell(piece: pd.DataFrame) -> dict[str, pd.Categorical]:
        labels = piece.chromosome.cat
        numbers = ordered.categories.get_indexer([names[name] for name in labels.categories])
        return {"chromosome": pd.Categorical.from_codes(numbers[labels.codes], dtype=ordered)}

    table.assign(respell, "chromosome")
    blank_by_piece = ((part.variant == "").any() for part in table.pieces("variant"))
    if "variant" not in table or any(blank_by_piece):
        table.assign(_names_from_positions, "chromosome", "position", *_NAMES)


def _positions_in_names(piece: pd.DataFrame) -> dict[str, pd.Series]:
    chromosome, position = extracted(piece.variant, PLACE)
    return {
        "chromosome": chromosome.fillna("").astype("category"),
        "position": position.fillna("-1").astype("float64[pyarrow]").astype(np.int64),
    }


def find_omitted_alleles(table: SpilledTable, path: Path, notes: Notes) -> None:
    """PLINK 2 fits a site's alleles together, each against the one that gets no row.

    At such a site, `other_allele` comes as a list of the candidates.
    """
    is_listed = table.each(
        lambda p: p.other_allele.str.contains(",").to_numpy(bool), "other_allele"
    )
    if not is_listed.any():
        return
    rows = table.take(np.flatnonzero(is_listed), "chromosome", "position", *_NAMES)
    site_of_row = list(rows.drop(columns=list(_NAMES[1:])).itertuples(index=False, name=None))
    tested = set(zip(site_of_row, rows.effect_allele, strict=True))
    omitted = [
        ",".join(allele for allele in listed.split(",") if (site, allele) not in tested) or listed
        for site, listed in zip(site_of_row, rows.other_allele, strict=True)
    ]
    marks, answers = iter(table.split(is_listed)), iter(omitted)

    def replaced(piece: pd.DataFrame) -> dict[str, pd.Series]:
        alleles, marked = piece.other_allele.copy(), next(marks)
        if marked.any():
            alleles[marked] = list(islice(answers, marked.sum()))
        return {"other_allele": alleles}

    table.assign(replaced, "other_allele")
    is_listed[is_listed] = ["," in alleles for alleles in omitted]
    if is_listed.any():
        notes.warn(
            f"{path}: {is_listed.sum():,} rows are of sites with several alleles that have no row, "
            f"so the other allele is given as a list: {checks.named(table, is_listed)}. Give all "
            "of a site's rows, or add the column OMITTED with plink2 --glm cols=+omitted."
        )


def _names_from_positions(piece: pd.DataFrame) -> dict[str, pd.Series]:
    given = piece.variant if "variant" in piece else pd.Series("", piece.index, TEXT)
    nameless = (given == "").to_numpy(bool)
    keys = [key for key in ("position", "other_allele", "effect_allele") if key in piece]
    parts = piece.loc[nameless, ["chromosome", *keys]].astype(TEXT)
    generated = sum((":" + parts[key] for key in keys), parts.chromosome)
    return {"variant": given.mask(nameless, generated) if nameless.any() else given}


def sharing_a_site(table: Pieces) -> np.ndarray:
    """Return, ascending, every row whose position another has; or whose name, if there are none."""
    order, tied = _by_site(table)
    return tied if order is None else np.sort(order[tied])


def _by_site(table: Pieces) -> tuple[np.ndarray | None, np.ndarray]:
    """Return the order that sorts the sites, if any is needed, and the ties' places in it.

    If the rows have genes, a site is that of one gene.
    """
    if "position" in table:
        ends = [(piece.position.min(), piece.position.max()) for piece in table.pieces("position")]
        least, span = np.min(ends), np.ptp(ends) + 1

        def code_of(piece: pd.DataFrame) -> np.ndarray:
            group = piece.chromosome.cat.codes.to_numpy(np.int64)
            if "block" in piece:
                group += piece.block.cat.codes.to_numpy(np.int64) * len(
                    piece.chromosome.cat.categories
                )
            return group * span + (piece.position.to_numpy() - least)

        codes = table.each(code_of, "block", "chromosome", "position")
    else:
        codes = table.each(
            lambda piece: pd.util.hash_pandas_object(piece, index=False), "block", "variant"
        )
    order = None
    if (codes[1:] < codes[:-1]).any():
        order = np.argsort(codes, kind="stable")
        codes.sort()
    is_tied = np.append(False, codes[1:] == codes[:-1])
    is_tied[:-1] |= is_tied[1:]
    return order, np.flatnonzero(is_tied)


def duplicates(
    table: Pieces, path: Path, advice: str, on_traits: str
) -> tuple[np.ndarray, np.ndarray]:
    """Mark the rows that repeat another, and those that contradict another.

    `advice` names any unused column that may hold the other allele, and `on_traits` the trait.
    """
    identity = [key for key in ("block", "chromosome", "position", *_NAMES) if key in table]
    shared = sharing_a_site(table)
    rows = table.take(shared, *identity, *checks.ESTIMATES)
    repeated, conflicting = np.zeros((2, len(table)), bool)
    repeated[shared] = is_repeat = rows.duplicated([*identity, "beta", "standard_error"]).to_numpy()
    conflicting[shared[~is_repeat]] = rows[~is_repeat].duplicated(identity, keep=False)
    if conflicting.any() and advice:
        raise InputError(
            f"{path}: rows such as {checks.named(table, conflicting, 2)} differ only in their "
            f"results, unless in the other allele, for which no column was recognised.{advice} "
            f"To leave such rows out, pass {column_option()} other_allele=none."
        )
    if conflicting.sum() > max(0.1 * len(table), 10):
        raise InputError(
            f"{path}: {conflicting.sum():,} of its {len(table):,} rows give a variant that has "
            f"another result too, such as {checks.named(table, conflicting, 3)}. Keep the rows of "
            "one trait and one test, or name the column of traits or genes."
            + (on_traits or f" Pass {column_option()} trait=NAME.")
        )
    return repeated, conflicting


def in_genome_order(table: SpilledTable) -> SpilledTable:
    """Sort, by gene first if there are any, so that the file's own order does not matter."""
    keys = sorted(key for key in _NAMES if key in table)
    if "position" in table:
        order, tied = _by_site(table)
        order = np.arange(len(table)) if order is None else order
        ties = table.take(order[tied], "block", "chromosome", "position", *keys)
        order[tied] = ties.set_axis(order[tied]).sort_values(list(ties)).index
    else:
        names = table.frame("block", *keys[::-1])
        order = names.sort_values(list(names)).index.to_numpy()
    return table if (order[1:] > order[:-1]).all() else table.in_order(order)
