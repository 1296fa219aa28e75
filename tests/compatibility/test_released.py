"""The two promises: programs written against a release still work, and its files still open.

snapshot.py made the list and the archive, with commit 158a4b5.
"""

import json
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import snapshot
import xarray as xr
from helpers import analyse, assert_same_table

from rcc_dask import from_dataset, open_results
from rcc_dask.command.cli import main
from rcc_dask.command.exports import FORMATS
from rcc_dask.command.verify import verify
from rcc_dask.options import resolve

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "released.json").read_text())


@pytest.fixture
def released(tmp_path):
    with tarfile.open(HERE / "released.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def record_of(released, name):
    return json.loads(
        (released / name / "run.json").read_text().replace("/tmp/released", str(released))
    )


def test_every_function_takes_the_arguments_that_it_took():
    now = snapshot.signatures()
    for name, then in RELEASED["signatures"].items():
        positional = [p for p in then if p[1] != "KEYWORD_ONLY"]
        assert now[name][: len(positional)] == positional, name
        assert [p for p in then if p not in now[name]] == [], name
        assert all(p[2] is not None for p in now[name] if p not in then), name


def test_every_flag_method_and_config_key_remains():
    now = snapshot.flags()
    assert all(set(flags) <= set(now[name]) for name, flags in RELEASED["flags"].items())
    assert set(RELEASED["methods"]) <= set(snapshot.method_names())
    for given in ({}, RELEASED["defaults"]):
        assert RELEASED["defaults"].items() <= vars(resolve(given, HERE)).items()


def test_the_api_gives_the_tables_that_it_gave():
    with pytest.warns(UserWarning):
        now = snapshot.api_tables()
    for name, columns in RELEASED["api_tables"].items():
        assert_same_table(pd.DataFrame(now[name])[list(columns)], pd.DataFrame(columns), 1e-6)


def keys_of(record, prefix=""):
    for key, value in record.items():
        yield prefix + key
        if isinstance(value, dict) and key != "inputs":
            yield from keys_of(value, f"{prefix}{key}/")


@pytest.mark.parametrize("name", snapshot.RUNS)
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


def test_a_new_trait_joins_a_released_folder(released):
    config = record_of(released, "calls")["config"] | {"trait": ["y"], "seed": 2}
    [earlier] = analyse(config).record["earlier_runs"]
    assert list(earlier["traits"]) == ["disease"] and "is whole" in verify(released / "calls")
    assert 'href="disease/intervals.tsv"' in (released / "calls/index.html").read_text()
    with pytest.warns(UserWarning, match="older than the column independent"):
        assert open_results(released / "calls").independent.sel(rank=1).all()


@pytest.mark.parametrize("name", snapshot.RUNS)
def test_a_released_folder_opens_as_a_dataset(released, name):
    results = open_results(released / name)
    assert list(results.trait) == list(record_of(released, name)["traits"])
    table = pd.read_csv(released / name / "y/intervals.tsv", sep="\t")
    assert {"rank", *results} >= set(table)
    assert list(results.variant.sel(trait="y")) == list(table.variant)
    np.testing.assert_allclose(results.lower.sel(trait="y"), table.lower)


@pytest.mark.parametrize("name", snapshot.RUNS)
@pytest.mark.parametrize("to", FORMATS)
def test_a_released_folder_is_exported(released, name, to, capsys):
    values, output = {"threshold": "0.01", "build": "GRCh37"}, released / "exported.tsv"
    options = [f"--{key}={value}" for key, value in values.items() if key in FORMATS[to].takes]
    words = ["export", released / name, "--trait", "y", "--to", to, "--output", output, *options]
    status, said = main(list(map(str, words))), "".join(capsys.readouterr())
    if name == "features":
        assert status == 2 and "a study of features" in said
        return
    top = pd.read_csv(released / name / "y/intervals.tsv", sep="\t").iloc[0]
    assert status == 0 and ("told by distance" in said) == (to != "gwas-ssf")
    assert str(top.beta if to == "gwas-ssf" else top.estimate)[:8] in output.read_text()


@pytest.mark.parametrize("name", ["calls", "dosages"])
def test_a_released_store_is_kept_while_whole_and_made_anew_once_damaged(released, name):
    store = shutil.copytree(released / name / "store", released / "shared")
    config = record_of(released, name)["config"] | {"store": store}
    tables = []
    for version in (1, 2):
        tables.append(analyse(config | {"out": released / f"run{version}"}).intervals["y"])
        assert xr.open_zarr(store).attrs["rcc_dask_store_version"] == version
        for chunk in store.glob("call_*/c.0.0"):
            chunk.unlink()
    assert_same_table(*tables, 1e-3)


@pytest.mark.parametrize("name", ["calls", "dosages"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_api_reads_a_released_store_as_it_does_a_new_one(released, name):
    analyse(record_of(released, name)["config"] | {"out": released / "new"})
    y = "samples", np.random.default_rng(0).normal(size=160)
    old, new = (xr.open_zarr(released / own / "store").assign(y=y) for own in (name, "new"))
    assert_same_table(
        *(from_dataset(ds, "y").table[["variant", "beta"]] for ds in (old, new)), 1e-3
    )
