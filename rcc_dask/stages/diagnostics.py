"""The columns that say how far a row of the main table can be trusted."""

import math

import numpy as np
import pandas as pd

from rcc_dask.models.linkage import linked_leads
from rcc_dask.ranking.stability import stability
from rcc_dask.stages.correction import Corrector
from rcc_dask.stages.job import Job

# Monte Carlo errors of the ends, in standard errors: too large, and small enough.
_TOO_ROUGH, _SMOOTH = 0.15, 0.1
_RANKS_JUDGED = 100


def with_diagnostics(
    table: pd.DataFrame, job: Job, trait: int, corrector: Corrector, blocks: np.ndarray
) -> pd.DataFrame:
    level, leads, columns = job.plan.config["level"], corrector.prepared.leads, {}
    if len(corrector.errors):
        errors = corrector.monte_carlo_errors(level)
        columns = dict(zip(["lower_mc_error", "upper_mc_error"], errors, strict=True))
    if corrector.ranked:
        sizes = corrector.observed.by_variant(np.abs(corrector.observed.z))
        columns |= stability(corrector.ranked, leads, blocks, sizes, level)
    if (covariates := _sketched_covariates(job, trait)) is not None:
        sketch, chromosomes = _sketch_of(job, trait, leads), pd.factorize(table.chromosome)[0]
        partner, r2 = linked_leads(sketch, covariates, chromosomes)
        names = np.where(partner < 0, np.array(None), table.variant.to_numpy(object)[partner])
        columns |= {"in_ld_with": names, "ld_r2": r2.round(3)}
    return table.assign(**columns)


def roughness_warnings(table: pd.DataFrame, replicates: int) -> list[str]:
    top = table.head(_RANKS_JUDGED)
    errors = top.filter(like="_mc_error").div(top.standard_error, axis=0).dropna()
    if errors.empty or (usual := errors.median().max()) <= _TOO_ROUGH:
        return []
    needed = math.ceil(replicates * (usual / _SMOOTH) ** 2 / 100) * 100
    return [
        f"other replicates would move the top intervals' ends by about {usual:.2f} standard "
        f"errors. To bring that down to {_SMOOTH}, use --replicates {needed}."
    ]


def _sketched_covariates(job: Job, trait: int) -> np.ndarray | None:
    if job.plan.config["sumstats"]:
        n_people = job.about(trait)["people_in_panel"]
        return np.ones((n_people, 1)) if n_people else None
    return None if job.plan.config["features"] else job.design(trait).sketched_covariates


def _sketch_of(job: Job, trait: int, leads: np.ndarray) -> np.ndarray:
    pieces, ordered = [], np.sort(leads)
    for shard in range(job.plan.n_shards):
        own = job.plan.shards.variants(shard)
        rows = ordered[(own.start <= ordered) & (ordered < own.stop)] - own.start
        pieces.append(job.fit(shard, trait, without=["loadings"]).sketch[rows])
    return np.concatenate(pieces)[np.searchsorted(ordered, leads)]
