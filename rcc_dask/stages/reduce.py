"""Rule reduce: merge the shards' leads, correct each rank by each method, and draw the report."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from typing import Any

import pandas as pd

from rcc_dask.analysis.results import Resampled, TraitResults, correct
from rcc_dask.execution.process import release_memory
from rcc_dask.inputs.sumstats.replication_file import Replication
from rcc_dask.ld.between_leads import r2_with
from rcc_dask.report.content import Content
from rcc_dask.report.loading import load_page
from rcc_dask.report.plot_points import manhattan_points, quantiles, top_loci, with_full_fits
from rcc_dask.report.tables import as_text
from rcc_dask.report.variant_text import variants_piece
from rcc_dask.stages.intermediates import require_intermediates
from rcc_dask.stages.job import Job
from rcc_dask.stages.job_records import JobOutputs
from rcc_dask.stages.loader import Loader
from rcc_dask.workdir import archives
from rcc_dask.workdir.saved_plan import REPLICATION

_WORTH_RELEASING = 1_000_000  # variants; memory returned to the OS is slow to reallocate


def run(job: Job) -> JobOutputs:
    files = {trait: job.plan.work_file("reduce", trait) for trait in job.traits}
    job.one_by_one(_reduce, [trait for trait, file in files.items() if not file.reuse()])
    return JobOutputs(files[trait].path for trait in job.traits)


def _reduce(loader: Loader, trait: str) -> None:
    file = loader.plan.work_file("reduce", trait)
    require_intermediates(loader.plan, trait, file.path)
    archives.save_files(file, _files(loader, trait))


def _files(loader: Loader, trait: str) -> Iterator[tuple[str, bytes]]:
    plan, options, resampled = loader.plan, loader.plan.options, loader.resampled(trait)
    second_study = None
    if options.replication:
        second_study = archives.load(plan.file(REPLICATION, trait), Replication)
    results = correct(resampled, options, second_study, loader.threads)

    compress, map_over = options.variants == "all", loader.settings.map_over
    listed = None
    for index, table in enumerate(results.variants):
        listed = None if options.variants == "all" else table  # a list comes in one piece
        piece = variants_piece(table, header=index == 0, compress=compress, map_over=map_over)
        yield options.variants_table, piece

    findings = results.findings
    unread = plan.studies[trait].about.get("rows_left_out", {})
    findings["variants"]["left_out"] = unread | findings["variants"]["left_out"]
    if shared := loader.variants(trait).shared_names(resampled.correctors[0].prepared.leads):
        findings["shared_names"] = shared
    record = plan.record_for(trait)
    if options.cuts_blocks:  # the plan could not count them
        record["blocks"] = findings["blocks"] = loader.variants(trait).blocks.counts()
    files = {name: as_text(table).encode() for name, table in results.tables.items()}
    if not options.no_report:
        content = _report_content(loader, trait, record, resampled, results, listed)
        files |= load_page(plan.layout.library_cache).files(content)
    findings["computed"] = datetime.now(UTC).isoformat(timespec="milliseconds")
    yield from files.items()
    yield "findings", json.dumps(findings).encode()


def _report_content(
    loader: Loader,
    trait: str,
    record: dict[str, Any],
    resampled: Resampled,
    results: TraitResults,
    listed: pd.DataFrame | None,
) -> Content:
    main, intervals, ld = resampled.correctors[0], results.tables["intervals.tsv"], resampled.ld
    if len(main.observed.variants) > _WORTH_RELEASING:
        release_memory()
    places, leads = loader.variants(trait).places(), main.prepared.leads
    r2 = partial(r2_with, loader.fit(trait).subsample, ld[-1].covariates) if ld else None
    plotted = with_full_fits(main.observed, leads, intervals)
    return Content(
        name=trait,
        record=record,
        trait=loader.plan.studies[trait].about | results.findings,
        tables=results.tables,
        manhattan=manhattan_points(places, plotted, leads, results.cutoff),
        is_hit=results.is_hit,
        quantiles=quantiles(main.observed),
        loci=top_loci(intervals, results.is_hit, leads, places, plotted, r2),
        variants=listed,
        genes=resampled.genes,
    )
