import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rcc_dask.ranking.lead_errors import Ranking, Replicates, leads_of
from rcc_dask.ranking.leads import in_rank_order, merge, rank_observed
from rcc_dask.ranking.pivot import pivot, replicates_needed


@given(
    n_variants=st.integers(1, 50),
    n_blocks=st.integers(1, 50),
    top=st.integers(1, 30),
    rank_by=st.sampled_from(["abs", "signed"]),
    seed=st.integers(0, 2**32),
)
def test_leads_merge_in_any_order_and_grouping(n_variants, n_blocks, top, rank_by, seed):
    rng = np.random.default_rng(seed)
    shape = (n_variants, 5)
    t = rng.normal(size=shape).round(1) + rng.normal(0, 1e-13, shape)  # many ties, but for rounding
    t[rng.random(shape) < 0.2] = np.nan
    blocks, ones = rng.integers(n_blocks, size=n_variants), np.ones(n_variants)
    ranking = Ranking(rank_by, "raw", top)

    owner = rng.integers(6, size=n_variants)
    pieces = [np.flatnonzero(owner == i) for i in np.unique(owner)]
    parts = [
        leads_of(Replicates(t[r], ones[r, None], 0), ones[r], r, blocks[r], ranking) for r in pieces
    ]
    while len(parts) > 1:
        rng.shuffle(parts)
        count = rng.integers(2, len(parts) + 1)
        parts = [merge(parts[:count], top), *parts[count:]]

    for column, leads in zip(t.T, in_rank_order(parts[0], top).variant, strict=True):
        expected = plain.ranked_leads(column, blocks, rank_by)[:top]
        assert list(leads[leads >= 0]) == expected
        assert list(rank_observed(column, blocks, rank_by, top)) == expected


@pytest.mark.parametrize(
    ("ranking", "expected"),
    [
        (Ranking("abs", "raw"), [[9.5, -9.5], [9.05, -9.95], [9.95, -9.05]]),
        (Ranking("abs", "studentized"), [[9, -9], [8.1, -9.9], [9.9, -8.1]]),
        (Ranking("signed", "raw"), [[9.5, -10.5], [9.05, -10.95], [9.95, -10.05]]),
    ],
)
def test_pivot_of_errors_spread_evenly_from_zero_to_one(ranking, expected):
    errors = np.tile(np.linspace(0, 1, 101)[:, None], 2)
    corrected = pivot(np.array([10.0, -10]), np.array([2.0, 2]), errors, 0.9, ranking)
    np.testing.assert_allclose(corrected, expected)


def test_a_rank_that_few_replicates_reach_has_no_interval():
    errors = np.random.default_rng(0).normal(size=(100, 2))
    errors[40:, 1] = np.nan
    corrected = np.array(pivot(np.ones(3), np.ones(3), errors, 0.9, Ranking()))
    assert np.isfinite(corrected[:, 0]).all() and np.isnan(corrected[:, 1:]).all()


def test_replicates_needed():
    assert [replicates_needed(level) for level in (0.9, 0.95, 0.99)] == [50, 100, 500]
