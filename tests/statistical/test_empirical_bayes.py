"""Empirical Bayes intervals and shrunken estimates, against other programs and known answers."""

import warnings
from functools import partial

import numpy as np
import pytest
from helpers import reference
from scipy import special

from rcc_dask import methods
from rcc_dask.methods.comparators import adaptive, normal_prior
from rcc_dask.methods.comparators.normal_prior import TwoPriors

I = np.arange(1, 201)  # noqa: E741
U = special.ndtri((I - 0.5) / 200)
WORKED = reference("hwang_zhao_worked").groupby("method")
STUDY = reference("winnerscurse_discovery")


def assert_worked(name, lower, upper):
    rows = WORKED.get_group(name)
    ours = np.column_stack([lower, upper])[rows.i - 1]
    np.testing.assert_allclose(ours, rows[["lower", "upper"]], atol=5e-4)


def test_known_variances():
    variance = 0.5 + 0.5 * (I % 4)
    x = U * np.sqrt(variance + 1)
    assert_worked("second", *methods.hwang_zhao(x, variance**0.5, level=0.95)[1:])
    assert_worked("morris", *methods.morris(x, variance**0.5, level=0.95)[1:])
    for name, (centre, spread) in {
        "first": normal_prior.by_moments(x, variance, allow_for_error=False),
        "weighted": normal_prior.by_weights(x, variance, power=2),
    }.items():
        assert_worked(name, centre - 1.959964 * spread**0.5, centre + 1.959964 * spread**0.5)


@pytest.mark.parametrize("name", ["hwang_zhao", "hqz", "mixture"])
def test_estimated_variances_in_any_unit(name):
    variance = np.exp(1.2 * special.ndtri((77 * I % 200 + 0.5) / 200))
    fitted = TwoPriors(2 * U, variance, 4, 0.05)
    constants = fitted.prior, fitted.floor, fitted.log_error
    assert constants == pytest.approx((1.95002, 0.68917, 0.59882), abs=1e-5)
    method = getattr(methods, name.replace("mixture", "variance_mixture"))
    result = method(2e-90 * U + 1e-89, 1e-90 * variance**0.5, df=4, level=0.95, prior_mean=None)
    assert_worked(name, result.lower * 1e90 - 10, result.upper * 1e90 - 10)


@pytest.mark.parametrize("df", [30, 1000, 1e6, np.inf])
def test_the_mixture_approaches_the_known_variance_posterior(df):
    rng = np.random.default_rng(0)
    se = np.exp(rng.normal(0, 0.7, 50_000))
    x = rng.normal(0, np.hypot(se, 3))
    estimated = se * np.sqrt(rng.chisquare(min(df, 1e12), len(se)) / min(df, 1e12))
    result = methods.variance_mixture(x, estimated, df=df, only=range(300))
    kept = (9 / (9 + se**2))[:300]
    off = (result.upper - kept * x[:300]) / (1.645 * kept**0.5 * se[:300]) - 1
    assert np.median(abs(off)) < 0.01 + df**-0.5


@pytest.mark.parametrize(
    "method", [methods.hwang_zhao, partial(methods.morris, prior_mean=None), methods.ash]
)
def test_the_top_is_covered_over_fresh_draws_from_the_prior(method):
    rng, held = np.random.default_rng(0), []
    for _ in range(100):
        theta = rng.normal(0, 1.5, 1000)
        x = theta + rng.normal(size=1000)
        top = np.argsort(-abs(x))[:20]
        _, lower, upper, *_ = method(x, only=top)
        held.append(np.mean((lower <= theta[top]) & (theta[top] <= upper)))
    assert np.mean(held) == pytest.approx(0.9, abs=4 * np.std(held) / 10)


def test_simultaneous_intervals_are_those_at_a_higher_level():
    together = methods.hwang_zhao(2 * U, df=4, level=0.9, simultaneous=50)
    np.testing.assert_allclose(together, methods.hwang_zhao(2 * U, df=4, level=0.998))


@pytest.mark.parametrize("name", ["hwang_zhao", "morris", "hqz", "variance_mixture", "james_stein"])
def test_one_normal_prior_warns_of_sparse_effects_only(name):
    rng = np.random.default_rng(0)
    z = rng.normal(size=100_000)
    with warnings.catch_warnings(action="error"):
        getattr(methods, name)(2 * z, only=[0])
    with pytest.warns(UserWarning, match="one normal prior does not fit.*Use ash"):
        getattr(methods, name)(z + 8 * (np.arange(len(z)) < 20), only=[0])


@pytest.mark.parametrize("binned", [False, True])
def test_ash_equals_ashr(binned, monkeypatch):
    monkeypatch.setattr(adaptive, "_MOST_UNBINNED", 0 if binned else 1000)
    table = reference("ash")
    result, se = methods.ash(STUDY.beta, STUDY.se, only=table.id - 1), STUDY.se.to_numpy()
    theirs = table[["post_mean", "lower90", "upper90", "post_sd"]].to_numpy().T
    assert abs((np.array(result[:4]) - theirs) / se[table.id - 1]).max() < 0.01
    np.testing.assert_allclose(np.transpose(result[4:]), table[["lfdr", "lfsr"]], atol=0.005)
    assert (np.array(result[1:3]) == 0).tolist() == (theirs[1:3] == 0).tolist()


@pytest.mark.parametrize(
    ("column", "method"),
    [
        ("fdr_iqt", methods.fdr_iqt),
        ("eb_df7_converged", methods.tweedie),
        ("eb_df7", partial(methods.tweedie, form="winnerscurse", df=7)),
        ("eb_aic", partial(methods.tweedie, form="winnerscurse")),
    ],
)
def test_estimates_equal_winnerscurse(column, method):
    np.testing.assert_allclose(method(STUDY.beta, STUDY.se), STUDY[column], atol=1e-6)


def test_random_estimates_agree_with_winnerscurse():
    mean = np.mean([methods.br_ss(STUDY.beta, STUDY.se, seed=seed) for seed in range(200)], axis=0)
    assert (abs(mean - STUDY.br_ss_mean) / STUDY.se).max() < 0.2
    se = methods.bootstrap_standard_errors(methods.fdr_iqt, STUDY.beta, STUDY.se, replicates=2000)
    np.testing.assert_allclose(se, STUDY.fdr_iqt_se, rtol=0.2)


@pytest.mark.parametrize(
    "method",
    [methods.james_stein, methods.nlpden, methods.tweedie, partial(methods.tweedie, form="plain")],
)
def test_shrinkage_under_a_normal_prior_is_the_known_one(method):
    z = np.random.default_rng(0).normal(0, 2, 200_000)
    assert np.polyfit(z, method(z), 1)[0] == pytest.approx(0.75, abs=0.01)


@pytest.mark.parametrize("name", ["ash", "tweedie", "nlpden", "fdr_iqt", "br_ss"])
def test_a_z_of_200_is_kept_and_disturbs_no_other(name):
    def corrected(z):
        return np.atleast_2d(getattr(methods, name)(z))[0]

    z = (STUDY.beta / STUDY.se).to_numpy()
    result = corrected(np.append(z, [40, -200]))
    assert result[-2:] == pytest.approx([40, -200], abs=0.2)
    assert abs(result[:-2] - corrected(z)).max() < 0.25
