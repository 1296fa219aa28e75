"""Rule record: complete run.json with every trait, finished or failed, and sum them all up."""

from pathlib import Path

from rcc_dask.stages.job_records import failures_in, raise_failures, read_records
from rcc_dask.stages.overview import write_overview
from rcc_dask.workdir.run_record import add_to_record
from rcc_dask.workdir.saved_plan import Plan


def run(path: Path) -> None:
    plan = Plan.load(path)
    records = list(read_records(plan, "publish"))
    entries = {trait: entry for record in records for trait, entry in record["entries"].items()}
    failures = failures_in(records)
    if not entries:  # so the record of an earlier run is still valid
        raise_failures(failures, finished=0)
    add_to_record(plan, entries, {trait: why.message for trait, why in failures.items()})
    write_overview(plan.layout.out)
