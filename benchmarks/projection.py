"""What `rcc-dask plan` would foresee for a whole biobank. It is a projection; nothing is run.

The plan is that of a small imputed cohort, with the numbers of the large one put in its place.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

from cohorts import write_imputed

from rcc_dask.command.estimate import describe, estimate
from rcc_dask.methods.block_prior.measured_ld import MOST_BLOCKS
from rcc_dask.options import resolve
from rcc_dask.planning.division import batches, default_jobs, deletes_intermediates, fits_on_import
from rcc_dask.planning.planner import make_plan
from rcc_dask.store.format import default_chunk_size, file_size
from rcc_dask.workdir.saved_plan import Division

PEOPLE, VARIANTS, TRAITS, BLOCKS = 500_000, 90_000_000, 1000, 2900
VARIANT_BYTES = 26_000  # a BGEN of 2.3 TB


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = write_imputed(Path(scratch), 5000, 100)
        config = {"genotypes": ["cohort.bgen"], "phenotypes": "phenotypes.tsv", "out": "out"}
        plan = make_plan(resolve(config | {"covariates": "covariates.tsv"}, folder))
    size, jobs = default_chunk_size(VARIANT_BYTES), default_jobs(PEOPLE, VARIANT_BYTES, VARIANTS)
    store = plan.store._replace(
        chunk_size=size,
        parts=Division(VARIANTS, file_size(VARIANT_BYTES, VARIANTS, size), jobs),
        origin={"inputs": {"cohort.bgen": {"bytes": VARIANT_BYTES * VARIANTS}}},
        variant_bytes=VARIANT_BYTES,
    )
    study = replace(
        plan.studies["y"],
        cohort=plan.studies["y"].cohort | {"people": PEOPLE, "variants": VARIANTS},
        blocks={"count": BLOCKS},
        shards=Division(VARIANTS, size, jobs),
        simulated_blocks=MOST_BLOCKS,
    )
    plan = replace(plan, store=store, studies={f"y{i}": study for i in range(TRAITS)})
    plan = replace(plan, batches=batches(plan))
    plan = replace(
        plan, deletes_intermediates=deletes_intermediates(plan), fits_on_import=fits_on_import(plan)
    )
    print(*describe(estimate(plan, 4)), sep="\n")


if __name__ == "__main__":
    main()
