"""The rules' outputs: small files that list the work which a job has left whole.

Snakemake deletes a job's outputs before it runs, so the work itself could not be reused if it were
the output.
"""

from contextlib import suppress
from pathlib import Path

from rcc_dask.errors import Damaged
from rcc_dask.sealing import load_json, save_json
from rcc_dask.stages.layout import Layout
from rcc_dask.stages.plan import Plan


def mark_done(layout: Layout, stage: str, index: int, files: list[Path]) -> None:
    save_json(layout.done(stage, index), [str(path.relative_to(layout.work)) for path in files])


def forget_lost_work(plan: Plan) -> None:
    """Remove the markers of work that has gone, so that Snakemake has it done again."""
    layout, shards = plan.layout, plan.n_shards
    if plan.is_one_job and plan.builds_store():  # that job's markers stand for the store too
        layout.done("reduce").unlink(missing_ok=True)
    for stage, count in {"marginal": shards, "prior": 1, "replicates": shards, "reduce": 1}.items():
        for marker in (layout.done(stage, index) for index in range(count)):
            with suppress(Damaged):
                if all((layout.work / name).exists() for name in load_json(marker)):
                    continue
            marker.unlink(missing_ok=True)
