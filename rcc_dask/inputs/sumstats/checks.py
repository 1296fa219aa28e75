"""What must hold before summary statistics are corrected."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from rcc_dask.errors import InputError
from rcc_dask.notes import Notes

_MEDIAN_Z = 0.6745
_WIDEST_Z = 5  # a standard deviation of z beyond that of any whole GWAS
_BY_CHANCE = 1e-4
_USUAL_CUTS = [0.1, 0.05, 0.01, 1e-3, 1e-4, 1e-5, 1e-6, 5e-8]
_ROUNDING_OF_Z = 0.05


def named(table: pd.DataFrame, rows: np.ndarray, most: int = 5) -> str:
    """Name some of the marked rows, the most significant first."""
    marked = table.loc[rows, table.columns.intersection(["variant", "z_of_p"])]
    if "z_of_p" in marked:
        marked = marked.sort_values("z_of_p", ascending=False, kind="stable")
    names = [f"{name[:60]!r} (line {line})" for line, name in marked.variant[:most].items()]
    return ", ".join(names + ["..."] * (len(marked) > most))


def compare_with_p(table: pd.DataFrame, path: Path, notes: Notes) -> None:
    """p may come from Student's t or from the normal, so anything between the two agrees."""
    z, stated = np.abs(table.beta / table.standard_error).to_numpy(), table.z_of_p.to_numpy()
    clear = np.isfinite(stated) & (np.fmax(z, stated) > 1)
    z, stated = z[clear], stated[clear]
    df = np.fmax(table.n.to_numpy()[clear] / 2, 1) if "n" in table else 100
    gap = np.maximum(stated - z, np.sqrt(df * np.log1p(z**2 / df)) - stated)
    far, off = clear.copy(), clear.copy()
    far[clear], off[clear] = gap > np.maximum(0.3, z / 4), gap > np.maximum(0.5, z / 10)
    if far.sum() > max(0.3 * clear.sum(), 2):
        raise InputError(
            f"{path}: beta / se disagrees with p in {far.sum():,} of the {clear.sum():,} rows that "
            f"can show it, such as {named(table, far, 3)}. Check the columns: an odds ratio needs "
            "--column odds_ratio=NAME, and the standard error must be that of its logarithm. To "
            "work the standard errors out from p instead, pass --column standard_error=none."
        )
    if off.any():
        notes.warn(
            f"{path}: beta / se disagrees with p in {off.sum():,} rows: {named(table, off)}. Ranks "
            "go by beta / se. If it is coarsely rounded, or p is from a better test, pass "
            "--column standard_error=none to work the standard errors out from p."
        )


def refuse_ratios(beta: np.ndarray, column: str, path: Path) -> None:
    """Some programs put odds ratios under a name such as Effect."""
    if len(beta) >= 20 and beta.min() > 0 and 0.8 < np.median(beta) < 1.25:
        raise InputError(
            f"{path}, column {column!r}: every effect is positive, and half are near 1, as odds "
            f"ratios are. If that is what they are, pass --column odds_ratio={column}."
        )


def evidence_of_a_cut(size: np.ndarray) -> str | None:
    """`size` holds every |z|. A whole study has many near zero, and no step at a round p."""
    count, smallest = len(size), size.min()
    weak = int((size < _MEDIAN_Z).sum())
    usual_share = special.erf(_MEDIAN_Z / _WIDEST_Z / 2**0.5)
    all_beyond = count * (special.log_ndtr(-smallest / _WIDEST_Z) + np.log(2))
    # Rounding makes a p of exactly 1 likelier or rarer, so a gap that small shows nothing.
    if count >= 5 and smallest > 0.05 and all_beyond < np.log(_BY_CHANCE):
        return f"none of its {count:,} p-values is above {2 * special.ndtr(-smallest):.2g}"
    if special.bdtr(weak, count, usual_share) < _BY_CHANCE:
        return f"only {weak:,} of its {count:,} p-values are above 0.5"
    strong = size[size > 1]
    for p in _USUAL_CUTS:
        distance = strong + special.ndtri(p / 2)
        inside, outside = (
            ((side * distance > 0.02) & (side * distance < 0.3)).sum() for side in (1, -1)
        )
        if inside > 100 and inside > 5 * outside:
            return f"{inside:,} p-values are just below {p:g}, and {outside:,} just above"
    return None


def require_down_to(cutoff: float, size: np.ndarray, path: Path) -> None:
    """A threshold that is laxer than the file's own cut would correct too little."""
    gap = size.min() - cutoff
    # Hits only get rarer as z grows, so each one in as wide a band halves the chance of the gap.
    if gap > _ROUNDING_OF_Z and 0.5 ** (size < size.min() + gap).sum() < _BY_CHANCE:
        raise InputError(
            f"{path} has no p above {2 * special.ndtr(-size.min()):.2g}, so it was cut more "
            "strictly than --threshold. Give --threshold the p at which it was cut, or a lower one."
        )


def require_frequencies(table: pd.DataFrame, path: Path) -> None:
    for key in table.columns.intersection(["effect_allele_frequency", "maf"]):
        if (bad := ((table[key] < 0) | (table[key] > 1)).to_numpy()).any():
            raise InputError(
                f"{path}: the frequency is not between 0 and 1 for {named(table, bad, 3)}. "
                f"Correct it, or pass --column {key}=none."
            )
