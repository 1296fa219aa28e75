"""What must hold before summary statistics are corrected."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from rcc_dask.errors import InputError
from rcc_dask.inputs.pieces import Pieces
from rcc_dask.inputs.sumstats.column_option import column_option
from rcc_dask.methods.selection import cutoff_for_p

ESTIMATES = ("beta", "standard_error")
FREQUENCIES = ("effect_allele_frequency", "maf")
GENOME_WIDE = cutoff_for_p(5e-8)
MOST_HITS_NAMED = 20
_BY_CHANCE = 1e-4
_ROUNDING_OF_Z = 0.05
_ROWS_SAMPLED = 10_000


def sample_of(table: Pieces, *keys: str) -> pd.DataFrame:
    return table.take(np.arange(0, len(table), len(table) // _ROWS_SAMPLED + 1), *keys)


def _strength(piece: pd.DataFrame) -> np.ndarray:
    """Return |z| by the file's own test, or else by whatever it has."""
    sizes = piece.reindex(columns=["z_of_p", "z", *ESTIMATES]).abs()
    wald = sizes.beta / sizes.standard_error.where(sizes.standard_error > 0)
    return sizes.z_of_p.fillna(wald).fillna(sizes.z).to_numpy(np.float32)


def named(table: Pieces, marked: np.ndarray, most: int = 5, *, all_hits: bool = False) -> str:
    """Name the most significant of the marked rows; with `all_hits`, more if they are hits."""
    rows = np.flatnonzero(marked)
    pieces = zip(table.pieces("z_of_p", "z", *ESTIMATES), table.split(marked), strict=True)
    strength = np.concatenate([_strength(piece[marks]) for piece, marks in pieces])
    rows = rows[np.argsort(-strength, kind="stable")]
    if all_hits:
        most = int(np.clip((strength > GENOME_WIDE).sum(), most, MOST_HITS_NAMED))
    names = []
    for line, row in table.take(rows[:most], "variant", "part").iterrows():
        place = f"line {line} of {row.part}" if "part" in row else f"line {line}"
        names.append(f"{row.variant[:60]!r} ({place})")
    return ", ".join([*names, "..."] if len(rows) > most else names)


def compare_with_z(table: Pieces, name: str, path: Path, *, by_sign_alone: bool) -> None:
    """Refuse an effect that the file's own t or z contradicts. Some files give only |z|."""

    def tally(piece: pd.DataFrame) -> list:
        wald, z = (piece.beta / piece.standard_error).to_numpy(), piece.z.to_numpy()
        if by_sign_alone:
            wald = np.copysign(z, wald)
        clear = np.isfinite(wald) & np.isfinite(z) & (np.fmax(np.abs(wald), np.abs(z)) > 1)
        wald, z = wald[clear], z[clear]
        far = [np.abs(value - z) > np.maximum(0.3, np.abs(z) / 4) for value in (wald, np.abs(wald))]
        return [len(z), *map(np.count_nonzero, [z < 0, *far])]

    count, negative, signed, by_size = np.sum(list(map(tally, table.pieces(*ESTIMATES, "z"))), 0)
    if (far := signed if negative else by_size) > max(0.3 * count, 2):
        raise InputError(
            f"{path}, column {name!r}: it disagrees with the effect, in size or in sign, in "
            f"{far:,} of the {count:,} rows that can show it. Name the right columns with "
            f"{column_option()} beta=NAME and standard_error=NAME, or if this one is no z or t, "
            f"pass {column_option()} z=none."
        )


def require_an_effect(beta: np.ndarray, size: np.ndarray, name: str, path: Path) -> None:
    """With no standard error to check it by, an effect must at least vanish where z does."""
    weak, strong = np.abs(beta[size < 0.2]), np.abs(beta[(size > 0.8) & (size < 2)])
    if min(len(weak), len(strong)) >= 10 and np.median(weak) > 0.6 * np.median(strong):
        raise InputError(
            f"{path}, column {name!r}: its values are as large where p is near 1 as elsewhere, so "
            f"it holds no effect. Name the right column with {column_option()} beta=NAME."
        )


def evidence_against_n(table: Pieces, is_log_odds: bool) -> str | None:
    """Say why n cannot be the number of people, if the standard errors show that."""
    sample = sample_of(table, "n", "standard_error", *FREQUENCIES)
    sample = sample[sample.n > 0]
    if not len(sample):
        return None
    maf = sample.get("maf", pd.Series(0.5, sample.index))
    frequency = sample.get("effect_allele_frequency", maf)
    frequency = frequency.where((frequency > 0) & (frequency < 1), 0.5)
    # What a trait of variance 1 would need. A log odds ratio needs at least four times as many.
    factor = 4 if is_log_odds else 1
    implied = factor / (2 * frequency * (1 - frequency) * sample.standard_error**2)
    stated, ratio = sample.n.median(), (implied / sample.n).median()
    if not (stated < 10 or (ratio > 3 if is_log_odds else ratio > 20 and stated < 500)):
        return None
    suggested = f", and the standard errors suggest {implied.median():,.0f}" if ratio > 3 else ""
    return f"it is about {stated:,.0f}{suggested}"


def refuse_ratios(beta: np.ndarray, column: str, path: Path) -> None:
    """Some programs put odds ratios under a name such as Effect."""
    if len(beta) >= 20 and beta.min() > 0 and 0.8 < np.median(beta) < 1.25:
        raise InputError(
            f"{path}, column {column!r}: every effect is positive, and half are near 1, as odds "
            f"ratios are. If that is what they are, pass {column_option()} odds_ratio={column}."
        )


def require_down_to(cutoff: float, size: np.ndarray, source: Path | str) -> None:
    """A threshold that is laxer than the one at which the file was cut would correct too little."""
    gap = size.min() - cutoff
    # Hits only get rarer as z grows, so each one in as wide a band halves the chance of the gap.
    if gap > _ROUNDING_OF_Z and 0.5 ** (size < size.min() + gap).sum() < _BY_CHANCE:
        raise InputError(
            f"{source} has no p above {2 * special.ndtr(-size.min()):.2g}, so it was cut more "
            "strictly than --threshold. Give --threshold the p at which it was cut, or a lower one."
        )


def require_frequencies(table: Pieces, path: Path) -> None:
    for key in filter(table.__contains__, FREQUENCIES):
        values = table.column(key)
        if (bad := (values < 0) | (values > 1)).any():
            raise InputError(
                f"{path}: the frequency is not between 0 and 1 for {named(table, bad, 3)}. "
                f"Correct it, or pass {column_option()} {key}=none."
            )
