"""Rule record: complete run.json with every trait, finished or failed, and sum them all up."""

from pathlib import Path

from rcc_dask.errors import InputError, RunError
from rcc_dask.stages.job_records import Failure, failures_in, read_records
from rcc_dask.stages.overview import write_overview
from rcc_dask.workdir.run_record import add_to_record
from rcc_dask.workdir.saved_plan import Plan

_MOST_SHOWN = 5


def run(path: Path) -> None:
    plan = Plan.load(path)
    records = list(read_records(plan, "publish"))
    entries = {trait: entry for record in records for trait, entry in record["entries"].items()}
    failures = failures_in(records)
    if not entries:  # so the record of an earlier run is still valid
        raise_failures(failures, finished=0)
    add_to_record(plan, entries, {trait: why.message for trait, why in failures.items()})
    write_overview(plan.layout.out)


def raise_failures(failures: dict[str, Failure], finished: int) -> None:
    kind = InputError if all(why.exit_status == 2 for why in failures.values()) else RunError
    if len(failures) == 1 and not finished:
        raise kind(next(iter(failures.values())).message)
    lines = [f"{trait}: {why.message}" for trait, why in failures.items()][:_MOST_SHOWN]
    lines += [f"and {len(failures) - len(lines):,} more"] * (len(failures) > len(lines))
    total = len(failures) + finished
    rest = " The others' results are written, and run.json lists these." * bool(finished)
    raise kind("\n  ".join([f"{len(failures):,} of {total:,} traits failed.{rest}", *lines]))
