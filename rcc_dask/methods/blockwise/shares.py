"""How common each kind of block is in the study."""

import numpy as np

FITS = 16
_STEPS = 120
# Imagined blocks. Half of one, spread over all the kinds, leaves none of them impossible.
_OF_ANY_KIND = 0.5
# For each real block. Effects too small to be told from none are then taken for none.
_WITHOUT_EFFECT = 0.02
_LIKE_OTHER_SIZES = 50  # for each group of sizes, with the shares of all the groups together


def fit_shares(
    likelihoods: list[np.ndarray], counts: list[np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """Return groups by kinds by fits, given each group's blocks by kinds.

    `counts` says how many blocks each row stands for. Every fit weights the blocks at random, as
    the Bayesian bootstrap does, so together they show how uncertain the shares are.
    """
    n_kinds, total = likelihoods[0].shape[1], sum(own.sum() for own in counts)
    weights = [rng.gamma(own[:, None], size=(len(own), FITS)) for own in counts]
    imagined = rng.gamma(_OF_ANY_KIND / n_kinds, size=(n_kinds, FITS)) + 1e-6
    imagined[0] += _WITHOUT_EFFECT * total
    portions = np.array([own.sum() / total for own in counts])[:, None, None]

    shares = np.full((len(counts), n_kinds, FITS), 1 / n_kinds)
    for _ in range(_STEPS):  # of the EM algorithm
        groups = zip(likelihoods, weights, shares, strict=True)
        found = shares * np.array([rows.T @ (w / (rows @ own)) for rows, w, own in groups])
        found += portions * imagined
        found += _LIKE_OTHER_SIZES * found.sum(axis=0) / found.sum(axis=(0, 1))
        shares = found / found.sum(axis=1, keepdims=True)
    return shares
