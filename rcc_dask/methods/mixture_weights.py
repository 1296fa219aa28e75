"""The maximum likelihood weights of a mixture whose components are fixed."""

import numpy as np
import scipy


def fit_weights(
    likelihoods: np.ndarray, counts: np.ndarray, start: np.ndarray | None = None
) -> np.ndarray:
    """Maximise a histogram's likelihood over the mixture's weights.

    Each step is Newton's, solved as non-negative least squares; EM would take thousands.
    """
    frequencies, size = counts / counts.sum(), likelihoods.shape[1]
    weights = np.full(size, 1 / size) if start is None else 0.9 * start + 0.1 / size

    def log_likelihood(candidate: np.ndarray) -> float:
        return float(frequencies @ np.log(likelihoods @ candidate))

    target = np.append(np.zeros(len(frequencies)), 1)
    for _ in range(200):
        ratios = likelihoods / (likelihoods @ weights)[:, None]
        system = np.vstack([np.sqrt(frequencies)[:, None] * (ratios - 2), np.ones(size)])
        lengths = np.linalg.norm(system, axis=0)
        proposal = scipy.optimize.nnls(system / lengths, target, maxiter=100 * size)[0] / lengths
        step = 0.99 * (proposal / proposal.sum() - weights)  # no weight may reach zero
        before = log_likelihood(weights)
        for _ in range(30):
            if log_likelihood(weights + step) >= before:
                break
            step /= 2
        weights = weights + step
        if log_likelihood(weights) - before < min(1e-9, 1e-3 * frequencies.min()):
            break
    return weights
