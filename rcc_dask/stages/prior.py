"""Rule prior: rank each trait's estimates, choose its method, and let that learn from them."""

from rcc_dask import records
from rcc_dask.files import write_json
from rcc_dask.methods import METHODS
from rcc_dask.methods.choice import choose
from rcc_dask.models.filters import count_variants
from rcc_dask.ranking.blocks import Blocks
from rcc_dask.stages.graphs import each, run_tasks
from rcc_dask.stages.job import Job
from rcc_dask.stages.leads import observe, observed_leads


def prior(job: Job) -> None:
    plan, layout, designs = job.plan, job.plan.layout, job.designs()
    blocks = records.load(layout.blocks, Blocks).index
    neighbourhoods = records.load(layout.neighbourhoods, Blocks).index

    def prepare(trait: int) -> None:
        fit = job.whole_fit(trait, sketch=True)
        count_variants(fit.status, repr(plan.traits[trait]))
        leads = observed_leads(fit, blocks, job.settings.ranking)
        records.save(layout.observed_leads(trait), {"rows": leads})
        observed = observe(fit, designs[trait], neighbourhoods)
        choice = choose(plan.config["method"], observed)
        records.save(layout.state(trait), METHODS[choice.method].prepare(observed, job.settings))
        write_json(layout.choice(trait), vars(choice))

    # One trait at a time, which bounds the memory; a method may use the threads itself.
    run_tasks(each(prepare, range(len(designs))), threads=1, progress=job.progress)
