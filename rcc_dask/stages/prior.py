"""Rule prior: rank each trait's estimates, choose its method, and let that learn from them."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask.methods.interface import Observed
from rcc_dask.models.filters import count_variants
from rcc_dask.models.marginal import Marginal
from rcc_dask.sealing import is_whole
from rcc_dask.stages import saved, summary
from rcc_dask.stages.correction import prepare
from rcc_dask.stages.examination import as_examined, examine
from rcc_dask.stages.job import Job
from rcc_dask.stages.leads import observe
from rcc_dask.stages.summary_leads import observe_summary


def prior(job: Job) -> list[Path]:
    return job.over_traits(_preparer)


def _preparer(job: Job, _: None) -> Callable[[int], Path]:
    plan, blocks, neighbourhoods = job.plan, job.blocks().index, job.neighbourhoods().index
    places = places_in(job)

    def prepare_trait(trait: int) -> Path:
        if not is_whole(path := plan.layout.prepared(trait)):
            fit = job.whole_fit(trait, sketch=True)
            count_variants(fit.status, repr(plan.traits[trait]))
            observed = observed_in(job, trait, fit, blocks, neighbourhoods)
            found = examine(fit, observed, places, plan.config["inflation"])
            methods = prepare(plan.methods, as_examined(observed, found), blocks, job.settings)
            saved.save_prepared(path, methods, found)
        return path

    return prepare_trait


def observed_in(
    job: Job, trait: int, fit: Marginal, blocks: np.ndarray, neighbourhoods: np.ndarray
) -> Observed:
    if not job.plan.config["sumstats"]:
        return observe(fit, job.design(trait), blocks, neighbourhoods)
    about = job.about(trait)
    n_people = 0 if fit.sketch is None else about["people_in_panel"]
    return observe_summary(fit, n_people, blocks, neighbourhoods, is_cut=bool(about["cut"]))


def places_in(job: Job) -> pd.DataFrame | None:
    """Return every variant's chromosome and position, if they are known."""
    if job.plan.config["sumstats"]:
        return summary.places(job)
    return None if job.plan.config["features"] else job.store().places()
