"""--blocks ld: where it cuts, and that every way in gives the same blocks."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import analyse, assert_same_table, flags, rcc_dask
from hypothesis import given
from hypothesis import strategies as st
from simulation.dense import small

from rcc_dask import from_dataset
from rcc_dask.errors import InputError
from rcc_dask.ld.regions import ld_regions
from rcc_dask.models import packing
from rcc_dask.models.chunks import PackedCalls
from rcc_dask.records import batched


def cut(calls, position, chromosome="1", chunk_size=10**6):
    places, packed = (
        pd.DataFrame({"chromosome": chromosome, "position": position}),
        packing.pack(calls),
    )
    chunks, people = batched(range(len(calls)), chunk_size), np.arange(calls.shape[1])
    return ld_regions(
        lambda rows: PackedCalls(packed[rows.start : rows.stop]), chunks, places, people
    )


def linked(rng, groups, n_people=300):
    """Variants of one group have an r² of 0.5, and others of none."""
    shared = rng.random((groups.max() + 1, 2, n_people)) < 0.3
    independent = rng.random((len(groups), 2, n_people)) < 0.3
    return np.where(rng.random(independent.shape) < 0.85, shared[groups], independent).sum(axis=1)


@pytest.mark.parametrize("scale", [1, 8], ids=["as in people", "as in laboratory mice"])
def test_cuts_fall_at_the_hotspots(scale):
    rng = np.random.default_rng(0)
    position = scale * np.arange(1, 3001) * 10_000
    hotspots = scale * np.cumsum(rng.integers(5, 20, 300) * 10_000) + 5
    regions = cut(linked(rng, np.searchsorted(hotspots, position)), position)
    assert list(regions.start[1:]) == list(regions.stop[:-1])
    after = position[np.searchsorted(position, regions.start[1:])]
    assert np.isin(after - scale * 10_000 + 5, hotspots).all()
    assert 0.7 < np.mean(regions.stop - regions.start) / (scale * 1e6) < 3


@given(st.integers(0, 99), st.integers(1, 60), st.sampled_from([10, 10**6, 10**7, 10**9]))
def test_regions_hold_every_common_variant_once_in_any_order_and_chunks(seed, count, length):
    rng = np.random.default_rng(seed)
    position, chromosome = 1 + rng.integers(length, size=count), rng.choice(["1", "s_2"], count)
    calls = linked(rng, rng.integers(4, size=count), 100)
    regions = cut(calls, position, chromosome, chunk_size=1 + seed % 7)
    assert (regions.start < regions.stop).all() and (regions.start >= 0).all()
    for name, place in zip(chromosome, position, strict=True):
        on_chromosome = regions[regions.chromosome == name]
        assert ((on_chromosome.start < place) & (place <= on_chromosome.stop)).sum() == 1


def test_blocks_keep_their_usual_length_where_no_cut_is_clean():
    rng, count = np.random.default_rng(0), 3000
    alleles = rng.random((count, 2, 300)) < 0.3
    for row in range(1, count):  # LD that fades evenly, over some 100 kb
        alleles[row] = np.where(rng.random((2, 300)) < 0.9, alleles[row - 1], alleles[row])
    assert 24 <= len(cut(alleles.sum(axis=1), 10_000 * np.arange(1, count + 1))) <= 38


def test_rare_variants_alone_are_refused():
    with pytest.raises(InputError, match="no variant has a minor allele frequency"):
        cut(np.eye(3, 200, dtype=int), [1, 2, 3])


@pytest.mark.slow
def test_the_cohort_its_bed_file_a_panel_and_the_api_agree(tmp_path):
    genome, rng, out = small.genome(2), np.random.default_rng(0), tmp_path / "out"
    calls = small.write_people(tmp_path / "cohort.bed", genome, 400)
    y = calls[5000] + rng.normal(size=400)
    config = {"genotypes": [tmp_path / "cohort.bed"], "replicates": 60}
    config |= {"phenotypes": small.write_traits(tmp_path / "y.tsv", y=y), "no_report": True}
    done = rcc_dask("run", *flags(config | {"blocks": "ld", "shards": 2, "out": out}))
    assert done.returncode == 0 and "in blocks to be cut by LD" in done.stdout, done.stderr
    assert "Cutting blocks by LD" in done.stderr
    written, table = (
        (out / "blocks.bed").read_text(),
        pd.read_csv(out / "y/intervals.tsv", sep="\t"),
    )
    assert set(table.block) == {"{}:{}-{}".format(*line.split()) for line in written.splitlines()}

    again = analyse(config | {"blocks": out / "blocks.bed", "out": tmp_path / "again"})
    assert_same_table(again.intervals["y"], table)
    dataset = xr.open_zarr(out / "store", consolidated=False).assign(y=("samples", y))
    by_api = from_dataset(dataset, "y", blocks="ld", replicates=60).table
    assert list(by_api.block) == list(table.block)

    summary = {"sumstats": out / "y/marginal.tsv.gz", "blocks": "ld", "out": tmp_path / "panel"}
    with pytest.raises(InputError, match="needs genotypes, or a panel"):
        analyse(summary)
    summary |= {"ld_reference": config["genotypes"], "replicates": 60}
    record = analyse(summary).record
    assert (tmp_path / "panel/blocks.bed").read_text() == written
    assert record["blocks"] == {"count": len(table), "variants_outside": 0}

    moved = pd.read_csv(summary["sumstats"], sep="\t").eval(
        "base_pair_location = base_pair_location + 300_001"
    )
    moved.to_csv(tmp_path / "moved.tsv", sep="\t", index=False)
    record = analyse(summary | {"sumstats": tmp_path / "moved.tsv"}).record
    assert "another genome build" in str(record["traits"]["moved"]["warnings"])
