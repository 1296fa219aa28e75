"""The rules' outputs: small files that list the work which a job has left whole.

Snakemake deletes a job's outputs before it runs, so the work itself could not be reused if it were
the output.
"""

from contextlib import suppress
from pathlib import Path

from rcc_dask.errors import Damaged
from rcc_dask.sealing import load_json, save_json
from rcc_dask.stages.layout import Layout


def mark_done(layout: Layout, stage: str, index: int, files: list[Path]) -> None:
    save_json(layout.done(stage, index), [str(path.relative_to(layout.work)) for path in files])


def forget_lost_work(layout: Layout, n_shards: int) -> None:
    """Remove the markers of work that has gone, so that Snakemake has it done again."""
    for stage, count in {
        "marginal": n_shards,
        "prior": 1,
        "replicates": n_shards,
        "reduce": 1,
    }.items():
        for marker in (layout.done(stage, index) for index in range(count)):
            with suppress(Damaged):
                if all((layout.work / name).exists() for name in load_json(marker)):
                    continue
            marker.unlink(missing_ok=True)
