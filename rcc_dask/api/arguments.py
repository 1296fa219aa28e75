"""Checking the API's arguments."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rcc_dask.errors import InputError
from rcc_dask.methods.interface import Needs
from rcc_dask.methods.table import needs_of
from rcc_dask.notes import Notes
from rcc_dask.options import Options, checked, resolve
from rcc_dask.ranking import blocks
from rcc_dask.ranking.blocks import Blocks
from rcc_dask.ranking.pivot import require_replicates


def make_options(**given: Any) -> Options:
    """Check the keywords that are options of the command too. Errors name the keyword."""
    values = {key: checked(key, value, key) for key, value in given.items()}
    options = replace(resolve({}, Path()), **values)
    require_replicates(options.replicates, options.level)
    return options


def check_method(method: str, truth: ArrayLike | None, count: int) -> np.ndarray | None:
    """Return the truth, which the oracle needs and no other method takes."""
    if (needs_of(method) is Needs.TRUTH) != (truth is not None):
        raise InputError("truth and method='oracle' go together. Give both, or neither.")
    if truth is None:
        return None
    truth = numbers(truth, "truth", count)
    if not np.isfinite(truth).all():
        raise InputError(f"truth[{np.isfinite(truth).argmin()}] is not finite. Give every value.")
    return truth


def warn_of_selection(method: str, notes: Notes, evidence: str) -> None:
    if needs_of(method) is not Needs.HITS:
        notes.warn(
            f"The estimates seem to be chosen by their results: {evidence}. The method {method} "
            "needs every estimate that was made, and would correct such a list too little. Give "
            "them all, or use a threshold method, such as method='quantile'."
        )


def floats(values: ArrayLike, name: str) -> np.ndarray:
    """Convert to floats, with NaN for whatever was masked or missing."""
    try:
        if isinstance(values, pd.Series | pd.DataFrame):
            return values.to_numpy(float, na_value=np.nan)
        return np.ma.filled(np.ma.asarray(values, float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}.") from None


def numbers(values: ArrayLike, name: str, count: int | None = None) -> np.ndarray:
    return vector(floats(values, name), name, count)


def vector(values: np.ndarray, name: str, count: int | None) -> np.ndarray:
    if values.ndim != 1 or not len(values) or count not in (None, len(values)):
        wanted = "one or more" if count is None else f"{count:,}"
        raise InputError(
            f"{name} has shape {values.shape}, but must be a vector of {wanted} values."
        )
    return values


def require_aligned(**given: ArrayLike | None) -> None:
    """Values are matched by position, so pandas labels that disagree mean a mix-up."""
    indexes = {
        name: values if isinstance(values, pd.Index) else values.index
        for name, values in given.items()
        if isinstance(values, pd.Series | pd.DataFrame | pd.Index)
    }
    names = list(indexes)
    for name in names[1:]:
        if not indexes[name].equals(indexes[names[0]]):
            raise InputError(
                f"{names[0]} and {name} have different indexes. Put them in the same order with "
                ".loc or .reindex, or pass plain arrays to match them by position."
            )


def feature_names(labelled: ArrayLike, count: int) -> np.ndarray:
    """Return a pandas object's labels, or else the positions."""
    if isinstance(labelled, pd.Series):
        return labelled.index.to_numpy()
    return labelled.columns.to_numpy() if isinstance(labelled, pd.DataFrame) else np.arange(count)


def labelled_blocks(labels: ArrayLike | None, names: np.ndarray) -> Blocks:
    if labels is None:
        return blocks.singletons(len(names))
    listed = blocks.from_labels(vector(np.asarray(labels), "blocks", len(names)))
    return blocks.with_singletons(listed, names)
