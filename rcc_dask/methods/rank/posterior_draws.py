"""The posterior at the observed leads, for estimates whose LD is unknown.

Methods that rank replicates need the noise's correlation: taken as independent, a hit's many
LD proxies count as that many independent tests, and the correction is far too large.
"""

import numpy as np

from rcc_dask.methods.interface import Batch, Observed, Settings, State
from rcc_dask.methods.rank.calibrated import PRIORS, fit_priors, posterior_draws, widen
from rcc_dask.ranking.lead_errors import Replicates
from rcc_dask.resampling.streams import Stream

# Set by simulation. A lead was also selected among its neighbours, which its posterior ignores.
_ADDED_VARIANCE = 0.35
# In standard errors. The prior cannot tell effects this small from none, so neither may intervals.
_BLUR = 0.05


def fit_by_precision(observed: Observed, settings: Settings, refits: int = PRIORS) -> State:
    """Common variants, which have small standard errors, tag more and have larger z."""
    return fit_priors(observed, settings, -np.log(observed.standard_error), refits)


def draw_truth(batch: Batch, state: State) -> Replicates:
    noise = batch.independent_noise(Stream.NOISE)
    truth = posterior_draws(batch, state, noise) + _BLUR * batch.standard_error * noise
    return Replicates(np.broadcast_to(batch.beta, truth.shape), batch.standard_error, truth)


def add_margin(errors: np.ndarray) -> np.ndarray:
    return widen(errors, _ADDED_VARIANCE)
