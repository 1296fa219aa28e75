"""What must not change the table, and what may change it by Monte Carlo error only."""

import numpy as np
import pytest
from helpers import Study, analyse, assert_same_table


@pytest.mark.parametrize(("buckets", "tolerance"), [(0, 1e-8), (40, 1e-5)])
@pytest.mark.parametrize("options", [{}, {"blocks": "none", "top": 9}, {"blocks": "300kb"}])
def test_division_of_work_changes_a_refit_only_by_rounding(tmp_path, buckets, tolerance, options):
    study, options = Study(tmp_path), options | {"method": "bootstrap"}
    whole = analyse(study.config(buckets=buckets, **options), threads=1)
    for chunk_size, shards, threads in [(1, 4, 2), (7, 9, 1), (13, 2, 3)]:
        config = study.config(buckets=buckets, chunk_size=chunk_size, shards=shards, **options)
        divided = analyse(config, threads)
        assert_same_table(divided.intervals["y"], whole.intervals["y"], tolerance)
        assert_same_table(divided.marginal["y"], whole.marginal["y"])


@pytest.mark.parametrize("buckets", [0, 40])
def test_division_of_work_changes_the_default_only_by_rounding(study, buckets):
    whole = analyse(study.config(buckets=buckets), threads=1).intervals["y"]
    divided = study.analyse(buckets=buckets, chunk_size=13, shards=4).intervals["y"]
    assert set(whole.method) == {"block-prior"}
    assert_same_table(divided, whole, 1e-5)


@pytest.mark.parametrize(
    "method", ["block-prior", "calibrated", "parametric", "parametric-debiased"]
)
def test_no_method_depends_on_the_division_of_work(tmp_path, method):
    study = Study(tmp_path, n_people=600, n_blocks=100)
    whole = analyse(study.config(method=method), threads=1).intervals["y"]
    divided = study.analyse(method=method, chunk_size=97, shards=3).intervals["y"]
    assert set(whole.method) == {method}
    tolerance = 1e-5 if method == "block-prior" else 1e-8  # it simulates in single precision
    assert_same_table(divided, whole, tolerance)
    if method in ("block-prior", "calibrated"):
        study.genotypes = 2 - study.genotypes
        study.write()
        flipped = study.analyse(method=method).intervals["y"]
        np.testing.assert_allclose(-flipped.upper, whole.lower, atol=10 * tolerance)


@pytest.mark.parametrize("buckets", [0, 40])
def test_files_and_their_people_may_come_in_any_order(study, buckets):
    whole = study.analyse(buckets=buckets).intervals["y"]
    orders = [np.random.default_rng(seed).permutation(len(study.ids)) for seed in range(3)]
    cuts = [slice(45, None), slice(0, 23), slice(23, 45)]
    files = [study.write_bed(f"part{i}", orders[i], cuts[i]) for i in range(3)]
    parts = study.analyse(genotypes=files, buckets=buckets, chunk_size=16).intervals["y"]
    assert_same_table(parts, whole, 1e-5)


def test_each_trait_gets_the_table_that_it_gets_alone(study):
    together = study.analyse(trait=[])
    assert [table.n[0] for table in together.intervals.values()] == [115, 109]
    for trait in ("y", "w"):
        assert_same_table(together.intervals[trait], study.analyse(trait=[trait]).intervals[trait])


def test_many_traits_share_sums_and_processes_and_get_their_own_tables(study):
    names = ["a", "b", "c", "w"]
    y = study.phenotypes.y
    study.phenotypes = study.phenotypes.assign(a=y**2, b=-y, c=y + study.covariates.age.fillna(0))
    study.write()
    together = study.analyse(trait=names, out=study.folder / "all").intervals
    for name in names:
        alone = study.analyse(trait=[name]).intervals[name]
        assert_same_table(together[name], alone)


@pytest.mark.parametrize("method", ["block-prior", "calibrated", "bootstrap", "posterior"])
@pytest.mark.slow
def test_traits_that_share_buckets_get_their_own_tables(tmp_path, method):
    study = Study(tmp_path, n_people=300, n_blocks=70)
    y = study.phenotypes.y
    # The last is an exact function of a variant, so its tiles differ from the others'.
    exact = np.where(y.isna(), np.nan, study.genotypes[:, 50])
    exact[np.isnan(exact) & y.notna()] = np.nanmean(np.delete(exact, 9))
    traits = {"a": y**2, "b": -y, "c": y**3, "d": np.sin(y), "e": exact}
    study.phenotypes = study.phenotypes.assign(**traits)
    study.write()
    options = {"method": method, "buckets": 40, "chunk_size": 600}
    together = analyse(
        study.config(trait=[*traits, "w"], out=tmp_path / "all", **options), threads=1
    )
    assert len(together.marginal["e"]) == len(together.marginal["a"]) - 1
    for name in ("a", "d", "e", "w"):
        alone = study.analyse(trait=[name], **options).intervals[name]
        assert_same_table(together.intervals[name], alone, 1e-5)


def test_top_only_cuts_the_table(study):
    whole = study.analyse().intervals["y"]
    cut = study.analyse(top=2).intervals["y"]
    of_reported_ranks = ["rank_lower", "rank_upper", "lead_share"]
    assert_same_table(*(t.drop(columns=of_reported_ranks) for t in (cut, whole.head(2))))


@pytest.mark.parametrize("factor", [1e-25, 1e25])
def test_the_traits_units_only_scale_the_table(study, factor):
    columns = ["beta", "estimate", "lower", "upper"]
    before = study.analyse(buckets=40).intervals["y"][columns]
    study.phenotypes["y"] *= factor
    study.write()
    assert_same_table(study.analyse(buckets=40).intervals["y"][columns] / factor, before, 1e-5)


def test_resampled_buckets_agree_with_people_within_monte_carlo_error(tmp_path):
    study = Study(tmp_path, n_people=4200, n_blocks=60)

    def ends(**options):
        results = study.analyse(method="bootstrap", replicates=2000, **options)
        table = results.intervals["y"]
        scaled = table[["estimate", "lower", "upper"]].div(table.standard_error, axis=0)
        return scaled.to_numpy(), results.record["traits"]["y"]["buckets"]

    (people, _), (reseeded, _), (bucketed, count) = ends(buckets=0), ends(buckets=0, seed=2), ends()
    assert count == 2048
    noise = np.sqrt(np.mean((reseeded - people) ** 2, axis=0))
    gap = np.sqrt(np.mean((bucketed - people) ** 2, axis=0))
    # Each root mean square is over 60 ranks, so their ratio has a standard error near 0.13.
    assert (noise > 0).all() and (gap < 1.5 * noise).all(), (gap, noise)
