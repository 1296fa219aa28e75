"""A first run fits the variants as it imports them, and gets what a run on its store gets."""

from dataclasses import replace

import pytest
import writers
from helpers import planned
from hypothesis import given
from hypothesis import strategies as st

from rcc_dask.planning import division
from rcc_dask.stages import fill_store, import_fits
from rcc_dask.store.read import Store
from rcc_dask.studies.cohort_fits import TraitsFitter
from rcc_dask.workdir.saved_plan import Division


def assert_same_files(first, second):
    for name in ("marginal.tsv.gz", "intervals.tsv"):
        for trait in first.intervals:
            assert (first.out / trait / name).read_bytes() == (
                second.out / trait / name
            ).read_bytes()


@pytest.mark.parametrize(
    ("ending", "options"),
    [
        ("bed", {}),
        ("bgen", {"compare": ["split"], "families": "FID"}),
        ("pgen", {"filter_store": True, "min_maf": 0.1}),
        ("vcf", {}),
    ],
)
def test_the_first_pass_does_not_read_a_new_store(study, monkeypatch, ending, options):
    if ending != "bed":
        dosages = study.genotypes.T.copy()
        dosages[::3] = 0.1 + 0.9 * dosages[::3]
        variants = study.variants.assign(position=study.variants.position.abs())
        file = writers.write(study.folder / f"imputed.{ending}", dosages, variants, study.ids)
        options = options | {"genotypes": [file]}
    options = options | {"trait": ["y", "w"], "store": study.folder / "store", "chunk_size": 32}
    reads, plain = [], Store.chunk
    monkeypatch.setattr(Store, "chunk", lambda *args: reads.append(args[1]) or plain(*args))
    monkeypatch.setattr(import_fits, "CARRIERS_AT_ONCE", 500)
    first = study.analyse(**options)
    assert len(reads) == len(set(reads)) == 7  # by the second pass
    later = study.analyse(**options, out=study.folder / "later")
    assert len(reads) == 3 * 7
    assert_same_files(first, later)


def test_each_part_fits_its_own_shard_in_processes_too(study, monkeypatch):
    monkeypatch.setattr(division, "_BYTES_PER_JOB", 2500)
    monkeypatch.setattr(fill_store, "WORTH_PROCESSES", -1)
    options = {"store": study.folder / "store", "chunk_size": 16}
    plan = planned(study.config(**options))
    assert plan.fits_on_import and plan.n_parts == plan.n_shards == 3 and not plan.is_one_job
    with monkeypatch.context() as patch:
        patch.delattr(TraitsFitter, "fit")  # only the import's own processes still have it
        first = study.analyse(**options)
    assert_same_files(first, study.analyse(**options, out=study.folder / "later"))


def test_many_traits_or_other_shards_read_the_store(study, monkeypatch):
    assert not planned(study.config(chunk_size=16, shards=2)).fits_on_import
    assert not planned(study.config(no_copy=True)).fits_on_import
    assert (plan := planned(study.config())).fits_on_import
    assert not division.fits_on_import(replace(plan, batches={"0": ["y"], "1": ["w"]}))
    monkeypatch.setattr(division, "_MEMORY_FOR_IMPORTER", 1000)
    assert not division.fits_on_import(plan)


@given(st.integers(1, 500), st.integers(1, 9), st.integers(1, 5), st.integers(1, 6))
def test_shards_end_where_the_stores_parts_do(n_variants, size, per_file, jobs):
    parts, shards = (
        Division(n_variants, size * per_file, jobs),
        Division(n_variants, size, jobs, per_file),
    )
    assert all(parts.variants(job) == shards.variants(job) for job in range(jobs))
    chunks = [chunk for job in range(jobs) for chunk in shards.chunks(job)]
    assert [chunk.start for chunk in chunks] == list(range(0, n_variants, size))
