"""The two promises: programs written against a release still work, and its files still open.

snapshot.py made a list and an archive for each release. They are named after its commit.
"""

import json
import shutil
import tarfile
import zlib
from contextlib import nullcontext
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import snapshot
import xarray as xr
from bed_reader import open_bed
from helpers import Results, analyse, assert_same_table, flags, rcc_dask

from rcc_dask import InputError, from_dataset, open_results, open_store
from rcc_dask.command.cli import main
from rcc_dask.command.exports import FORMATS
from rcc_dask.command.run import prune
from rcc_dask.command.verify import verify
from rcc_dask.options import resolve

HERE = Path(__file__).parent
current_flags = cache(snapshot.flags)
FIRST, SECOND = "158a4b5", "de3ac3c"
STORE_FORMAT = {FIRST: 1, SECOND: 2}
RUNS = [name for name in snapshot.RUNS if name != snapshot.WITH_WORK]  # that both releases have


@pytest.fixture(params=STORE_FORMAT)
def commit(request):
    return request.param


@pytest.fixture
def offered(commit):
    return json.loads((HERE / f"{commit}.json").read_text())


@pytest.fixture
def released(tmp_path, commit):
    with tarfile.open(HERE / f"{commit}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def record_of(released, name):
    return json.loads(
        (released / name / "run.json").read_text().replace("/tmp/released", str(released))
    )


def test_every_function_takes_the_arguments_that_it_took(offered):
    now = snapshot.signatures()
    for name, then in offered["signatures"].items():
        positional = [p for p in then if p[1] != "KEYWORD_ONLY"]
        assert now[name][: len(positional)] == positional, name
        assert [p for p in then if p not in now[name]] == [], name
        assert all(p[2] is not None for p in now[name] if p not in then), name


def test_every_flag_method_and_config_key_remains(offered):
    now = current_flags()
    assert all(set(flags) <= set(now[name]) for name, flags in offered["flags"].items())
    assert set(offered["methods"]) <= set(snapshot.method_names())
    for given in ({}, offered["defaults"]):
        assert offered["defaults"].items() <= vars(resolve(given, HERE)).items()


def test_the_api_gives_the_tables_that_it_gave(offered):
    with pytest.warns(UserWarning):
        now = snapshot.api_tables()
    for name, columns in offered["api_tables"].items():
        assert_same_table(pd.DataFrame(now[name])[list(columns)], pd.DataFrame(columns), 1e-6)


def keys_of(record, prefix=""):
    for key, value in record.items():
        yield prefix + key
        if isinstance(value, dict) and key != "inputs":
            yield from keys_of(value, f"{prefix}{key}/")


@pytest.mark.parametrize("name", RUNS)
def test_a_released_folder_is_whole_and_its_run_repeats_on_its_own_store(released, name):
    out, then = released / name, record_of(released, name)
    assert "is whole" in verify(out)
    assert xr.open_zarr(out / "store").load().sizes["samples"] == 160
    shutil.copytree(out, released / "kept")

    now = analyse(then["config"]).record
    assert set(keys_of(then)) <= set(keys_of(now))
    for trait, about in then["traits"].items():
        for file in about["sha256"]:
            before, after = (
                pd.read_csv(folder / trait / file, sep="\t") for folder in (released / "kept", out)
            )
            assert list(after)[:8] == list(before)[:8]
            assert_same_table(after[list(before)], before, 1e-6)


@pytest.mark.parametrize("name", ["calls", "dosages"])
def test_a_released_store_serves_without_its_files(released, name):
    config = record_of(released, name)["config"] | {"out": released / "new"}
    table = analyse(config | {"genotypes": [released / name / "store"]}).intervals["y"]
    before = pd.read_csv(released / name / "y/intervals.tsv", sep="\t")
    np.testing.assert_allclose(table[["beta", "lower"]], before[["beta", "lower"]], atol=1e-6)


def test_a_new_trait_joins_a_released_folder(released, commit):
    config = record_of(released, "calls")["config"] | {"trait": ["y"], "seed": 2}
    [earlier] = analyse(config).record["earlier_runs"]
    assert list(earlier["traits"]) == ["disease"] and "is whole" in verify(released / "calls")
    assert 'href="disease/intervals.tsv"' in (released / "calls/index.html").read_text()
    is_older = pytest.warns(UserWarning, match="older than the column independent")
    with is_older if commit == FIRST else nullcontext():
        assert open_results(released / "calls").independent.sel(rank=1).all()


@pytest.mark.parametrize("name", RUNS)
def test_a_released_folder_opens_as_a_dataset(released, name):
    results = open_results(released / name)
    assert list(results.trait) == list(record_of(released, name)["traits"])
    table = pd.read_csv(released / name / "y/intervals.tsv", sep="\t")
    assert {"rank", *results} >= set(table)
    assert list(results.variant.sel(trait="y")) == list(table.variant)
    np.testing.assert_allclose(results.lower.sel(trait="y"), table.lower)


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.parametrize("to", FORMATS)
def test_a_released_folder_is_exported(released, commit, name, to, capsys):
    values, output = {"threshold": "0.01", "build": "GRCh37"}, released / "exported.tsv"
    options = [f"--{key}={value}" for key, value in values.items() if key in FORMATS[to].takes]
    words = ["export", released / name, "--trait", "y", "--to", to, "--output", output, *options]
    status, said = main(list(map(str, words))), "".join(capsys.readouterr())
    if name == "features" and FORMATS[to].needs_alleles:
        assert status == 2 and "a study of features" in said
        return
    top = pd.read_csv(released / name / "y/intervals.tsv", sep="\t").iloc[0]
    assert status == 0 and ("told by distance" in said) == (to != "gwas-ssf" and commit == FIRST)
    assert str(top.beta if to == "gwas-ssf" else top.estimate)[:8] in output.read_text()


@pytest.mark.parametrize("name", ["calls", "dosages"])
def test_a_released_store_is_kept_while_whole_and_made_anew_once_damaged(released, commit, name):
    store = shutil.copytree(released / name / "store", released / "shared")
    config = record_of(released, name)["config"] | {"store": store}
    tables = []
    for attempt, version in enumerate([STORE_FORMAT[commit], 2]):
        tables.append(analyse(config | {"out": released / f"run{attempt}"}).intervals["y"])
        assert xr.open_zarr(store).attrs["rcc_dask_store_version"] == version
        for chunk in [*store.glob("call_*/c.0.0"), *store.glob("variant_record/c.0")]:
            chunk.unlink()
    assert_same_table(*tables, 1e-3)


@pytest.mark.parametrize("name", ["calls", "dosages"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_api_reads_a_released_store_as_it_does_a_new_one(released, name):
    analyse(record_of(released, name)["config"] | {"out": released / "new"})
    y = "samples", np.random.default_rng(0).normal(size=160)
    old, new = (xr.open_zarr(released / folder / "store").assign(y=y) for folder in (name, "new"))
    assert_same_table(
        *(from_dataset(ds, "y").table[["variant", "beta"]] for ds in (old, new)), 1e-3
    )


@pytest.mark.parametrize("commit", [SECOND])
def test_a_released_folder_is_ours_with_its_work_and_logs(released):
    out, then = released / snapshot.WITH_WORK, record_of(released, snapshot.WITH_WORK)
    blocks, table = (out / "blocks.bed").read_text(), Results(out).intervals["y"]
    cached = list(out.glob("work/cache/traits/y/*"))
    with (out / "logs/snakemake.log").open("a") as log:
        log.write("Note: 1 entries match none of the people ('person7').\n")
    done = rcc_dask("run", *flags(then["config"]))
    assert done.returncode == 0, done.stderr
    assert_same_table(Results(out).intervals["y"][list(table)], table, 1e-6)
    assert (out / "blocks.bed").read_text() == blocks
    assert "person7" not in (out / "logs/snakemake.log").read_text()
    prune(out)
    assert cached and not any(path.exists() for path in cached)


def test_a_released_folder_vouches_only_for_what_its_run_wrote(released):
    out, config = released / "calls", record_of(released, "calls")["config"]
    for name in ("hits.tsv", "y/intervals.tsv"):
        (out / name).write_text("mine")
        with pytest.raises(InputError, match=f"{name} is in the way"):
            analyse(config)
        (out / name).unlink()


def test_ids_that_a_release_quoted_are_not_carried_into_a_new_record(released):
    record = record_of(released, "calls")
    record["notes"].append("a.txt: 2 entries match none of the people ('p1 p1', \"O'Neil\").")
    (released / "calls/run.json").write_text(json.dumps(record))
    [earlier] = analyse(record["config"] | {"trait": ["y"]}).record["earlier_runs"]
    assert earlier["notes"][-1] == "a.txt: 2 entries match none of the people ('...', '...')."


@pytest.mark.parametrize("commit", [FIRST])
def test_the_first_releases_work_is_pruned_by_its_checksums(released):
    (folder := released / "calls/work/fits-aa6ad49f6c5eed6e").mkdir(parents=True)
    checksum = zlib.crc32(f"{folder.name}/0.npz".encode() + b"content")
    for name in ("0.npz", "mine.npz"):
        (folder / name).write_text(f"content\n{checksum:08x}")
    prune(released / "calls")
    assert [path.name for path in folder.iterdir()] == ["mine.npz"]


def test_a_released_store_opens_with_its_genotypes(released):
    with open_bed(released / "cohort.bed") as bed:
        calls = bed.read().T
    np.testing.assert_equal(open_store(released / "calls/store").call_dosage.values, calls)
    dosages = open_store(released / "dosages/store").call_dosage
    np.testing.assert_allclose(dosages, 0.9 * calls + 0.1, atol=1e-4)
    assert open_store(released / "features/store").feature_value.compute().shape == (25, 160)
