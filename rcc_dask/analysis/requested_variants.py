"""Which variants --variants asks for, and their marginal results."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from rcc_dask.analysis.correction import Corrector
from rcc_dask.inputs.variant_lists import Mismatch, VariantList
from rcc_dask.ld.clumping import SignalClumping
from rcc_dask.ld.strong_leads import StrongCalls
from rcc_dask.models.filters import Status
from rcc_dask.models.full_fit import FullFits
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.options import Options
from rcc_dask.ranking.leads import rank_observed, scores_of
from rcc_dask.records import batched
from rcc_dask.studies.study import Study

Request = VariantList | SignalClumping | Literal["all"]
FitOf = Callable[[np.ndarray], Marginal]  # of some variants, with any widening for inflation

_AT_ONCE = 50_000


@dataclass(frozen=True)
class Requested:
    """The tables are indexed by the variants' rows; an entry that has none has a negative index."""

    marginal: Iterable[pd.DataFrame]  # of the analysed ones, ascending; perhaps read on demand
    order: np.ndarray | None = None  # the index of each entry; None for all the variants
    left_out: pd.DataFrame | None = None  # the entries that were not analysed, with their status
    clumped_by: str | None = None  # ld or distance; "none" for variants without positions


def request_for(options: Options, listed: VariantList | None) -> Request | None:
    if options.variants == "clumped":
        return SignalClumping(options.clump_r2, options.clump_kb)
    return "all" if options.variants == "all" else listed


def find_requested(
    request: Request, study: Study, status: np.ndarray, fit_of: FitOf, main: Corrector
) -> Requested:
    def marginal(rows: np.ndarray) -> Iterable[pd.DataFrame]:
        return (_marginal(study, batch, fit_of(batch)) for batch in batched(rows, _AT_ONCE))

    if isinstance(request, SignalClumping):
        order, clumped_by = _clumped(request, study, fit_of, main)
        return Requested(marginal(np.sort(order)), order, clumped_by=clumped_by)
    if not isinstance(request, VariantList):
        return Requested(marginal(main.observed.variants))
    is_matched = request.rows >= 0
    order = np.where(is_matched, request.rows, -1 - np.arange(len(is_matched)))
    rows = np.unique(order[is_matched])
    is_analysed = status[rows] == Status.ANALYSED
    reasons = [Mismatch(code).name.lower() for code in request.rows[~is_matched]]
    left_out = pd.DataFrame({"variant": request.unmatched, "status": reasons}, order[~is_matched])
    left_out["variant"] = left_out.variant.mask(left_out.variant == "")
    if len(filtered := rows[~is_analysed]):
        described = _described(study, filtered, status[filtered])
        left_out = pd.concat([described, left_out]) if len(left_out) else described
    return Requested(marginal(rows[is_analysed]), order, left_out)


def _marginal(study: Study, rows: np.ndarray, fit: Marginal) -> pd.DataFrame:
    """For a disease these are the score test's, since only the leads are fitted in full."""
    by_score = FullFits(rows, fit.beta, fit.standard_error, np.zeros(len(rows), bool))
    table = study.lead_results(rows, fit, by_score).set_axis(rows)
    if "fit" in table:
        table["fit"] = "score"
    return table.assign(block=study.variants.blocks.names_of(rows, table.variant.to_numpy()))


def _described(study: Study, rows: np.ndarray, status: np.ndarray) -> pd.DataFrame:
    columns = ["variant", "chromosome", "position", "effect_allele", "other_allele", "block"]
    table = study.variants.describe(rows, *columns).filter(columns).set_axis(rows)
    table = table.rename(columns={"position": "base_pair_location"})
    return table.assign(status=[Status(code).name.lower() for code in status])


def _clumped(
    clumping: SignalClumping, study: Study, fit_of: FitOf, main: Corrector
) -> tuple[np.ndarray, str]:
    """Return the index variants, strongest first, and what decided them."""
    observed, prepared, settings = main.observed, main.prepared, main.settings
    z = prepared.method.ranks_on(observed, prepared.state)
    rank_by, cutoff = settings.ranking.rank_by, settings.threshold.cutoff(observed.z, observed.df)
    if len(passing := np.flatnonzero(scores_of(z, rank_by) >= cutoff)):
        # Ties are broken as for the leads, so that a lead's duplicate does not take its place.
        passing = passing[rank_observed(z[passing], np.arange(len(passing)), rank_by, len(passing))]
    hits = observed.variants[passing]
    if (places := study.variants.places()) is None:
        return hits, "none"
    if observed.has_genes:
        clumping = replace(clumping, within="block")
    clumped_by = "ld" if observed.correlation else "distance"
    if not len(hits):
        return hits, clumped_by
    table = places.iloc[hits].rename(columns={"position": "base_pair_location"})
    ld = study.leads_ld(hits, fit_of(hits), StrongCalls.none())
    table = table.assign(z=z[passing], block=study.variants.blocks.index[hits])
    return hits[clumping.echoes(table, ld) < 0], clumped_by
