"""Variants that were chosen by their results are never taken for a genome."""

import numpy as np
import pandas as pd
import pytest
from helpers import Study, analyse, planned
from simulation.dense import small

from rcc_dask import InputError, from_estimates
from rcc_dask.analysis.selected_lists import evidence_of_selection

REFUSAL = "chosen by (its|their) results.*needs every variant that was tested.*--method quantile"


@pytest.fixture(scope="module")
def cancer(data):
    path = data / "genome_wide/breast_cancer_100k_GRCh37.tsv.gz"
    table = pd.read_csv(path, sep="\t")
    return path, table.assign(size=(table.BETA / table.SE).abs())


def listing(folder, names):
    (path := folder / "list.txt").write_text("\n".join(names))
    return path


def near_hits(table):
    window = table.CHR.astype(str) + ":" + (table.BP // 10**6).astype(str)
    return window.isin(window[table["size"] > 5.45])


SELECTIONS = {
    "hits": lambda table: table["size"] > 5.45,
    "p below 0.5": lambda table: table["size"] > 0.68,
    "hits among others": lambda table: (table["size"] > 5.45) | (table.index % 10 == 0),
    "regions of hits": near_hits,
}


@pytest.mark.parametrize(
    ("option", "selection"), [("exclude", "hits"), *(("extract", name) for name in SELECTIONS)]
)
def test_a_list_that_follows_the_results_is_refused(cancer, tmp_path, option, selection):
    path, table = cancer
    is_listed = SELECTIONS[selection](table) == (option == "extract")
    config = {"sumstats": path, "blocks": "none", "out": tmp_path / "out"}
    with pytest.raises(InputError, match=f"--{option} leaves.*{REFUSAL}"):
        planned(config | {option: listing(tmp_path, table.SNPID[is_listed])})


def test_a_threshold_method_gives_listed_hits_what_the_whole_study_would(cancer, tmp_path):
    path, table = cancer
    config = {"sumstats": path, "trait": ["y"], "method": "quantile", "top": 20}
    whole = analyse(config | {"out": tmp_path / "whole"})
    hits = listing(tmp_path, table.SNPID[table["size"] > 5])
    listed = analyse(config | {"extract": hits, "out": tmp_path / "listed"})
    np.testing.assert_allclose(listed.intervals["y"].lower, whole.intervals["y"].lower)
    assert listed.record["traits"]["y"]["lambda_gc"] is None


def test_a_list_that_is_blind_to_the_results_works(cancer, tmp_path):
    path, table = cancer
    is_common = table.ALT_FREQ.between(0.05, 0.95)
    names = listing(tmp_path, table.SNPID[is_common & (table.index % 5 == 0)])
    results = analyse(
        {"sumstats": path, "extract": names, "replicates": 200, "out": tmp_path / "o"}
    )
    [trait] = results.record["traits"].values()
    rounding, warning = results.record["warnings"]
    assert trait["method"].startswith("block-prior") and "pass the threshold are left" in warning
    assert "rs11207" in rounding  # its p is 4.6e-8, but that of its beta / se is 5.2e-8


@pytest.mark.parametrize("name", ["height", "bmi", "none"])
def test_no_false_alarm_for_random_lists_or_whole_chromosomes(name):
    # The studies' seeds are lower. With one of them, a list would pick the causal variants.
    genome, rng = small.genome(30), np.random.default_rng(100)
    places = genome.variants()
    for seed in range(3):
        size = np.abs(small.draw(genome, name, seed).z)
        lists = [rng.random(len(size)) < share for share in (0.002, 0.02, 0.2, 0.6, 0.95)]
        lists += [(places.chromosome == c).to_numpy() for c in places.chromosome.unique()[:5]]
        assert not any(evidence_of_selection(size, is_kept, places) for is_kept in lists)


def test_genotypes_that_were_listed_or_cut_are_refused_too(tmp_path):
    study = Study(tmp_path, n_people=3000, n_blocks=40)
    signal = np.nan_to_num(study.genotypes[:, 50::10]).sum(axis=1)
    study.phenotypes["y"] = signal + np.random.default_rng(0).normal(size=3000)
    study.write()
    marginal = study.analyse(method="naive").marginal["y"]
    names = marginal.variant_id[marginal.neg_log_10_p_value > 7.3]
    cut = study.write_bed("cut", variants=np.flatnonzero(study.variants.variant.isin(names)))
    for options in ({"extract": listing(tmp_path, names)}, {"genotypes": [cut]}):
        with pytest.raises(InputError, match=REFUSAL):
            study.analyse(method="auto", **options)
        assert study.analyse(method="quantile", **options).intervals["y"].lower.notna().any()
    blind = study.analyse(extract=listing(tmp_path, study.variants.variant[::3]))
    assert any("--extract leaves only 134 variants" in text for text in blind.record["warnings"])


def test_python_warns_of_a_list_of_hits():
    z = np.random.default_rng(0).normal(0, 2, 20_000)
    with pytest.warns(UserWarning, match="chosen by their results.*method='quantile'"):
        from_estimates(z[np.abs(z) > 5.45], replicates=200)
