"""Traits share the sums of the first pass and the noise of the second, and lose nothing by it."""

import numpy as np
import pandas as pd
import plain
import pytest
import writers
from helpers import analyse, assert_same_table, random_dosages
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

from rcc_dask import simulate
from rcc_dask.ld.noise import LdNoise
from rcc_dask.models import packing
from rcc_dask.models.carriers import of_dosages
from rcc_dask.models.chunks import DenseValues, PackedCalls
from rcc_dask.models.design import make_population
from rcc_dask.models.filters import Filters
from rcc_dask.models.kernels.mixing import rotate
from rcc_dask.models.marginal_fit import Fitter
from rcc_dask.models.terms import Values
from rcc_dask.models.trait_kinds import TraitKind
from rcc_dask.models.variant_sums import group_designs
from rcc_dask.notes import Notes
from rcc_dask.studies.designs import Cohort, design_trait


@pytest.mark.parametrize("whole", [True, False])
@given(st.integers(0, 2**32))
def test_each_traits_estimates_are_those_of_its_own_people(whole, seed):
    rng, n = np.random.default_rng(seed), 300
    values = random_dosages(rng, 30, n, whole=whole)
    calls = packing.pack(np.nan_to_num(values, nan=-1).astype(int))
    chunk = PackedCalls(calls) if whole else of_dosages(values)[0]
    site, age = rng.choice(3, n, p=[0.6, 0.36, 0.04]), rng.normal(size=n)
    covariates = {"site": Values(1.0 * site, list("abc")), "age": Values(age, None)}
    cohort = Cohort(covariates, rng.permutation(n), None, np.ones(n, bool))
    # One trait lacks a whole category, and two have the same few people.
    gaps = [rng.random(n) < share for share in (0, 0.05, 0.2)] + [site == 2, age > 0, age > 0]
    kinds = [
        TraitKind("linear", np.where(is_missing, np.nan, rng.normal(size=n) + age))
        for is_missing in gaps
    ]
    kinds.append(TraitKind("logistic", np.where(gaps[1], np.nan, rng.random(n) < 0.4)))
    first, *others = designs = [design_trait("", kind, cohort, Notes())[0] for kind in kinds]
    assert sorted(sorted(group) for group, _ in group_designs(designs)) == [
        [0, 1, 2, 3],
        [4, 5],
        [6],
    ]

    status, filters = np.zeros(30, np.uint8), Filters(min_mac=3)
    fits = Fitter(first, filters, others).fit_each(chunk, [status] * len(designs))
    for design, kind, fit in zip(designs, kinds, fits, strict=True):
        alone = Fitter(design, filters).fit(DenseValues(values), status)
        assert list(fit.status) == list(alone.status)
        rows, people = fit.analysed, design.people
        for name in ("beta", "standard_error", "covariate_coefficients"):
            np.testing.assert_allclose(
                getattr(fit, name)[rows], getattr(alone, name)[rows], atol=1e-7
            )
        if kind.model == "linear" and len(rows):
            g = values[rows][:, people].T
            x = np.column_stack([np.eye(3)[site[people]][:, np.unique(site[people])], age[people]])
            filled = np.where(np.isnan(g), np.nanmean(g, axis=0), g)
            expected = plain.fit_all(filled, kind.numbers[people], x)
            np.testing.assert_allclose(
                [fit.beta[rows], fit.standard_error[rows]], expected, atol=1e-8
            )


@given(st.sampled_from([16, 32, 128]), st.integers(1, 40), st.integers(0, 2**32))
def test_the_rotation_is_a_product_with_hadamard_matrices(buckets, n_variants, seed):
    rng = np.random.default_rng(seed)
    expected = scores = rng.normal(size=(buckets, n_variants)).astype("f4")
    orders = np.array([rng.permutation(buckets) for _ in range(2)])
    signs = rng.choice([-1, 1], orders.shape).astype("f4")
    for order, sign in zip(orders, signs, strict=True):
        expected = linalg.hadamard(buckets) @ (sign[:, None] * expected[order])
    out = np.empty((n_variants, buckets - 5))
    rotate(scores, orders, signs, 3, out)
    np.testing.assert_allclose(
        out.T, (expected / np.sqrt(np.mean(expected**2, 0)))[3:-2], atol=1e-5
    )


def test_the_noise_is_normal_and_correlated_as_estimates_are():
    rng, n = np.random.default_rng(0), 20_000
    calls = simulate.make_panel(rng, 2, 15).draw_people(rng, n)
    group = np.arange(n) < n / 2
    calls[20:28] = rng.binomial(2, 0.1 + 0.7 * group, (8, n))  # correlated by the group alone
    calls[28], calls[29] = np.arange(n) == 7, np.isin(np.arange(n), [7, 11, 13, 17])
    population = make_population(np.arange(n), rng.permutation(n), {"group": 1.0 * group})
    chunk, rows = PackedCalls(packing.pack(calls)), np.arange(30)
    noise = LdNoise(population, range(4096), 1).of(chunk, rows)

    residuals = calls - calls @ population.basis @ population.basis.T
    assert np.corrcoef(calls)[20, 21] > 0.5 and np.corrcoef(residuals)[28, 29] > 0.49
    # 2,048 buckets give a correlation a standard error of 0.022 at most; this is the worst of 435.
    assert np.abs(np.corrcoef(noise) - np.corrcoef(residuals)).max() < 4 * 0.022
    assert min(stats.kstest(row, "norm").pvalue for row in noise[:28]) > 0.001 / 28
    # One carrier's values lie on a grid, so only the tails are judged: 186 ± 13 are beyond 2.
    assert all(abs((np.abs(row) > 2).sum() - 186) < 4 * 13 for row in noise[28:])
    assert np.abs(np.mean(noise[:, ::2] * noise[:, 1::2], axis=1)).max() < 4 * 0.022
    later = LdNoise(population, range(2000, 2100), 1).of(chunk, rows[5:])
    np.testing.assert_allclose(later, noise[5:, 2000:2100], atol=1e-5)


@pytest.mark.parametrize("ending", ["bed", "bgen"])
def test_a_trait_gets_among_others_what_it_gets_alone(tmp_path, ending):
    rng, n = np.random.default_rng(0), 8400
    panel = simulate.make_panel(rng, 12, 8)
    g, ids = panel.draw_people(rng, n) * 1.0, np.array([f"p{i}" for i in range(n)])
    table = pd.DataFrame(rng.normal(size=(n, 4)) + 0.1 * g[3, :, None]).add_prefix("y")
    table = table.assign(y2=1 * (table.y2 > 0.7)).mask(rng.random((n, 4)) < [0, 0.1, 0.1, 0.4])
    table.assign(IID=ids).to_csv(tmp_path / "traits.tsv", sep="\t", index=False, na_rep="NA")
    g[50] = np.where(np.isnan(table.y1), g[50], 0)  # so that the traits' variants differ
    genotypes = writers.write(tmp_path / f"cohort.{ending}", g, panel.variants(), ids)
    config = {"genotypes": [genotypes], "phenotypes": tmp_path / "traits.tsv", "replicates": 200}
    config |= {"method": "calibrated"}
    together = analyse(config | {"out": tmp_path / "all", "chunk_size": 40})
    whose = [about["noise_from_ld_of"] for about in together.record["traits"].values()]
    assert whose == [n, n, n, table.y3.notna().sum()]
    for trait in ("y1", "y2", "y3"):
        alone = analyse(config | {"out": tmp_path / trait, "trait": [trait]})
        columns = ["variant", "beta", "standard_error", "estimate", "lower", "upper"]
        assert_same_table(
            *(results.intervals[trait][columns] for results in (together, alone)), 1e-5
        )


@pytest.mark.parametrize(
    ("draw", "min_maf", "options", "shares"),
    [
        ("normal", 0.001, {}, True),
        ("exponential", 0.05, {}, True),  # 1,000 carriers leave a skew of 2 / √1000
        ("exponential", 0.01, {}, False),
        ("laplace", 0.001, {}, False),  # 20 carriers leave a kurtosis of 3 / 20
        ("normal", 0.01, {"buckets": 2048}, False),
        ("normal", 0.01, {"families": np.arange(10_000) // 2}, False),
        ("normal", 0.01, {"is_eligible": None}, False),
    ],
)
def test_a_trait_keeps_its_own_scores_where_they_matter(draw, min_maf, options, shares):
    y, everyone = getattr(np.random.default_rng(0), draw)(size=10_000), np.ones(10_000, bool)
    given = {"buckets": None, "is_eligible": everyone, "filters": Filters(min_maf)} | options
    _, about = design_trait(
        "", TraitKind("linear", y), Cohort({}, np.arange(10_000), **given), Notes()
    )
    assert about["noise_from_ld_of"] == (10_000 if shares else None)
