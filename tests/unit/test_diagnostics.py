"""Monte Carlo errors, the stability of ranks and leads, and the flag for LD."""

import numpy as np
import pytest
from scipy import stats

from rcc_dask import from_estimates
from rcc_dask.ld.between_leads import LeadsLd, linked_leads
from rcc_dask.models import packing
from rcc_dask.ranking.leads import Leads, in_rank_order
from rcc_dask.ranking.stability import stability


def test_monte_carlo_errors_are_the_spread_over_seeds():
    z = np.append([40, 20], np.random.default_rng(0).normal(size=200))
    runs = [
        from_estimates(z, method="parametric", seed=s, replicates=400, top=30) for s in range(60)
    ]
    ends = np.array([run.table[["lower", "upper"]].T for run in runs])
    claimed = np.mean(
        [run.table[["lower_mc_error", "upper_mc_error"]].to_numpy().T for run in runs], axis=0
    )
    assert np.mean(claimed / ends.std(axis=0, ddof=1)) == pytest.approx(1, abs=0.15)
    known = np.sqrt(0.05 * 0.95 / 400) / stats.norm.pdf(1.645)
    assert claimed[:, :2].mean() == pytest.approx(known, rel=0.15)


def test_too_few_replicates_are_told_how_many_to_take(study):
    assert "use --replicates" in str(study.analyse().record["traits"]["y"]["warnings"])
    assert not study.analyse(replicates=2000).record["traits"]["y"]["warnings"]


def test_stability_by_hand():
    blocks = np.array([0, 0, 1, 2])
    variant = np.array([[0, 2]] * 6 + [[2, 1]] * 3 + [[3, -1]])
    scores = np.where(variant < 0, np.nan, [2.0, 1.0])
    ranked = Leads(variant, np.where(variant < 0, -1, blocks[variant]), scores, scores)
    result = stability(ranked, np.array([0, 2, 3]), blocks, np.arange(4), 0.8)
    np.testing.assert_equal(result["rank_lower"], [1, 1, np.nan])
    np.testing.assert_equal(result["rank_upper"], [2, 2, np.nan])
    assert result["lead_share"] == pytest.approx([6 / 9, 1, 1])
    assert stability(ranked, np.array([0]), blocks, np.ones(4), 0.8)["lead_share"] == [1]


def test_blocks_that_differ_by_rounding_share_their_ranks():
    blocks, scores = np.arange(4), np.array([[5, 4 + 1e-6, 4, 3]] * 10)
    variant = np.tile(blocks, (10, 1))
    result = stability(Leads(variant, variant, scores, scores), blocks, blocks, scores[0], 0.8)
    assert list(result["rank_lower"]) == [1, 2, 2, 4] and list(result["rank_upper"]) == [1, 3, 3, 4]


def test_stability_is_that_of_plain_ranks():
    rng, blocks = np.random.default_rng(0), np.arange(60) // 2
    scores = rng.integers(20, size=(41, 30)) + np.arange(30.0)
    variant = 2 * np.arange(30) + rng.integers(2, size=scores.shape)
    ranked = in_rank_order(Leads(variant, blocks[variant], scores, scores), 30)
    result = stability(ranked, np.arange(0, 60, 2), blocks, np.arange(60.0), 0.9)
    best, worst = (stats.rankdata(-scores, ties, axis=1) for ties in ("min", "max"))
    np.testing.assert_equal(result["rank_lower"], np.sort(best, axis=0)[2])
    np.testing.assert_equal(result["rank_upper"], np.sort(worst, axis=0)[-3])
    np.testing.assert_allclose(result["lead_share"], (variant % 2 == 0).mean(axis=0))


def test_one_signal_across_a_blocks_edge_is_flagged(study):
    study.variants.loc[30, ["chromosome", "position"]] = study.variants.chromosome[27], 1_000_001
    study.write()
    table = study.analyse(shards=2, chunk_size=7).intervals["y"].set_index("variant")
    [(lower, higher)] = table.in_ld_with.dropna().items()
    assert {table.base_pair_location[name] > 10**6 for name in (lower, higher)} == {True, False}
    assert table["rank"][higher] < table["rank"][lower]
    assert table.rank_lower.iloc[0] == 1 and table.lead_share.between(0, 1).all()
    assert "lead_share" not in study.analyse(method="posterior").intervals["y"]


def test_chance_flags_nothing_and_r2_is_the_plain_one():
    rng = np.random.default_rng(0)
    g = rng.binomial(2, np.geomspace(0.3, 0.001, 1500)[:, None], (1500, 512))
    g[7, :300], g[9] = g[2, :300], g[2]
    chromosomes = np.arange(1500) == 9
    partner, r2 = linked_leads(LeadsLd(packing.pack(g), np.ones((512, 1))), chromosomes)
    assert list(np.flatnonzero(partner >= 0)) == [7] and partner[7] == 2
    assert r2[7] == pytest.approx(np.corrcoef(g[2], g[7])[0, 1] ** 2, rel=1e-4)
