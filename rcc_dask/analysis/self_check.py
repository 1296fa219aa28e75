"""--self-check: data fission into a noisier study and an independent validation estimate.

If e is fresh noise with the estimates' own correlation, z + τe and z − e/τ are independent, and
both have the true z as their mean. So the second validates whatever is estimated from the first.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from rcc_dask import records
from rcc_dask.analysis.correction import Corrector, prepare_methods
from rcc_dask.analysis.draws import ReplicateSampler
from rcc_dask.errors import InputError
from rcc_dask.methods.interface import Batch, Observed
from rcc_dask.models.chunks import TILE
from rcc_dask.notes import collecting, strength
from rcc_dask.ranking.leads import rank_observed, scores_of, signs_of
from rcc_dask.resampling.noise import independent_noise
from rcc_dask.resampling.streams import Stream, generator
from rcc_dask.studies.study import ChunkReplicates

EDGES = np.array([3.5, 4.5, 5.45, 7, np.inf])  # of the leads' z
COLUMNS = ["z_from", "z_to", "leads", "naive_excess", "corrected_excess", "standard_error"]
_TAU = 0.5
_SPREAD = np.hypot(1, _TAU)  # of the noisier study's z
_DRAWS = 24
_REPLICATES = 20  # in each draw; only their mean is needed
_LEVEL = 0.5  # one that so few replicates can serve
_STRETCHES = 200  # of the genome, which are taken as independent
_TOLERATED = 0.2  # standard errors
_FEWEST_LEADS = 3

# From a noisier study to its leads' rows and their corrected estimates.
Estimator = Callable[[Observed, int], tuple[np.ndarray, np.ndarray]]


def self_check(corrector: Corrector) -> pd.DataFrame:
    """Return by how much the leads are overstated, in the noisier study's standard errors."""
    observed, settings = corrector.observed, corrector.settings
    if not (has_ld := observed.has_ld).all():
        observed = observed.among(np.flatnonzero(has_ld))
    if not len(observed.beta):
        raise InputError("--self-check needs LD, and the panel has none of the variants analysed.")
    method, rank_by = corrector.prepared.method, settings.ranking.rank_by
    noise = _noise(observed, _DRAWS + _REPLICATES * (not method.posterior), settings.seed)
    estimator = (
        _by_posterior(corrector, observed)
        if method.posterior
        else partial(_by_rerunning, corrector, noise[:, _DRAWS:])
    )
    se, block, judged = observed.standard_error, observed.partition.block, []
    if corrector.prepared.choice.method == "calibrated":
        observed.independent_count  # noqa: B018 - cached once, for all the draws
    for draw in range(_DRAWS):
        step = se * noise[:, draw]
        noisier = observed.with_estimates(observed.beta + _TAU * step, _SPREAD * se)
        rows, estimate = estimator(noisier, draw)
        beta, unit = noisier.beta[rows], noisier.standard_error[rows]
        judge, sign = observed.beta[rows] - step[rows] / _TAU, signs_of(beta, rank_by)
        columns = {
            "bin": np.searchsorted(EDGES, scores_of(beta / unit, rank_by), "right") - 1,
            "stretch": block[rows] * _STRETCHES // len(observed.partition.sizes),
            "draw": draw,
            "naive": sign * (beta - judge) / unit,
            "corrected": sign * (estimate - judge) / unit,
        }
        judged.append(pd.DataFrame(columns).dropna().query("bin >= 0"))
    return _by_strength(pd.concat(judged))


def self_check_warnings(table: pd.DataFrame) -> list[str]:
    beyond = table.corrected_excess.abs() - 3 * table.standard_error - _TOLERATED
    if (off := table[(beyond > 0) & (table.leads >= _FEWEST_LEADS)]).empty:
        return []
    worst = off.loc[beyond[off.index].idxmax()]
    span = strength(worst.z_from, worst.z_to)
    side = "large" if worst.corrected_excess > 0 else "small"
    return [
        f"the self-check finds the corrected estimates too {side}, by "
        f"{abs(worst.corrected_excess):.2f} ± {worst.standard_error:.2f} standard errors, for "
        f"leads with a {span}. Do not rely on them there; self_check.tsv has every strength."
    ]


def _noise(observed: Observed, count: int, seed: int) -> np.ndarray:
    """Return variants by draws of standard normals with the estimates' correlation."""
    assert observed.correlation
    n_people, variants = len(observed.correlation.covariates), observed.variants
    weights = generator(seed, Stream.SELF_CHECK).normal(size=(n_people, count))
    # All the variants share the weights, so a chance excess in their norm would not average out.
    weights = (weights / np.sqrt(np.mean(weights**2, axis=0))).astype(np.float32)
    noise = np.empty((len(variants), count), np.float16)
    for rows in records.batched(np.arange(len(variants)), 8 * TILE):
        vectors = observed.correlation.unit_vectors(rows)
        shared = np.sqrt(observed.information[rows, None]) * vectors.any(axis=1, keepdims=True)
        independent = independent_noise(variants[rows], range(count), seed, Stream.SELF_CHECK)
        noise[rows] = shared * (vectors @ weights) + np.sqrt(1 - shared**2) * independent
    return noise


def _by_posterior(corrector: Corrector, observed: Observed) -> Estimator:
    """The reference table depends on the LD alone, so it serves every draw."""
    assert corrector.posteriors
    prior, settings = corrector.posteriors.prior, corrector.settings

    def estimate(noisier: Observed, draw: int) -> tuple[np.ndarray, np.ndarray]:
        z, se = noisier.z, noisier.standard_error
        rows = rank_observed(z, noisier.partition.block, "abs", settings.ranking.top)
        errors = prior.fit(z, se).of_leads(rows, z[rows], se[rows]).means()
        return rows, (z[rows] - signs_of(z[rows], "abs") * errors) * se[rows]

    return estimate


def _by_rerunning(
    corrector: Corrector, noise: np.ndarray, noisier: Observed, draw: int
) -> tuple[np.ndarray, np.ndarray]:
    """Run the method from its start. A resample's estimate is taken as linear in its noise."""
    seed, replicates = corrector.settings.seed + 1 + draw, range(_REPLICATES)
    settings = replace(corrector.settings, replicates=_REPLICATES, seed=seed)
    blocks = noisier.by_variant(noisier.partition.block)
    draws = ReplicateSampler(
        prepare_methods([corrector.prepared.choice.method], noisier, blocks, settings),
        blocks,
        settings,
    )
    leads = np.searchsorted(noisier.variants, draws.methods[0].leads)

    def batch(rows: np.ndarray) -> Batch:
        beta, se, batch_noise = (
            noisier.beta[rows, None],
            noisier.standard_error[rows, None],
            noise[rows].astype(float),
        )
        independent = partial(independent_noise, noisier.variants[rows], replicates, seed)
        return Batch(
            noisier.variants[rows],
            replicates,
            beta,
            se,
            lambda: (beta + se * batch_noise, se),
            lambda: batch_noise,
            independent,
        )

    def batches(everything: bool) -> Iterator[Batch]:
        return map(
            batch,
            records.batched(np.arange(len(noise)) if everything else np.sort(leads), 64 * TILE),
        )

    [rerun] = draws.correctors(draws.find(ChunkReplicates(batches)), noisier)
    with collecting():
        return leads, rerun.at(_LEVEL)["estimate"]


def _by_strength(judged: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for index, in_bin in judged.groupby("bin"):
        # Where LD is longer than a stretch, a draw's noise also moves many stretches together.
        across = _variance_of_sum(in_bin, ["draw"]) - _variance_of_sum(in_bin, ["draw", "stretch"])
        between = _variance_of_sum(in_bin, ["stretch"]) + max(across, 0)
        # A few stretches can agree by chance, but the validation noise has a known variance.
        variance = max(between, len(in_bin) / (_TAU * _SPREAD) ** 2) / len(in_bin) ** 2
        means = in_bin.naive.mean(), in_bin.corrected.mean()
        rows.append([*EDGES[index:][:2], round(len(in_bin) / _DRAWS, 2), *means, np.sqrt(variance)])
    return pd.DataFrame(rows[::-1], columns=COLUMNS, dtype=float)


def _variance_of_sum(judged: pd.DataFrame, clusters: list[str]) -> float:
    centred = judged.assign(corrected=judged.corrected - judged.corrected.mean())
    sums = centred.groupby(clusters).corrected.sum()
    return float((sums**2).sum() * len(sums) / max(len(sums) - 1, 1))
