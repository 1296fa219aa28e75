"""Coverage of each gene's lead. benchmarks/gene_coverage.py has the full study."""

import numpy as np
import pytest
from simulation import genes

from rcc_dask import from_sumstats


def qtl_scan(rng):
    return genes.cis_scan(rng, genes.autoregressive_region(rng, 400), 600, 80), {"qtl": True}


def burden_tests(rng):
    return genes.burden_tests(rng, 6000), {}


# The manual states that masks near the threshold stay overstated.
@pytest.mark.parametrize(("simulate", "known_bias"), [(qtl_scan, 0), (burden_tests, 0.3)])
def test_the_top_genes_are_covered_where_plain_intervals_are_not(simulate, known_bias):
    results, options = simulate(np.random.default_rng(0))
    table = from_sumstats(results.drop(columns="truth"), replicates=200, **options).table
    top = genes.judge(table, genes.truth_of(results)).query("rank <= 300").groupby("estimate")
    corrected, plain = (top.get_group(name) for name in ("corrected", "plain"))
    assert corrected.coverage.mean() > 0.9 - 3 * np.sqrt(0.9 * 0.1 / 300)
    assert abs(corrected.error.mean() - known_bias) < 4 * corrected.error.sem()
    assert plain.coverage.mean() < 0.7 and plain.error.mean() > 0.7
