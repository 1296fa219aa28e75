"""Morrison and Simon's bootstraps. The algorithm numbers are their paper's."""

import numpy as np

from rcc_dask.methods.interface import Batch, Observed, Settings, State
from rcc_dask.ranking.lead_errors import Replicates
from rcc_dask.ranking.leads import rank_observed, scores_of, signs_of
from rcc_dask.records import batched
from rcc_dask.resampling.noise import independent_noise
from rcc_dask.resampling.streams import Stream

_NUMBERS_AT_ONCE = 2_000_000


def refit(batch: Batch, state: State) -> Replicates:
    """Algorithm 3: the observed estimates stand in for the truth."""
    return Replicates(*batch.refit(), truth=batch.beta)


def around_estimates(batch: Batch, state: State) -> Replicates:
    """Algorithms 2 and 5."""
    return batch.around(batch.beta, batch.independent_noise(Stream.NOISE))


def around_debiased(batch: Batch, state: State) -> Replicates:
    return batch.around(state["truth"][batch.variants, None], batch.independent_noise(Stream.NOISE))


def around_truth(batch: Batch, state: State) -> Replicates:
    """Algorithm 1."""
    return batch.around(state["truth"][batch.variants, None], batch.data_noise())


def debias(observed: Observed, settings: Settings) -> State:
    """Algorithm 4: subtract from each estimate the bias of its rank among all, without blocks."""
    beta, se, count = observed.beta, observed.standard_error, len(observed.beta)
    rank_by = settings.ranking.rank_by
    unit = np.ones(count) if settings.ranking.scale == "raw" else se
    observed_z, per_unit = observed.z, se / unit

    def total_error(replicates: range) -> np.ndarray:
        noise = independent_noise(
            observed.variants, replicates, settings.seed, Stream.FIRST_PASS_NOISE
        )
        total = np.zeros(count)
        for errors in np.ascontiguousarray(noise.T):
            z = observed_z + errors
            total += (signs_of(z, rank_by) * errors * per_unit)[_order(-scores_of(z, rank_by))]
        return total

    batches = batched(range(settings.replicates), max(_NUMBERS_AT_ONCE // count, 1))
    bias = np.empty(count)
    ranked = rank_observed(beta / se, np.arange(count), rank_by, count)
    bias[ranked] = settings.sum_over(total_error, batches) / settings.replicates
    return {"truth": observed.by_variant(beta - signs_of(beta, rank_by) * unit * bias)}


def _order(values: np.ndarray) -> np.ndarray:
    """As np.argsort, up to three times as fast: each value's lowest bits become its index."""
    low = (1 << len(values).bit_length()) - 1
    tagged = values.view(np.int64) & ~low | np.arange(len(values))
    return np.sort(tagged.view(np.float64)).view(np.int64) & low


def known_truth(observed: Observed, settings: Settings) -> State:
    assert observed.truth is not None
    return {"truth": observed.by_variant(observed.truth)}
