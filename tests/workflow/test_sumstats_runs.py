"""Summary statistics through the workflow, with and without a reference panel."""

import numpy as np
import pandas as pd
import pytest
import writers
from helpers import Results, Study, analyse, assert_same_table, rcc_dask, rules_run
from hypothesis import given
from hypothesis import strategies as st
from simulation.studies import as_panel, of_results

import rcc_dask as api
from rcc_dask import simulate
from rcc_dask.analysis.correction import Prepared
from rcc_dask.analysis.draws import ReplicateSampler
from rcc_dask.analysis.steps import fit_all, resample_all
from rcc_dask.inputs.pieces import Pieces, SpilledTable, SpillFile
from rcc_dask.inputs.sumstats.matching import Panel, align
from rcc_dask.methods.choice import Choice
from rcc_dask.methods.interface import Method, Settings
from rcc_dask.methods.table import METHODS
from rcc_dask.models import packing
from rcc_dask.notes import Notes
from rcc_dask.ranking.lead_errors import Ranking


@pytest.fixture(scope="module")
def gwas(tmp_path_factory):
    """A study analysed from its genotypes. Its marginal table is in GWAS-SSF columns."""
    study = Study(tmp_path_factory.mktemp("gwas"), n_people=500, n_blocks=60)
    study.variants.loc[41, "position"] = 1_100_001
    study.write()
    study.results = study.analyse(replicates=2000)
    study.table = study.results.marginal["y"]
    return study


def run(table, folder, **options):
    table.to_csv(folder / "y.tsv", sep="\t", index=False, na_rep="NA")
    config = {"sumstats": folder / "y.tsv", "out": folder / "out", "replicates": 100}
    return analyse(config | options)


def test_the_command_needs_only_a_file_and_a_folder(gwas, tmp_path):
    done = rcc_dask("run", "--sumstats", gwas.out / "y/marginal.tsv.gz", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert "the effect is for the allele in: effect_allele" in done.stdout
    assert "there is no panel" in done.stdout and not (tmp_path / "store").exists()
    results = Results(tmp_path)
    ours, theirs = results.intervals["marginal"], gwas.results.intervals["y"]
    assert list(ours)[:20] == list(theirs)[:20] and set(ours.method) == {"block-prior-generic"}
    assert_same_table(ours.loc[:, "rank":"z"], theirs.loc[:, "rank":"z"])
    plain = [c for c in gwas.table if c != "neg_log_10_p_value"]  # here from the normal
    assert_same_table(results.marginal["marginal"][plain], gwas.table[plain])


def test_with_the_studys_own_ld_the_table_is_that_from_its_genotypes(gwas, tmp_path):
    results = run(gwas.table, tmp_path, ld_reference=gwas.folder / "cohort.bed", replicates=2000)
    ours, theirs = results.intervals["y"], gwas.results.intervals["y"]
    assert set(ours.method) == {"block-prior"} and list(ours.variant) == list(theirs.variant)
    columns = ["estimate", "lower", "upper"]
    gaps = (ours[columns] - theirs[columns]).div(ours.standard_error, axis=0)
    # With one hit the prior is barely known, and two seeds' ends differ by 0.12 se. They move
    # together, so that figure varies by about a fifth.
    assert np.sqrt((gaps**2).mean()).max() < 0.19


@pytest.mark.parametrize("with_panel", [False, True])
def test_order_and_division_of_work_change_nothing(gwas, tmp_path, with_panel):
    options = {"ld_reference": gwas.folder / "cohort.bed"} if with_panel else {}
    expected = run(gwas.table, tmp_path, **options).intervals["y"]
    shuffled = gwas.table.sample(frac=1, random_state=0)
    results = run(shuffled, tmp_path, chunk_size=37, shards=3, **options)
    assert_same_table(results.intervals["y"], expected, 1e-5)


def test_alleles_builds_and_formats_of_the_panel_change_nothing(gwas, tmp_path):
    expected = run(gwas.table, tmp_path, ld_reference=gwas.folder / "cohort.bed").intervals["y"]
    variants, g = gwas.variants.copy(), gwas.genotypes.T.copy()
    alleles, swap = ["effect_allele", "other_allele"], np.arange(len(g)) % 2 == 0
    variants.loc[swap, alleles] = variants.loc[swap, alleles[::-1]].to_numpy()
    g[swap] = 2 - g[swap]
    variants["position"] += 17
    panel = writers.write(tmp_path / "panel.bgen", g, variants, gwas.ids)
    results = run(gwas.table, tmp_path, ld_reference=panel, store=tmp_path / "panel")
    assert_same_table(results.intervals["y"], expected, 1e-5)

    unplaced = gwas.table.drop(columns=["chromosome", "base_pair_location"])
    table = run(unplaced, tmp_path, ld_reference=tmp_path / "panel").intervals["y"]
    assert_same_table(
        table.assign(base_pair_location=table.base_pair_location - 17), expected, 1e-5
    )


def test_variants_that_the_panel_lacks_are_still_ranked(gwas, tmp_path):
    expected = list(gwas.results.intervals["y"].variant)
    cases = (slice(40, None), "block-prior"), (slice(None, None, 2), "block-prior-generic")
    for kept, method in cases:
        panel = gwas.write_bed("part", variants=kept)
        results = run(gwas.table, tmp_path, ld_reference=panel)
        table = results.intervals["y"]
        assert set(table.method) == {method} and list(table.variant) == expected
        assert table.estimate.notna().all()


def test_the_wrong_effect_allele_shows_in_the_frequencies(gwas, tmp_path):
    wrong = ["effect_allele=other_allele", "other_allele=effect_allele"]
    results = run(gwas.table, tmp_path, ld_reference=gwas.folder / "cohort.bed", column=wrong)
    assert "differ from the panel's" in results.record["traits"]["y"]["warnings"][0]


def test_alignment():
    def variants(text):
        rows = [row.split() for row in text.split(",")]
        table = pd.DataFrame(rows, columns=["variant", "position", "effect_allele", "other_allele"])
        return table.astype({"position": int}).assign(chromosome="1")

    def aligned_with(ours, panel):
        table = SpilledTable(SpillFile())
        table.append(ours[:1])
        table.append(ours[1:])
        align(table, Panel(Pieces.of(panel), None), "f", Notes())
        return table.frame("panel_row", "swapped")

    panel = variants("a 1 A G,b 2 C T,b 2 G T,c 3 A T,d 4 A C,e 5 AT A,f 6 A G")
    ours = variants("x 1 G A,b 2 G T,c 3 A T,e 55 AT A,f 6 A C,g 7 A G")
    aligned = aligned_with(ours, panel)
    assert list(aligned.panel_row) == [0, 2, 3, 5, -1, -1]
    assert list(aligned.swapped) == [1, 0, 0, 0, 0, 0]
    # Once a variant is on the other strand, the A/T one may be too.
    aligned = aligned_with(variants("c 3 A T,d 4 G T,f 6 A G"), panel)
    assert list(aligned.panel_row) == [-1, 4, 6] and aligned.swapped[1]
    with pytest.raises(api.InputError, match="same genome build"):
        aligned_with(variants("g 7 A G"), panel)


@given(st.integers(0, 2**32))
def test_swapping_packed_alleles(seed):
    calls = np.random.default_rng(seed).integers(-1, 3, (3, 41))
    swapped = packing.pack(np.where(calls < 0, -1, 2 - calls))
    assert (packing.swap_alleles(packing.pack(calls)) == swapped).all()


def test_noise_has_the_panels_ld_within_a_block_and_none_between(monkeypatch):
    rng, seen = np.random.default_rng(0), []
    g = rng.binomial(2, 0.4, (4, 300))
    g[1, :200], g[2], g[3] = 2 - g[0, :200], g[0], -1
    results = pd.DataFrame({"beta": np.ones(4), "standard_error": 1.0})
    blocks = np.array([0, 0, 1, 2])
    study, chunks = of_results(results, blocks, as_panel(packing.pack(g), 300)), [range(4)]

    def replicate(batch, state):
        seen.append(batch.data_noise())
        return batch.around(batch.beta, seen[0])

    settings = Settings(8000, 1, Ranking(), None)
    monkeypatch.setitem(METHODS, "spy", Method(promise="", replicate=replicate))
    draws = ReplicateSampler([Prepared(Choice("spy", "", []), {}, np.array([3]))], blocks, settings)
    resample_all(study, chunks, fit_all(study, chunks, [], 1), draws)
    expected = np.eye(4)
    expected[0, 1] = expected[1, 0] = np.corrcoef(g[:2])[0, 1]
    np.testing.assert_allclose(np.cov(seen[0]), expected, atol=0.06)  # 4 standard errors


def test_the_posterior_under_a_normal_prior_is_the_known_one():
    z = np.random.default_rng(0).normal(0, 5**0.5, 200_000)  # effects have variance 4
    table = api.from_estimates(z, method="posterior", top=3000).table[500:]
    # The nearest components have variances 3.2 and 5.4, so alone they would give 0.76 and 0.84.
    assert (table.estimate / table.beta).mean() == pytest.approx(0.8, abs=0.03)
    usual = 2 * 1.645 * (0.8 * 1.35) ** 0.5  # with the margin
    assert (table.upper - table.lower).mean() == pytest.approx(usual, rel=0.06)


def test_odds_ratios_filters_and_counts(gwas, tmp_path):
    table = gwas.table.assign(odds_ratio=np.exp(gwas.table.beta), info=1.0).drop(columns="beta")
    table.loc[0, "standard_error"], table.loc[1, "info"] = 0, 0.2
    table.loc[2, "base_pair_location"], table.loc[3, "effect_allele_frequency"] = -9, 0.995
    results = run(table, tmp_path, min_info=0.5, trait="disease")
    counts = results.record["traits"]["disease"]["variants"]
    assert counts["analysed"] == len(table) - 4 == len(results.marginal["disease"])
    reasons = {why for why, n in counts["left_out"].items() if n}
    assert reasons == {"without_a_standard_error", "below_min_info", "unplaced", "below_min_maf"}
    intervals = results.intervals["disease"]
    np.testing.assert_allclose(intervals.odds_ratio_lower, np.exp(intervals.lower))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "bootstrap"}, "needs individual data"),
        ({"families": "FID"}, "--families does not apply to --sumstats"),
        ({"keep": "people.txt"}, "Give --ld-reference"),
        ({"genotypes": "a.bed"}, "Give one of"),
        ({"min_info": 0.5}, "gives no imputation quality"),
    ],
)
def test_options_that_do_not_apply(gwas, tmp_path, options, message):
    with pytest.raises(api.InputError, match=message):
        run(gwas.table, tmp_path, **options)


def test_the_breast_cancer_study(data, tmp_path):
    config = {"sumstats": data / "genome_wide/breast_cancer_100k_GRCh37.tsv.gz", "out": tmp_path}
    config |= {"blocks": data / "ld_blocks/ldetect_EUR_GRCh37.bed", "replicates": 200}
    [table] = analyse(config).intervals.values()
    assert table.z[0] == pytest.approx(19.3, abs=0.05)
    kept = table.estimate / table.beta
    assert kept[0] > 0.97 and 0.5 < kept[60:100].median() < 0.9 and kept[500:].median() < 0.4


@pytest.mark.slow
def test_one_job_takes_a_large_panels_shards_in_turn_and_repairs_any(tmp_path):
    rng, count = np.random.default_rng(0), 2_000_001
    variants = simulate.make_panel(rng, 1, 1).variants().iloc[np.zeros(count, int)]
    variants = variants.assign(position=1 + np.arange(count), variant=np.arange(count))
    simulate.write_plink(
        tmp_path / "panel", [rng.integers(3, size=(count, 50), dtype=np.int8)], variants
    )
    results = variants.assign(beta=rng.normal(size=count).round(3), standard_error=1)
    results.drop(columns="cm").to_csv(tmp_path / "y.tsv", sep="\t", index=False)
    words = "run --sumstats y.tsv --ld-reference panel.bed --out out --method naive --no-report"
    first = rcc_dask(*words.split(), "--verbose", cwd=tmp_path)
    assert first.returncode == 0, first.stderr
    assert "analyse" in rules_run(first.stdout) and "marginal" not in rules_run(first.stdout)
    expected = (tmp_path / "out/y/intervals.tsv").read_bytes()
    assert len(Results(tmp_path / "out").marginal["y"]) == count

    (tmp_path / "out/work/marginal/batch-all/shard-1/y.arrow").write_bytes(b"damaged")
    (tmp_path / "out/y/marginal.tsv.gz").unlink()
    again = rcc_dask(*words.split(), cwd=tmp_path)
    assert again.returncode == 0, again.stderr
    assert (tmp_path / "out/y/intervals.tsv").read_bytes() == expected
    assert len(Results(tmp_path / "out").marginal["y"]) == count
