"""Rule prior: rank each trait's estimates, choose its method, and fit that to them."""

from collections.abc import Callable
from functools import cache

from rcc_dask.analysis.correction import prepare
from rcc_dask.analysis.examination import as_examined, examine
from rcc_dask.models.filters import count_variants
from rcc_dask.stages.job import Job
from rcc_dask.stages.job_records import JobOutputs
from rcc_dask.studies.saved_draws import save_prepared
from rcc_dask.studies.study import Study


def run(job: Job) -> JobOutputs:
    files = {trait: job.plan.work_file("prior", trait) for trait in job.traits}
    job.one_by_one(_preparer, [trait for trait, file in files.items() if not file.reuse()])
    return JobOutputs(files[trait].path for trait in job.traits)


def _preparer(study: Study, _: None) -> Callable[[str], None]:
    plan, places, blocks = study.plan, cache(study.places), study.blocks.index

    def prepare_trait(trait: str) -> None:
        fit = study.whole_fit(trait)
        count_variants(fit.status, repr(trait))
        observed = study.observe(trait, fit, study.neighbourhoods)
        with_ld = places() if observed.correlation else None
        examination = examine(fit, observed, with_ld, plan.options.inflation, study.ld_sample)
        methods = prepare(plan.methods, as_examined(observed, examination), blocks, study.settings)
        save_prepared(plan.work_file("prior", trait), methods, examination)

    return prepare_trait
