"""Fingerprints: each digests all that a piece of work depends on, so that it is redone only then.

They go by content. A file that was only touched, or that gained a column, changes none.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

from rcc_dask.bundle import PACKAGE, code_checksum, software
from rcc_dask.files import digest, sha256
from rcc_dask.methods.table import fits_halves
from rcc_dask.workdir.saved_plan import (
    BLOCKS,
    GENES,
    LD_PEOPLE,
    NEIGHBOURHOODS,
    REPLICATION,
    SELECTION,
    VARIANT_LIST,
    Plan,
    StudyPlan,
)
from rcc_dask.workdir.saved_table import TABLE

# No fit or replicate depends on this code.
_AFTER_THE_REPLICATES = (
    *("report/", "planning/costs.py", "ld/clumping.py"),
    *(f"stages/{name}.py" for name in ("reduce", "publish", "record", "finish", "demo")),
    *(
        f"analysis/{name}.py"
        for name in ("results", "tables", "diagnostics", "replication", "units", "self_check")
    ),
    *("analysis/requested_variants.py", "analysis/variant_table.py", "inputs/variant_lists.py"),
    *("analysis/genes.py", "inputs/gene_files.py", "planning/gene_check.py"),
)


def fingerprint(*parts: Any) -> str:
    code = {"rcc-dask-code": code_checksum(without=_AFTER_THE_REPLICATES)}
    return digest(software() | code, *parts)


def store_fingerprint(plan: Plan) -> str:
    return fingerprint([plan.store.key, plan.store.origin.get("kept")] if plan.store else None)


def with_fingerprints(plan: Plan) -> dict[str, StudyPlan]:
    """Each study has its own, so that adding a trait invalidates no other."""
    options = plan.options
    stored = store_fingerprint(plan)
    of_stage = {stage: options.invalidating(stage) for stage in ("marginal", "draws", "prior")}
    # The inputs count by their content, below; a report says only which were given.
    reporting = options.invalidating("reduce") | options.invalidating("content")
    reporting = {key: reporting[key] for key in reporting.keys() & options.without("inputs")}
    reporting |= dict.fromkeys(options.tables, True)
    formatting = sha256(PACKAGE / "report" / "tables.py")  # it formats the marginal table

    def of_study(trait: str, study: StudyPlan) -> dict[str, str]:
        def files(*names: str) -> list[str | None]:
            return [plan.files.get(str(Path(study.files_in, name))) for name in names]

        split_seed = options.seed if fits_halves(study.methods) else None
        data = stored, files(TABLE, SELECTION), plan.design(trait).fingerprint
        fits = digest(data, study.shards, of_stage["marginal"], split_seed)
        cuts = digest(stored, files(LD_PEOPLE)) if options.cuts_blocks else ""
        blocks = files(BLOCKS, NEIGHBOURHOODS), cuts
        draws = digest(fits, blocks, of_stage["draws"], study.about.get("buckets"))
        prepared = digest(draws, study.methods, of_stage["prior"])
        shown = [trait, study.about, plan.record_for(trait) | {"config": reporting}]
        for_tables = files(REPLICATION, VARIANT_LIST, GENES)
        return {
            "cut_blocks": cuts,
            "marginal": digest(fits, formatting),
            "draws": draws,
            "prior": prepared,
            "replicates": prepared,
            "reduce": digest(prepared, shown, for_tables, code_checksum()),
        }

    return {
        trait: replace(study, fingerprints=of_study(trait, study))
        for trait, study in plan.studies.items()
    }
