"""What is worked out a piece at a time, or by a short cut, equals the plain way."""

import gzip
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rcc_dask import records
from rcc_dask.ld.correlation import Correlation
from rcc_dask.ld.scores import sample_ld
from rcc_dask.methods.block_prior.summaries import Partition
from rcc_dask.methods.interface import Batch, Observed, Settings
from rcc_dask.methods.rank import calibrated
from rcc_dask.models import packing
from rcc_dask.models.call_products import Weights
from rcc_dask.ranking import blocks
from rcc_dask.ranking.lead_errors import Ranking, as_leads, leads_of
from rcc_dask.ranking.leads import rank_observed
from rcc_dask.report.tables import for_marginal, marginal_piece
from rcc_dask.workdir import archives
from rcc_dask.workdir.work_files import WorkFile

SEEDS = st.integers(0, 2**32)


def calls_in_ld(rng, count, n_people, missing):
    """Return calls, and their rows as unit vectors with the mean for a missing call."""
    calls = rng.binomial(2, rng.uniform(0.1, 0.9, (count, 1)), (count, n_people))
    for row in np.flatnonzero(rng.random(count) < 0.7):
        source = calls[max(row - rng.integers(1, 9), 0)]
        source = 2 - source if rng.random() < 0.5 else source
        calls[row] = np.where(rng.random(n_people) < 0.1, calls[row], source)
    calls[rng.random(calls.shape) < missing] = -1
    # No variant is constant. The same two people in each would be population structure.
    rows = np.arange(count)
    calls[rows, rows % n_people], calls[rows, (rows + 1) % n_people] = 0, 2
    values = np.where(calls < 0, np.nan, calls)
    centred = np.nan_to_num(values - np.nanmean(values, axis=1, keepdims=True))
    return packing.pack(calls), centred / np.linalg.norm(centred, axis=1, keepdims=True)


@settings(max_examples=10)
@given(SEEDS, st.integers(50, 512), st.sampled_from([0, 0.05]))
def test_sums_over_differences_are_the_plain_products(seed, n_people, missing):
    subsample, vectors = calls_in_ld(np.random.default_rng(seed), 150, n_people, missing)
    columns = np.random.default_rng(seed + 1).normal(size=(136, 3 + n_people))
    products = Weights(columns).times(subsample, n_people, 3)
    np.testing.assert_allclose(products, vectors @ columns[:, 3:].T, atol=1e-6)
    assert (Weights(columns).times(subsample[77:], n_people, 3) == products[77:]).all()
    correlation = Correlation(subsample, np.arange(150), np.ones((n_people, 1)))
    np.testing.assert_allclose(correlation.unit_vectors(np.arange(150)), vectors, atol=1e-6)


def test_sums_over_differences_allow_for_covariates():
    rng, rows = np.random.default_rng(1), np.arange(1200)
    subsample, vectors = calls_in_ld(rng, 1200, 200, 0.01)
    covariates = np.column_stack([np.ones(200), vectors[0], rng.normal(size=(200, 3))])
    residuals = vectors.T - covariates @ np.linalg.lstsq(covariates, vectors.T, rcond=None)[0]
    r = Correlation(subsample, rows, covariates).between(rows[1:50], rows)
    np.testing.assert_allclose(r[:, 1:], np.corrcoef(residuals.T[1:])[:49], atol=1e-4)
    assert not r[:, 0].any()  # it is a covariate


@pytest.mark.parametrize("intercept", [1, 2])  # the second takes the way for any covariates
def test_ld_scores_are_sums_over_three_windows(intercept):
    subsample, vectors = calls_in_ld(np.random.default_rng(1), 1900, 200, 0.01)
    rows, megabase = np.arange(1900), np.arange(1900) // 450
    sample = sample_ld(Correlation(subsample, rows, np.full((200, 1), intercept)), rows, megabase)
    is_near = (np.abs(megabase[sample.rows, None] - megabase) < 2) & (sample.rows[:, None] != rows)
    r = vectors[sample.rows] @ vectors.T * is_near
    scores = 1 + ((r**2 - 1 / 199) * is_near).sum(axis=1) / (1 - 1 / 199)
    np.testing.assert_allclose(sample.score, scores, atol=1e-4)
    np.testing.assert_allclose(np.abs(sample.r), np.abs(r).max(axis=1), atol=1e-5)
    np.testing.assert_allclose(sample.r, r[np.arange(len(r)), sample.partner], atol=1e-5)
    assert (sample.window == megabase[sample.rows]).all()


@pytest.mark.parametrize(
    ("ranking", "df", "spread"),
    [(Ranking(), np.inf, 1), (Ranking("signed", "raw"), 150, 2), (Ranking(), np.inf, 500)],
)
def test_skipping_what_cannot_lead_changes_no_lead(ranking, df, spread):
    rng, rows = np.random.default_rng(2), np.arange(1000)
    z = rng.normal(size=1000) * np.where(rng.random(1000) < 0.05, 4 * spread, 1)
    se, block = rng.uniform(0.1, 2, 1000), rng.integers(3, 7, 1000)
    observed = Observed(rows, z * se, se, df, rows)
    state = calibrated.fit_priors(observed, Settings(202, 1, ranking, None), se, refits=3)
    noise = rng.normal(0, 1.5, (1000, 202))  # some of it beyond the table's ends
    batch = Batch(rows, range(202), (z * se)[:, None], se[:, None], None, lambda: noise, None)
    plain = leads_of(calibrated.draw_replicates(batch, state), se, rows, block, ranking)
    found = calibrated.draw_leads(batch, state, block, ranking.rank_by)
    for name, values in vars(as_leads(found, se, rows, block, ranking)).items():
        np.testing.assert_allclose(values, getattr(plain, name), rtol=1e-12, atol=1e-12)


@settings(max_examples=25)
@given(SEEDS, st.integers(1, 40))
def test_blocks_their_summaries_and_their_leads(seed, at_once):
    rng = np.random.default_rng(seed)
    places = {"chromosome": rng.choice(["2", "1"], 20), "position": rng.integers(1, 40, 20)}
    table = pd.DataFrame(places).iloc[np.repeat(range(20), rng.integers(1, 6, 20))]
    table = table.assign(z=rng.normal(size=len(table)).round(1) + 0.25).reset_index(drop=True)
    z, start = table.z.to_numpy(), (table.position - 1) // 10 * 10
    names = table.chromosome + ":" + start.astype(str) + "-" + (start + 10).astype(str)
    sizes = table.z.abs().groupby(names, sort=False)
    with patch.object(records, "_ROWS_AT_ONCE", at_once):
        windows = blocks.with_windows(blocks.unassigned(len(table)), table, 10)
        partition = Partition(99 - windows.index)
        summaries, leads = partition.summaries(z), rank_observed(z, windows.index, "abs", 5)
    assert list(windows.names[windows.index]) == list(names)
    members = [list(partition.members(block)) for block in range(len(partition.sizes))]
    assert members == [list(own.index) for _, own in sizes]
    np.testing.assert_allclose(summaries.prominence, np.log(sizes.max() / sizes.mean()), atol=1e-12)
    assert list(leads) == sorted(sizes.idxmax(), key=lambda row: (-round(abs(z[row]), 6), row))[:5]


@settings(max_examples=25)
@given(SEEDS)
def test_stored_rows_are_those_of_the_joined_arrays(tmp_path_factory, seed):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("rows")
    whole = {"one": rng.normal(size=90), "wide": rng.integers(9, size=(3, 90)).T}
    whole["none"] = np.empty((90, 0))
    files = [WorkFile(folder / name, "") for name in "abc"]
    for file, rows in zip(
        files, np.split(np.arange(90), np.sort(rng.integers(90, size=2))), strict=True
    ):
        parts = [{name: own[some] for name, own in whole.items()} for some in (rows[:3], rows[3:])]
        archives.save_parts(file, parts, text=[b"o", b"dd"])
        assert b"".join(archives.attached(file, "text")) == b"odd"
    kept = np.sort(rng.choice(200, 90, replace=False))
    for name, stored in archives.open_lazily(files).items():
        for rows in (
            slice(None),
            slice(7, 7),
            rng.integers(90, size=(2, 15)),
            np.arange(0, 90, 13),
        ):
            np.testing.assert_array_equal(stored[rows], whole[name][rows], strict=True)
        stored.scatter(kept, 200)
        np.testing.assert_array_equal(stored[kept], whole[name])
        assert not np.delete(stored[:], kept, axis=0).any()


def test_the_marginal_tables_text():
    rows = {"variant": ["skipped", "rs12", "rs", "rs1\t2", "=rs3"], "n": [1, 5.0, 6.0, 7.0, 8.0]}
    rows |= {"beta": [0, 1.0, np.nan, -0.25, 3e-9], "effect_allele": ["A", "-", None, "+AC", "T"]}
    table = for_marginal(pd.DataFrame(rows))[1:]
    text = gzip.decompress(marginal_piece(table, {}, header=False)).decode()
    assert [line.split("\t") for line in text.splitlines()] == [
        ["NA", "NA", allele, "NA", beta, "NA", "NA", "NA", rsid, name, n]
        for allele, beta, rsid, name, n in [
            ("-", "1", "rs12", "rs12", "5"),
            ("NA", "NA", "NA", "rs", "6"),
            ("'+AC", "-0.25", "NA", "rs1 2", "7"),
            ("T", "3e-9", "NA", "'=rs3", "8"),
        ]
    ]
