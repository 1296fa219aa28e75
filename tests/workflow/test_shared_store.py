"""--store: built once, and used by any later run."""

import errno
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from helpers import Results, assert_same_table, planned

from rcc_dask import InputError
from rcc_dask.files import stamp


@pytest.mark.slow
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
        folders.append(planned(config).studies["y"].fingerprints["marginal"])
    assert folders[0] != folders[1]


def test_an_unfinished_store_is_finished_by_two_runs_at_once(study):
    store = study.folder / "shared"
    expected = study.analyse(store=store, chunk_size=16).intervals["y"]
    next(store.glob("receipts/*.0.json")).unlink()
    (store / "variant_record/c.2").unlink()
    with pytest.raises(InputError, match="holds no whole store"):
        study.analyse(genotypes=[store])
    outs = [study.folder / name for name in ("second", "third")]
    with ThreadPoolExecutor() as pool:
        ends = list(pool.map(lambda out: study.command(store=store, out=out), outs))
    for out, done in zip(outs, ends, strict=True):
        assert done.returncode == 0, done.stderr
        assert_same_table(Results(out).intervals["y"], expected)


def test_a_copy_of_the_files_is_not_imported_again(study):
    store = study.folder / "shared"
    first, built = study.analyse(store=store), stamp(store)
    (copy := study.folder / "copy").mkdir()
    for path in study.folder.glob("cohort.*"):
        shutil.copy2(path, copy)
    again = study.analyse(store=store, genotypes=[copy / "cohort.bed"], out=study.folder / "again")
    assert stamp(store) == built
    bed, copied = (str(folder / "cohort.bed") for folder in (study.folder, copy))
    assert again.record["inputs"][copied] == first.record["inputs"][bed]


def test_planning_changes_no_store_whatever_it_finds(study, monkeypatch):
    store = study.folder / "shared"
    study.analyse(store=store, chunk_size=16)
    (store / "variant_record/c.2").unlink()
    before, read = stamp(store), Path.read_bytes
    assert planned(study.config(store=store)).imports and stamp(store) == before

    def failing(path):
        if path.name.endswith("created.json"):
            raise OSError(errno.EIO, "Input/output error")
        return read(path)

    monkeypatch.setattr(Path, "read_bytes", failing)
    with pytest.raises(OSError, match="Input/output"):
        planned(study.config(store=store))
    assert stamp(store) == before
