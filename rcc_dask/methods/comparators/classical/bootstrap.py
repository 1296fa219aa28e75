"""The classical bootstrap of one statistic: its resamples, and five intervals.

SciPy has three of the five, but with another quantile rule than Davison and Hinkley's, and for
resampled rows only.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rcc_dask.errors import InputError
from rcc_dask.methods.comparators.classical.influence import (
    acceleration,
    checked_rows,
    jackknife,
    require_small,
)
from rcc_dask.methods.vectors import critical_value, error_rate
from rcc_dask.notes import caution
from rcc_dask.resampling.counts import draw_rows
from rcc_dask.resampling.streams import Stream, generator

Scale = Callable[[float | np.ndarray], np.ndarray]
Transform = tuple[Scale, Scale]
_KINDS = ("normal", "basic", "percentile", "studentized", "bca")
Statistic = Callable[[np.ndarray], float]


@dataclass(frozen=True)
class Bootstrap:
    """Hold a statistic and its replicates, from which the classical intervals are made.

    `classical_bootstrap` makes one, and so may you. Each parameter is kept as an attribute.

    Parameters
    ----------
    estimate : float
        The statistic in the data.
    replicates : ndarray
        The statistic in each resample.
    variance : float, optional
        For the studentized interval: an estimate of the statistic's variance, from the data.
    replicate_variances : ndarray, optional
        The same from each resample.
    influence : ndarray, optional
        For BCa: each row's influence value, divided by the size of its sample.

    Attributes
    ----------
    bias, standard_error : float
        The replicates' mean less the estimate, and their standard deviation.

    References
    ----------
    Davison and Hinkley (1997). Bootstrap Methods and their Application. Cambridge University Press.
    doi:10.1017/CBO9780511802843
    """

    estimate: float
    replicates: np.ndarray
    variance: float | None = None
    replicate_variances: np.ndarray | None = None
    influence: np.ndarray | None = None

    @property
    def bias(self) -> float:
        """The replicates' mean, less the estimate."""
        return float(np.mean(self.replicates) - self.estimate)

    @property
    def standard_error(self) -> float:
        """The replicates' standard deviation."""
        return float(np.std(self.replicates, ddof=1))

    def interval(
        self, kind: str = "bca", *, level: float = 0.9, transform: Transform | None = None
    ) -> tuple[float, float]:
        """Compute one of the five classical bootstrap intervals.

        Parameters
        ----------
        kind : str
            ``"normal"``, ``"basic"``, ``"percentile"``, ``"studentized"`` (which needs the
            variances) or ``"bca"`` (which needs the influence values).
        level : float
            The interval's coverage, between 0 and 1.
        transform : pair of callables, optional
            An increasing function and its inverse, such as ``(np.log, np.exp)``. The interval is
            then made on that scale, and carried back.

        Returns
        -------
        lower, upper : float
            The interval's ends.

        References
        ----------
        Davison and Hinkley (1997). Bootstrap Methods and their Application. Cambridge University
        Press. doi:10.1017/CBO9780511802843
        """
        if kind not in _KINDS:
            raise InputError(f"kind is {kind!r}, but must be one of {', '.join(_KINDS)}.")
        forward, back = transform or (np.asarray, np.asarray)
        t, draws, alpha = forward(self.estimate), forward(self.replicates), error_rate(level)
        if not np.isfinite(t) or not np.isfinite(draws).all():
            raise InputError("The estimate or a replicate is not finite on this scale.")
        tails = np.array([alpha / 2, 1 - alpha / 2])
        if kind == "normal":
            margin = critical_value(alpha) * draws.std(ddof=1)
            ends = 2 * t - draws.mean() + np.array([-margin, margin])
        elif kind == "basic":
            ends = 2 * t - _quantiles(draws, tails[::-1])
        elif kind == "studentized":
            se, draws_se = self._standard_errors(forward)
            ends = t - se * _quantiles((draws - t) / draws_se, tails[::-1])
        else:
            ends = _quantiles(draws, self._corrected(tails) if kind == "bca" else tails)
        lower, upper = back(ends)
        return float(lower), float(upper)

    def _standard_errors(self, forward: Scale) -> tuple[np.ndarray, np.ndarray]:
        if self.variance is None or self.replicate_variances is None:
            raise InputError("The studentized interval needs variances. Give variance=.")
        values = np.append(self.estimate, self.replicates)
        se = np.sqrt(np.append(self.variance, self.replicate_variances))
        se = (forward(values + 1e-6 * se) - forward(values - 1e-6 * se)) / 2e-6
        return se[0], se[1:]

    def _corrected(self, tails: np.ndarray) -> np.ndarray:
        if self.influence is None:
            raise InputError("BCa needs influence values, which only resampled rows give.")
        bias = special.ndtri(np.mean(np.less(self.replicates, self.estimate)))
        if np.isinf(bias):
            raise InputError("BCa fails here: every replicate lies on one side of the estimate.")
        a, shifted = acceleration(np.asarray(self.influence)), bias + special.ndtri(tails)
        require_small(a, shifted)
        return special.ndtr(bias + shifted / (1 - a * shifted))


def _quantiles(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The ((R + 1) × level)-th smallest of R values, interpolated on the normal scale."""
    positions = np.arange(1, len(values) + 1) / (len(values) + 1)
    if levels.min() < positions[0] - 1e-12 or levels.max() > positions[-1] + 1e-12:
        caution("an end of the interval is the most extreme replicate. Use more replicates.")
    return np.interp(special.ndtri(levels), special.ndtri(positions), np.sort(values))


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
