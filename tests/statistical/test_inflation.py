"""λGC, the LD score intercept, --inflation, and a panel that does not fit."""

import dense_study
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from dense.summaries import PANEL_PEOPLE, as_fit, draw_panel
from helpers import Study, analyse, assert_same_table
from scipy import stats

from rcc_dask.engine.examination import examine, ld_sample
from rcc_dask.engine.summary_leads import observe_summary
from rcc_dask.errors import InputError
from rcc_dask.methods.inflation import Inflation, measure_inflation
from rcc_dask.models import packing


class Measured:
    def __init__(self):
        self.genome = genome = dense_study.genome(30)
        self.panel = draw_panel(genome, np.random.default_rng(0))
        fit = as_fit(dense_study.draw(genome, "none", 0), self.panel)
        self.observed = observe_summary(fit, PANEL_PEOPLE, genome.blocks, genome.blocks)
        self.sample = ld_sample(self.observed, genome.variants())

    def of(self, z):
        return measure_inflation(self.observed.with_estimates(z, np.ones(len(z))), self.sample)


@pytest.fixture(scope="module")
def measured():
    return Measured()


@pytest.mark.parametrize(
    ("intercept", "warning"), [(0.7, "genomic control"), (1, None), (1.5, "Confounding")]
)
def test_the_intercept_is_the_noises_variance(measured, intercept, warning):
    studies = (dense_study.draw(measured.genome, "moderate", seed, intercept) for seed in range(16))
    found = [measured.of(study.z) for study in studies]
    table = pd.DataFrame(found)
    estimates = table.ld_score_intercept
    assert estimates.mean() == pytest.approx(intercept, abs=3 * estimates.sem() + 0.01)
    assert 0.6 < table.ld_score_intercept_se.mean() / estimates.std() < 1.7
    said = [text for own in found for text in own.warnings()]
    assert sum(warning in text for text in said) > 12 if warning else not said


def test_a_highly_polygenic_trait_gets_no_warning(measured):
    for seed in range(8):
        found = measured.of(dense_study.draw(measured.genome, "height", seed).z)
        assert found.lambda_gc > 1.1 and not found.warnings()


def test_an_intercept_that_the_median_belies_gets_no_warning():
    assert not Inflation(
        1.021, 1.119, 1.255, 0.075
    ).warnings()  # the demo, which has no confounding
    assert Inflation(1.25, 1.3, 1.255, 0.075).warnings()


def test_scores_and_regression_against_plain_ones(measured):
    sample, z = measured.sample, dense_study.draw(measured.genome, "bmi", 0).z
    first = sample.window == 0
    near = measured.genome.blocks <= 1
    calls = stats.zscore(packing.unpack(measured.panel[near], PANEL_PEOPLE).astype(float), axis=1)
    r2 = np.nan_to_num(calls[sample.rows[first]] @ calls.T / PANEL_PEOPLE) ** 2
    plain = (r2 - (1 - r2) / (PANEL_PEOPLE - 2)).sum(axis=1)
    np.testing.assert_allclose(sample.score[first], plain, atol=0.05)

    chi2 = z[sample.rows] ** 2
    chi2, score, line = chi2[chi2 < 30], sample.score[chi2 < 30].clip(1), [1, 0]
    for _ in range(20):
        weights = 1 / ((line[0] + line[1] * score) ** 2 * score)
        line = sm.WLS(chi2, sm.add_constant(score), weights).fit().params
    found = measured.of(z)
    assert found.ld_score_intercept == pytest.approx(line[0], abs=1e-3)
    assert found.lambda_gc == pytest.approx(np.median(z**2) / 0.454936, rel=1e-5)


def test_a_panel_of_another_ancestry_is_noticed_without_frequencies():
    genome = dense_study.genome(8)
    for foreign in (False, True):
        panel = draw_panel(genome, np.random.default_rng(0), foreign=foreign)
        fit = as_fit(dense_study.draw(genome, "bmi", 0), panel)
        observed = observe_summary(fit, PANEL_PEOPLE, genome.blocks, genome.blocks)
        found = examine(fit, observed, genome.variants(), None)
        assert found.panel_misfits == foreign
        assert ["ancestry" in text for text in found.warnings] == [True] * foreign


def test_auto_divides_by_the_intercept_that_the_run_warns_of(tmp_path):
    genome = dense_study.genome(8)
    dense_study.write_people(tmp_path / "panel.bed", genome, 300)
    study = dense_study.draw(genome, "moderate", 0, intercept=2)
    config = {
        "sumstats": dense_study.write_sumstats(tmp_path / "y.tsv", genome, study),
        "ld_reference": tmp_path / "panel.bed",
        "replicates": 100,
        "out": tmp_path / "out",
    }
    plain = analyse(config)
    before = plain.record["traits"]["y"]
    intercept = before["ld_score_intercept"]
    assert intercept == pytest.approx(2, abs=3 * before["ld_score_intercept_se"])
    assert "--inflation auto" in str(before["warnings"]) and before["chi2_divided_by"] == 1

    mended = analyse(config | {"inflation": "auto", "no_report": False})
    after = mended.record["traits"]["y"]
    assert after["chi2_divided_by"] == after["ld_score_intercept"] == intercept
    assert "Confounding" not in str(after["warnings"])
    np.testing.assert_allclose(mended.intervals["y"].z, plain.intervals["y"].z / intercept**0.5)
    assert_same_table(mended.marginal["y"], plain.marginal["y"])
    assert f"divided by {intercept:.3f}" in (mended.out / "y/report.html").read_text()


@pytest.mark.parametrize("method", ["auto", "calibrated", "quantile", "ash"])
def test_a_number_is_the_same_as_wider_standard_errors(tmp_path, method):
    study = Study(tmp_path, n_people=300, n_blocks=50)
    table = study.analyse(method="naive").marginal["y"].drop(columns="neg_log_10_p_value")
    tables = []
    for factor, inflation in ((1, 1.44), (1.2, None)):
        wider = table.assign(standard_error=factor * table.standard_error)
        wider.to_csv(tmp_path / "y.tsv", sep="\t", index=False)
        config = {"sumstats": tmp_path / "y.tsv", "ld_reference": tmp_path / "cohort.bed"}
        config |= {"method": method, "inflation": inflation, "threshold": "0.01", "replicates": 60}
        tables.append(analyse(config | {"out": tmp_path / f"{factor}"}).intervals["y"])
    assert_same_table(*tables, 1e-5)


@pytest.mark.parametrize("method", ["auto", "bootstrap", "naive", "split"])
@pytest.mark.parametrize("is_binary", [False, True])
def test_from_genotypes_a_strong_hits_interval_widens_by_the_root(tmp_path, method, is_binary):
    study = Study(tmp_path, n_people=2500, n_blocks=40)
    signal = 1.2 * np.nan_to_num(study.genotypes[:, 200])
    y = signal + np.random.default_rng(0).normal(size=2500)
    study.phenotypes["y"] = 1 * (y > np.median(y)) if is_binary else y
    study.write()
    plain, wide = (
        study.analyse(method=method, replicates=2000, inflation=number).intervals["y"].iloc[0]
        for number in (None, "1.69")
    )
    assert wide.beta == plain.beta and abs(wide.z) > 10
    assert wide.standard_error == pytest.approx(1.3 * plain.standard_error)
    assert (wide.upper - wide.lower) / (plain.upper - plain.lower) == pytest.approx(1.3, abs=0.12)


@pytest.mark.parametrize("value", ["0", "-1.1", "1,15", "nan", "Auto", "115%", 0.099, 100.1])
def test_a_value_that_is_no_divisor(study, value):
    with pytest.raises(InputError, match="give auto, or the number"):
        study.analyse(inflation=value)


def test_without_ld_scores_there_is_still_lambda_gc(study):
    results = study.analyse(inflation=100)
    found, logs = results.record["traits"]["y"], results.marginal["y"].neg_log_10_p_value
    expected = stats.chi2.isf(10 ** -logs.median(), 1) / stats.chi2.median(1)
    assert found["lambda_gc"] == pytest.approx(expected, rel=0.01)
    assert found["ld_score_intercept"] is found["ld_score_intercept_se"] is None
    with pytest.raises(InputError, match="do not settle the LD score intercept"):
        study.analyse(inflation="auto")
    config = {"sumstats": study.out / "y/marginal.tsv.gz", "out": study.folder / "other"}
    with pytest.raises(InputError, match="needs LD scores"):
        analyse(config | {"inflation": "auto"})
