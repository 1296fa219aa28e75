"""λGC, the LD score intercept, --inflation, and a panel that does not fit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import Study, analyse, assert_same_table
from scipy import stats
from simulation import structure
from simulation.dense import small
from simulation.dense.summaries import as_study, draw_panel
from simulation.studies import PANEL_PEOPLE, SETTINGS, as_panel

from rcc_dask import simulate
from rcc_dask.analysis.quality import check_quality
from rcc_dask.analysis.steps import fit_all
from rcc_dask.errors import InputError
from rcc_dask.ld.correlation import Correlation
from rcc_dask.ld.scores import LdSample
from rcc_dask.methods.inflation import measure_inflation
from rcc_dask.methods.interface import Observed
from rcc_dask.models import packing
from rcc_dask.report import wording
from rcc_dask.stages import demo
from rcc_dask.studies.ld_sample import ld_sample
from rcc_dask.workdir.layout import demo_options


def observe(genome, architecture, panel):
    study = as_study(genome, small.draw(genome, architecture, 0), as_panel(panel))
    fit = fit_all(study, [range(len(panel))], [], 0)
    observed = study.observe(fit, genome.blocks)
    return fit, observed, study.ld_sample(observed, SETTINGS)


class Measured:
    def __init__(self):
        self.genome = genome = small.genome(30)
        self.panel = draw_panel(genome, np.random.default_rng(0))
        _, self.observed, self.sample = observe(genome, "none", self.panel)

    def of(self, z):
        return measure_inflation(self.observed.with_estimates(z, np.ones(len(z))), self.sample)


@pytest.fixture(scope="module")
def measured():
    return Measured()


@pytest.mark.parametrize(
    ("intercept", "warning"), [(0.7, "genomic control"), (1, None), (1.5, "Confounding")]
)
def test_the_intercept_is_the_noises_variance(measured, intercept, warning):
    studies = (small.draw(measured.genome, "moderate", seed, intercept) for seed in range(16))
    inflations = [measured.of(study.z) for study in studies]
    table = pd.DataFrame(inflations)
    estimates = table.ld_score_intercept
    assert estimates.mean() == pytest.approx(intercept, abs=3 * estimates.sem() + 0.01)
    assert 0.6 < table.ld_score_intercept_se.mean() / estimates.std() < 1.7
    said = [text for inflation in inflations for text in inflation.warnings()]
    assert sum(warning in text for text in said) > 12 if warning else not said


def test_a_highly_polygenic_trait_gets_no_warning(measured):
    for seed in range(8):
        inflation = measured.of(small.draw(measured.genome, "height", seed).z)
        assert inflation.lambda_gc > 1.1 and not inflation.warnings()


class Unlinked:
    """Independent z with given LD scores, from 1 to 10, whose χ² have known means."""

    def __init__(self, count=40_000):
        self.rng, self.rows = np.random.default_rng(0), np.arange(count)
        self.scores, self.noise = self.rng.uniform(1, 10, count), self.rng.normal(size=count)
        nothing = np.zeros(count)
        self.sample = LdSample(
            self.rows, self.scores, self.rows, nothing, self.rows // 400, np.empty((count, 0))
        )

    def observed(self, variance):
        z, count = self.noise * np.sqrt(variance), len(self.rows)
        return Observed(self.rows, z, np.ones(count), np.inf, self.rows, in_panel=self.rows >= 0)

    def check_quality(self, variance, asked=None, **changes):
        observed = replace(self.observed(variance), **changes)
        return check_quality(None, observed, self.sample, asked)


def test_an_intercept_that_the_median_belies_gets_no_warning():
    study = Unlinked()
    hits = study.check_quality(np.where(study.rows % 25, 1, 8))
    assert hits.inflation.ld_score_intercept - 3 * hits.inflation.ld_score_intercept_se > 1.05
    assert not hits.warnings
    assert "Confounding" in str(study.check_quality(1.25).warnings)


def test_very_wide_noise_is_not_cut_off_as_outliers():
    study = Unlinked()
    inflation = study.check_quality(40 + 4 * study.scores).inflation
    assert inflation.ld_score_intercept == pytest.approx(
        40, abs=3 * inflation.ld_score_intercept_se
    )
    assert inflation.ld_score_intercept_se < 1.5


def test_auto_undoes_genomic_control():
    study = Unlinked()
    polygenic = 1 + 0.1 * study.scores
    lambda_gc = study.check_quality(polygenic).inflation.lambda_gc
    quality = study.check_quality(polygenic / lambda_gc, "auto")
    se = quality.inflation.ld_score_intercept_se
    assert quality.divisor == pytest.approx(1 / lambda_gc, abs=3 * se)
    assert not quality.warnings


@pytest.mark.parametrize("cause", ["scores too high", "slight deflation", "individual data"])
def test_auto_does_not_narrow_without_evidence_of_genomic_control(cause):
    study = Unlinked(200_000)
    variance, changes = {
        # As on an array, where a variant's r² with itself is more than its share of the score.
        "scores too high": (1 + 0.3 * (study.scores - 1), {}),
        "slight deflation": (0.92, {}),  # as from structure that the trait does not follow
        "individual data": (0.7, {"in_panel": None}),
    }[cause]
    quality = study.check_quality(variance, "auto", **changes)
    inflation = quality.inflation
    assert inflation.ld_score_intercept + 3 * inflation.ld_score_intercept_se < 0.98
    assert quality.divisor == 1 and not inflation.warnings()
    assert "left the standard errors as they are" in str(quality.warnings)


def structured(name, fst, **changes):
    smaller = {"blocks": 300, "people": 800} | changes
    return structure.Study(replace(structure.SCENARIOS[name], **smaller), fst, seed=0)


@pytest.mark.parametrize(
    ("name", "fst", "confounding"),
    [
        ("two populations", 0.01, 0.2),
        ("two populations", 0.05, 0.05),
        ("five populations", 0.1, 0.1),
        ("a cline", 0.1, 100),  # the trait is all but the ancestry itself
        ("binary", 0.05, 0.2),
        ("structured panel", 0.1, 0.05),
    ],
)
def test_auto_divides_by_the_inflation_from_population_structure(name, fst, confounding):
    study = structured(name, fst, confounding=confounding)
    quality = study.check_quality("auto")
    assert study.true_inflation > 1.5 and quality.inflation.ld_score_verdict == "high"
    assert quality.divisor == pytest.approx(study.true_inflation, rel=0.15)


def test_pcs_as_covariates_leave_no_alarm():
    quality = structured("PCs as covariates", 0.1).check_quality()
    inflation = quality.inflation
    assert inflation.ld_score_intercept == pytest.approx(1, abs=3 * inflation.ld_score_intercept_se)
    assert not quality.warnings


@pytest.mark.parametrize(("name", "blocks"), [("two populations", 100), ("homogeneous panel", 300)])
def test_inflation_that_cannot_be_measured_is_warned_of_and_auto_refuses(name, blocks):
    study = structured(name, 0.1, confounding=0.05, blocks=blocks)
    assert "cannot be measured" in str(study.check_quality().warnings)
    with pytest.raises(InputError, match="--inflation a number"):
        study.check_quality("auto")


@pytest.mark.parametrize("populations", [1, 3])
def test_the_shared_pcs_are_the_populations_and_not_long_ld(populations):
    rng, rows = np.random.default_rng(0), np.arange(4000)
    population = np.arange(400) % populations
    calls = rng.binomial(2, rng.beta(25, 25, (4000, populations))[:, population])
    calls[:500] = calls[0]  # an inversion, which is the first PC of all the variants
    correlation = Correlation(packing.pack(calls), rows, np.ones((400, 1)))
    pcs = correlation.shared_pcs(rows[:2000], rows[2000:])
    assert pcs.shape[1] == populations - 1
    for pc in pcs.T:
        assert sm.OLS(pc, np.eye(populations)[population]).fit().rsquared > 0.8


def test_adjusted_scores_against_plain_ones():
    study = structured("two populations", 0.1, blocks=90, people=300)
    observed = study.observed()[1]
    position = np.arange(len(study.calls)) * 800  # dense enough for the compiled sums
    sample = ld_sample(observed, pd.DataFrame({"chromosome": 1, "position": position}))
    calls = stats.zscore(study.calls[observed.variants].astype(float), axis=1)
    pc = np.linalg.svd(calls, full_matrices=False)[2][0]
    covariates = sm.add_constant(np.column_stack([study.trait, pc]))
    residuals = calls.T - covariates @ np.linalg.lstsq(covariates, calls.T, rcond=None)[0]
    r2, window = np.corrcoef(residuals.T)[sample.rows] ** 2, position[observed.variants] // 10**6
    is_near = np.abs(window[sample.rows, None] - window) < 2
    plain = ((r2 - (1 - r2) / (300 - 4)) * is_near).sum(axis=1)
    # The two PCs are estimated in different ways, so the scores cannot agree exactly.
    assert np.sqrt(np.mean((sample.score - plain) ** 2)) < 0.1 * plain.std()


@pytest.mark.parametrize(
    ("sixth", "last", "is_human"), [("6", "22", True), ("chr6", "chrX", True), ("6", "29", False)]
)
def test_the_human_mhc_is_left_out(sixth, last, is_human):
    rng, rows = np.random.default_rng(0), np.arange(10_000)
    calls = simulate.make_panel(rng, 250, 40, 100).draw_people(rng, 128)
    places = pd.DataFrame(
        {"chromosome": np.where(rows < 5000, sixth, last), "position": rows % 5000 * 10_000 + 1}
    )
    correlation = Correlation(packing.pack(calls), rows, np.ones((128, 1)))
    z, ones = rng.normal(size=len(rows)), np.ones(len(rows))
    observed = Observed(rows, z, ones, np.inf, rows, correlation, in_panel=rows >= 0)
    sample = ld_sample(observed, places)
    in_mhc = (rows >= 2500) & (rows < 3500)
    inflation = measure_inflation(observed.with_estimates(z + 4 * in_mhc, ones), sample)
    expected = np.mean(z[~in_mhc] ** 2 if is_human else (z + 4 * in_mhc) ** 2)
    assert inflation.mean_chi2 == pytest.approx(expected)  # so every other variant is regressed


def test_the_demo_shows_no_inflation(tmp_path):
    demo.run(tmp_path)
    config = demo_options(tmp_path) | {"method": "naive"}
    trait = analyse(config).record["traits"]["trait"]
    assert trait["ld_score_intercept"] == pytest.approx(1, abs=3 * trait["ld_score_intercept_se"])
    assert "no clear sign of inflation" in wording.inflation(trait)


def test_scores_and_regression_against_plain_ones(measured):
    sample, z = measured.sample, small.draw(measured.genome, "bmi", 0).z
    first = sample.window == 0
    near = measured.genome.blocks <= 1
    calls = stats.zscore(packing.unpack(measured.panel[near], PANEL_PEOPLE).astype(float), axis=1)
    r2 = np.nan_to_num(calls[sample.rows[first]] @ calls.T / PANEL_PEOPLE) ** 2
    plain = (r2 - (1 - r2) / (PANEL_PEOPLE - 2)).sum(axis=1)
    np.testing.assert_allclose(sample.score[first], plain, atol=0.05)

    chi2 = z[sample.rows] ** 2
    kept = (chi2 < 30) & ~sample.in_mhc
    chi2, score, line = chi2[kept], sample.score[kept].clip(1), [1, 0]
    for _ in range(20):
        weights = 1 / ((line[0] + line[1] * score) ** 2 * score)
        line = sm.WLS(chi2, sm.add_constant(score), weights).fit().params
    inflation = measured.of(z)
    assert inflation.ld_score_intercept == pytest.approx(line[0], abs=1e-3)
    assert inflation.lambda_gc == pytest.approx(np.median(z**2) / 0.454936, rel=1e-5)


def test_a_panel_of_another_ancestry_is_noticed_without_frequencies():
    genome = small.genome(8)
    for foreign in (False, True):
        panel = draw_panel(genome, np.random.default_rng(0), foreign=foreign)
        quality = check_quality(*observe(genome, "bmi", panel), None)
        assert quality.panel_misfits == foreign
        assert ["ancestry" in text for text in quality.warnings] == [True] * foreign


def test_auto_divides_by_the_intercept_that_the_run_warns_of(tmp_path):
    genome = small.genome(8)
    small.write_people(tmp_path / "panel.bed", genome, 300)
    study = small.draw(genome, "moderate", 0, intercept=2)
    config = {
        "sumstats": small.write_sumstats(tmp_path / "y.tsv", genome, study),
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
    record, logs = results.record["traits"]["y"], results.marginal["y"].neg_log_10_p_value
    expected = stats.chi2.isf(10 ** -logs.median(), 1) / stats.chi2.median(1)
    assert record["lambda_gc"] == pytest.approx(expected, rel=0.01)
    assert record["ld_score_intercept"] is record["ld_score_intercept_se"] is None
    with pytest.raises(InputError, match="do not settle the LD score intercept"):
        study.analyse(inflation="auto")
    config = {"sumstats": study.out / "y/marginal.tsv.gz", "out": study.folder / "other"}
    with pytest.raises(InputError, match="needs LD scores"):
        analyse(config | {"inflation": "auto"})
