"""A result folder as an xarray Dataset."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from rcc_dask.api.labelled import by_trait_and_rank
from rcc_dask.errors import InputError, examples
from rcc_dask.notes import Notes
from rcc_dask.workdir.finished import FinishedTrait, read_run


def open_results(
    folder: str | os.PathLike[str], *, traits: str | Sequence[str] | None = None
) -> xr.Dataset:
    """Read the corrected results of a run, from this release or any earlier one.

    Parameters
    ----------
    folder : path
        The run's ``--out``. Only ``run.json`` and each trait's ``intervals.tsv`` are read.
    traits : str or sequence of str, optional
        The traits to read. By default all are, including those that earlier runs left in the
        folder. Each takes about 4 MB of memory for 5,000 ranks.

    Returns
    -------
    xarray.Dataset
        It has the dimensions ``trait`` and ``rank``, and a variable for each other column of
        ``intervals.tsv``. Names are text, as they were in the input. Where a trait has no such
        rank or column, a True/False variable is False and any other is NaN.

    Raises
    ------
    InputError
        If the folder holds no finished run, or a table is missing or damaged.

    Warns
    -----
    UserWarning
        If a trait failed, or a table has changed since the run wrote it.
    """
    run, notes = read_run(Path(folder).expanduser()), Notes()
    if traits is None:
        traits = [name for name, trait in run.traits.items() if trait.folder.is_dir()]
        if lacking := [name for name in run.traits | run.failed if name not in traits]:
            notes.warn(
                f"{folder}: {len(lacking):,} of the traits failed or were deleted, and are left "
                f"out: {examples(lacking)}."
            )
    names = [traits] if isinstance(traits, str) else list(dict.fromkeys(traits))
    if not names:
        raise InputError(f"{folder}: there is no trait to read.")
    chosen = [run.trait(name, notes) for name in names]
    # In a folder of both old and new tables, padding would call every old lead an echo.
    has_new = any("independent_hits" in trait.entry for trait in chosen)

    def read(trait: FinishedTrait) -> pd.DataFrame:
        table = trait.intervals(notes)
        return table.assign(independent=trait.are_independent(table, notes)) if has_new else table

    results = by_trait_and_rank(names, map(read, chosen))
    for text in notes.warnings + notes.remarks:
        warnings.warn(text, stacklevel=2)
    return results
