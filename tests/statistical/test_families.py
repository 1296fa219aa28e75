import numpy as np
import pandas as pd
import plain
import pytest
import statsmodels.api as sm
import writers
from helpers import Study, analyse, assert_same_table

from rcc_dask import InputError
from rcc_dask.resampling.counts import draw_counts
from rcc_dask.resampling.units import assign_units


@pytest.fixture
def related(tmp_path):
    """Families of 1 to 5, who share some genotypes and part of the trait."""
    study, rng = Study(tmp_path, n_people=300), np.random.default_rng(1)
    study.family = np.repeat(np.arange(100), np.arange(100) % 5 + 1)
    eldest = np.searchsorted(study.family, study.family)
    g = np.nan_to_num(study.genotypes)
    study.genotypes = np.where(rng.random((300, 1)) < 0.7, g[eldest], g)
    study.phenotypes["y"] = rng.normal(size=300) + rng.normal(size=100)[study.family]
    study.phenotypes["w"] = 1 * (study.phenotypes.y > 0.5)
    study.covariates["age"] = rng.normal(size=300)
    study.write()
    study.groups = study.folder / "groups.csv"
    pd.DataFrame({"IID": study.ids, "litter": study.family + 1}).to_csv(study.groups, index=False)
    return study


def columns_of(study, table):
    return study.genotypes[:, table.variant.str[3:].astype(int) - 1]


def test_standard_errors_are_cluster_robust_with_a_floor(related):
    table = related.analyse(families=related.groups, covariate="age", blocks="none").intervals["y"]
    y, x = related.phenotypes.y.to_numpy(), sm.add_constant(related.covariates.age.to_numpy())
    residual = sm.OLS(y, x).fit().resid
    pairs = np.equal.outer(related.family, related.family) & ~np.eye(300, dtype=bool)
    anova = sm.OLS(residual, pd.get_dummies(related.family, dtype=float)).fit()
    usual_size = (300 - (pairs.sum() + 300) / 300) / 99
    alike = (anova.fvalue - 1) / (anova.fvalue + usual_size - 1)
    robust, modelled = [], []
    for g in columns_of(related, table).T:
        model = sm.OLS(y, np.column_stack([g, x]))
        robust.append(model.fit(cov_type="cluster", cov_kwds={"groups": related.family}).bse[0])
        weights = np.linalg.pinv(model.exog)[0]
        variance = weights @ (np.eye(300) + alike * pairs) @ weights * model.fit().scale
        modelled.append(np.sqrt(variance))
    assert 0.2 < np.mean(np.greater(robust, modelled)) < 0.8
    np.testing.assert_allclose(table.standard_error, np.maximum(robust, modelled), rtol=1e-7)
    np.testing.assert_allclose(
        (table.naive_upper - table.beta) / table.standard_error, 1.66039, 1e-5
    )


def test_logistic_standard_errors_are_at_least_the_cluster_robust_ones(related):
    options = {"families": related.groups, "covariates": None, "trait": "w", "blocks": "none"}
    table, ratios = related.analyse(**options).intervals["w"].query("fit != 'firth'"), []
    for g, se in zip(columns_of(related, table).T, table.standard_error, strict=True):
        model = sm.Logit(related.phenotypes.w.to_numpy(), sm.add_constant(g))
        fit = model.fit(disp=0, cov_type="cluster", cov_kwds={"groups": related.family})
        ratios.append(se / fit.bse[1])
    assert np.quantile(ratios, [0, 0.2]) == pytest.approx(1, abs=1e-4)
    assert np.median(ratios) < 1.1


def test_the_bootstrap_equals_plain_refits_of_whole_families(related):
    options = {"families": related.groups, "covariate": "age", "blocks": "none", "scale": "raw"}
    results = related.analyse(method="bootstrap", **options)
    marginal = results.marginal["y"].rename(columns={"variant_id": "variant"})
    g, y = columns_of(related, marginal), related.phenotypes.y.to_numpy()
    x = sm.add_constant(related.covariates.age.to_numpy())
    beta, se = plain.fit_all(g, y, x)
    inflation = marginal.standard_error.to_numpy() / se
    by_first_id = pd.unique(related.family[np.argsort(related.ids)])
    refits = []
    for counts in draw_counts([100], 60, 1):
        rows = np.repeat(np.arange(300), counts[np.argsort(by_first_id)][related.family])
        refits.append(plain.fit_all(g[rows], y[rows], x[rows]) * [inflation**0, inflation])
    expected = plain.intervals(
        (beta, se * inflation), refits, np.arange(len(beta)), scale="raw", rank_by="abs", level=0.9
    )
    table = results.intervals["y"]
    np.testing.assert_allclose(table[["estimate", "lower", "upper"]], expected[:, 1:], atol=1e-7)


def test_families_stay_whole_in_buckets(related):
    units = assign_units(np.arange(300), np.zeros(300, int), 32, 1, related.family)
    bucket = np.repeat(np.arange(32), np.diff(units.bounds))
    assert pd.Series(bucket).groupby(related.family[units.members]).nunique().max() == 1


@pytest.mark.parametrize("buckets", [0, 40])
def test_family_ids_of_the_phenotypes_serve_a_vcf(related, buckets):
    related.variants.loc[41, "position"] = 100_001
    related.write()
    options = {"covariates": None, "buckets": buckets, "method": "calibrated"}
    expected = related.analyse(families=related.groups, **options).intervals["y"]
    named = related.phenotypes.assign(FID=[f"f_{i}" for i in related.family])
    named.to_csv(related.folder / "phenotypes.tsv", sep="\t", index=False)
    ids = (named.FID + "_" + named.IID)[::-1]
    path = writers.vcf(related.folder / "c.vcf", related.genotypes[::-1].T, related.variants, ids)
    results = related.analyse(genotypes=[path], families="FID", **options)
    assert results.record["traits"]["y"]["families"] == 100
    assert_same_table(results.intervals["y"], expected, 1e-5)


def test_groups_that_cannot_be_resampled(related):
    assert "no two people share" in related.analyse(families="FID").record["warnings"][0]
    related.groups.write_text(related.covariates[["IID", "site"]].to_csv(index=False))
    with pytest.raises(InputError, match=r"form 3 families.*categorical covariate"):
        related.analyse(families=related.groups)


@pytest.mark.slow
def test_the_mice_with_traits_that_run_in_families_but_owe_nothing_to_genes(data, tmp_path):
    folder, rng = data / "mouse", np.random.default_rng(0)
    table = pd.read_csv(folder / "phenotypes.tsv", sep="\t")[["FID", "IID"]]
    family = pd.factorize(table.FID)[0]
    traits = pd.DataFrame(rng.normal(size=(85, 8))[family] + rng.normal(size=(len(table), 8)))
    table.join(traits.add_prefix("t")).to_csv(tmp_path / "traits.csv", index=False)
    names = pd.read_csv(folder / "mouse_hs1940.bim", sep="\t", header=None)[1]
    names[::10].to_csv(tmp_path / "some.txt", index=False, header=False)
    config = {"genotypes": folder / "mouse_hs1940.bed", "phenotypes": tmp_path / "traits.csv"}
    config |= {"extract": tmp_path / "some.txt", "method": "parametric", "replicates": 60}

    def mean_square(results):
        fits = pd.concat(results.marginal.values())
        return np.mean((fits.beta / fits.standard_error) ** 2)

    alone = analyse(config | {"out": tmp_path / "a"}, threads=1)
    together = analyse(config | {"out": tmp_path / "b", "families": "FID"}, threads=1)
    assert any("--families FID" in warning for warning in alone.record["warnings"])
    assert together.record["traits"]["t0"]["families"] == 85
    # A null z has a mean square of 1. One family has 351 mice, so its standard error here is 0.1.
    assert mean_square(alone) > 4 and 0.7 < mean_square(together) < 1.3
