"""Several files of summary statistics in one run: each gets what it would get alone."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import Results, Study, WorkCounter, analyse, assert_same_table, planned, rcc_dask
from hypothesis import given, settings
from hypothesis import strategies as st

from rcc_dask import InputError
from rcc_dask.analysis import quality
from rcc_dask.methods.block_prior import measured_ld
from rcc_dask.records import content_hash
from rcc_dask.resampling.noise import PanelNoise
from rcc_dask.studies import ld_sample, summary, summary_replicates
from rcc_dask.studies.panel import ReferencePanel, RowCache
from rcc_dask.studies.summary_replicates import side_by_side

PLINK_NAMES = {"chromosome": "#CHROM", "base_pair_location": "POS", "variant_id": "ID"}
PLINK_NAMES |= {"effect_allele": "ALT", "other_allele": "REF", "beta": "BETA"}
PLINK_NAMES |= {"standard_error": "SE", "n": "OBS_CT"}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The second file has another layout, a third of the variants, and another order."""
    study = Study(tmp_path_factory.mktemp("files"), n_people=220, n_blocks=50)
    tables = study.analyse(trait=["y", "w"], method="naive").marginal
    study.files = [study.folder / "y.tsv.gz", study.folder / "w.glm"]
    tables["y"].to_csv(study.files[0], sep="\t", index=False, na_rep="NA")
    other = tables["w"][list(PLINK_NAMES)].rename(columns=PLINK_NAMES)[::-3]
    other.assign(A1=other.ALT, TEST="ADD").to_csv(study.files[1], sep="\t", index=False)
    return study


def config(study, out, **options):
    panel = {"ld_reference": study.folder / "cohort.bed"}
    return {"sumstats": study.files, "out": out, "replicates": 60} | panel | options


def test_each_file_gets_what_it_gets_alone(study, tmp_path):
    # The smaller file has one chunk, and so fills only one of the shards.
    together = analyse(config(study, tmp_path / "all", chunk_size=200, shards=3))
    assert together.record["cohort"]["variants"] is None
    for path, name in zip(study.files, ["y", "w"], strict=True):
        alone = analyse(config(study, tmp_path / name, sumstats=path))
        assert alone.record["config"]["sumstats"] == str(path)
        assert_same_table(together.intervals[name], alone.intervals[name], 1e-5)
        assert_same_table(together.marginal[name], alone.marginal[name])
        for key in ("cohort", "blocks"):
            assert together.record["traits"][name][key] == alone.record[key]


def test_files_share_the_panels_work_and_get_what_they_get_alone(tmp_path, monkeypatch):
    study = Study(tmp_path, n_people=220, n_blocks=60)
    tables = study.analyse(trait=["y", "w"], method="naive").marginal
    y = tables["y"]
    tables["w"] = y.assign(beta=y.standard_error * np.random.default_rng(1).normal(size=len(y)))
    # The third lacks some rows, counts the other allele in some, and has some that the panel lacks.
    third = tables["third"] = y.drop(y.index[::17]).drop(columns="effect_allele_frequency")
    turned, alleles = third.index[::29], ["effect_allele", "other_allele"]
    third.loc[turned, alleles] = third.loc[turned, alleles[::-1]].to_numpy()
    third.loc[third.index[5::41], "other_allele"] = "GGG"
    study.files = [tmp_path / f"{name}.tsv" for name in tables]
    for table, file in zip(tables.values(), study.files, strict=True):
        table.drop(columns="neg_log_10_p_value").to_csv(file, sep="\t", index=False, na_rep="NA")

    work, samples = WorkCounter(), []
    count = partial(work.watch, monkeypatch)
    count(PanelNoise, "of", lambda _, subsample, near: len(subsample))
    count(measured_ld, "choose_candidates", lambda *_: 1)
    count(ReferencePanel, "calls", lambda _, sites, people: len(sites))
    count(ld_sample, "sample_ld", lambda *_: 1)
    count(
        quality,
        "measure_inflation",
        lambda _, sample: samples.append(content_hash(sample)) or 0,
    )
    monkeypatch.setattr(summary_replicates, "_BATCH", 40)
    monkeypatch.setattr(summary, "_FREQUENCIES_COMPARED", 5)  # a small share, as in a real file
    options = {"compare": ["posterior"], "chunk_size": 150}
    together, shared = analyse(config(study, tmp_path / "all", **options)), work.copy()
    for name, file in zip(tables, study.files, strict=True):
        work.clear()
        alone = analyse(config(study, tmp_path / name, sumstats=file, **options))
        assert_same_table(together.intervals[name], alone.intervals[name], 1e-5)
    assert shared["sample_ld"] == shared["choose_candidates"] == len(set(samples)) == 2
    assert sorted(samples[:3]) == sorted(samples[3:])
    for name in ("of", "calls"):
        assert work[name] < shared[name] < 1.5 * work[name], name  # unshared, it would be 3


@settings(max_examples=25)
@given(st.lists(st.lists(st.integers(-1, 12), min_size=1), min_size=1), st.integers(1, 6))
def test_recalled_rows_are_those_that_would_be_made(lists, count):
    def make(keys, asked, new):
        asked.extend(keys[new])
        return keys[new, None] * [1, 3]

    recall, last = RowCache(), []
    for keys in map(np.array, lists):
        asked = []
        rows = recall.rows(keys, partial(make, keys, asked))
        assert (rows == keys[:, None] * [1, 3]).all()
        assert asked == [key for key in keys if key not in last]
        last = keys
    for keys, cuts in zip(lists, side_by_side(list(map(np.array, lists)), count), strict=True):
        assert (cuts[0], cuts[-1], len(cuts)) == (0, len(keys), count + 1)
        assert (np.diff(cuts) >= 0).all()


def test_a_further_file_leaves_the_first_ones_work_alone(study, tmp_path):
    first = planned(config(study, tmp_path, sumstats=study.files[0]))
    both = planned(config(study, tmp_path))
    assert both.studies["y"] == first.studies["y"]
    assert both.studies["y"].fingerprints != both.studies["w"].fingerprints


def test_refused_files_are_named_and_cost_the_others_nothing(study, tmp_path):
    (tmp_path / "torn.gz").write_bytes(study.files[0].read_bytes()[:-200])
    files = [tmp_path / "torn.gz", study.files[0], tmp_path / "late.glm"]
    options = "--out", tmp_path / "out", "--no-report", "--replicates", 60
    done = rcc_dask("run", "--sumstats", *files, *options)
    assert done.returncode == 2 and "2 of 3 traits failed" in done.stderr
    assert "torn.gz is damaged" in done.stderr and "late.glm does not exist" in done.stderr
    results = Results(tmp_path / "out")
    assert list(results.intervals) == ["y"]
    assert list(results.record["failed_traits"]) == ["torn", "late"]

    plan = planned(results.record["config"] | {"sumstats": files[1:]})
    files[2].write_bytes(study.files[1].read_bytes())
    assert not plan.matches(plan.request)
    assert list(planned(results.record["config"]).studies) == ["y", "late"]


def test_files_with_one_stem_need_names(study, tmp_path):
    files = [study.out / trait / "marginal.tsv.gz" for trait in ("y", "w")]
    with pytest.raises(InputError, match="would all be the trait 'marginal'"):
        planned(config(study, tmp_path, sumstats=files))
    traits = planned(config(study, tmp_path, sumstats=files, trait=["a", "A"])).record["traits"]
    assert [about["file"] for about in traits.values()] == list(map(str, files))
    assert traits["a"]["folder"].lower() != traits["A"]["folder"].lower()


def test_files_that_are_chromosomes_get_a_warning(study, tmp_path):
    table, files = pd.read_csv(study.files[0], sep="\t"), [tmp_path / f"y.chr{c}.tsv" for c in "12"]
    for chromosome, file in enumerate(files, 1):
        table.assign(chromosome=chromosome).to_csv(file, sep="\t", index=False)
    for named, count in ((files, 2), (files[0], 0), (study.files, 0)):
        warnings = planned({"sumstats": named, "out": tmp_path / "out"}).record["warnings"]
        assert sum("parts of one study" in text for text in warnings) == count


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trait": ["a", "b", "c"]}, "2 files, and --trait 3 names"),
        ({"discovery_n": 500}, "--discovery-n is about one study"),
        ({"replication": "other.tsv"}, "--replication is about one study"),
        ({"column": "beta=nothing"}, "None of the 2 files can be used"),
    ],
)
def test_options_that_cannot_serve_several_files(study, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        planned(config(study, tmp_path, **options))


@pytest.mark.slow
def test_two_real_files_with_different_blocks_into_a_folder_with_other_files(data, tmp_path):
    whole = data / "genome_wide/breast_cancer_100k_GRCh37.tsv.gz"
    table = pd.read_csv(whole, sep="\t", dtype=str)
    table[table.CHR != "22"].to_csv(tmp_path / "part.tsv", sep="\t", index=False)
    (tmp_path / "work/import-2024").mkdir(parents=True)
    (notes := tmp_path / "work/import-2024/notes.txt").write_text("mine")
    options = ["--trait", "whole", "part", "--replicates", "200", "--no-report", "--out", "."]
    done = rcc_dask("run", "--sumstats", whole, "part.tsv", *options, cwd=tmp_path)
    assert done.returncode == 0 and notes.read_text() == "mine", done.stderr
    tables = Results(tmp_path).intervals
    kept = tables["whole"].query("chromosome != 22")
    assert len(kept) < len(tables["whole"]) and list(kept.variant) == list(tables["part"].variant)
    np.testing.assert_allclose(kept.estimate[:20], tables["part"].estimate[:20], rtol=0.05)
