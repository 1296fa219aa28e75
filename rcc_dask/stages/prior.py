"""Rule prior: rank each trait's estimates, choose its method, and fit that to them."""

from rcc_dask.analysis import steps
from rcc_dask.analysis.selected_lists import describe_selection, require_suited_to_hits
from rcc_dask.stages.job import Job
from rcc_dask.stages.job_records import JobOutputs
from rcc_dask.stages.loader import Loader
from rcc_dask.stages.saved_work import save_prepared


def run(job: Job) -> JobOutputs:
    files = {trait: job.plan.work_file("prior", trait) for trait in job.traits}
    job.one_by_one(_prepare, [trait for trait, file in files.items() if not file.reuse()])
    return JobOutputs(files[trait].path for trait in job.traits)


def _prepare(loader: Loader, trait: str) -> None:
    options, methods = loader.plan.options, loader.plan.studies[trait].methods

    def on_selection(evidence: str) -> None:
        require_suited_to_hits(
            methods, options, f"{trait}: {describe_selection(options, evidence)}"
        )

    study, fit = loader.study(trait), loader.fit(trait)
    draws, quality = steps.prepare(
        study, fit, methods, loader.settings, options.inflation, on_selection
    )
    save_prepared(loader.plan.work_file("prior", trait), draws.methods, quality)
