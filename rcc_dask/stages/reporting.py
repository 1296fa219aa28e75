"""The reducer's last step: gathering what a trait's report shows."""

import logging
import os
from typing import Any

import pandas as pd

from rcc_dask.garbage import release_memory
from rcc_dask.report.content import Content
from rcc_dask.report.skyline import quantiles, skyline
from rcc_dask.stages.correction import Corrector
from rcc_dask.stages.job import Job
from rcc_dask.stages.prior import places_in
from rcc_dask.stages.replication import are_hits


def report_files(
    job: Job,
    trait: int,
    corrector: Corrector,
    results: dict[str, pd.DataFrame],
    findings: dict[str, Any],
    cutoff: float,
) -> dict[str, bytes]:
    # Matplotlib reads these as it loads. It would search all fonts, and write in the home folder.
    os.environ["MPLCONFIGDIR"] = str(job.plan.layout.work / "cache" / "matplotlib")
    os.environ["MPL_IGNORE_SYSTEM_FONTS"] = "1"
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    from rcc_dask.report.page import files

    record, name = job.plan.record, job.plan.traits[trait]
    release_memory()
    points = skyline(places_in(job), corrector.observed, corrector.prepared.leads, cutoff)
    is_hit = are_hits(results["intervals.tsv"], cutoff, job.plan.config)
    trait_record, ordered = record["traits"][name] | findings, quantiles(corrector.observed)
    return files(Content(name, record, trait_record, results, points, is_hit, ordered))
