"""Fingerprints: each digests all that a piece of work depends on, so that it is redone only then.

They go by content. A file that was only touched, or that gained a column, changes none.
"""

from typing import Any

from rcc_dask.bundle import PACKAGE, code_checksum, software
from rcc_dask.files import digest, sha256
from rcc_dask.methods.table import fits_halves
from rcc_dask.studies.saved_regions import LD_PEOPLE
from rcc_dask.workdir.saved_plan import Plan

# No fit or replicate depends on this code.
_AFTER_THE_REPLICATES = (
    *("report/", "planning/costs.py", "ld/clumping.py"),
    *(f"stages/{name}.py" for name in ("reduce", "publish", "record", "finish", "demo")),
    *(f"analysis/{name}.py" for name in ("results", "diagnostics", "replication", "self_check")),
)


def fingerprint(*parts: Any) -> str:
    code = {"rcc-dask-code": code_checksum(without=_AFTER_THE_REPLICATES)}
    return digest(software() | code, *parts)


def of_traits(plan: Plan) -> dict[str, dict[str, str]]:
    """Each trait has its own, so that adding a trait invalidates no other."""
    if plan.own:
        return {name: of_traits(plan.of_trait(name))[name] for name in plan.own}
    options, files = plan.options, plan.files
    stored = plan.store and [plan.store.key, plan.store.origin.get("kept")]
    fitting = fingerprint(
        stored,
        [files.get(name) for name in ("sumstats.arrow", "selection.npz")],
        plan.shards,
        options.invalidating("marginal"),
        options.seed if fits_halves(plan.methods) else None,
    )
    resampling = [files["blocks.npz"], files["neighbourhoods.npz"], options.invalidating("draws")]
    cuts = fingerprint(stored, files[LD_PEOPLE]) if options.cuts_blocks else ""
    # The inputs count by their content, above; a report says only which were given.
    reporting = options.invalidating("reduce") | options.invalidating("content")
    reporting = {key: reporting[key] for key in reporting.keys() & options.without("inputs")}
    reporting |= dict.fromkeys(options.tables, True)
    formatting = sha256(PACKAGE / "report" / "tables.py")  # it formats the marginal table

    def of_trait(name: str, about: dict[str, Any]) -> dict[str, str]:
        fits = digest(fitting, plan.design(name).fingerprint)
        draws = digest(fits, resampling, cuts, about.get("buckets"))
        prepared = digest(draws, plan.methods, options.invalidating("prior"))
        shown = [name, about, plan.record_for(name) | {"config": reporting}]
        return {
            "cut_blocks": cuts,
            "marginal": digest(fits, formatting),
            "draws": draws,
            "prior": prepared,
            "replicates": prepared,
            "reduce": digest(prepared, shown, files.get("replication.npz"), code_checksum()),
        }

    return {name: of_trait(name, about) for name, about in plan.traits.items()}
