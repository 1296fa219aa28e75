"""The block prior's compiled loops."""

import numpy as np

from rcc_dask.compiled import kernel


@kernel
def tally(
    noise: np.ndarray, tagged: np.ndarray, scales: np.ndarray, amounts: np.ndarray, sums: np.ndarray
) -> None:
    """Add variants by replicates to the four rows of a block's tally; see `Library`.

    The truth is what a variant tags, plus each replicate's amount of the smooth background: the
    paired replicate's noise, times the variant's scale. One row of `tagged` may serve them all.
    """
    largest, lead_truth, sizes, powers = sums[0], sums[1], sums[2], sums[3]
    one, backgrounds = np.float32(1), np.empty(len(amounts), np.float32)
    for variant in range(len(noise)):
        errors, tags, factor = noise[variant], tagged[variant % len(tagged)], scales[variant]
        for k in range(len(errors) // 2):
            backgrounds[2 * k] = factor * errors[2 * k + 1]
            backgrounds[2 * k + 1] = factor * errors[2 * k]
        for k in range(len(errors)):
            truth = tags[k] + amounts[k] * backgrounds[k]
            z = errors[k] + truth
            size, mirrored = abs(z), truth * np.copysign(one, z)
            leads = np.float32(size > largest[k])  # a branch would not be vectorised
            lead_truth[k] = leads * mirrored + (one - leads) * lead_truth[k]
            largest[k] = max(size, largest[k])
            sizes[k] += size
            fourth = (z * z) * (z * z) + np.float32(1e-8)  # subnormal numbers are slow
            powers[k] += (fourth * fourth) * (fourth * fourth)


@kernel
def spread(
    places: np.ndarray,
    cells: np.ndarray,
    weights: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    table: np.ndarray,
) -> None:
    """Share each value among the table's nodes around its place, and the two around its column.

    `places` is three axes by rows, and `weights` the first axis's nodes by cells. Sharing in
    proportion to nearness keeps the table continuous, so that rounding cannot move a result.
    """
    for row in range(len(cells)):
        x, y, z, column = places[0, row], places[1, row], places[2, row], columns[row]
        i, j, k, m = int(x), int(y), int(z), int(column)
        for a in range(2):
            along_x = (x - i if a else i + 1 - x) * weights[i + a, cells[row]] * values[row]
            for b in range(2 if along_x else 0):
                along_y = along_x * (y - j if b else j + 1 - y)
                for c in range(2):
                    share = along_y * (z - k if c else k + 1 - z)
                    table[i + a, j + b, k + c, m] += share * (m + 1 - column)
                    if column > m:
                        table[i + a, j + b, k + c, m + 1] += share * (column - m)
