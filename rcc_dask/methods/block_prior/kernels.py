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
