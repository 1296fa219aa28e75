"""Each method against a known answer and an independent implementation."""

import numpy as np
import pytest
from helpers import fit_marginal
from scipy import integrate, interpolate, optimize, stats

import rcc_dask
from rcc_dask.ld.correlation import Correlation
from rcc_dask.methods.mixture_weights import fit_weights
from rcc_dask.methods.rank.calibrated import NOISE_GRID, Mixture
from rcc_dask.methods.rank.posterior_kernel import draw_truth
from rcc_dask.models import packing
from rcc_dask.models.chunks import DenseValues, PackedCalls
from rcc_dask.models.refit import Tile, make_refitter
from rcc_dask.models.table import make_design
from rcc_dask.resampling.counts import draw_counts
from rcc_dask.resampling.noise import independent_noise
from rcc_dask.resampling.streams import Stream
from rcc_dask.resampling.units import assign_units


def test_independent_noise_is_standard_normal_whatever_the_chunking():
    noise = independent_noise(np.arange(1000), range(1000), seed=1)
    assert stats.kstest(noise.ravel(), "norm").pvalue > 1e-3
    assert stats.binomtest(int((np.abs(noise) > 4).sum()), noise.size, 6.33e-5).pvalue > 1e-3
    for neighbours in (noise[1:] * noise[:-1], noise[:, 1:] * noise[:, :-1]):
        assert abs(neighbours.mean()) < 4e-3  # 4 standard errors
    assert (independent_noise(np.array([7, 900]), range(4, 9), 1) == noise[[7, 900], 4:9]).all()
    assert (independent_noise(np.arange(5), range(5), seed=2) != noise[:5, :5]).all()


def test_the_oracle_under_the_null_gives_the_distribution_of_the_largest_normal():
    z = np.random.default_rng(0).normal(size=200)
    result = rcc_dask.from_estimates(z, method="oracle", truth=np.zeros(200), replicates=4000)
    largest = result.errors[:, 0]
    assert stats.kstest(largest, lambda x: (2 * stats.norm.cdf(x) - 1) ** 200).pvalue > 1e-3


def plain_parametric(beta, se, truth, noise):
    errors = []
    for e in noise.T:
        drawn = truth + se * e
        errors.append((np.sign(drawn) * e)[np.argsort(-np.abs(drawn / se))])
    order = np.argsort(-np.abs(beta / se))
    return order, np.array(errors)


def test_the_parametric_methods_equal_plain_loops():
    rng = np.random.default_rng(0)
    se = rng.uniform(0.5, 2, 40)
    beta = rng.normal(0, 2 * se)
    noise, first_noise = (
        independent_noise(np.arange(40), range(201), 1, stream)
        for stream in (Stream.NOISE, Stream.FIRST_PASS_NOISE)
    )
    order, first_errors = plain_parametric(beta, se, beta, first_noise)
    debiased = beta.copy()
    debiased[order] -= (np.sign(beta) * se)[order] * first_errors.mean(axis=0)

    for method, truth in (("parametric", beta), ("parametric-debiased", debiased)):
        result = rcc_dask.from_estimates(beta, se, method=method, replicates=201)
        assert list(result.table.variant) == list(order)
        np.testing.assert_allclose(result.errors, plain_parametric(beta, se, truth, noise)[1])


def test_the_prior_fit_reaches_the_maximum_that_a_general_optimiser_finds():
    rng = np.random.default_rng(0)
    size = np.abs(rng.normal(size=20_000) * np.where(rng.random(20_000) < 0.1, 10**0.5, 1))
    mixture = Mixture(size.max(), np.inf)
    likelihoods, bins = mixture.histogram_bins(size)
    counts = np.bincount(bins)
    weights = fit_weights(likelihoods, counts)

    def loss(w):
        return -counts @ np.log(likelihoods @ w) + counts.sum() * w.sum()

    start = np.full(len(weights), 1 / len(weights))
    general = optimize.minimize(loss, start, bounds=[(1e-12, 1)] * len(start), tol=1e-14)
    assert weights.sum() == pytest.approx(1) and loss(weights) < general.fun + 0.01
    assert weights @ mixture.variances == pytest.approx(0.9, abs=0.15)  # 4 standard errors


@pytest.mark.parametrize("z", [0, 1.5, 3.2, 7])
def test_posterior_quantiles_equal_numerical_integration(z):
    mixture = Mixture(9, np.inf)
    weights = np.zeros(len(mixture.variances))
    weights[[0, 8, 15]] = 0.7, 0.2, 0.1
    row = mixture.quantiles(weights)[np.argmin(np.abs(mixture.z_grid - z))]

    effects = np.linspace(-8, 15, 230_001)
    prior = stats.norm.pdf(effects[:, None], 0, np.sqrt(mixture.variances[[8, 15]])) @ [0.2, 0.1]
    cdf = integrate.cumulative_trapezoid(prior * stats.norm.pdf(z - effects), effects, initial=0)
    cdf += 0.7 * stats.norm.pdf(z) * (effects >= 0)
    central = np.abs(NOISE_GRID) < 3
    expected = np.interp(stats.norm.cdf(NOISE_GRID[central]), cdf / cdf[-1], effects)
    np.testing.assert_allclose(row[central], expected, atol=0.02)


def test_the_posterior_kernel_equals_scipys_interpolation():
    rng = np.random.default_rng(0)
    z_grid = np.array([0, 0.5, 2, 9])
    table = rng.normal(size=(2, 4, 3, len(NOISE_GRID)))
    z, strata = np.array([0, -0.7, 4, -9]), np.array([0, 1, 1, 0], np.uint8)
    noise, priors = rng.normal(0, 3, (4, 6)), np.array([0, 0, 2, 2, 1, 1])
    truth = draw_truth(z, strata, noise, priors, table, z_grid, NOISE_GRID)
    for (v, k), value in np.ndenumerate(truth):
        sign = -1 if z[v] < 0 else 1
        point = abs(z[v]), np.clip(sign * noise[v, k ^ 1], -5, 5)
        expected = interpolate.interpn((z_grid, NOISE_GRID), table[strata[v], :, priors[k]], point)
        assert value == pytest.approx(sign * expected[0], abs=1e-4)


@pytest.mark.parametrize("buckets", [0, 1024])
def test_noise_has_unit_variance_and_the_datas_correlation(buckets):
    rng, n = np.random.default_rng(0), 3000
    shared, covariate = rng.normal(size=(2, n))
    values = np.array([shared, -0.8 * shared + 0.6 * rng.normal(size=n), rng.normal(size=n)])
    values += 3 * covariate
    design = make_design(
        np.arange(n), np.arange(n), shared + rng.normal(size=n) * 5, {"c": covariate}
    )
    chunk, units = DenseValues(values), assign_units(design.id_order, design.groups, buckets, 1)
    tile = Tile(chunk, np.arange(3), fit_marginal(chunk, design, 3))
    refitter = make_refitter(design, units, draw_counts(units.per_group, 4000, 1))
    noise = refitter.noise(tile, refitter.unit_sums(tile))
    # Standard errors: 0.022 on the diagonal; up to 0.035 off it, mostly from the buckets.
    np.testing.assert_allclose(np.cov(noise), [[1, -0.8, 0], [-0.8, 1, 0], [0, 0, 1]], atol=0.11)
    refitted = refitter.refit(tile, lambda: refitter.unit_sums(tile))[0]
    assert all(np.corrcoef(a, b)[0, 1] > 0.99 for a, b in zip(noise, refitted, strict=True))


def test_ld_scores_count_copies_and_ignore_what_covariates_explain():
    rng, n = np.random.default_rng(0), 2000
    population = np.arange(n) % 2
    distinct = rng.binomial(2, np.where(population, 0.8, 0.2), (40, n))
    copies = np.repeat([1, 5], 20)
    calls = np.repeat(distinct, copies, axis=0)
    design = make_design(np.arange(n), np.arange(n), rng.normal(size=n), {"p": 1.0 * population})
    for chunk in (PackedCalls(packing.pack(calls)), DenseValues(1.0 * calls)):
        correlation = Correlation(
            chunk.subsample(design.subsampled), np.arange(len(calls)), design.partialled_out
        )
        scores = correlation.ld_scores(np.zeros(len(calls), int))
        np.testing.assert_allclose(scores, np.repeat(copies, copies), atol=0.35)
        assert 25 < correlation.independent_count(scores) < 42


@pytest.mark.parametrize("method", ["calibrated", "parametric", "parametric-debiased"])
def test_very_strong_hits_come_out_almost_unchanged(method):
    z = np.random.default_rng(0).normal(size=3000)
    z[:3] = 1e5, -200, 30
    table = rcc_dask.from_estimates(z, method=method, replicates=4000).table
    assert np.isfinite(table[["estimate", "lower", "upper"]]).all(axis=None)
    top = table.head(3)
    # The ends have a Monte Carlo standard error of 0.034.
    np.testing.assert_allclose(
        top[["estimate", "lower", "upper"]],
        top[["beta", "naive_lower", "naive_upper"]],
        atol=0.15,
        rtol=0,
    )


def test_auto_says_what_it_chose_and_why():
    rng = np.random.default_rng(0)
    y, independent = rng.normal(size=100), rng.normal(size=(100, 400))
    alike = independent + 3 * rng.normal(size=(100, 1))
    many, few = (rcc_dask.from_arrays(x, y, replicates=200) for x in (independent, alike))
    assert (many.method, few.method) == ("calibrated", "bootstrap")
    assert "enough to fit a prior" in many.reason and "worth about 1 independent" in few.reason
    assert set(few.table.method) == {"bootstrap"}
    assert rcc_dask.from_estimates([3.0, 1.0]).method == "parametric"
    with pytest.warns(UserWarning, match="calibrated may fall short"):
        rcc_dask.from_arrays(alike, y, method="calibrated", replicates=200)
    with pytest.warns(UserWarning) as warned:
        rcc_dask.from_arrays(independent[:6], y[:6], method="bootstrap", replicates=200)
    assert any("the bootstrap is unstable" in str(warning.message) for warning in warned)
