"""The column `independent`: against PLINK's clumping, known echoes, and chance."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import analyse, plink
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from simulation.dense.small import genome, write_people, write_traits

from rcc_dask.ld import clumping
from rcc_dask.ld.between_leads import LeadsLd, r2_with
from rcc_dask.ld.clumping import Clumping, independent_leads
from rcc_dask.methods.interface import Observed
from rcc_dask.models import packing
from rcc_dask.report.plot_points import top_loci


def leads(z, position, chromosome="1"):
    return pd.DataFrame({"z": z, "base_pair_location": position, "chromosome": chromosome})


def measured(calls):
    return [LeadsLd(packing.pack(calls), np.ones((calls.shape[1], 1)))]


def linked_pair(rng, r, n_people, frequency=0.3):
    """Return two variants whose correlation is r."""
    first, other = rng.random((2, 2, n_people)) < frequency
    return np.array([first, np.where(rng.random(first.shape) < r, first, other)]).sum(axis=1)


def share_marked(r, z, n_people, rule=Clumping(), distance=3_000_000, frequency=0.3):  # noqa: B008
    rng, count = np.random.default_rng(0), 300
    calls = np.concatenate([linked_pair(rng, r, n_people, frequency) for _ in range(count)])
    table = leads(z * count, [1, distance] * count, np.arange(2 * count) // 2)
    return np.mean(rule.echoes(table, measured(calls))[1::2] >= 0)


def test_the_faint_echo_of_a_very_strong_hit_is_caught():
    r = 0.02**0.5
    # With 500 people r has a standard error of 0.045, and must pass 0.074: a chance of 0.93.
    assert share_marked(r, [40, 40 * r], 500) > 0.93 - 3 * 0.015
    assert share_marked(r, [-40, -40 * r], 4096) == 1
    assert share_marked(0, [40, 40 * r], 500) < 0.05 + 3 * 0.013
    assert share_marked(0, [40, 40 * r], 4096) == 0
    assert share_marked(r, [40, 40 * r], 4096, Clumping(r2=0.1)) == 0
    assert share_marked(r, [40, 40 * r], 4096, Clumping(kb=2000)) == 0
    assert share_marked(0.06, [100, 6], 4096) > 0.9
    assert share_marked(0.06, [100, -6], 4096) < 0.03  # the wrong sign for an echo


@pytest.mark.parametrize(("n_people", "frequency"), [(100, 0.3), (500, 0.3), (500, 0.01)])
def test_chance_makes_no_echo_at_any_r2(n_people, frequency):
    assert share_marked(0, [9, 8], n_people, Clumping(r2=0.001), frequency=frequency) <= 0.01


def test_plain_ld_counts_at_any_distance_unless_one_is_given():
    assert share_marked(0.5, [9, 8], 500, distance=30_000_000) == 1
    assert share_marked(0.2, [9, 8], 4096, distance=30_000_000) == 0
    assert share_marked(0.5, [9, 8], 500, Clumping(kb=10_000), distance=30_000_000) == 0


def test_distance_decides_where_ld_cannot():
    assert share_marked(0, [9, 8], 100, distance=500_000, frequency=0.002) == 1  # too rare
    assert share_marked(0, [100, 6], 500, distance=2_000_000) == 1  # too faint for the panel
    assert share_marked(0, [100, 6], 500, Clumping(r2=0.1), distance=2_000_000) == 0
    table = leads([40, 9, 8, 7, 6, 6], [5e6, 1e6, 1.9e6, 2.1e6, 6.5e6, 5e6], [*"111112"])
    assert list(Clumping().echoes(table)) == [-1, -1, 1, -1, 0, -1]
    assert list(Clumping(kb=900).echoes(table)) == [-1, -1, -1, 2, -1, -1]
    flagged = table.assign(in_ld_with=[None] * 3 + ["x", None, None])
    assert list(independent_leads(flagged)) == [True, True, False, False, False, True]
    assert (Clumping().echoes(leads([9, 8], np.nan, np.nan)) == -1).all()


@given(st.integers(0, 99), st.integers(1, 9), st.integers(0, 40))
def test_tiles_and_measures_change_nothing(seed, at_once, strong):
    rng = np.random.default_rng(seed)
    calls = np.concatenate([linked_pair(rng, rng.random(), 200) for _ in range(20)])
    calls, z = rng.permutation(calls), np.sort(rng.exponential(12, 40))[::-1]
    table = leads(z, rng.integers(2 * 10**7, size=40), rng.integers(2, size=40))
    whole = Clumping().echoes(table, measured(calls))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clumping, "_AT_ONCE", at_once)
        tiers = (measured(calls[:strong]) if strong else []) + measured(calls)
        assert list(Clumping().echoes(table, tiers)) == list(whole)
    assert (whole[whole[whole >= 0]] == -1).all() and (whole < np.arange(40)).all()


@pytest.fixture(scope="module")
def dense(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("dense"), np.random.default_rng(0)
    calls = write_people(folder / "cohort.bed", genome(1), 3000)
    causal = rng.choice(np.flatnonzero(calls.std(axis=1) > 0.5), 8)
    write_traits(folder / "y.tsv", y=0.5 * calls[causal].sum(axis=0) + rng.normal(size=3000))
    config = {"genotypes": [folder / "cohort.bed"], "phenotypes": folder / "y.tsv"}
    return folder, config | {"out": folder / "out", "method": "quantile", "blocks": "20kb"}


def test_clumps_are_plinks(dense, plink1):
    folder, config = dense
    rule = {"clump_r2": 0.1, "clump_kb": 500}
    results = analyse(config | rule)
    hits = results.intervals["y"].query("abs(z) > 5.5")
    # PLINK would take the smallest p for ties.
    given = pd.DataFrame({"SNP": hits.variant, "P": 1e-12 * hits["rank"]})
    given.to_csv(folder / "hits.txt", sep=" ", index=False)
    plink(plink1, folder, "--bfile cohort --clump hits.txt --clump-r2 0.1 --clump-kb 500")
    theirs = set(pd.read_csv(folder / "plink.clumped", sep=r"\s+").SNP)
    ours = set(hits.variant[hits.independent])
    # Its r² is from haplotype frequencies, so a pair at the very limit may go either way.
    assert len(ours ^ theirs) <= 2 and 8 <= len(ours) < len(hits) / 3

    trait = results.record["traits"]["y"]
    passing = results.intervals["y"].head(trait["hits"])
    assert (trait["independent_hits"], trait["independence"]) == (passing.independent.sum(), "ld")
    summary = (folder / "out/work/summary.txt").read_text()
    assert f"By LD, {trait['independent_hits']} are independent" in summary
    assert f"echo of {hits.echo_of.dropna().iloc[0]}" in summary


def test_a_large_panel_finds_the_cohorts_echoes(dense):
    folder, config = dense
    ours = analyse(config).intervals["y"].query("abs(z) > 5")
    shared = {"sumstats": folder / "out/y/marginal.tsv.gz", "method": "quantile", "blocks": "20kb"}
    from_panel = analyse(shared | {"ld_reference": config["genotypes"], "out": folder / "panel"})
    [table] = from_panel.intervals.values()
    assert list(table.echo_of[: len(ours)].fillna("")) == list(ours.echo_of.fillna(""))
    [alone] = analyse(shared | {"out": folder / "alone"}).record["traits"].values()
    assert alone["independence"] == "distance" and 0 < alone["independent_hits"] < 8


def test_a_regional_plot_has_the_plain_r2_and_marks_the_echoes():
    rng = np.random.default_rng(0)
    calls = np.concatenate([linked_pair(rng, 0.7, 200), linked_pair(rng, 0, 200), [[0] * 200] * 2])
    position = [2_000_000, 2_900_000, 2_100_000, 2_200_000, 2_300_000, 2_000_000]
    places = pd.DataFrame({"chromosome": pd.Categorical([*"111112"]), "position": position})
    analysed, z = np.array([0, 1, 2, 4, 5]), np.array([12.0, 8, 1, 2, 3])
    observed = Observed(analysed, z, np.ones(5), np.inf, analysed)
    table = pd.DataFrame({"variant": [*"abf"], "echo_of": [None, "a", None]})
    table["independent"] = table.echo_of.isna()
    r2 = partial(r2_with, packing.pack(calls), np.ones((200, 1)))
    [locus] = top_loci(table, np.arange(3) < 2, np.array([0, 1, 5]), places, observed, r2)
    assert list(locus.points[0]) == [2e6, 2.9e6, 2.1e6, 2.3e6] and locus.echoes[0] == [2.9e6]
    plain = [*np.corrcoef(calls[:3])[0] ** 2, np.nan]
    np.testing.assert_allclose(locus.points[2], plain, atol=1e-5)
    assert locus.lead[1] == pytest.approx(-np.log10(2 * stats.norm.sf(12)))
