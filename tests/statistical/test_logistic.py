import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import Study, analyse, assert_same_table, fit_marginal, plink
from scipy import special, stats

from rcc_dask import InputError
from rcc_dask.models import newton, packing
from rcc_dask.models.chunks import PackedCalls
from rcc_dask.models.table import make_design
from rcc_dask.ranking.pivot import onto_full_fit
from rcc_dask.resampling.units import assign_units


@pytest.fixture
def disease(tmp_path):
    """No call is missing. Only cases carry snp16, and nobody at the site `east` is a case."""
    study = Study(tmp_path, n_people=600)
    study.genotypes = np.nan_to_num(study.genotypes)
    y = study.phenotypes.y
    sick = (y > y.quantile(0.75)) & (study.covariates.site != "east")
    study.phenotypes["y"] = (1.0 * sick).where(y.notna())
    study.genotypes[:, 15] = sick & (np.cumsum(sick) <= 14)
    study.write()
    return study


def test_leads_equal_statsmodels(disease):
    results = disease.analyse(blocks="none", method="calibrated")
    table, trait = results.intervals["y"].set_index("variant"), results.record["traits"]["y"]
    kept = (disease.phenotypes.y.notna() & disease.covariates.age.notna()).to_numpy()
    assert (trait["model"], trait["contrast"]) == ("logistic", "1 versus 0")
    assert trait["cases"] == table.cases.iloc[0] == disease.phenotypes.y[kept].sum()
    assert table.score_z.abs().round(7).is_monotonic_decreasing
    assert list(table.index[table.fit == "firth"]) == ["snp16"]
    assert table.too_rare_among_cases["snp16"] and not table.too_rare_among_cases["snp4"]
    assert "too_rare_among_cases" in trait["warnings"][0]
    for name in ("estimate", "lower", "upper", "naive_lower"):
        np.testing.assert_allclose(np.log(table[f"odds_ratio_{name}"]), table[name], atol=1e-8)

    kept = kept & (disease.covariates.site != "east")  # their log odds are minus infinity
    x = np.column_stack([kept, disease.covariates.age, disease.covariates.site == "north"])[kept]
    for name, row in table.drop(index="snp16").iterrows():
        g = disease.genotypes[kept, int(name[3:]) - 1]
        fit = sm.Logit(disease.phenotypes.y[kept].to_numpy(), np.column_stack([g, x])).fit(disp=0)
        expected = fit.params[0], fit.bse[0], -np.log10(fit.pvalues[0]), np.exp(fit.params[0])
        ours = row[["beta", "standard_error", "neg_log_10_p_value", "odds_ratio"]]
        assert tuple(ours) == pytest.approx(expected, rel=1e-4, abs=1e-5)


def assert_equals_plink(table, file):
    both = table.merge(pd.read_csv(file, sep="\t"), left_on="variant", right_on="ID")
    assert len(both) == len(table)
    sign = np.where(both.effect_allele.astype(str) == both.A1.astype(str), 1, -1)
    assert ((both.beta - sign * both.BETA) / both.SE).abs().max() < 0.01
    assert (both.standard_error / both.SE - 1).abs().max() < 0.01
    assert list(both.fit == "firth") == list(both["FIRTH?"] == "Y")


def test_leads_equal_plink2_with_firths_fallback(disease, plink2):
    table = disease.analyse(blocks="none", covariate="age").intervals["y"]
    files = "--bfile cohort --pheno phenotypes.tsv --covar covariates.tsv --pheno-name y --1"
    model = "--covar-name age --glm hide-covar cols=+beta --out p"
    plink(plink2, disease.folder, f"{files} {model}")
    assert (table.fit == "firth").any()
    assert_equals_plink(table, disease.folder / "p.y.glm.logistic.hybrid")


def test_leads_equal_plink2_on_regenies_example(data, plink2, tmp_path):
    folder = data / "regenie_example"
    files = {
        "phenotypes": folder / "phenotype_bin_wNA.txt",
        "covariates": folder / "covariates.txt",
    }
    config = files | {"genotypes": folder / "example.bed", "blocks": "none", "replicates": 60}
    table = analyse(config | {"trait": "Y1", "out": tmp_path / "out"}).intervals["Y1"]
    inputs = "--bfile example --pheno phenotype_bin_wNA.txt --covar covariates.txt --1"
    plink(plink2, folder, f"{inputs} --glm hide-covar cols=+beta --out {tmp_path}/p")
    assert_equals_plink(table, tmp_path / "p.Y1.glm.logistic.hybrid")


def test_firth_adds_a_half_to_each_cell_of_a_table():
    g, y = np.repeat([[1.0, 1], [0, 1], [0, 0]], [6, 20, 74], axis=0).T
    fit = newton.fit(np.array([g, np.ones(100)]), y > 0, np.zeros(100), firth=True)
    assert fit.coefficients[0] == pytest.approx(np.log(6.5 * 74.5 / (0.5 * 20.5)), abs=1e-4)


def test_with_no_covariates_the_score_is_the_g_test_of_the_alleles():
    g = np.tile(np.repeat([0, 1, 2], [810, 180, 10]), 2)  # in Hardy-Weinberg proportions
    y = np.zeros(2000)
    y[:70], y[810:850], y[990:995] = 1, 1, 1
    design = make_design(np.arange(2000), np.arange(2000), y, {}, "logistic")
    fit = fit_marginal(PackedCalls(packing.pack(g[None])), design, 1)
    alleles = np.array([[50, 180], [350, 3420]])
    deviance = stats.chi2_contingency(alleles, False, "log-likelihood").statistic
    assert fit.beta[0] == pytest.approx(np.log(50 * 3420 / (180 * 350)))
    assert (fit.beta[0] / fit.standard_error[0]) ** 2 == pytest.approx(deviance)


def test_the_score_is_near_the_likelihood_ratio_with_few_cases_and_strong_covariates():
    rng, n = np.random.default_rng(0), 8000
    age, g = rng.normal(size=n), rng.binomial(2, 0.03, (6, n))
    y = 1.0 * (rng.random(n) < special.expit(-5 + age + np.linspace(0, 2, 6) @ g))
    design = make_design(np.arange(n), np.arange(n), y, {"age": age}, "logistic")
    fit = fit_marginal(PackedCalls(packing.pack(g)), design, 6)
    x = sm.add_constant(age)
    null = sm.Logit(y, x).fit(disp=0).llf
    fits = [sm.Logit(y, np.column_stack([row, x])).fit(disp=0) for row in g]
    roots = [np.sign(f.params[0]) * np.sqrt(2 * (f.llf - null)) for f in fits]
    assert max(roots) > 5
    np.testing.assert_allclose(fit.beta / fit.standard_error, roots, rtol=0.03, atol=0.01)


def test_a_correction_is_carried_over_to_the_full_fit():
    def carried(steps):
        return onto_full_fit(2 - 0.4 * np.array(steps), *np.array([[2], [0.4], [1.8], [0.3]]))

    np.testing.assert_allclose(carried([-1, 0, 5]), [2.1, 1.8, 0], atol=1e-12)
    assert (np.diff(carried(np.linspace(-4, 9, 99))) < 0).all()


@pytest.mark.parametrize(
    ("control", "case", "options"),
    [(1, 2, {}), ("control", "case", {}), ("other", "Case", {}), (1, 2, {"model": "logistic"})],
)
def test_every_coding_gives_one_table(disease, control, case, options):
    expected = disease.analyse().intervals["y"].drop(columns="contrast")
    y = disease.phenotypes.y.map({0: control, 1: case})
    disease.phenotypes["y"] = y.fillna(0) if options else y
    disease.write()
    table = disease.analyse(chunk_size=7, shards=3, **options).intervals["y"]
    assert set(table.pop("contrast")) == {f"{case} versus {control}"}
    assert_same_table(table, expected, 1e-6)


def test_codings_that_are_doubtful_or_forced(disease):
    assert disease.analyse(model="linear").record["traits"]["y"]["model"] == "linear"
    with pytest.raises(InputError, match="a logistic model needs two"):
        disease.analyse(trait="w", model="logistic")
    disease.covariates["diagnosed"] = disease.phenotypes.y * disease.covariates.age
    disease.phenotypes["y"] = disease.phenotypes.y.map({0: "A", 1: "B"})
    disease.write()
    assert "'B' is taken for the cases" in disease.analyse(covariate="age").record["warnings"][0]
    with pytest.raises(InputError, match="tell cases from controls without error"):
        disease.analyse()


def test_cases_are_spread_evenly_over_the_buckets():
    cases = np.random.default_rng(0).random(5000) < 0.1
    units = assign_units(np.arange(5000), np.zeros(5000, int), 64, 1, cases=cases)
    assert np.ptp(units.sum(1 * cases)) == 1 and np.ptp(np.diff(units.bounds)) == 1
