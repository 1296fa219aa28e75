"""How the results of the steps are kept in work files."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from rcc_dask import records
from rcc_dask.analysis.correction import Prepared
from rcc_dask.analysis.draws import ReplicateLeads, ReplicateSampler
from rcc_dask.analysis.quality import QualityChecks
from rcc_dask.ld.strong_leads import StrongCalls
from rcc_dask.methods.block_prior.reference_table import ReferenceTable
from rcc_dask.methods.choice import Choice
from rcc_dask.methods.inflation import Inflation
from rcc_dask.models.full_fit import FullFits
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.ranking.leads import Leads
from rcc_dask.workdir import archives
from rcc_dask.workdir.work_files import WorkFile

_OF_EVERY_VARIANT = ("status", "passes_in_population")


def save_regions(file: WorkFile, regions: pd.DataFrame) -> None:
    columns = {name: regions[name].to_numpy() for name in ("start", "stop")}
    archives.save(file, {"chromosome": regions.chromosome.to_numpy(str), **columns})


def load_regions(file: WorkFile) -> pd.DataFrame:
    return pd.DataFrame(archives.load(file, dict))


def without_unneeded(fit: Marginal) -> Marginal:
    """Most of a cohort's variants may be too rare, so their numbers are not saved."""
    flags = {name: getattr(fit, name) for name in _OF_EVERY_VARIANT}
    return replace(records.select(fit, fit.needed), **flags)


def load_fit(files: Sequence[WorkFile]) -> Marginal:
    """Join the shards' fits. Only the flags are read; other fields must be asked for rows."""
    stored: dict[str, Any] = archives.open_lazily(files)
    flags: dict[str, Any] = {
        name: np.concatenate(list(records.pieces(stored.pop(name))))
        for name in _OF_EVERY_VARIANT
        if name in stored
    }
    fit = Marginal(**flags, **stored)
    if len(fit.beta) < len(fit.status):  # as `without_unneeded` leaves it
        needed = fit.needed
        for rows in stored.values():
            rows.scatter(needed, len(fit.status))
    return fit


def save_prepared(file: WorkFile, methods: Sequence[Prepared], quality: QualityChecks) -> None:
    choices = json.dumps([vars(prepared.choice) for prepared in methods]).encode()
    parts = [{"leads": prepared.leads, **prepared.state} for prepared in methods]
    archives.save_list(file, parts, choices=choices, quality=json.dumps(asdict(quality)).encode())


def load_prepared(file: WorkFile) -> list[Prepared]:
    choices = json.loads(archives.attachments(file)["choices"])
    return [
        Prepared(Choice(**choice), leads=part.pop("leads"), state=part)
        for choice, part in zip(choices, archives.load_list(file), strict=True)
    ]


def load_quality(file: WorkFile) -> QualityChecks:
    fields = json.loads(archives.attachments(file)["quality"])
    return QualityChecks(**fields | {"inflation": Inflation(**fields["inflation"])})


def signature(draws: ReplicateSampler) -> str:
    """Name what the second pass depends on, but for the number of replicates."""
    replicating = [prepared for prepared in draws.methods if prepared.method.replicate]
    names = [prepared.choice.method for prepared in replicating]
    states = (prepared.state for prepared in replicating)
    return records.content_hash(names, draws.reported, draws.se_factor, *states)


def save_leads(file: WorkFile, drawn: ReplicateLeads, replicates: int) -> None:
    parts = drawn.full_fits, drawn.reference, drawn.strong, *drawn.leads
    archives.save_list(file, list(map(vars, parts)), replicates=str(replicates).encode())


def count_replicates(file: WorkFile) -> int:
    return int(archives.attachments(file)["replicates"])


def load_leads(file: WorkFile, replicates: int | None = None) -> ReplicateLeads:
    """Return the first `replicates`, or all that there are."""
    fits, reference, strong, *leads = archives.load_list(file)
    first = [records.select(Leads(**fields), slice(replicates)) for fields in leads]
    simulated = ReferenceTable(**reference).first(replicates)
    return ReplicateLeads(first, FullFits(**fits), simulated, StrongCalls(**strong))
