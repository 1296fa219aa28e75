"""What the coverage benchmarks share: running many studies, and averaging by rank."""

import multiprocessing
import os
from collections.abc import Callable

import dask
import pandas as pd
from threadpoolctl import threadpool_limits
from tqdm import tqdm

BINS = {"1": (1, 1), "2-10": (2, 10), "11-30": (11, 30), "31-100": (31, 100)}


def run_studies(
    study: Callable[[int], pd.DataFrame], count: int, cores: int | None
) -> pd.DataFrame:
    """Run study(0), study(1), ... with one core each."""
    with multiprocessing.get_context("fork").Pool(
        cores or os.cpu_count(), _set_up, [study]
    ) as pool:
        return pd.concat(tqdm(pool.imap(_run, range(count)), total=count, mininterval=20))


def _run(index: int) -> pd.DataFrame:
    return _study(index)


def _set_up(study: Callable[[int], pd.DataFrame]) -> None:
    """A forked worker inherits the study, which may hold too much to send with every task."""
    global _study
    _study = study
    threadpool_limits(1)
    dask.config.set(scheduler="synchronous")


def by_bin(results: pd.DataFrame, keys: list[str], value: str, bins=BINS) -> pd.DataFrame:
    columns = {
        name: results[results["rank"].between(*ends)].groupby(keys, sort=False)[value].mean()
        for name, ends in bins.items()
    }
    return pd.DataFrame(columns)
