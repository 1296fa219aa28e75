"""Each job ends by writing job.json into its output folder: what it made, and which traits failed.

Snakemake compares mtimes, which miss a changed option or an altered file. These records tell it
which outputs are out of date.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from rcc_dask.errors import Damaged, InputError, RunError
from rcc_dask.files import digest, sha256, write_checked_json
from rcc_dask.stages.intermediates import finished_traits
from rcc_dask.stages.stage_table import (
    INTERMEDIATE,
    OF_STORE,
    OF_TRAITS,
    STAGES,
    Wildcards,
    jobs_of,
)
from rcc_dask.store.audit import is_imported
from rcc_dask.workdir.layout import Layout
from rcc_dask.workdir.saved_plan import Plan
from rcc_dask.workdir.work_files import load_json

RECORD = "job.json"
_MOST_SHOWN = 5  # failures


class Failure(NamedTuple):
    message: str
    exit_status: int
    traceback: str = ""  # of an unexpected error; it may name people, so it is never published


class JobOutputs(NamedTuple):
    """What a stage returns."""

    files: Iterable[Path] = ()
    entries: dict[str, Any] | None = None  # for run.json, of the traits whose results it published


def record_of(layout: Layout, stage: str, job: Wildcards) -> Path:
    """It is the rule's output. Snakemake would delete a whole folder, with any file of others'."""
    return layout.output(stage, **job) / RECORD


def write_record(
    plan: Plan,
    stage: str,
    job: Wildcards,
    made: JobOutputs,
    failures: dict[str, Failure],
    skipped: Iterable[str] = (),
) -> None:
    files = {str(path.relative_to(plan.layout.out)): _size_and_time(path) for path in made.files}
    content = {"fingerprint": _fingerprint(plan, stage, job), "failures": failures, "files": files}
    write_checked_json(
        record_of(plan.layout, stage, job),
        content | {"entries": made.entries or {}, "skipped": sorted(skipped)},
    )


def read_records(plan: Plan, stage: str, batch: str | None = None) -> Iterator[dict[str, Any]]:
    for job in jobs_of(plan, stage, batch):
        yield load_json(record_of(plan.layout, stage, job))


def failures_in(records: Iterable[dict[str, Any]]) -> dict[str, Failure]:
    return {name: Failure(*why) for record in records for name, why in record["failures"].items()}


def failures_before(plan: Plan, stage: str, batch: str) -> dict[str, Failure]:
    """Each stage passes on those that it was given."""
    earlier = OF_TRAITS[: OF_TRAITS.index(stage)]
    return failures_in(read_records(plan, earlier[-1], batch)) if earlier else {}


def raise_failures(failures: dict[str, Failure], finished: int) -> None:
    kind = InputError if all(why.exit_status == 2 for why in failures.values()) else RunError
    if len(failures) == 1 and not finished:
        raise kind(next(iter(failures.values())).message)
    lines = [f"{trait}: {why.message}" for trait, why in failures.items()][:_MOST_SHOWN]
    lines += [f"and {len(failures) - len(lines):,} more"] * (len(failures) > len(lines))
    total = len(failures) + finished
    rest = " The others' results are written, and run.json lists these." * bool(finished)
    raise kind("\n  ".join([f"{len(failures):,} of {total:,} traits failed.{rest}", *lines]))


def outdated_jobs(plan: Plan) -> dict[str, list[Wildcards]]:
    """List by stage the jobs that must run: their outputs are missing or do not match the plan."""
    finished = finished_traits(plan, plan.studies)
    outdated = {
        stage: [job for job in jobs_of(plan, stage) if not _is_done(plan, stage, job, finished)]
        for stage in STAGES
    }
    # Intermediates that were deleted are made again only for results that are outdated.
    unfinished = {job["batch"] for job in outdated["reduce"] + outdated["publish"]}
    for stage in INTERMEDIATE:
        outdated[stage] = [
            job
            for job in outdated[stage]
            if job["batch"] in unfinished or record_of(plan.layout, stage, job).exists()
        ]
    refitted = {job["batch"] for job in outdated["marginal"]}
    outdated["reduce"] = [
        job
        for job in jobs_of(plan, "reduce")
        if job in outdated["reduce"] or job["batch"] in refitted
    ]
    return outdated


def _is_done(plan: Plan, stage: str, job: Wildcards, finished: set[str]) -> bool:
    if stage in OF_STORE:
        assert plan.store
        return is_imported(plan.layout.store, plan.store.key, job.get("part", "created"))
    with suppress(Damaged, FileNotFoundError):
        record, out = load_json(record_of(plan.layout, stage, job)), plan.layout.out
        # Snakemake touches the results that it was asked for, so for those the content decides.
        checksums = {
            f"{entry['folder']}/{name}": checksum
            for entry in record["entries"].values()
            for name, checksum in entry["sha256"].items()
        }
        return (
            record["fingerprint"] == _fingerprint(plan, stage, job)
            and not record["failures"]
            and finished.issuperset(record.get("skipped", []))
            and all(
                _size_and_time(out / name) == then
                or (name in checksums and sha256(out / name) == checksums[name])
                for name, then in record["files"].items()
            )
        )
    return False


def _fingerprint(plan: Plan, stage: str, job: Wildcards) -> str:
    if stage == "cut_blocks":
        return plan.regions_file.fingerprint
    stage = "reduce" if stage == "publish" else stage
    traits = plan.batches.get(job.get("batch", ""), [])
    fingerprints = [plan.studies[trait].fingerprints.get(stage) for trait in traits]
    return digest(traits, fingerprints)


def _size_and_time(path: Path) -> list[int]:
    return [path.stat().st_size, path.stat().st_mtime_ns]
