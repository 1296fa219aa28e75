"""How common each kind of block is in the study."""

import numpy as np

FITS = 16
_STEPS = 120
# Imagined blocks. Half of one, spread over all the kinds, leaves none of them impossible.
_OF_ANY_KIND = 0.5
# For each real block. Effects too small to be told from none are then taken for none.
_WITHOUT_EFFECT = 0.02
_LIKE_OTHER_SIZES = 50  # for each group of sizes, with the shares of all the groups together
_RUN = 128  # blocks, which BLAS multiplies within the processor's cache


def fit_shares(
    likelihoods: list[np.ndarray], counts: list[np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """Return groups by kinds by fits, given each group's blocks by kinds.

    `counts` says how many blocks each row stands for. Every fit weights the blocks at random, as
    the Bayesian bootstrap does, so together they show how uncertain the shares are.
    """
    n_kinds, total = likelihoods[0].shape[1], sum(own.sum() for own in counts)
    weights = [_in_runs(rng.gamma(own[:, None], size=(len(own), FITS)), 0) for own in counts]
    scaled = [_in_runs(own / own.max(axis=1, keepdims=True) + 1e-20, 1) for own in likelihoods]
    imagined = rng.gamma(_OF_ANY_KIND / n_kinds, size=(n_kinds, FITS)) + 1e-6
    imagined[0] += _WITHOUT_EFFECT * total
    portions = np.array([own.sum() / total for own in counts])[:, None, None]

    shares = np.full((len(counts), n_kinds, FITS), 1 / n_kinds)
    for _ in range(_STEPS):  # of the EM algorithm
        groups = zip(scaled, weights, shares.astype(np.float32), strict=True)
        found = shares * np.array([_gains(*group) for group in groups])
        found += portions * imagined
        found += _LIKE_OTHER_SIZES * found.sum(axis=0) / found.sum(axis=(0, 1))
        shares = found / found.sum(axis=1, keepdims=True)
    return shares


def _in_runs(rows: np.ndarray, filler: float) -> np.ndarray:
    padded = np.pad(rows, [(0, -len(rows) % _RUN), (0, 0)], constant_values=filler)
    return padded.astype(np.float32).reshape(-1, _RUN, rows.shape[1])


def _gains(likelihoods: np.ndarray, weights: np.ndarray, shares: np.ndarray) -> np.ndarray:
    gains = np.zeros_like(shares)
    for rows, own in zip(likelihoods, weights, strict=True):
        gains += rows.T @ (own / (rows @ shares))
    return gains
