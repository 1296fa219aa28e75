"""How the later stages' findings are kept in the work folder."""

import json
from dataclasses import asdict
from pathlib import Path

from rcc_dask import records
from rcc_dask.methods.blockwise.library import Library
from rcc_dask.methods.choice import Choice
from rcc_dask.methods.inflation import Inflation
from rcc_dask.models.full_fit import FullFits
from rcc_dask.ranking.leads import Leads
from rcc_dask.stages.correction import Prepared
from rcc_dask.stages.examination import Examination
from rcc_dask.stages.keys import content
from rcc_dask.stages.leads import Draws, Found


def save_prepared(path: Path, methods: list[Prepared], found: Examination) -> None:
    choices = json.dumps([vars(prepared.choice) for prepared in methods]).encode()
    parts = [{"leads": prepared.leads, **prepared.state} for prepared in methods]
    records.save_list(path, parts, choices=choices, examination=json.dumps(asdict(found)).encode())


def load_prepared(path: Path) -> list[Prepared]:
    choices = json.loads(records.attachments(path)["choices"])
    return [
        Prepared(Choice(**choice), leads=part.pop("leads"), state=part)
        for choice, part in zip(choices, records.load_list(path), strict=True)
    ]


def load_examination(path: Path) -> Examination:
    found = json.loads(records.attachments(path)["examination"])
    return Examination(**found | {"inflation": Inflation(**found["inflation"])})


def signature(draws: Draws) -> str:
    """Name what the second pass depends on, but for the number of replicates."""
    replicating = [prepared for prepared in draws.methods if prepared.method.replicate]
    names = [prepared.choice.method for prepared in replicating]
    states = (prepared.state for prepared in replicating)
    return content(names, draws.reported, draws.widening, *states)


def save_found(path: Path, found: Found) -> None:
    parts = found.full_fits, found.library, *found.leads
    records.save_list(path, [vars(record) for record in parts])


def load_found(path: Path, replicates: int | None = None) -> Found:
    """Return the first `replicates`, or all that there are."""
    fits, library, *leads = records.load_list(path)
    first = [records.select(Leads(**own), slice(replicates)) for own in leads]
    return Found(first, FullFits(**fits), Library(**library).first(replicates))
