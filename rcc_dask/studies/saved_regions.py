"""How the regions of --blocks ld are kept in a work file."""

import pandas as pd

from rcc_dask.workdir import archives
from rcc_dask.workdir.work_files import WorkFile

LD_PEOPLE = "ld_people.npz"  # beside the plan: the store's people in whom the cuts are sought


def save_regions(file: WorkFile, regions: pd.DataFrame) -> None:
    columns = {name: regions[name].to_numpy() for name in ("start", "stop")}
    archives.save(file, {"chromosome": regions.chromosome.to_numpy(str), **columns})


def load_regions(file: WorkFile) -> pd.DataFrame:
    return pd.DataFrame(archives.load(file, dict))
