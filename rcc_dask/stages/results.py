"""Rule results: publish one trait, for whoever asks for its files by name."""

from pathlib import Path

from rcc_dask.errors import InputError, did_you_mean
from rcc_dask.stages.intermediates import intermediates_lock
from rcc_dask.stages.job_records import failures_before, raise_failures
from rcc_dask.stages.publish import publish
from rcc_dask.workdir.ownership import Results
from rcc_dask.workdir.run_record import add_to_record, published
from rcc_dask.workdir.saved_plan import Plan


def run(path: Path, folder: str) -> None:
    plan = Plan.load(path)
    if not (trait := plan.trait_in.get(folder)):
        unknown = f"The run has no trait {folder!r}.{did_you_mean(folder, plan.trait_in)}"
        raise InputError(plan.record["failed_traits"].get(folder, unknown))
    if failure := failures_before(plan, "publish", plan.batch_of[trait]).get(trait):
        raise_failures({trait: failure}, finished=0)
    with intermediates_lock(plan, plan.batch_of[trait]):
        entry = publish(plan, trait, published(plan).get(trait), Results(plan.layout))
    add_to_record(plan, {trait: entry}, {})
