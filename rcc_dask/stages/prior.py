"""Rule prior: rank each trait's estimates, choose its method, and let that learn from them."""

from rcc_dask import records
from rcc_dask.files import write_json
from rcc_dask.methods import METHODS
from rcc_dask.methods.choice import choose
from rcc_dask.models.design import Design
from rcc_dask.models.filters import count_variants
from rcc_dask.ranking.blocks import Blocks
from rcc_dask.stages import summary
from rcc_dask.stages.graphs import each, run_tasks
from rcc_dask.stages.job import Job
from rcc_dask.stages.leads import observe, observed_leads
from rcc_dask.stages.summary_leads import observe_summary


def prior(job: Job) -> None:
    plan, layout = job.plan, job.plan.layout
    blocks = records.load(layout.blocks, Blocks).index
    neighbourhoods = records.load(layout.neighbourhoods, Blocks).index

    def prepare(trait: int) -> None:
        fit = job.whole_fit(trait, sketch=True)
        count_variants(fit.status, repr(plan.traits[trait]))
        leads = observed_leads(fit, blocks, job.settings.ranking)
        records.save(layout.observed_leads(trait), {"rows": leads})
        warnings = []
        if plan.config["sumstats"]:
            observed = observe_summary(fit, summary.people_in_panel(job), neighbourhoods)
            warnings = summary.panel_warnings(fit, summary.people_in_panel(job))
        else:
            observed = observe(fit, records.load(layout.design(trait), Design), neighbourhoods)
        choice = choose(plan.config["method"], observed)
        choice.warnings.extend(warnings)
        records.save(layout.state(trait), METHODS[choice.method].prepare(observed, job.settings))
        write_json(layout.choice(trait), vars(choice))

    # One trait at a time, which bounds the memory; a method may use the threads itself.
    run_tasks(each(prepare, range(len(plan.traits))), threads=1, progress=job.progress)
