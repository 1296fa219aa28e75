"""Rule cut_blocks: for --blocks ld, cut the store's genome once for all traits."""

from functools import partial

from rcc_dask.execution.graphs import map_over
from rcc_dask.ld.regions import ld_regions
from rcc_dask.records import batched
from rcc_dask.stages.job import Job
from rcc_dask.stages.job_records import JobOutputs
from rcc_dask.stages.saved_work import load_regions, save_regions
from rcc_dask.workdir import archives
from rcc_dask.workdir.ownership import Results
from rcc_dask.workdir.saved_plan import LD_PEOPLE


def run(job: Job) -> JobOutputs:
    plan, file = job.plan, job.plan.regions_file
    assert plan.store
    if not file.reuse():
        people = archives.load(plan.file(LD_PEOPLE, next(iter(plan.studies))), dict)
        store, mapper = job.loader.store, partial(map_over, threads=job.threads)
        chunks = batched(range(plan.store.parts.n_variants), plan.store.chunk_size)
        save_regions(file, ld_regions(store.chunk, chunks, store.places(), people["rows"], mapper))
    text = load_regions(file).to_csv(sep="\t", header=False, index=False)
    Results(plan.layout).of_run().write(plan.layout.blocks.name, text.encode())
    return JobOutputs([file.path, plan.layout.blocks])
