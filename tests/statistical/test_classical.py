"""The classical intervals, against the R package boot, SciPy, and exact results."""

import numpy as np
import pytest
from helpers import reference
from scipy import special, stats

from rcc_dask import InputError, methods

HANDS = reference("handedness")
PAIRS = HANDS[["dnan", "hand"]].to_numpy(float)


def correlation(rows, weights=None):
    weights = np.full(len(rows), 1 / len(rows)) if weights is None else weights
    u, v = (rows - weights @ rows).T
    return weights @ (u * v) / np.sqrt((weights @ u**2) * (weights @ v**2))


def variance_of_correlation(rows):
    u, v = ((rows - rows.mean(axis=0)) / rows.std(axis=0)).T
    return np.sum((u * v - np.mean(u * v) * (u**2 + v**2) / 2) ** 2) / len(rows) ** 2


def boots_intervals(bootstrap):
    for row in reference("handedness_intervals").itertuples():
        kind, _, fisher = row.method.partition("_")
        transform = (np.arctanh, np.tanh) if fisher else None
        yield row, bootstrap.interval(kind, level=0.95, transform=transform)


def test_intervals_without_resampling():
    delta, jack = methods.delta_method(PAIRS, correlation), methods.jackknife(PAIRS, correlation)
    np.testing.assert_allclose(delta.influence, HANDS.influence, atol=1e-4)
    assert (delta.estimate, delta.variance) == pytest.approx((0.508776, 0.028790), abs=1e-6)
    assert delta.upper - delta.estimate == pytest.approx(1.644854 * 0.028790**0.5, abs=1e-5)
    np.testing.assert_allclose(jack.influence - jack.bias, HANDS.jackknife_influence, atol=1e-4)
    assert (jack.bias, jack.variance) == pytest.approx((-0.064320, 0.059258), abs=1e-6)
    ends = methods.abc(PAIRS, correlation, level=0.95)[1:3]
    assert ends == pytest.approx((0.10960, 0.79190), abs=2e-5)


def test_fixed_replicates_give_boots_intervals():
    u, delta = special.ndtri(np.arange(1, 1000) / 1000), methods.delta_method(PAIRS, correlation)
    spreads = delta.variance, 0.03 * np.exp(-0.2 * u)
    bootstrap = methods.Bootstrap(
        delta.estimate, np.tanh(0.52 + 0.27 * u), *spreads, delta.influence
    )
    with pytest.warns(UserWarning, match="most extreme replicate"):
        bootstrap.interval("percentile", level=0.9999)
    for row, ends in boots_intervals(bootstrap):
        assert ends == pytest.approx((row.fixed_lower, row.fixed_upper), abs=1e-5)


def test_random_replicates_agree_with_boot():
    bootstrap = methods.classical_bootstrap(PAIRS, correlation, variance=variance_of_correlation)
    assert (bootstrap.bias, bootstrap.standard_error) == pytest.approx((-0.045, 0.206), abs=0.008)
    # boot's acceleration is from influence values; the default, like SciPy's, is the jackknife's.
    exact = methods.Bootstrap(**vars(bootstrap) | {"influence": HANDS.influence})
    for row, (lower, upper) in boots_intervals(exact):
        assert abs(lower - row.lower) < 4 * row.sd_lower_R9999
        assert abs(upper - row.upper) < 4 * row.sd_upper_R9999


def test_two_samples_agree_with_scipy():
    rng = np.random.default_rng(0)
    y, x, groups = rng.gamma(2, size=25), rng.gamma(3, size=15), np.repeat([0, 1], [25, 15])
    both = np.append(y, x)
    rows = np.column_stack([both, groups])

    def ratio(rows):
        return rows[rows[:, 1] == 0, 0].mean() / rows[rows[:, 1] == 1, 0].mean()

    theirs = stats.bootstrap((y, x), lambda a, b, axis: a.mean(axis) / b.mean(axis), random_state=1)
    error = 4 * 2.1 * theirs.standard_error * (2 / 9999) ** 0.5  # of a 2.5% quantile's difference
    ours = methods.classical_bootstrap(rows, ratio, groups=groups).interval(level=0.95)
    assert ours == pytest.approx(tuple(theirs.confidence_interval), abs=2 * error)
    weighted = methods.abc(both, lambda v, w: w[:25] @ v[:25] / (w[25:] @ v[25:]), groups=groups)
    t = weighted.estimate
    expected = np.append(y - y.mean(), -t * (x - x.mean())) / x.mean()
    np.testing.assert_allclose(weighted.influence, expected, atol=1e-6)


def test_the_resampled_median_has_its_exact_distribution():
    draws = methods.classical_bootstrap(np.arange(1, 12), np.median, replicates=4000).replicates
    above = [np.mean(draws > rank) for rank in (3, 5, 7)]
    assert above == pytest.approx([0.9488, 0.6214, 0.1727], abs=4 * 0.5 / 4000**0.5)


def test_smoothed_and_parametric_resamples():
    y = np.random.default_rng(0).exponential(size=20)
    smoothed = methods.classical_bootstrap(y, np.mean, smooth=0.7, replicates=4000)
    assert smoothed.standard_error == pytest.approx(y.std() / 20**0.5, rel=4 / 8000**0.5)
    medians = methods.classical_bootstrap(y, np.median, smooth=0.7, replicates=500).replicates
    assert len(set(medians)) == 500

    def simulate(rng):
        return rng.exponential(y.mean(), 20)

    fitted = methods.classical_bootstrap(y, np.mean, simulate=simulate, replicates=4000)
    assert stats.kstest(fitted.replicates, stats.gamma(20, scale=y.mean() / 20).cdf).pvalue > 1e-4
    with pytest.raises(InputError, match="only resampled rows"):
        fitted.interval("bca")


def test_m_out_of_n_covers_an_end_point():
    rng, held = np.random.default_rng(0), 0
    for seed in range(60):
        y = rng.exponential(size=1000)
        bootstrap = methods.classical_bootstrap(
            y, np.min, m=50, rate=float, replicates=199, seed=seed
        )
        lower, upper = bootstrap.interval("basic", level=0.95)
        held += lower <= 0 <= upper
    assert held / 60 > 0.95 - 4 * (0.0475 / 60) ** 0.5


def test_failures_are_told():
    rare = np.column_stack([np.arange(12.0), np.arange(12) == 3])
    with pytest.warns(UserWarning, match=r"\d+ resamples are dropped"):
        assert len(methods.classical_bootstrap(rare, correlation, replicates=200).replicates) < 200
    with pytest.raises(InputError, match="one side of the estimate"):
        methods.classical_bootstrap(np.arange(9), np.min, replicates=200).interval("bca")
