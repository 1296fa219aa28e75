"""Compiled loops that choose leads. Ties go to the variant that comes first."""

import numpy as np

from rcc_dask.compiled import kernel

# Variants in perfect LD have the same statistic but for rounding, which must not pick the lead.
TIE_TOLERANCE = 1e-9


@kernel
def best_rows(scores: np.ndarray, blocks: np.ndarray, n_blocks: int) -> np.ndarray:
    """Return, for each block and column, the row with the highest score; NaN never wins."""
    n_columns = scores.shape[1]
    to_beat = np.full((n_blocks, n_columns), -np.inf)
    winners = np.full((n_blocks, n_columns), -1, np.int64)
    for row in range(len(scores)):
        row_scores, bar, winner = scores[row], to_beat[blocks[row]], winners[blocks[row]]
        for column in range(n_columns):
            score = np.float64(row_scores[column])
            if score > bar[column]:
                bar[column] = score + TIE_TOLERANCE * (1 + abs(score))
                winner[column] = row
    return winners


@kernel
def survivors(
    scores: np.ndarray, variants: np.ndarray, blocks: np.ndarray, n_blocks: int, top: int
) -> np.ndarray:
    """Return, for each row, the columns that lead their block and are among the `top` leads.

    Leads tied with the last of the top stay too. Rows are padded with -1.
    """
    kept = np.full((len(scores), min(n_blocks, scores.shape[1])), -1, np.int64)
    leader = np.full(n_blocks, -1, np.int64)
    leaders = np.empty(n_blocks, np.int64)
    lead_scores = np.empty(n_blocks)
    widest = 0
    for row in range(len(scores)):
        score, variant, block = scores[row], variants[row], blocks[row]
        count = 0
        for column in range(len(score)):
            if variant[column] < 0:
                continue
            rival = leader[block[column]]
            if rival < 0:
                leaders[count] = block[column]
                count += 1
            else:
                gap = score[column] - score[rival]
                tied = abs(gap) <= TIE_TOLERANCE * (1 + abs(score[rival]))
                if variant[column] > variant[rival] if tied else gap < 0:
                    continue
            leader[block[column]] = column

        for i in range(count):
            column = leader[leaders[i]]
            leader[leaders[i]] = -1
            leaders[i], lead_scores[i] = column, score[column]
        cutoff = -np.inf
        if count > top:
            cutoff = np.partition(lead_scores[:count], count - top)[count - top]
            cutoff -= TIE_TOLERANCE * (1 + abs(cutoff))
        width = 0
        for i in range(count):
            if lead_scores[i] >= cutoff:
                kept[row, width] = leaders[i]
                width += 1
        widest = max(widest, width)
    return kept[:, :widest]


@kernel
def picked(values: np.ndarray, columns: np.ndarray, empty: float) -> np.ndarray:
    """As `np.take_along_axis` along rows, with `empty` for column -1."""
    out = np.empty(columns.shape, values.dtype)
    for row in range(len(columns)):
        for place in range(columns.shape[1]):
            column = columns[row, place]
            out[row, place] = values[row, column] if column >= 0 else empty
    return out
