"""The block prior: its coverage in dense LD, known answers, and its reference table."""

from dataclasses import replace

import dask
import numpy as np
import pandas as pd
import pytest
from helpers import Study
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from simulation.dense import judging, small
from simulation.dense.summaries import CHUNK, WithPanel, as_study, draw_panel, without_panel
from simulation.studies import as_panel, of_results

from rcc_dask.analysis.steps import analyse
from rcc_dask.errors import InputError
from rcc_dask.execution.graphs import sum_over
from rcc_dask.methods.block_prior.kernels import bin_values_by_fit, bin_weights
from rcc_dask.methods.block_prior.mixture import CANDIDATES, draw_effects, fit_component_weights
from rcc_dask.methods.block_prior.posterior import BlockPrior
from rcc_dask.methods.block_prior.reference_table import (
    ReferenceTable,
    Simulator,
    merge_reference_tables,
)
from rcc_dask.methods.block_prior.summaries import Partition
from rcc_dask.methods.choice import FEWEST_BLOCKS, choose
from rcc_dask.methods.interface import Observed, Settings
from rcc_dask.ranking.lead_errors import Ranking

SETTINGS = Settings(200, 1, Ranking(), sum_over)


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def summarise(analyses, studies):
    """Return the means over leads with |z| from 3.5 to 5.45, and their standard errors."""
    tables = [
        judging.leads_of(analysis.correctors[0], study.true_z * study.standard_error).assign(
            study=index
        )
        for index, (analysis, study) in enumerate(zip(analyses, studies, strict=False))
    ]
    leads = pd.concat(tables).query("3.5 < z < 5.45").set_index("study")
    leads = leads[["at 0.90", "at 0.95", "error"]].astype(float)
    sums = (leads - leads.mean()).groupby("study").sum()
    return leads.mean(), sums.std() * np.sqrt(len(sums)) / len(leads)


@pytest.mark.long
def test_weak_leads_in_dense_ld_hold_where_the_prior_on_variants_fails():
    genome = small.genome(20)
    panel = draw_panel(genome, np.random.default_rng(0))
    studies = [small.draw(genome, "sparse", seed) for seed in range(30)]
    with_ld = list(map(WithPanel(genome, panel, SETTINGS).analyse, studies))
    assert {analysis.correctors[0].prepared.choice.method for analysis in with_ld} == {
        "block-prior"
    }
    assert not with_ld[0].warnings

    with_panel = summarise(with_ld, studies)
    alone = summarise((without_panel(genome, study, SETTINGS) for study in studies[:8]), studies)
    for (mean, se), bias in ((with_panel, 0.25), (alone, 0.4)):
        assert se["at 0.90"] < 0.025 and se.error < 0.1
        assert (mean + 3 * se)["at 0.90"] > 0.9 and (mean + 3 * se)["at 0.95"] > 0.95
        assert abs(mean.error) < bias + 3 * se.error

    def by_variant(study):
        return analyse(as_study(genome, study, as_panel(panel)), ["calibrated"], SETTINGS, CHUNK)

    mean, se = summarise(map(by_variant, studies[:3]), studies)
    assert mean.error > 0.25 + 3 * se.error


def independent_blocks(z, blocks, settings=SETTINGS):
    study = of_results(pd.DataFrame({"beta": z, "standard_error": 1.0}), blocks)
    return analyse(study, ["auto"], settings, CHUNK).correctors[0]


def test_under_a_normal_prior_the_posterior_is_near_the_known_one():
    z = np.random.default_rng(0).normal(0, 3.5**0.5, 40_000)  # effects have variance 2.5
    corrector = independent_blocks(z, np.arange(len(z)) // 8, replace(SETTINGS, replicates=1000))
    table, kept = pd.DataFrame(corrector.at(0.9)), 2.5 / 3.5
    known = stats.norm(kept * z[corrector.prepared.leads], kept**0.5)
    # No component has exactly this prior, so the bounds are those of the dense benchmark.
    # Without infinitesimal backgrounds, the error and the width both exceed them.
    assert (table.estimate - known.mean()).abs().mean() < 0.25
    assert (known.cdf(table.upper) - known.cdf(table.lower)).mean() > 0.87
    assert (table.upper - table.lower).mean() < 1.15 * 3.29 * kept**0.5


def test_a_huge_lead_keeps_its_plain_interval():
    z = np.random.default_rng(0).normal(size=5000)
    z[[7, 900]] = -300, 45
    table = pd.DataFrame(independent_blocks(z, np.arange(len(z)) // 20).at(0.9))[:2]
    plain = np.add.outer([-300, 45], [0, -1.645, 1.645])
    np.testing.assert_allclose(table[["estimate", "lower", "upper"]], plain, atol=0.02)


def test_an_unusual_hit_gets_an_ordinary_interval_under_any_seed():
    z = np.random.default_rng(0).normal(size=6000)
    z[:600:20] += np.linspace(4, 12, 30)
    z[-20:] = np.linspace(2, 6.5, 20)  # hardly any simulated block is raised so evenly
    rows = []
    for seed in range(4):
        corrector = independent_blocks(z, np.arange(len(z)) // 20, replace(SETTINGS, seed=seed))
        rows.append(pd.DataFrame(corrector.at(0.9), corrector.prepared.leads).loc[len(z) - 1])
    table = pd.DataFrame(rows)
    # The simulated errors at this strength spread at least as widely as plain ones.
    assert (table.upper - table.lower).min() > 0.8 * 3.29
    assert table.estimate.std() < 0.25  # 4 standard errors of a mean of 250 draws


def test_if_summaries_say_nothing_every_lead_gets_the_simulated_errors():
    """From any source of LD, and however far a block's summaries are from the simulated ones."""
    rng, shape = np.random.default_rng(0), (100, 5, 1000)
    lead = rng.uniform(0, 30, shape)
    sums = 20 * lead / rng.lognormal(1.2, 0.15, shape), lead**16 * rng.uniform(1, 3, shape)
    tallies = np.stack([lead, lead - rng.normal(size=shape), *sums], axis=2)
    reference = ReferenceTable(np.arange(100), np.full(100, 20), tallies)
    z = rng.uniform(4, 15, (300, 1)) * np.linspace(1, 0.01, 20) ** rng.lognormal(1, 2, (300, 1))
    partition = Partition(np.arange(z.size) // 20)
    prior = BlockPrior(reference, np.zeros(100, int), partition, np.inf, np.inf, 1)
    leads = prior.fit(z.ravel(), np.ones(z.size)).of_leads(
        np.arange(0, z.size, 20), z[:, 0], np.ones(300)
    )
    errors = leads.quantiles((np.arange(400) + 0.5) / 400)
    # 4 standard errors of 250 draws. Variance inflation and blur add a tenth to the spread.
    assert np.abs(errors.mean(axis=0)).max() < 0.25
    assert errors.std(axis=0).min() > 0.82 and errors.std(axis=0).max() < 1.28


def test_binning_on_the_grid_equals_the_plain_sums():
    rng, shape = np.random.default_rng(0), (5, 3, 4, 6)
    places = rng.random((3, 50)) * (np.array(shape[:3])[:, None] - 1)
    nearness = [
        (1 - abs(axis[:, None] - np.arange(n))).clip(0)
        for axis, n in zip(places, shape[:3], strict=True)
    ]
    cells, weights, values = rng.integers(6, size=50), rng.random((6, 6)), rng.normal(size=50)
    by_cell, by_fit = np.zeros((2, *shape))
    bin_weights(places, cells, weights[0], by_cell)
    plain = np.einsum("ri,rj,rk,rm->ijkm", *nearness, np.diag(weights[0])[cells])
    np.testing.assert_allclose(by_cell, plain, atol=1e-12)
    bin_values_by_fit(places, cells, weights, values, by_fit)
    plain = np.einsum("ri,rj,rk,rm,r->ijkm", *nearness, weights[cells], values)
    np.testing.assert_allclose(by_fit, plain, atol=1e-12)


def test_the_mixture_weights_are_those_of_maximum_likelihood():
    rng, spreads = np.random.default_rng(0), np.array([1, 3, 9])
    z = rng.normal(size=4000) * rng.choice(spreads, 4000, p=[0.6, 0.3, 0.1])
    likelihoods = np.exp(-((z[:, None] / spreads) ** 2) / 2) / spreads

    def loss(free):
        weights = np.append(1 - free.sum(), free)
        return -np.log(likelihoods @ weights).sum() - 0.02 * len(z) * np.log(weights[0])

    best = optimize.minimize(loss, [0.3, 0.1], bounds=[(0.01, 0.45)] * 2).x
    [fits] = fit_component_weights([likelihoods], [np.ones(len(z))], rng)
    assert fits[1:].mean(axis=1) == pytest.approx(best, abs=0.012)  # 4 standard errors of 16 fits
    [vaguer] = fit_component_weights([likelihoods], [np.full(len(z), 0.04)], rng)
    assert 2.5 < vaguer[1].std() / fits[1].std() < 10  # five times, in theory


@given(st.integers(0, 2**32), st.integers(2, 40))
def test_a_blocks_parts_merge_in_any_order_into_its_plain_summaries(seed, count):
    rng, simulator = np.random.default_rng(seed), Simulator(draw_effects(1, range(6)), 2)
    noise, r = rng.normal(size=(count, 6)), rng.uniform(-1, 1, (count, CANDIDATES))
    parts = np.array_split(rng.permutation(count), rng.integers(1, count + 1))
    merged = merge_reference_tables(
        [simulator.simulate(3, noise[rows], r[rows], 0.3, np.ones(len(rows))) for rows in parts]
    )
    effects = simulator.effects
    smooth = noise[:, [1, 0, 3, 2, 5, 4]] * ((r**2).mean(axis=1)[:, None] / 0.3) ** 0.25
    copies = (
        r @ effects.of(draw, 0.3) + smooth * effects.infinitesimal_sd[draw] for draw in (6, 7)
    )
    truth = np.hstack([0 * noise, *copies])
    z, summaries = truth + np.tile(noise, 3), merged.summaries()
    plain = Partition(np.arange(z.size) // count).summaries(z.T.ravel())
    for name in ("lead", "prominence", "support"):
        np.testing.assert_allclose(getattr(summaries, name), getattr(plain, name), atol=1e-3)
    errors = ((z - truth) * np.sign(z))[abs(z).argmax(axis=0), np.arange(18)]
    np.testing.assert_allclose(merged.errors(), errors, atol=1e-3)


def test_auto_takes_it_from_the_stated_number_of_blocks():
    def chosen(n_blocks, size=4, rank_by="abs"):
        rows = np.arange(n_blocks * size)
        ones, blocks = np.ones(len(rows)), rows // size
        observed = Observed(rows, ones, ones, np.inf, blocks, blocks=blocks, in_panel=ones < 0)
        return choose("auto", observed, rank_by)

    assert chosen(FEWEST_BLOCKS).method == "block-prior-generic"
    assert "40 blocks are enough" in chosen(FEWEST_BLOCKS).reason
    assert not chosen(FEWEST_BLOCKS).warnings
    for other in (chosen(FEWEST_BLOCKS - 1), chosen(99, size=3), chosen(99, rank_by="signed")):
        assert other.method == "posterior" and "without LD" in other.warnings[0]


@pytest.mark.parametrize(
    ("n_variants", "n_blocks", "df", "rank_by", "obstacles"),
    [
        (1900, 1266, np.inf, "abs", ["1,266 blocks hold 1.5 variants on average", "wider"]),
        (1900, 1900, np.inf, "abs", ["each variant is a block by itself", "give positions"]),
        (1900, 39, np.inf, "abs", ["needs 40 blocks, and has 39", "narrower"]),
        (100, 50, np.inf, "abs", ["number only 100"]),
        (1900, 99, 84, "signed", ["--rank-by abs", "84 degrees of freedom"]),
    ],
)
def test_auto_says_what_rules_it_out(n_variants, n_blocks, df, rank_by, obstacles):
    rows, ones = np.arange(n_variants), np.ones(n_variants)
    blocks = rows * n_blocks // n_variants
    observed = Observed(rows, ones, ones, df, blocks, blocks=blocks, in_panel=ones < 0)
    choice = choose("auto", observed, rank_by)
    [warning] = choice.warnings
    assert all(text in warning for text in obstacles)
    assert ("40 blocks" in warning) == (n_blocks < 40 or n_variants < 160)
    assert (obstacles[0] in choice.reason) == (n_blocks < n_variants)


def test_from_genotypes_it_fills_the_whole_table(tmp_path):
    study = Study(tmp_path, n_people=300, n_blocks=50)
    whole = study.analyse(replicates=120).intervals["y"]
    assert set(whole.method) == {"block-prior"}
    assert whole[["estimate", "rank_lower", "lead_share"]].notna().all().all()
    with pytest.raises(InputError, match="needs --rank-by abs"):
        study.analyse(method="block-prior", rank_by="signed")
