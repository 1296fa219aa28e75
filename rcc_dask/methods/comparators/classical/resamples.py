"""Drawing the classical bootstrap's resamples: of rows, smoothed, parametric, or m out of n."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from rcc_dask.errors import InputError
from rcc_dask.methods.comparators.classical.influence import checked_rows, jackknife
from rcc_dask.methods.comparators.classical.intervals import Bootstrap
from rcc_dask.notes import caution
from rcc_dask.resampling.counts import draw_rows
from rcc_dask.resampling.streams import Stream, generator

Statistic = Callable[[np.ndarray], float]


def classical_bootstrap(
    data: ArrayLike,
    statistic: Statistic,
    *,
    groups: ArrayLike | None = None,
    variance: Statistic | None = None,
    simulate: Callable[[np.random.Generator], ArrayLike] | None = None,
    smooth: float = 0.0,
    m: int | None = None,
    rate: Callable[[int], float] = np.sqrt,
    replicates: int = 9999,
    seed: int = 1,
) -> Bootstrap:
    """Resample one statistic, which was chosen before the data were seen.

    Resamples in which it is undefined, or its `variance` is not positive, are dropped, with a
    warning that counts them. Give at most one of `simulate`, `smooth` and `m`.

    Parameters
    ----------
    data : array_like
        Independent observations, one to a row.
    statistic : callable
        ``statistic(rows)`` returns a number.
    groups : array_like, optional
        A label for each row. Each row is replaced by one of its own group.
    variance : callable, optional
        ``variance(rows)`` estimates the statistic's variance, for the studentized interval.
    simulate : callable, optional
        For the parametric bootstrap: ``simulate(rng)`` draws a data set from the fitted model.
    smooth : float
        Add normal noise of this many standard deviations, and shrink back to the data's variance.
    m : int, optional
        Draw only `m` rows, as for an extreme, with no `groups` and no `variance`. Use the basic
        interval.
    rate : callable
        With `m`: the statistic's error falls as ``1 / rate(n)`` in a sample of n rows.
    replicates, seed : int
        The number of resamples, at least 2, and the seed of their draws.

    Returns
    -------
    Bootstrap
        Its `interval` method gives the intervals. With `simulate`, `smooth` or `m` there is no BCa.

    References
    ----------
    Davison and Hinkley (1997). Bootstrap Methods and their Application. Cambridge University Press.
    doi:10.1017/CBO9780511802843

    Examples
    --------
    >>> times = np.random.default_rng(0).exponential(size=40)
    >>> lower, upper = classical_bootstrap(times, np.mean, replicates=999).interval("bca")
    >>> bool(times.mean() - lower < upper - times.mean())
    True
    """
    rows, strata = checked_rows(data, groups)
    if sum([simulate is not None, smooth != 0, m is not None]) > 1 or replicates < 2:
        raise InputError("Give at most one of simulate, smooth and m, and 2 or more replicates.")
    if m is not None and (groups is not None or variance or not 1 <= m <= len(rows)):
        raise InputError(f"m must be from 1 to {len(rows):,}, with no groups and no variance.")

    def measure(sample: np.ndarray) -> tuple[float, float]:
        return statistic(sample), variance(sample) if variance else 1.0

    def draw(index: int) -> np.ndarray:
        if simulate:
            return np.asarray(simulate(generator(seed, Stream.NOISE, index)))
        picked = rows[draw_rows(strata, seed, index)[:m]]
        return _smoothed(picked, rows, strata, smooth, seed, index) if smooth else picked

    estimate, data_variance = map(float, measure(rows))
    with np.errstate(divide="ignore", invalid="ignore"):
        draws, variances = np.array([measure(draw(index)) for index in range(replicates)]).T
    usable = np.isfinite(draws) & np.isfinite(variances) & (variances > 0)
    if not np.isfinite(estimate) or usable.sum() < 2:
        raise InputError("The statistic is undefined in the data, or in nearly every resample.")
    if not usable.all():
        caution(f"{(~usable).sum():,} resamples are dropped, as their statistic is undefined.")
    if m is not None:
        draws = estimate + (draws - estimate) * rate(m) / rate(len(rows))
    is_plain = not (simulate or smooth or m)
    influence = _influence(rows, statistic, strata) if is_plain else None
    if variance:
        return Bootstrap(estimate, draws[usable], data_variance, variances[usable], influence)
    return Bootstrap(estimate, draws[usable], influence=influence)


def _influence(rows: np.ndarray, statistic: Statistic, strata: np.ndarray) -> np.ndarray | None:
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            return jackknife(rows, statistic, groups=strata).influence / np.bincount(strata)[strata]
    except (InputError, IndexError, ValueError):  # the statistic cannot do without a row
        return None


def _smoothed(
    picked: np.ndarray, rows: np.ndarray, strata: np.ndarray, smooth: float, seed: int, index: int
) -> np.ndarray:
    result, rng = picked.astype(float), generator(seed, Stream.NOISE, index)
    for group in range(strata.max() + 1):
        group_rows = rows[strata == group]
        mean = group_rows.mean(axis=0)
        # The noise has the rows' own covariance, so a constant column stays so.
        centred = (group_rows - mean).reshape(len(group_rows), -1)
        root = np.linalg.qr(centred, mode="r") / np.sqrt(len(group_rows))
        noise = (rng.normal(size=(len(group_rows), len(root))) @ root).reshape(group_rows.shape)
        deviations = result[strata == group] - mean + smooth * noise
        result[strata == group] = mean + deviations / np.hypot(1, smooth)
    return result
