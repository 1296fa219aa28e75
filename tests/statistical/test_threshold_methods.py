"""Baselines, threshold methods and splitting, against other programs and their own promises."""

import numpy as np
import pytest
from helpers import reference
from scipy import special, stats

from rcc_dask import InputError, methods
from rcc_dask.methods.comparators.threshold.regions import Pratt, QuasiConventional

INTERVALS = {
    "Srt": methods.shortest,
    "CMP": methods.modified_pratt,
    "CQC": methods.quasi_conventional,
    "QB": methods.quantile,
    "LR": methods.likelihood_ratio,
}


def close(ours, theirs, tolerance):
    np.testing.assert_array_less(np.abs(np.asarray(ours) - np.asarray(theirs)) - tolerance, 0)


@pytest.mark.parametrize("name", INTERVALS)
def test_intervals_up_to_a_cutoff_of_40_in_any_unit_and_sign(name):
    table = reference("conditional_intervals").query("method == @name")
    for (alpha, c), rows in table.groupby(["alpha", "c"]):
        _, lower, upper = INTERVALS[name](rows.x, cutoff=c, level=1 - alpha)
        close([lower, upper], [rows.lower, rows.upper], 1e-4)
        mirrored = INTERVALS[name](-rows.x / 8, 1 / 8, cutoff=c, level=1 - alpha)
        close([mirrored.upper, mirrored.lower], [-lower / 8, -upper / 8], 1e-9)
    assert np.isnan(INTERVALS[name]([5.4, 0])).all()


def test_the_regions_break_where_published():
    for row in reference("conditional_constants").itertuples():
        quasi, pratt = QuasiConventional(row.c, 0.95, 0.4), Pratt(row.c, 0.95, 1.4)
        ours = [quasi.theta1, quasi.theta2, quasi.reach(0), row.c + 2 * quasi.theta1]
        ours += [2 * quasi.theta2 - row.c, pratt.turn, *pratt.right_end(np.array([-1e-12, 0]))]
        ours += [quasi.turn, quasi.zero_from, quasi.zero_to, quasi.shortest_from]
        close(ours, row[2:], 2e-4)


def test_conditional_estimates_equal_winnerscurse():
    table = reference("conditional_likelihood")
    close(
        np.transpose(methods.conditional_likelihood(table.z, level=0.95)), table.iloc[:, 1:6], 5e-4
    )
    close(methods.quantile(table.z).estimate, table.median_unbiased, 5e-4)
    far = methods.conditional_likelihood([200, -36], level=0.95)
    close([far.mean, far.flat_prior_lower], [[200, -36], [198.04, -37.96]], 1e-3)


def test_top_k_equals_selective_inference():
    table = reference("top_k")
    result = np.array(methods.top_k([*table.z, -2.9, 1, 0.5], k=6))
    close(result[:, :6].T, table[["mle", "lower", "upper"]], 1e-4)
    assert np.isnan(result[:, 6:]).all()
    np.testing.assert_allclose(methods.selective_p_value(table.z, cutoff=2.9), table.p_value, 1e-4)
    close(methods.top_k([3, -1], k=2), methods.naive([3, -1]), 1e-9)
    assert np.isfinite(np.array(methods.top_k([200, 40, 40], k=2))[:, :2]).all()


def test_one_sided_selection():
    table = reference("one_sided")
    result = methods.quantile([*table.x, -9], cutoff=1.959964, level=0.95, one_sided=True)
    close(np.array(result[1:])[:, :-1], [table.lower, table.upper], [0.01] + [1e-3] * 5)
    assert np.isnan(result.estimate[-1])


def test_correlations():
    r = [0.65, 0.75, -0.85]
    result = methods.for_correlations(methods.quasi_conventional, r, n=16, above=0.6, level=0.95)
    close(result[1:], [[-0.104, 0, -0.947], [0.858, 0.907, -0.618]], 1e-3)


def test_cutoffs():
    assert methods.cutoff_for_p(5e-8) == pytest.approx(5.45131)
    assert methods.cutoff_for_p("7.3118e-350") == pytest.approx(40, abs=1e-5)
    assert methods.cutoff_for_p(1e-4, df=4) == pytest.approx(stats.t.isf(5e-5, 4))
    z = np.random.default_rng(0).normal(np.arange(500) < 60, 1.4)
    rejected = stats.false_discovery_control(2 * special.ndtr(-abs(z))) <= 0.1
    assert rejected.any() and (rejected == (abs(z) >= methods.cutoff_for_fdr(z, 0.1))).all()


def test_false_coverage_rates_after_selection_by_the_data():
    rng, runs = np.random.default_rng(0), 300
    theta = np.append(rng.normal(0, 3, 100), np.zeros(900))
    rates = []
    for x in theta + rng.normal(size=(runs, 1000)):
        cutoff = methods.cutoff_for_fdr(x, 0.1)
        results = [
            np.where(abs(x) >= cutoff, methods.naive(x, level=0.95), np.nan),
            methods.benjamini_yekutieli(x, cutoff=cutoff, level=0.95),
            methods.quantile(x, cutoff=cutoff, level=0.95),
            methods.top_k(x, k=20, level=0.95),
        ]
        missed = [((lo > theta) | (hi < theta))[~np.isnan(lo)].mean() for _, lo, hi in results]
        _, lower, upper = methods.bonferroni(x, level=0.95)
        rates.append([*missed, ((lower > theta) | (upper < theta)).any()])
    mean, error = np.mean(rates, axis=0), 4 * np.std(rates, axis=0) / runs**0.5
    assert mean[0] > 0.1 and mean[1] < 0.05 + error[1]
    assert (abs(mean - 0.05) < error)[2:].all()


@pytest.mark.parametrize("fraction", [0.5, 0.8])
def test_randomized_intervals_hold_given_selection(fraction):
    x = np.random.default_rng(0).normal(1, size=200_000)
    result = methods.randomized(x, fraction=fraction, level=0.95)
    hits = abs(result.selection_z) > 1.96
    held = (result.lower < 1) & (result.upper > 1)
    assert held[hits].mean() == pytest.approx(0.95, abs=4 * (0.0475 / hits.sum()) ** 0.5)
    assert result.selection_z.var() == pytest.approx(1, abs=4 * (2 / len(x)) ** 0.5)


def test_splitting_rows_frees_the_top_of_selection():
    data = np.random.default_rng(0).normal(size=(400, 20_000))
    result = methods.split(data, lambda rows: (rows.mean(0), stats.sem(rows)), fraction=0.75)
    top = np.argsort(-result.selection_z)[:1000]
    assert ((result.lower < 0) & (result.upper > 0))[top].mean() == pytest.approx(0.9, abs=0.04)
    assert np.mean(result.upper - result.lower) == pytest.approx(2 * 1.645 / 10, rel=0.01)


def test_discovery_with_replication_equals_winnerscurse():
    study, table = reference("winnerscurse_discovery"), reference("winnerscurse_replication")
    columns = study.beta, study.se, study.beta_rep, study.se_rep
    results = methods.with_replication(*columns, level=0.95)
    results["spline"] = methods.with_replication(*columns, smooth=True)["mse_minimizer"]
    for key, names, tolerance in [
        ("combined", ["com", "com_lower", "com_upper"], 2e-6),
        ("conditional", ["mle", "mle_lower", "mle_upper"], 1e-4),
        ("conditional_mse", ["mse", "mse_lower", "mse_upper"], 1e-4),
        ("umvcue", ["umvcue_fixed"], 2e-6),
        ("mse_minimizer", ["mse_min"], 2e-6),
        ("spline", ["mse_min_spline"], 2e-3),
    ]:
        close(np.array(results[key])[: len(names), table.id - 1].T, table[names], tolerance)
    assert np.isfinite(results["umvcue"].estimate).sum() == len(table)
    tied = methods.with_replication([200, 45, 45, 45], 1, [199, 44, 46, 40], 1, cutoff=40)
    close(tied["umvcue"].estimate[[0, 2]], [199.5, 46], 1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: methods.shortest([6], cutoff=5e-8), r"give cutoff_for_p\(5e-08\)"),
        (lambda: methods.quantile([6, np.nan]), "Estimate 1 is nan"),
        (lambda: methods.naive([6, 7], [1, 0]), "with standard error 0"),
        (lambda: methods.naive([6, 7], [1, 1, 1]), "a standard error for each"),
        (lambda: methods.modified_pratt([6], level=0.4), "between 0.5 and 1"),
        (lambda: methods.bonferroni([6], level=95), "level is 95"),
        (lambda: methods.cutoff_for_p(5.45), "not a probability"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
