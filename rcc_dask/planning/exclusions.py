"""Which people and variants are left out before any genotype is read."""

from pathlib import Path

import numpy as np

from rcc_dask.errors import examples
from rcc_dask.inputs.block_files import DEFAULT_WINDOW
from rcc_dask.inputs.id_lists import listed_people, listed_variants
from rcc_dask.inputs.pieces import Pieces
from rcc_dask.inputs.samples import Samples
from rcc_dask.inputs.sumstats.checks import MOST_HITS_NAMED
from rcc_dask.inputs.sumstats.p_values import abs_z_scores
from rcc_dask.methods.selection import Threshold
from rcc_dask.models.filters import Status, count_variants, first_reason
from rcc_dask.models.terms import select_people
from rcc_dask.notes import Notes
from rcc_dask.options import Options
from rcc_dask.records import slices


def unwanted_people(options: Options, cohort: Samples, notes: Notes) -> dict[str, np.ndarray]:
    unwanted = {"withdrawn": cohort.withdrawn}
    if path := options.keep:
        unwanted["not_kept"] = ~listed_people(Path(path), cohort, notes, to_keep=True)
    if path := options.remove:
        unwanted["removed"] = listed_people(Path(path), cohort, notes, to_keep=False)
    return unwanted


def wanted_people(options: Options, cohort: Samples, notes: Notes) -> np.ndarray:
    """Return their rows, sorted by id."""
    kept, order = select_people(unwanted_people(options, cohort, notes), {})[0], cohort.id_order()
    return order[np.isin(order, kept)]


def are_listed(status: np.ndarray) -> np.ndarray:
    """Mark the placed variants that --extract and --exclude leave, before any other filter."""
    return ~np.isin(status, [Status.UNPLACED, Status.NOT_EXTRACTED, Status.EXCLUDED])


def select_variants(
    options: Options, variants: Pieces, others: dict[Status, np.ndarray], notes: Notes
) -> np.ndarray:
    """Return each variant's status. `others` has the study's own reasons, which come last."""
    reasons = {Status.UNPLACED: np.zeros(len(variants), bool)}
    if "position" in variants:
        reasons[Status.UNPLACED] = variants.each(lambda piece: piece.position < 0, "position")
    if path := options.extract:
        kept = listed_variants(Path(path), variants, notes, to_keep=True)
        reasons[Status.NOT_EXTRACTED] = ~kept
    if path := options.exclude:
        dropped = listed_variants(Path(path), variants, notes, to_keep=False)
        reasons[Status.EXCLUDED] = dropped
    status = np.zeros(len(variants), np.uint8)
    for rows in slices(len(status)):
        in_slice = {
            reason: np.asarray(marked)[rows] for reason, marked in (reasons | others).items()
        }
        status[rows] = first_reason(in_slice, status[rows])
    count_variants(status, "any trait")
    return status


def warn_of_filtered_hits(
    options: Options, results: Pieces, status: np.ndarray, df: float, path: Path, notes: Notes
) -> None:
    """Name the variants of a results file that pass the threshold, but are left out."""
    if not status.any():
        return
    size = abs_z_scores(results)
    is_hit = size >= Threshold(options.threshold).cutoff(size, df)
    remedies = {
        Status.UNPLACED: ("have no position", "give them positions"),
        # To put only the hits back would select on the results.
        Status.NOT_EXTRACTED: ("are not listed by --extract", "run without that list"),
        Status.EXCLUDED: ("are listed by --exclude", "run without that list"),
        Status.BELOW_MIN_MAF: (f"are below --min-maf {options.min_maf:g}", "lower it"),
        Status.BELOW_MIN_INFO: (f"are below --min-info {options.min_info:g}", "lower it"),
    }
    for reason, (why, remedy) in remedies.items():
        if not len(rows := np.flatnonzero(is_hit & (status == reason))):
            continue
        hits = results.take(rows, "variant", "chromosome", "position")
        hits = hits.iloc[np.argsort(-size[rows], kind="stable")]
        if "position" in hits:  # so that one locus does not take up the whole list
            loci = hits[["chromosome"]].assign(window=hits.position // DEFAULT_WINDOW)
            hits = hits.iloc[np.argsort(loci.duplicated().to_numpy(), kind="stable")]
        notes.warn(
            f"{path}: {len(hits):,} variants that pass the threshold are left out, as they "
            f"{why}: {examples(hits.variant, MOST_HITS_NAMED)}. To keep them, {remedy}."
        )
