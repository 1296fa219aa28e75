"""The block prior's density regression, its use of precision, and variants that lead no block."""

from dataclasses import replace

import dask
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from simulation.dense import judging, small, traits
from simulation.dense.genome import Genome, growing_regions
from simulation.dense.summaries import CHUNK, WithPanel, as_study, draw_panel, without_panel
from simulation.studies import as_panel, of_results

from rcc_dask import records
from rcc_dask.analysis.quality import check_quality
from rcc_dask.analysis.steps import analyse, fit_all
from rcc_dask.execution.graphs import sum_over
from rcc_dask.methods.block_prior import density
from rcc_dask.methods.block_prior.density import TRUTHS, basis_at, fit_density
from rcc_dask.methods.block_prior.kernels import ld_summaries, local_summaries
from rcc_dask.methods.block_prior.precision import fit_precision
from rcc_dask.methods.block_prior.summaries import Partition
from rcc_dask.methods.interface import Settings
from rcc_dask.ranking.lead_errors import Ranking

SETTINGS = Settings(200, 1, Ranking(), sum_over)


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def test_the_regression_finds_a_known_posterior():
    """The effects are zero or N(0, 9), and a feature says how often."""
    rng, count = np.random.default_rng(0), 40_000
    group = rng.integers(2, size=count)
    truth = rng.normal(0, 3, count) * (rng.random(count) < np.array([0.1, 0.6])[group])
    z = truth + rng.normal(size=count)
    features, sums = np.column_stack([np.ones(count), group]), basis_at(truth * np.sign(z))
    is_used = abs(z) < density.LARGEST_Z
    fitted = fit_density(
        features[is_used], abs(z)[is_used], np.ones(is_used.sum()), sums[is_used], 2
    )
    at = np.array([1.0, 2.5, 3.5, 6])
    for index, share in enumerate([0.1, 0.6]):
        odds = share / (1 - share) * stats.norm.pdf(at, scale=10**0.5) / stats.norm.pdf(at)
        means = fitted.probabilities(np.tile([1, index], (4, 1)), at) @ TRUTHS
        # The steepest of these has a standard error of about 0.025.
        np.testing.assert_allclose(means, odds / (1 + odds) * 0.9 * at, atol=0.1)


def test_the_regression_equals_a_poisson_model_with_an_intercept_for_each_row():
    rng, z = np.random.default_rng(0), np.array([0.5, 2, 3.5, 5, 6.5, 8, 9, 1, 4, 7])
    features = np.column_stack([np.ones(len(z)), np.arange(len(z)) % 2])
    offset = stats.norm.logpdf(TRUTHS - z[:, None])
    counts = rng.poisson(3000 * np.exp(offset) * (1 + 5 * (TRUTHS == 0)))
    fitted = fit_density(features, z, counts.sum(axis=1), density.basis_sums(counts), 2)
    design = np.hstack([np.kron(features, basis_at(TRUTHS)), np.eye(len(z)).repeat(len(TRUTHS), 0)])
    n_basis = fitted.coefficients.shape[1]
    ridge = np.repeat([30**-2, 2**-2, 0], [n_basis, n_basis, len(z)]) / counts.size
    glm = sm.GLM(counts.ravel(), design, sm.families.Poisson(), offset=offset.ravel())
    expected = glm.fit_regularized(
        alpha=ridge, L1_wt=0, opt_method="BFGS", cnvrg_tol=1e-9
    ).predict()
    expected = expected.reshape(counts.shape) / counts.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(fitted.probabilities(features, z), expected, atol=1e-4)


@pytest.mark.parametrize("slope", [0, 1.5])
def test_how_precision_depends_on_the_truth_is_fitted(slope):
    rng, count = np.random.default_rng(1), 6000
    chance = rng.random(count) ** 3
    probabilities = np.outer(1 - chance, TRUTHS == 0) + np.outer(chance, TRUTHS == 5)
    # A normal that is tilted exponentially is shifted by the tilt times its variance.
    log_precision = rng.normal(-2 + slope * (rng.random(count) < chance), 1)
    model = fit_precision(probabilities, log_precision, rng.random(count), np.ones(count))
    ratios = np.exp(model.log_likelihoods(np.array([-3.0, -1]), np.full(2, 0.5)))
    fitted = np.diff(np.log(ratios[:, TRUTHS == 5] / ratios[:, TRUTHS == 0]).ravel()) / 2
    assert fitted == pytest.approx(slope, abs=0.2)  # 4 standard errors


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.integers(1, 30))
def test_the_summaries_equal_the_plain_ones(seed, count):
    rng = np.random.default_rng(seed)
    z, r = 3 * rng.normal(size=count), np.corrcoef(rng.normal(size=(count + 1, 4)))[1:, 1:]
    weights = 0.7 ** abs(np.subtract.outer(range(count), range(count)))
    plain = weights @ z**2 / weights.sum(axis=1), weights @ z**8 / z**8
    np.testing.assert_allclose(local_summaries(abs(z), np.array([0.7])).T, plain)

    summaries = ld_summaries(np.tile(z, (count, 1)), np.arange(count), r)
    for row, (residual, _, most_r2, weak, strong) in enumerate(summaries):
        others = (np.arange(count) != row) & (r[row] ** 2 >= 0.01)
        with_row, mirrored = r[row, others], np.sign(z[row]) * z[others]
        is_higher, size = abs(mirrored) >= abs(z[row]), abs(z[row])
        assert residual == pytest.approx(size - (with_row * mirrored)[is_higher].max(initial=0))
        assert most_r2 == pytest.approx((with_row[is_higher] ** 2).max(initial=0))
        for value, band in ((weak, with_row**2 <= 0.3), (strong, with_row**2 > 0.3)):
            excess = with_row[band] @ (mirrored - with_row * size)[band]
            assert value == pytest.approx(excess / (1 + with_row[band] @ with_row[band]))


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(-3, 3)), min_size=1))
def test_each_blocks_lead_is_its_first_largest_z_in_slices_of_any_size(variants):
    blocks, z = np.array(variants).T
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(records, "_ROWS_AT_ONCE", 3)
        leads = Partition(blocks).leads(z * (1 + 1e-13 * np.arange(len(z))))
    assert list(leads) == list(pd.Series(abs(z)).groupby(blocks, sort=False).idxmax())


def test_a_hit_that_few_people_measured_is_shrunk_more():
    """Effects are N(0, 3²) in the z of the whole sample, and a tenth of that in 1% of it."""
    rng, count = np.random.default_rng(0), 40_000
    share = np.where(rng.random(count) < 0.5, 0.01, 1)
    z = rng.normal(0, 3, count) * (rng.random(count) < 0.02) * np.sqrt(share) + rng.normal(
        size=count
    )
    z[[0, 20]], share[[0, 20]] = 4.6, [1, 0.01]
    results = pd.DataFrame({"beta": z / np.sqrt(share), "standard_error": share**-0.5})
    results["n"] = 100_000 * share
    study = of_results(results, np.arange(count) // 20)
    analysis = analyse(study, ["auto"], SETTINGS, CHUNK)
    assert "under 10% of the people: 20" in " ".join(analysis.warnings).replace("'", "")
    well, thinly = 4.6 - analysis.correctors[0].posteriors.errors(np.array([0, 20])).means()
    assert well == pytest.approx(0.9 * 4.6, abs=0.4) and thinly < well - 1.5


def test_a_panel_of_the_right_population_fits_a_study_with_rare_variants():
    genome = Genome(growing_regions(2), 10, min_maf=0.0012)
    simulated = traits.draw_study(genome, traits.STANDARD["bmi"], rng := np.random.default_rng(0))
    study = as_study(genome, simulated, as_panel(draw_panel(genome, rng)))
    fit = fit_all(study, [range(len(simulated.z))], [], 0)
    observed = study.observe(fit, genome.blocks)
    assert not check_quality(fit, observed, study.ld_sample(observed, SETTINGS), None).panel_misfits


@pytest.mark.slow
@pytest.mark.parametrize("with_panel", [True, pytest.param(False, marks=pytest.mark.long)])
def test_variants_that_lead_no_block_are_covered(with_panel):
    genome, tables = small.genome(20), []
    panel = WithPanel(genome, draw_panel(genome, np.random.default_rng(0)), SETTINGS)
    for seed in range(3):
        study = small.draw(genome, "height", seed)
        analysis = panel.analyse(study) if with_panel else without_panel(genome, study, SETTINGS)
        [corrector] = analysis.correctors
        hits = genome.clump(study.z, np.flatnonzero(abs(study.z) > 4.5))
        others = np.setdiff1d(hits, corrector.prepared.leads)
        tables.append(table := judging.variants_of(corrector, study, others))
    alone = judging.variants_of(corrector, study, others[::-1][:1])
    assert alone.error[0] == pytest.approx(table.error.iloc[-1], abs=1e-5)

    table = pd.concat(tables)
    assert (
        len(table) > 100
        and table.square.mean() < (0.65 if with_panel else 0.8) * table.plain_square.mean()
    )
    assert stats.binomtest(table.covered.sum(), len(table), 0.87, alternative="less").pvalue > 1e-3
    assert abs(table.error.mean()) < (0.25 if with_panel else 0.5) + 3 * table.error.sem()


@pytest.mark.slow
def test_the_monte_carlo_errors_are_what_the_seed_moves():
    rng, count = np.random.default_rng(0), 20_000
    z = rng.laplace(0, 2, count) * (rng.random(count) < 0.02) + rng.normal(size=count)
    study = of_results(pd.DataFrame({"beta": z, "standard_error": 1.0}), np.arange(count) // 20)
    ends, stated = [], []
    for seed in range(6):
        settings = replace(SETTINGS, seed=seed, ranking=Ranking(top=60))
        [corrector] = analyse(study, ["auto"], settings, CHUNK).correctors
        ends.append(pd.DataFrame(corrector.at(0.9))[["lower", "upper"]])
        stated.append(corrector.monte_carlo_errors(0.9))
    # The leads move together, so this has few degrees of freedom.
    assert 0.5 < np.sqrt(np.var(ends, axis=0, ddof=1).mean() / np.square(stated).mean()) < 2
