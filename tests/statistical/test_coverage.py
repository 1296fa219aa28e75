"""Small runs of the benchmarks' simulations: the ranking is redone in every simulated study.

Bounds leave about three standard errors, taken across studies since ranks within one are alike.
"""

from functools import partial

import dask
import numpy as np
import pandas as pd
import pytest
from helpers import analyse
from scipy import stats
from simulation import biobank, gwas, paper, sumstats
from simulation.scoring import judge_matrix

NAIVE_WIDTH = 3.29  # in standard errors


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def repeat(study, count):
    return pd.concat(study(index).assign(study=index) for index in range(count))


def coverage_range(results, query):
    by_study = results.query(query).groupby("study").coverage.mean()
    assert len(by_study) > 1
    return by_study.mean() - 3 * by_study.sem(), by_study.mean() + 3 * by_study.sem()


def assert_holds(results, query, level=0.9, widest=1.0):
    """`widest` is the most that the mean width may be, in naive widths."""
    low, high = coverage_range(results, query)
    assert high - low < 0.15, f"too few studies to notice a shortfall of 0.075: {query}"
    assert high >= level, (query, low, high)
    assert results.query(query).width.mean() < widest * NAIVE_WIDTH, query


def assert_fails(results, query, below=0.85):
    assert coverage_range(results, query)[1] < below, query


@pytest.mark.long
def test_gwas_with_ld():
    architectures = {
        "none": (0, lambda rng, f: 0),
        "polygenic": (200, lambda rng, f: rng.normal(size=len(f))),
    }
    study = partial(
        gwas.study,
        panel=gwas.read_panel(None, 150, block_size=20),
        architectures=architectures,
        methods=["auto", "oracle"],
        people=1000,
        replicates=200,
        buckets=256,
    )
    results = repeat(study, 40)

    for name in architectures:
        top = f"architecture == '{name}' and level == 0.9 and rank <= 10"
        assert_fails(results, f"{top} and method == 'naive'", below=0.6)
        assert_holds(results, f"{top} and method == 'oracle'")
        widest = {"none": 0.7, "polygenic": 1.25}[name]
        assert_holds(results, f"{top} and method == 'block-prior'", widest=widest)
        errors = results.query(top).groupby("method").squared_error.mean()
        assert errors["block-prior"] < errors["naive"] / 2


@pytest.mark.parametrize("scenario", ["1% cases", "sibling pairs"])
@pytest.mark.long
def test_diseases_and_relatives(scenario):
    study = partial(
        biobank.study,
        scenario,
        architectures=["sparse"],
        methods=["auto"],
        people=6000,
        n_blocks=100,
        block_size=10,
        replicates=200,
        bucket_counts=[256],
        top=30,
    )
    results = repeat(study, 80)
    assert_fails(results, "method == 'naive' and 5 < rank <= 30", below=0.7)
    # Where hits give way to noise, an honest interval is wider than the naive one.
    assert_holds(results, "method == 'auto' and rank <= 5", widest=1.55)
    assert_holds(results, "method == 'auto' and 5 < rank <= 30")


def test_summary_statistics_with_dense_ld():
    study = partial(
        sumstats.study,
        panel=sumstats.made_dense(gwas.read_panel(None, 30)),
        architectures={"sparse": (10, lambda rng, f: rng.normal(0, 6, len(f)))},
        analyses=sumstats.USUAL | sumstats.OTHERS,
        people=1000,
        replicates=200,
    )
    results = repeat(study, 30)
    assert_fails(results, "method == 'naive' and rank > 5", below=0.7)
    for method in ("panel", "panel with 65% of the variants"):
        assert_holds(results, f"method == '{method}'")
    assert_holds(results, "method == 'no panel'", widest=1.1)
    errors = results.query("rank <= 3").groupby("method").squared_error.mean()
    assert errors["no panel"] < errors["no panel, calibrated"]


@pytest.mark.long
def test_independent_means():
    results = repeat(lambda index: paper.independent_means(200, index, ["parametric"]), 40)
    assert (
        results.query("case == 'all 0' and method == 'naive' and rank <= 65").coverage.mean() < 0.01
    )
    # With no effects, a study's ranks hold or fail together. test_methods.py has that case exactly.
    for case in set(results.case) - {"all 0"}:
        assert_holds(results, f"case == '{case}' and method == 'oracle' and rank <= 30")
    assert_holds(results, "case == 'N(0, 1)' and method == 'parametric' and rank > 10", 0.88)


def test_correlated_regression():
    results = repeat(lambda index: paper.correlated_regression(100, index, ["bootstrap"]), 12)
    for case in ("ρ = 0, all", "ρ = 0.8, by block"):
        assert_fails(results, f"case == '{case}' and method == 'naive' and rank <= 10")
        assert_holds(results, f"case == '{case}' and method == 'bootstrap'", 0.85)


@pytest.mark.long
def test_parametric_fails_on_nested_subgroups():
    results = repeat(lambda index: paper.nested_subgroups(200, index), 80)
    for case in ("ramp", "step"):
        assert_fails(results, f"case == '{case}' and method == 'parametric' and rank <= 10", 0.8)
    # With the ramp the bootstrap falls short too; docs/benchmarks.md has the figures.
    assert_holds(results, "case == 'step' and method == 'bootstrap'")


def test_three_samples_against_three():
    def study(index):
        rng, groups = np.random.default_rng(index), np.arange(6) % 2.0
        truth = rng.choice([-2.5, 0, 2.5], 300, p=[0.05, 0.9, 0.05])
        values = np.outer(truth, groups) + rng.normal(size=(300, 6))
        return judge_matrix(values, groups, truth, ["auto"], index, model="difference")[0]

    results = repeat(study, 40)
    assert_fails(results, "method == 'naive' and rank <= 10", below=0.7)
    assert_holds(results, "method == 'auto' and rank <= 10", widest=3.2)  # se has 4 df
    errors = results.query("rank <= 10").groupby("method").squared_error.mean()
    assert errors["auto"] < errors["naive"]


def test_a_small_group_that_varies_more():
    def study(index):
        rng, groups = np.random.default_rng(index), 1.0 * (np.arange(150) < 30)
        truth = np.where(np.arange(200) < 20, rng.uniform(3, 12, 200), 0)
        spread = 1 + 2 * np.outer(truth > 0, groups)
        values = np.outer(truth, groups) + spread * rng.normal(size=(200, 150))
        return judge_matrix(values, groups, truth, ["calibrated"], index, model="difference")[0]

    results = repeat(study, 30)
    assert_fails(results, "method == 'naive' and rank <= 20", below=0.75)
    assert_holds(results, "method == 'calibrated' and rank <= 20", widest=1.85)


@pytest.mark.long
def test_limmas_table_with_few_degrees_of_freedom(tmp_path):
    """As in limma's model, each gene's variance is drawn around the one that its t uses."""

    def study(index):
        rng = np.random.default_rng(index)
        truth = np.where(rng.random(2000) < 0.1, rng.normal(0, 3, 2000), 0)
        t = truth + rng.standard_t(8, 2000)
        table = {"ID": range(2000), "logFC": t, "t": t, "P.Value": 2 * stats.t.sf(abs(t), 8)}
        pd.DataFrame(table).to_csv(tmp_path / "f", index=False)
        config = {"sumstats": tmp_path / "f", "out": tmp_path / "out", "no_report": True}
        top = analyse(config | {"replicates": 200, "top": 10}, 1).intervals["f"]
        true_effects = truth[top.variant.astype(int)]
        holds = (top.lower <= true_effects) & (true_effects <= top.upper)
        return top.assign(coverage=holds, width=top.upper - top.lower)

    assert_holds(repeat(study, 30), "rank <= 10", widest=2.5)
