import numpy as np
import pytest
import writers
import xarray as xr
from helpers import analyse, assert_same_table, random_dosages
from hypothesis import given
from hypothesis import strategies as st
from plain import read_record

import rcc_dask
from rcc_dask.errors import Damaged, InputError, RunError
from rcc_dask.models import packing
from rcc_dask.models.carriers import of_dosages
from rcc_dask.models.chunks import PackedCalls
from rcc_dask.records import batched
from rcc_dask.store import variant_records, write
from rcc_dask.store.read import Store
from rcc_dask.store.record_files import Frames, frame, frame_spans
from rcc_dask.store.variant_records import Records, encode


def test_xarray_opens_the_store_and_finds_what_the_files_held(study):
    study.analyse(chunk_size=16)
    ds = xr.open_zarr(study.out / "store")
    assert ds.attrs["rcc_dask_store_version"] == 2
    assert list(ds.sample_id.values) == list(study.ids)
    assert list(ds.variant_id.values) == list(study.variants.variant)
    assert list(ds.variant_position.values) == list(study.variants.position)
    contigs = ds.contig_id.values[ds.variant_contig.values]
    assert list(contigs) == list(study.variants.chromosome.astype(str))
    alleles = study.variants[["other_allele", "effect_allele"]].to_numpy()
    assert ds.variant_allele.values.tolist() == alleles.tolist()
    calls = [read_record(record, len(study.ids)) for record in ds.variant_record.values]
    np.testing.assert_equal(calls, study.genotypes.T)


@pytest.mark.parametrize("file", ["variant_record/c.1", "variant_position/c.0"])
@pytest.mark.parametrize("damage", ["delete", "cut", "flip"])
def test_a_lost_or_damaged_chunk_is_an_error(study, file, damage):
    study.analyse(chunk_size=16)
    path = study.out / "store" / file
    content = path.read_bytes()
    path.unlink()
    if damage != "delete":
        path.write_bytes(content[:9] if damage == "cut" else bytes([content[0] ^ 1]) + content[1:])
    store = Store(study.out / "store", xr.open_zarr(study.out / "store").attrs["source_key"])
    with pytest.raises(RunError, match=f"damaged at {file}"):
        store.chunk(range(16, 32)), store.variants(np.arange(5))


@given(st.integers(1, 150), st.integers(1, 70), st.integers(0, 2**32))
def test_reordering_packed_people(n_variants, n_people, seed):
    rng = np.random.default_rng(seed)
    calls, order = rng.integers(-1, 3, (n_variants, n_people)), rng.permutation(n_people)
    assert (packing.reorder(packing.pack(calls), order) == packing.pack(calls[:, order])).all()


@given(st.integers(1, 40), st.integers(1, 70), st.integers(0, 2**32))
def test_a_subsample_is_the_same_by_either_way(n_variants, n_people, seed):
    rng = np.random.default_rng(seed)
    calls, people = rng.integers(-1, 3, (n_variants, 70)), rng.permutation(70)[:n_people]
    assert (
        PackedCalls(packing.pack(calls)).subsample(people) == packing.pack(calls[:, people])
    ).all()


@given(st.lists(st.lists(st.binary(max_size=300), max_size=5), min_size=1), st.integers(1, 6))
def test_framed_strings_are_handed_out_in_any_counts(batches, count):
    def by_kernel(strings):
        sizes = np.array(list(map(len, strings)), int)
        return frame_spans(np.frombuffer(b"".join(strings), "u1"), sizes.cumsum() - sizes, sizes)

    strings = [own for batch in batches for own in batch]
    for framed in (frame, by_kernel):
        frames = Frames(map(framed, batches))
        for some in batched(strings, count):
            expected = b"".join(len(own).to_bytes(4, "little") + own for own in some)
            assert b"".join(map(bytes, frames.take(len(some)))) == expected
        assert frames.is_exhausted()
    assert not strings or not Frames(map(frame, batches)).is_exhausted()


def test_names_in_several_chunks_are_what_zarr_reads(study, monkeypatch):
    monkeypatch.setattr(write, "ROWS_PER_TABLE_CHUNK", 25)
    study.variants.loc[[3, 59], "variant"] = ["bj\u00f6rn", "x" * 300]
    study.write()
    study.analyse(method="naive")
    ds, alleles = xr.open_zarr(study.out / "store"), ["other_allele", "effect_allele"]
    assert list(ds.variant_id.values) == list(study.variants.variant)
    assert ds.variant_allele.values.tolist() == study.variants[alleles].to_numpy().tolist()
    assert list(ds.variant_position.values) == list(study.variants.position)


def decoded(chunk, count, n_people):
    """Return variants by people, with NaN for missing."""
    rows, people = np.arange(count), np.arange(n_people)
    low, high = (chunk.centred(rows, np.full(count, mean), people).T for mean in (0.0, 4.0))
    return np.where(low == high, np.nan, low)


@pytest.mark.parametrize("whole", [True, False])
@given(st.integers(1, 12), st.sampled_from([1, 31, 33, 64, 700, 9001]), st.integers(0, 2**32))
def test_records_hold_what_they_were_given(whole, n_variants, n_people, seed):
    values = random_dosages(np.random.default_rng(seed), n_variants, n_people, whole=whole)
    calls = packing.pack(np.nan_to_num(values, nan=-1).astype(int))
    records = list(map(bytes, encode(calls if whole else of_dosages(values)[0], n_people)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(variant_records, "CARRIERS_AT_ONCE", 1000)
        np.testing.assert_equal(decoded(Records.of(records, n_people), *values.shape), values)
    np.testing.assert_equal(read_record(records[0], n_people), values[0])


def test_a_rare_variant_takes_a_few_bytes_for_each_carrier_among_the_most_people():
    values = np.zeros((2, 10_000_000), np.int8)
    values[0, [0, -1]], values[1], values[1, -1] = 1, 2, 0
    for batch in (packing.pack(values), of_dosages(values)[0]):
        records = encode(batch, values.shape[1])
        assert list(map(len, records)) == [16 + 1 + 4, 16 + 4]
        [(_, part)] = Records.of(records, values.shape[1]).parts()
        assert list(part.people) == [0, 9_999_999, 9_999_999]


@given(st.integers(0, 2**32))
def test_an_altered_record_is_refused_or_read_within_bounds(seed):
    rng = np.random.default_rng(seed)
    [record] = encode(of_dosages(random_dosages(rng, 1, 400))[0], 400)
    altered = bytearray(record[: len(record) - rng.integers(2)])
    altered[rng.integers(len(altered))] = rng.integers(256)
    try:
        for _, part in Records.of([bytes(altered)], 400).parts():
            assert (part.people < 400).all()
    except Damaged:
        pass


@pytest.fixture
def imputed(study):
    """The study as an 8-bit BGEN."""
    rng, g = np.random.default_rng(0), study.genotypes
    doubt = rng.integers(60, size=g.shape) * (rng.random(g.shape) < 0.3 * (g.std(axis=0) > 0.2))
    study.genotypes = abs(255 * g - doubt) / 255
    study.variants.loc[41, "position"] = 5
    path = writers.bgen_file(
        study.folder / "a.bgen", study.genotypes.T, study.variants, study.ids, bits=8
    )
    return {"genotypes": [path]}


def dataset_of(study):
    y = study.phenotypes.y.to_numpy()
    return xr.open_zarr(study.out / "store").assign(y=("samples", y))


def test_eight_bit_dosages_are_kept_exactly(study, imputed):
    study.analyse(**imputed)
    records = dataset_of(study).variant_record.values
    np.testing.assert_equal(
        [read_record(own, len(study.ids)) for own in records], study.genotypes.T
    )


@pytest.mark.parametrize("is_imputed", [False, True])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_people_can_be_picked_from_an_opened_store(study, request, is_imputed):
    study.analyse(**request.getfixturevalue("imputed") if is_imputed else {})
    stored, people = dataset_of(study), np.random.default_rng(0).permutation(len(study.ids))[:90]
    plain = stored.drop_vars("variant_record")
    plain["call_dosage"] = ("variants", "samples"), study.genotypes.T
    tables = [
        rcc_dask.from_dataset(
            ds.isel(samples=people, variants=slice(3, None)), "y", method="bootstrap"
        ).table
        for ds in (stored, plain)
    ]
    columns = ["variant", "n", "beta", "standard_error", "lower", "upper"]
    assert_same_table(*(table[columns] for table in tables))


@pytest.mark.parametrize("is_imputed", [False, True])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_filtered_store_gives_the_same_and_refuses_to_give_more(study, request, is_imputed):
    (listed := study.folder / "excluded.txt").write_text(f"{study.variants.variant[3]}\n")
    options = request.getfixturevalue("imputed") if is_imputed else {}
    options |= {"min_maf": 0.15, "exclude": listed, "chunk_size": 16}
    whole = study.analyse(out=study.folder / "whole", **options)
    filtered = study.analyse(filter_store=True, **options)
    assert_same_table(filtered.intervals["y"], whole.intervals["y"])
    assert_same_table(filtered.marginal["y"], whole.marginal["y"])
    left_out = filtered.record["traits"]["y"]["variants"]["left_out"]
    lacking = [record[0] == 3 for record in dataset_of(study).variant_record.values]
    assert lacking[3] and 10 < left_out["not_in_filtered_store"] < sum(lacking)

    stricter = options | {"min_maf": 0.2, "trait": ["w"]}
    expected = study.analyse(out=study.folder / "whole", **stricter).intervals["w"]
    assert_same_table(study.analyse(**stricter).intervals["w"], expected)
    for more in ({"min_maf": 0.1}, {"exclude": None}, {"trait": ["w"]}):  # w has fewer people
        with pytest.raises(InputError, match="It lacks the variants"):
            study.analyse(**options | more)
    with pytest.raises(InputError, match=r"Raise min_maf to 0\.1"):
        rcc_dask.from_dataset(dataset_of(study), "y")
    whole.marginal["y"].to_csv(results := study.folder / "results.tsv", sep="\t", index=False)
    panel = {"ld_reference": [study.out / "store"], "out": study.folder / "summary"}
    with pytest.raises(InputError, match="built with --filter-store"):
        analyse({"sumstats": results} | panel)


def test_a_run_that_mends_a_filtered_store_keeps_to_the_stores_own_filters(study):
    options = {"store": study.folder / "shared", "min_maf": 0.1}
    expected = study.analyse(filter_store=True, **options).marginal["y"]
    (options["store"] / "variant_record/c.0").unlink()
    (listed := study.folder / "one.txt").write_text(f"{expected.variant_id[0]}\n")
    study.analyse(**options | {"extract": listed, "min_maf": 0.11, "out": study.folder / "b"})
    assert_same_table(study.analyse(out=study.folder / "c", **options).marginal["y"], expected)
