"""Tan, Simon and Witten's lemmas, and their methods as the engine's signed ranking."""

import numpy as np
import pytest

import rcc_dask
from rcc_dask import methods

P, RHO, DRAWS = 100, 0.6, 10_000
ERROR = 4 / DRAWS**0.5  # a rank's error has a standard deviation of about 1 at most


def draws(delta, rho=0.0, variance=1.0, seed=0):
    rng = np.random.default_rng(seed)
    shared, independent = rng.normal(size=(DRAWS, 1)), rng.normal(size=(DRAWS, len(delta)))
    return delta + variance**0.5 * (rho**0.5 * shared + (1 - rho) ** 0.5 * independent)


def bias(delta, *arguments, **settings):
    """By rank, from the lowest."""
    ranks = np.arange(len(delta), dtype=float)
    return ranks - methods.debias(ranks, draws(delta, *arguments, **settings), truth=delta)


def errors(t, delta):
    return np.take_along_axis(t - delta, t.argsort(axis=1), axis=1)


@pytest.mark.parametrize(("p", "expected"), [(50, 2.24907), (100, 2.50759), (500, 3.03670)])
def test_the_null_bias_is_the_expected_order_statistic(p, expected):
    assert bias(np.zeros(p))[[0, -1]] == pytest.approx([-expected, expected], abs=ERROR / 2)


def test_lemma_4_1_squared_error_is_bias_plus_the_oracles():
    delta = np.linspace(-2, 2, P)
    raw, beta = errors(draws(delta, RHO), delta), bias(delta, RHO)
    oracle = ((raw - beta) ** 2).mean(axis=0).sum()
    assert (raw**2).mean(axis=0).sum() == pytest.approx(beta @ beta + oracle)


def test_lemma_4_2_equal_correlation_acts_as_a_smaller_variance():
    delta = np.linspace(-2, 2, P)
    smaller = bias(delta, variance=1 - RHO, seed=1)
    np.testing.assert_allclose(bias(delta, RHO), smaller, atol=ERROR * 2**0.5)


def test_lemma_4_3_with_equal_means_it_scales_the_bias():
    scaled = (1 - RHO) ** 0.5 * bias(np.ones(P), seed=1)
    np.testing.assert_allclose(bias(np.ones(P), RHO), scaled, atol=ERROR)


def test_lemma_4_4_distant_clusters_keep_their_own_bias():
    biases = bias(np.repeat([0.0, 20], 50), RHO)[[0, 49, 50, 99]]
    assert biases == pytest.approx([-1.422, 1.422, -1.422, 1.422], abs=ERROR)


def test_lemma_4_5_the_cost_of_ignoring_correlation():
    null = np.zeros(P)
    raw, right, wrong = errors(draws(null, RHO), null), bias(null, RHO), bias(null, seed=1)
    added = ((raw - wrong) ** 2 - (raw - right) ** 2).mean(axis=0).sum()
    assert added == pytest.approx((1 - (1 - RHO) ** 0.5) ** 2 * wrong @ wrong, rel=0.02)


@pytest.mark.parametrize("method", ["tan-nonparametric", "tan-correlated", "tan-independent"])
def test_the_engine_agrees_with_the_papers_resampling_at_both_ends(method):
    rng, n, count = np.random.default_rng(0), 50, 4000
    x = rng.normal(size=(n, 40)) + rng.normal(size=(n, 1)) + np.linspace(-0.5, 0.5, 40)
    mean, centred = x.mean(axis=0), x - x.mean(axis=0)
    resamples = {
        "tan-nonparametric": lambda: x[rng.integers(n, size=(count, n))],
        "tan-correlated": lambda: mean + rng.normal(size=(count, n, n)) @ centred / (n - 1) ** 0.5,
        "tan-independent": lambda: mean + rng.normal(size=(count, *x.shape)) * x.std(0, ddof=1),
    }[method]()

    def t(rows):
        return rows.mean(axis=-2) / rows.std(axis=-2, ddof=1) * n**0.5

    expected = methods.debias(t(x), t(resamples))
    table = rcc_dask.from_arrays(x, model="mean", method=method, replicates=count).table
    assert (table.z > 0).any() and (table.z < 0).any()
    ours = table.estimate / table.standard_error
    np.testing.assert_allclose(ours, expected[table.variant], atol=4 * 1.1 * (2 / count) ** 0.5)
