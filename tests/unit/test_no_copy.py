"""A store that refers to its .bed or .pgen files."""

import os

import numpy as np
import pytest
import writers
import xarray as xr
from helpers import analyse, assert_same_table, planned

import rcc_dask
from rcc_dask.errors import InputError
from rcc_dask.store.audit import problems
from rcc_dask.store.contents import contents
from rcc_dask.store.read import Store

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def in_three_files(study):
    """Calls, dosages of the people in another order, and calls again; chunks span the files."""
    order = np.random.default_rng(0).permutation(len(study.ids))
    dosages = study.genotypes[:, 20:40]
    dosages[::3] = np.abs(dosages[::3] - 0.25)
    files = [study.write_bed("a", variants=slice(20)), *(study.folder / f"{n}.pgen" for n in "bc")]
    writers.write(files[1], dosages[order].T, study.variants[20:40], study.ids[order])
    writers.write(files[2], study.genotypes[:, 40:].T, study.variants[40:], study.ids)
    return files


@pytest.mark.parametrize("files_of", [lambda study: [study.folder / "cohort.bed"], in_three_files])
def test_it_gives_what_a_copy_gives(study, files_of):
    options = {"genotypes": files_of(study), "chunk_size": 8}
    copied = study.analyse(out=study.folder / "copied", **options)
    referring = study.analyse(no_copy=True, **options)
    assert_same_table(referring.intervals["y"], copied.intervals["y"], 1e-5)
    assert_same_table(referring.marginal["y"], copied.marginal["y"])
    ours, theirs = (rcc_dask.open_store(run.out / "store") for run in (referring, copied))
    xr.testing.assert_equal(ours, theirs)
    assert ours.attrs["rcc_dask_store_version"] == 3 and not list(problems(study.out / "store"))
    assert "variant_record" not in xr.open_zarr(study.out / "store")


def rewrite(bed):
    """As `cp -p` would: the same size and modification time."""
    status, content = bed.stat(), bed.read_bytes()
    bed.write_bytes(content[:-1] + bytes([content[-1] ^ 3]))
    os.utime(bed, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.mark.parametrize(
    ("change", "said"),
    [(rewrite, "has changed since"), (lambda bed: bed.unlink(), "is no longer there")],
)
def test_it_is_refused_once_its_source_has_moved_or_changed(study, change, said):
    path, message = study.folder / "shared", rf"refers to .*cohort\.bed, which {said}"
    expected = study.analyse(no_copy=True, store=path).intervals["y"]
    alone = study.config(genotypes=[], store=path, out=study.folder / "alone")
    assert_same_table(analyse(alone).intervals["y"], expected)
    opened = Store(path, contents(path).key)
    change(study.folder / "cohort.bed")
    uses = [lambda: planned(alone), lambda: rcc_dask.open_store(path), lambda: list(problems(path))]
    for use in [*uses, lambda: opened.chunk(range(5))]:
        with pytest.raises(InputError, match=message):
            use()


def test_a_run_without_the_option_copies_into_its_own_store(study):
    study.analyse(no_copy=True)
    study.analyse()
    (study.folder / "cohort.bed").unlink()
    np.testing.assert_equal(
        rcc_dask.open_store(study.out / "store").call_dosage.values.T, study.genotypes
    )
    assert not (study.out / "store/source_alternates").exists()


def test_other_formats_and_a_filter_are_refused(study):
    writers.write(vcf := study.folder / "cohort.vcf", study.genotypes.T, study.variants, study.ids)
    with pytest.raises(InputError, match=r"works with \.bed and \.pgen"):
        planned(study.config(no_copy=True, genotypes=[vcf]))
    with pytest.raises(InputError, match="--filter-store has none to leave out"):
        planned(study.config(no_copy=True, filter_store=True))
