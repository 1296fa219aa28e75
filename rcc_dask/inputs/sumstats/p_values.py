"""Checking beta / se against the file's p, which is what people select on."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, special

from rcc_dask.errors import InputError
from rcc_dask.inputs.pieces import Pieces, SpilledTable
from rcc_dask.inputs.sumstats.checks import ESTIMATES, GENOME_WIDE, named
from rcc_dask.inputs.sumstats.column_option import column_option
from rcc_dask.methods.interface import FEW_DF
from rcc_dask.models import t_distribution
from rcc_dask.notes import Notes

_SMALLEST_DOUBLE = 37  # the z of a p that programs print in place of any smaller one
_ROUNDING_OF_P = 0.002  # in z, of a p near 5e-8 that has two digits
_ROWS_COMPARED = 2000
_COMPARED = (*ESTIMATES, "z_of_p")
_CLEAR, _FAR, _OFF = 1, 2, 4  # what a row can show, as bits


def abs_z(table: pd.DataFrame) -> np.ndarray:
    return np.abs(table.beta.to_numpy() / table.standard_error.to_numpy())


def abs_z_scores(table: Pieces) -> np.ndarray:
    return table.each(abs_z, *ESTIMATES)


def is_floor(stated: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Mark where p is only the smallest that a program prints."""
    return (stated > _SMALLEST_DOUBLE) & (stated < _SMALLEST_DOUBLE + 2) & (size > stated)


def infer_log_base(
    table: SpilledTable, has_own_z: bool, column: str, path: Path, notes: Notes
) -> None:
    """The column was read as log10 p. Read it as ln p if that agrees with beta / se."""
    if not has_own_z:
        raise InputError(
            f"{path}, column {column!r}: it holds logarithms of p, and nothing shows their base. "
            f"Pass {column_option()} ln_p_value={column} or {column_option()} "
            f"neg_log_10_p_value={column}."
        )

    def as_natural(z: np.ndarray) -> np.ndarray:
        return z_of(t_distribution.neg_log_10_p(z, np.inf) / np.log(10))

    size, stated = _sample(table, 1)
    as_ten, as_e = (np.abs(z - size) for z in (stated, as_natural(stated)))
    if (as_e < as_ten).sum() > len(size) / 2:
        notes.remark(f"{path}, column {column!r}: it is read as ln p, which agrees with beta / se.")
        table.assign(lambda piece: {"z_of_p": as_natural(piece.z_of_p.to_numpy())}, "z_of_p")


def students_df(table: Pieces, limit: float) -> float | None:
    """Return the degrees of freedom, if p is clearly from Student's t with fewer than `limit`."""
    size, stated = _sample(table, 1.5)

    def gaps(df: float) -> np.ndarray:
        return np.abs(z_of(t_distribution.neg_log_10_p(size, df)) - stated)

    if len(size) < 10 or np.mean(stated < size) < 0.9:
        return None
    best = optimize.minimize_scalar(lambda x: np.median(gaps(np.exp(x))), bounds=(0, 9))
    df = float(f"{np.exp(best.x):.4g}")
    return df if df < limit and np.mean(gaps(df) < gaps(np.inf) / 5) > 0.9 else None


def match_standard_errors_to_p(
    table: SpilledTable, df: float | None, path: Path, notes: Notes
) -> int:
    """Set the standard errors so that beta / se gives the file's p. Return how many changed."""

    def differ(piece: pd.DataFrame) -> np.ndarray:
        size, stated = _as_normal(abs_z(piece), df), piece.z_of_p.to_numpy()
        is_usable = np.isfinite(stated) & (stated > 0) & (size > 0) & (np.fmax(size, stated) > 1)
        is_usable &= ~is_floor(stated, size)
        return is_usable & (np.abs(size - stated) > 0.01 + 0.002 * size)

    def adopt(piece: pd.DataFrame) -> dict[str, np.ndarray]:
        se, rows = piece.standard_error.to_numpy().copy(), differ(piece)
        statistic = piece.z_of_p.to_numpy()[rows]
        if df:
            statistic = -special.stdtrit(df, special.ndtr(-statistic.clip(max=_SMALLEST_DOUBLE)))
        se[rows] = np.abs(piece.beta.to_numpy()[rows]) / statistic
        return {"standard_error": se}

    if (differs := table.each(differ, *_COMPARED)).any():
        table.assign(adopt, *_COMPARED)
        notes.remark(
            f"{path}: in {differs.sum():,} rows, p is from another test than beta / se, such as "
            f"Firth's or the saddlepoint: {named(table, differs, 3)}. Ranks and thresholds go by "
            "that p. Beta is kept, and the standard error is set so that beta / se gives it."
        )
    return int(differs.sum())


def _disagreement(piece: pd.DataFrame, df: float | None) -> np.ndarray:
    """p may come from Student's t or from the normal, so anything between the two agrees."""
    z, stated = _as_normal(abs_z(piece), df), piece.z_of_p.to_numpy()
    clear = np.isfinite(stated) & (np.fmax(z, stated) > 1)
    z, stated = z[clear], stated[clear]
    fewest = np.fmax(piece.n.to_numpy()[clear] / 2, 1) if "n" in piece else FEW_DF
    gap = np.maximum(stated - z, np.sqrt(fewest * np.log1p(z**2 / fewest)) - stated)
    changes_a_hit = ((z > GENOME_WIDE) != (stated > GENOME_WIDE)) & (gap > 0.05)
    # However slight the gap, a hit by the file's own p must not be lost unnoticed.
    changes_a_hit |= (z <= GENOME_WIDE) & (stated > GENOME_WIDE + _ROUNDING_OF_P)
    allowed = np.where(np.fmax(z, stated) > 4, np.maximum(0.2, z / 20), 0.5)
    far, off = gap > np.maximum(0.3, z / 4), (gap > allowed) | changes_a_hit
    flags = np.zeros(len(piece), np.uint8)
    flags[clear] = _CLEAR + _FAR * far + _OFF * off
    return flags


def compare_with_p(table: Pieces, df: float | None, path: Path, notes: Notes) -> None:
    flags = table.each(lambda piece: _disagreement(piece, df), *_COMPARED, "n")
    clear, far, off = (flags & bit > 0 for bit in (_CLEAR, _FAR, _OFF))
    if far.sum() > max(0.3 * clear.sum(), 2):
        raise InputError(
            f"{path}: beta / se disagrees with p in {far.sum():,} of the {clear.sum():,} rows that "
            f"can show it, such as {named(table, far, 3)}. Check the columns: an odds ratio needs "
            f"{column_option()} odds_ratio=NAME, and the standard error must be that of its "
            f"logarithm. To work the standard errors out from p instead, pass {column_option()} "
            f"standard_error=none. To ignore p, pass {column_option()} p=none."
        )
    if off.any():
        notes.warn(
            f"{path}: beta / se disagrees with p in {off.sum():,} rows: {named(table, off)}. Ranks "
            "go by beta / se. If p has more digits, or is from a better test such as Firth's, "
            f"pass {column_option()} standard_error=none to rank by p."
        )


def compare_with_other_p(
    table: Pieces, column: str, name: str, key: str, path: Path, notes: Notes
) -> None:
    """Name the rows that are hits by only one of two tests.

    `column` holds the unused p, which the file calls `name` and --column would read by `key`.
    """
    threshold = 2 * special.ndtr(-GENOME_WIDE)

    def differ(piece: pd.DataFrame) -> np.ndarray:
        p, size = piece[column].to_numpy(), piece.get("z_of_p", pd.Series(abs_z(piece))).to_numpy()
        is_gained = (p >= 0) & (p < threshold) & (size < GENOME_WIDE)
        # A p that was corrected for inflation loses the marginal hits, which is no news.
        return is_gained | ((p > 100 * threshold) & (size > GENOME_WIDE))

    if (differs := table.each(differ, column, *_COMPARED)).any():
        notes.warn(
            f"{path}: column {name!r} is a second p, and is not used. It disagrees on whether "
            f"{differs.sum():,} rows pass 5e-8: {named(table, differs)}. To rank by it, pass "
            f"{column_option()} {shlex.quote(f'{key}={name}')} standard_error=none."
        )


def _as_normal(size: np.ndarray, df: float | None) -> np.ndarray:
    return z_of(t_distribution.neg_log_10_p(size, df)) if df else size


def _sample(table: Pieces, least: float) -> tuple[np.ndarray, np.ndarray]:
    """Return |beta / se| and the z of p, for some of the rows where the first exceeds `least`."""

    def is_clear(piece: pd.DataFrame) -> np.ndarray:
        size = abs_z(piece)
        return np.isfinite(piece.z_of_p.to_numpy() + size) & (size > least)

    rows = np.flatnonzero(table.each(is_clear, *_COMPARED))
    sample = table.take(rows[:: len(rows) // _ROWS_COMPARED + 1], *_COMPARED)
    return abs_z(sample), sample.z_of_p.to_numpy()


def z_of(neg_log_10_p: np.ndarray) -> np.ndarray:
    """Return |z| for a two-sided p."""
    return np.abs(special.ndtri_exp(-neg_log_10_p * np.log(10) - np.log(2)))
