"""Holding beta / se to the file's own p, which is what people select on."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, special

from rcc_dask.errors import InputError
from rcc_dask.inputs.sumstats.checks import named
from rcc_dask.inputs.sumstats.numbers import z_of
from rcc_dask.methods.interface import FEW_DF
from rcc_dask.methods.threshold.selection import cutoff_for_p
from rcc_dask.models import t_distribution
from rcc_dask.notes import Notes

_GENOME_WIDE = cutoff_for_p(5e-8)
_SMALLEST_DOUBLE = 37  # the z of a p that programs print in place of any smaller one
_ROWS_COMPARED = 2000


def size_of_z(table: pd.DataFrame) -> np.ndarray:
    return np.abs(table.beta.to_numpy() / table.standard_error.to_numpy())


def in_the_right_base(
    stated: np.ndarray, size: np.ndarray | None, column: str, path: Path, notes: Notes
) -> np.ndarray:
    """`stated` is z as if the column held log10 p. Return z by the base that `size` bears out."""
    if size is None:
        raise InputError(
            f"{path}, column {column!r}: it holds logarithms of p, and nothing shows their base. "
            f"Pass --column ln_p_value={column} or --column neg_log_10_p_value={column}."
        )

    def as_natural(z: np.ndarray) -> np.ndarray:
        return z_of(t_distribution.neg_log_10_p(z, np.inf) / np.log(10))

    some = _spread_over(np.isfinite(stated) & (size > 1))
    as_ten, as_e = (np.abs(z - size[some]) for z in (stated[some], as_natural(stated[some])))
    if (as_e < as_ten).sum() <= len(some) / 2:
        return stated
    notes.remark(f"{path}, column {column!r}: it is read as ln p, which agrees with beta / se.")
    return as_natural(stated)


def students_df(table: pd.DataFrame) -> float | None:
    """Return the degrees of freedom, if p is clearly from Student's t with few of them."""
    size, stated = size_of_z(table), table.z_of_p.to_numpy()
    some = _spread_over(np.isfinite(stated) & (size > 1.5))
    size, stated = size[some], stated[some]

    def gaps(df: float) -> np.ndarray:
        return np.abs(z_of(t_distribution.neg_log_10_p(size, df)) - stated)

    if len(some) < 10 or np.mean(stated < size) < 0.9:
        return None
    best = optimize.minimize_scalar(lambda x: np.median(gaps(np.exp(x))), bounds=(0, 7))
    df = float(f"{np.exp(best.x):.4g}")
    return df if df < FEW_DF and np.mean(gaps(df) < gaps(np.inf) / 5) > 0.9 else None


def adopt_own_test(table: pd.DataFrame, df: float | None, path: Path, notes: Notes) -> int:
    """Set the standard errors so that beta / se gives the file's p. Return how many changed."""
    size, stated = _as_normal(size_of_z(table), df), table.z_of_p.to_numpy()
    is_usable = np.isfinite(stated) & (stated > 0) & (size > 0) & (np.fmax(size, stated) > 1)
    is_floor = (stated > _SMALLEST_DOUBLE) & (stated < _SMALLEST_DOUBLE + 2) & (size > stated)
    differs = is_usable & ~is_floor & (np.abs(size - stated) > 0.01 + 0.002 * size)
    if differs.any():
        se, own = table.standard_error.to_numpy().copy(), stated[differs]
        if df:
            own = -special.stdtrit(df, special.ndtr(-own.clip(max=_SMALLEST_DOUBLE)))
        se[differs] = np.abs(table.beta.to_numpy()[differs]) / own
        table["standard_error"] = se
        notes.remark(
            f"{path}: in {differs.sum():,} rows, p is from another test than beta / se, such as "
            f"Firth's or the saddlepoint: {named(table, differs, 3)}. Ranks and thresholds go by "
            "that p. Beta is kept, and the standard error is set so that beta / se gives it."
        )
    return int(differs.sum())


def compare_with_p(table: pd.DataFrame, df: float | None, path: Path, notes: Notes) -> None:
    """p may come from Student's t or from the normal, so anything between the two agrees."""
    z, stated = _as_normal(size_of_z(table), df), table.z_of_p.to_numpy()
    clear = np.isfinite(stated) & (np.fmax(z, stated) > 1)
    z, stated = z[clear], stated[clear]
    fewest = np.fmax(table.n.to_numpy()[clear] / 2, 1) if "n" in table else FEW_DF
    gap = np.maximum(stated - z, np.sqrt(fewest * np.log1p(z**2 / fewest)) - stated)
    changes_a_hit = ((z > _GENOME_WIDE) != (stated > _GENOME_WIDE)) & (gap > 0.05)
    allowed = np.where(np.fmax(z, stated) > 4, np.maximum(0.2, z / 20), 0.5)
    far, off = clear.copy(), clear.copy()
    far[clear], off[clear] = gap > np.maximum(0.3, z / 4), (gap > allowed) | changes_a_hit
    if far.sum() > max(0.3 * clear.sum(), 2):
        raise InputError(
            f"{path}: beta / se disagrees with p in {far.sum():,} of the {clear.sum():,} rows that "
            f"can show it, such as {named(table, far, 3)}. Check the columns: an odds ratio needs "
            "--column odds_ratio=NAME, and the standard error must be that of its logarithm. To "
            "work the standard errors out from p instead, pass --column standard_error=none. To "
            "ignore p, pass --column p=none."
        )
    if off.any():
        notes.warn(
            f"{path}: beta / se disagrees with p in {off.sum():,} rows: {named(table, off)}. Ranks "
            "go by beta / se. If it is coarsely rounded, or p is from a better test such as "
            "Firth's, pass --column standard_error=none to rank by p."
        )


def _as_normal(size: np.ndarray, df: float | None) -> np.ndarray:
    return z_of(t_distribution.neg_log_10_p(size, df)) if df else size


def _spread_over(marked: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(marked)
    return rows[:: len(rows) // _ROWS_COMPARED + 1]
