"""--store: built once, and used by any later run."""

import fcntl
import shutil

import pytest
from helpers import Results, assert_same_table

from rcc_dask import InputError
from rcc_dask.files import stamp
from rcc_dask.stages.check import make_plan


def test_a_store_is_built_once_and_outlives_its_files(study):
    store = study.folder / "shared {store}"
    first = study.command(store=store, chunk_size=16)
    assert first.returncode == 0, first.stderr
    expected, built = Results(study.out), stamp(store)
    assert not (study.out / "store").exists()

    again = study.analyse(store=store, out=study.folder / "again")
    assert_same_table(again.intervals["y"], expected.intervals["y"])
    for path in study.folder.glob("cohort.*"):
        path.unlink()
    alone = study.analyse(genotypes=[], store=store, out=study.folder / "alone")
    assert_same_table(alone.intervals["y"], expected.intervals["y"])
    assert alone.record["inputs"] == expected.record["inputs"]
    assert stamp(store) == built

    moved = store.rename(study.folder / "moved")
    last = study.command(genotypes=[moved], out=study.folder / "last")
    assert last.returncode == 0, last.stderr
    assert_same_table(Results(study.folder / "last").intervals["y"], expected.intervals["y"])


def test_a_whole_store_is_never_overwritten_nor_taken_for_other_files(study):
    store = study.folder / "shared"
    study.analyse(store=store)
    built = stamp(store)
    study.genotypes[0] = 1
    study.write()
    with pytest.raises(InputError, match="built from other files"):
        study.analyse(store=store)
    with pytest.raises(InputError, match="Give it alone"):
        study.analyse(genotypes=[store, study.folder / "cohort.bed"])
    assert stamp(store) == built


def test_work_is_not_reused_once_a_rebuilt_store_moves_the_shards(study):
    config = study.config(store=study.folder / "shared", shards=2)
    folders = []
    for size in (7, 16):
        shutil.rmtree(config["store"], ignore_errors=True)
        study.analyse(store=config["store"], chunk_size=size, out=study.folder / "builder")
        folders.append(make_plan(config, study.folder).layout.fit(0, 0))
    assert folders[0] != folders[1]


def test_an_unfinished_store_is_finished_by_one_run_at_a_time(study):
    store = study.folder / "shared"
    expected = study.analyse(store=store, chunk_size=16).intervals["y"]
    next(store.glob("receipts/*.0.json")).unlink()
    (store / "call_genotype_packed/c.2.0").unlink()
    with pytest.raises(InputError, match="holds no whole store"):
        study.analyse(genotypes=[store])
    options = {"store": store, "out": study.folder / "second"}
    with (store / "receipts/lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "Another run is building" in study.command(**options).stderr
    assert study.command(**options).returncode == 0
    assert_same_table(Results(options["out"]).intervals["y"], expected)
