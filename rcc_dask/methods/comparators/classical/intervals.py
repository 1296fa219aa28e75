"""The classical bootstrap intervals, from one statistic's replicates.

SciPy has three of the five, but with another quantile rule than Davison and Hinkley's, and for
resampled rows only.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from rcc_dask.errors import InputError
from rcc_dask.methods.comparators.classical.influence import acceleration, require_small
from rcc_dask.methods.vectors import critical_value, error_rate
from rcc_dask.notes import caution

Scale = Callable[[float | np.ndarray], np.ndarray]
Transform = tuple[Scale, Scale]
_KINDS = ("normal", "basic", "percentile", "studentized", "bca")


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
