"""The block prior's compiled loops: tallying simulated blocks, and binning them on a grid.

The binning is linear, on three axes: a row of the reference table is divided among the eight nodes
around its `coordinates`, which are axes by rows. That keeps the tables continuous, so that
rounding cannot move a result.
"""

import numpy as np

from rcc_dask.compiled import kernel


@kernel
def tally(
    noise: np.ndarray, tagged: np.ndarray, scales: np.ndarray, sds: np.ndarray, sums: np.ndarray
) -> None:
    """Add variants by replicates to the four rows of a block's tally; see `ReferenceTable`.

    The true z is what a variant tags, plus the infinitesimal background: the paired replicate's
    noise, times the variant's scale and the replicate's standard deviation. One row of `tagged`
    may serve all the variants.
    """
    largest, lead_truth, abs_sums, power_sums = sums[0], sums[1], sums[2], sums[3]
    one, backgrounds = np.float32(1), np.empty(len(sds), np.float32)
    for variant in range(len(noise)):
        errors, tags, factor = noise[variant], tagged[variant % len(tagged)], scales[variant]
        for k in range(len(errors) // 2):
            backgrounds[2 * k] = factor * errors[2 * k + 1]
            backgrounds[2 * k + 1] = factor * errors[2 * k]
        for k in range(len(errors)):
            truth = tags[k] + sds[k] * backgrounds[k]
            z = errors[k] + truth
            abs_z, mirrored = abs(z), truth * np.copysign(one, z)
            leads = np.float32(abs_z > largest[k])  # a branch would not be vectorised
            lead_truth[k] = leads * mirrored + (one - leads) * lead_truth[k]
            largest[k] = max(abs_z, largest[k])
            abs_sums[k] += abs_z
            fourth = (z * z) * (z * z) + np.float32(1e-8)  # subnormal numbers are slow
            power_sums[k] += (fourth * fourth) * (fourth * fourth)


@kernel
def bin_weights(
    coordinates: np.ndarray, cells: np.ndarray, weights: np.ndarray, table: np.ndarray
) -> None:
    """Add each row's weight to the column of its cell. `weights` is by cell."""
    for row in range(len(cells)):
        x, y, z, cell = coordinates[0, row], coordinates[1, row], coordinates[2, row], cells[row]
        for corner in range(8):
            i, j, k, fraction = _corner(x, y, z, corner)
            table[i, j, k, cell] += fraction * weights[cell]


@kernel
def bin_truths(
    coordinates: np.ndarray,
    cells: np.ndarray,
    weights: np.ndarray,
    leads: np.ndarray,
    truths: np.ndarray,
    nodes: np.ndarray,
    grid: np.ndarray,
    table: np.ndarray,
) -> None:
    """Add each row's weight around its truth, on an even grid. `weights` is nodes by cells.

    A row's lead is moved to each of the first axis's `nodes`. A large truth moves with it, which
    keeps its error, and a truth of zero stays.
    """
    for row in range(len(cells)):
        x, y, z, cell = coordinates[0, row], coordinates[1, row], coordinates[2, row], cells[row]
        mobility = min(max(truths[row] / 3, 0.0), 1.0)
        for corner in range(8):
            i, j, k, fraction = _corner(x, y, z, corner)
            truth = truths[row] + mobility * (nodes[i] - leads[row])
            place = min(max((truth - grid[0]) / (grid[1] - grid[0]), 0.0), len(grid) - 1.001)
            column, fraction = int(place), fraction * weights[i, cell]
            table[i, j, k, column] += fraction * (column + 1 - place)
            table[i, j, k, column + 1] += fraction * (place - column)


@kernel
def bin_values_by_fit(
    coordinates: np.ndarray,
    cells: np.ndarray,
    weights: np.ndarray,
    values: np.ndarray,
    table: np.ndarray,
) -> None:
    """Add each row's value, with one column for each fit. `weights` is cells by fits."""
    for row in range(len(cells)):
        x, y, z, value = coordinates[0, row], coordinates[1, row], coordinates[2, row], values[row]
        by_fit = weights[cells[row]]
        for corner in range(8):
            i, j, k, fraction = _corner(x, y, z, corner)
            sums, amount = table[i, j, k], fraction * value
            for fit in range(len(sums)):
                sums[fit] += amount * by_fit[fit]


@kernel
def _corner(x: float, y: float, z: float, corner: int) -> tuple[int, int, int, float]:
    """Return one of the eight nodes around a point, and its trilinear weight."""
    i, j, k = int(x) + (corner >> 2), int(y) + (corner >> 1 & 1), int(z) + (corner & 1)
    return i, j, k, (1 - abs(x - i)) * (1 - abs(y - j)) * (1 - abs(z - k))


@kernel
def sample_strata(
    size: np.ndarray, keys: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return strata by copies: how many variants each has, and the one with the largest key.

    `size` and `keys` are copies by variants. Leads are left out.
    """
    counts = np.zeros((len(edges) - 1, len(size)), np.int64)
    chosen, largest = np.zeros_like(counts), np.zeros(counts.shape)
    for copy in range(len(size)):
        lead = size[copy].max()
        for row, value in enumerate(size[copy]):
            if value < lead:
                stratum = 0
                while value >= edges[stratum + 1]:
                    stratum += 1
                counts[stratum, copy] += 1
                if keys[copy, row] > largest[stratum, copy]:
                    chosen[stratum, copy], largest[stratum, copy] = row, keys[copy, row]
    return counts, chosen


@kernel
def local_summaries(size: np.ndarray, decays: np.ndarray) -> np.ndarray:
    """Return variants by two columns for each window, whose weights decay along the block.

    They are the weighted mean z², and Σ weight · (z / the variant's z)⁸.
    """
    count, squares = len(size), size * size
    powers = (squares * squares) ** 2
    summaries = np.empty((count, 2 * len(decays)))
    sums = np.empty((count, 3))
    for window, decay in enumerate(decays):
        weight = square = power = 0.0
        for row in range(count):
            weight, square, power = (
                decay * weight + 1,
                decay * square + squares[row],
                decay * power + powers[row],
            )
            sums[row, 0], sums[row, 1], sums[row, 2] = weight, square, power
        weight = square = power = 0.0
        for row in range(count - 1, -1, -1):
            summaries[row, 2 * window] = (sums[row, 1] + square) / (sums[row, 0] + weight)
            summaries[row, 2 * window + 1] = (sums[row, 2] + power) / powers[row]
            weight, square, power = (
                decay * (weight + 1),
                decay * (square + squares[row]),
                decay * (power + powers[row]),
            )
    return summaries


@kernel
def ld_summaries(z: np.ndarray, rows: np.ndarray, r: np.ndarray) -> np.ndarray:
    """Describe variants by their LD proxies. `z` and `r` have a row of its block for each.

    The columns are: its |z| less the most that one stronger variant predicts for it; that variant's
    r²; its largest r² with a stronger variant; and how far its weak and its strong proxies' z
    exceed what it predicts for them.
    """
    summaries = np.zeros((len(rows), 5))
    for index, row in enumerate(rows):
        size, sign = abs(z[index, row]), np.sign(z[index, row])
        predicted, excess, weights = 0.0, np.zeros(2), np.ones(2)
        for other in range(z.shape[1]):
            correlation = r[index, other]
            r2 = min(correlation * correlation, 1.0)
            if r2 < 0.01 or other == row:
                continue
            other_z = sign * z[index, other]
            band = int(r2 > 0.3)
            excess[band] += correlation * (other_z - correlation * size)
            weights[band] += r2
            if abs(other_z) >= size:
                summaries[index, 2] = max(summaries[index, 2], r2)
                if correlation * other_z > predicted:
                    predicted, summaries[index, 1] = correlation * other_z, r2
        summaries[index, 0] = size - predicted
        summaries[index, 3:] = excess / weights
    return summaries


@kernel
def histogram_quantiles(
    probabilities: np.ndarray, edges: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """Each row has its histogram, and its levels. Within a bin the density is even."""
    quantiles, cdf = np.empty(levels.shape), np.zeros(len(edges))
    for row in range(len(levels)):
        for index, probability in enumerate(probabilities[row]):
            cdf[index + 1] = cdf[index] + probability
        for column, level in enumerate(levels[row]):
            index = min(max(np.searchsorted(cdf, level), 1), len(edges) - 1)
            fraction = (level - cdf[index - 1]) / max(cdf[index] - cdf[index - 1], 1e-300)
            quantiles[row, column] = edges[index - 1] + min(fraction, 1) * (
                edges[index] - edges[index - 1]
            )
    return quantiles
