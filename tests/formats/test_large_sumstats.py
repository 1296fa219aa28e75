"""A results file gives the same rows and words, however it is cut into pieces and stored."""

from unittest.mock import patch

import numpy as np
import pandas as pd
from helpers import in_pieces
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from rcc_dask.inputs import delimited, named_rows, pieces
from rcc_dask.inputs.sumstats import containers, matching
from rcc_dask.inputs.sumstats.matching import VariantIndex
from rcc_dask.inputs.sumstats.results_file import read_summary
from rcc_dask.inputs.sumstats.sites import in_genome_order
from rcc_dask.notes import Notes
from rcc_dask.workdir.saved_table import load_table, save_table
from rcc_dask.workdir.work_files import WorkFile

SEEDS = st.integers(0, 2**32)


def awkward_results(rng, count=150):
    """Rows in no order, some repeated, unusable, nameless, of another test or at one site."""
    z, se = rng.normal(0, 1.5, count), rng.uniform(0.1, 0.2, count)
    table = pd.DataFrame(
        {
            "CHROM": rng.choice(["chr1", "2", "2.0", "10", "X"], count),
            "GENPOS": rng.integers(1, 200, count),
            "ID": [f"rs{i}" if i % 17 else "." for i in range(count)],
            "ALLELE0": [f"A{'C' * i}" for i in range(count)],
            "ALLELE1": rng.choice(["g", "T"], count),
            "TEST": rng.choice(["ADD", "DOM"], count, p=[0.9, 0.1]),
            "BETA": np.where(rng.random(count) < 0.05, "NA", (z * se).astype(str)),
            "SE": np.where(rng.random(count) < 0.05, 0, se),
            "LOG10P": -np.log10(2 * special.ndtr(-np.abs(z) * rng.choice([1, 1, 0.9], count))),
        }
    )
    return pd.concat([table, table[:4], table[4:6].assign(SE=0.15)]).sample(
        frac=1, random_state=rng
    )


@settings(max_examples=10)
@given(SEEDS, st.integers(300, 3000), st.booleans())
def test_pieces_and_the_disk_change_nothing(tmp_path_factory, seed, size, has_positions):
    folder, table = tmp_path_factory.mktemp("rows"), awkward_results(np.random.default_rng(seed))
    if not has_positions:
        table = table.drop(columns=["CHROM", "GENPOS"])
    table.to_csv(folder / "f", sep="\t", index=False)

    def read():
        notes, file = Notes(), WorkFile(folder / "saved", "")
        summary = read_summary(folder / "f", ["effect_allele=ALLELE1"], None, notes, print)
        save_table(in_genome_order(summary.rows), {}, file)
        saved, _ = load_table(file)
        return saved.frame(*saved.columns), summary.left_out, notes, len(summary.rows.sizes)

    whole, *said, _ = read()
    with (
        patch.object(delimited, "_BYTES_AT_ONCE", size),
        patch.object(containers, "_BYTES_IN_MEMORY", size),
        patch.multiple(pieces, _SORTED_AT_ONCE=50, _ROWS_IN_PIECE=20),
    ):
        pieced, *said_of_pieces, n_pieces = read()
    pd.testing.assert_frame_equal(pieced, whole)
    assert said_of_pieces == said and n_pieces > 3
    assert len(whole) + sum(said[0].values()) == len(table)
    if has_positions:
        assert list(whole.chromosome.unique()) == ["1", "2", "10", "23"]
        assert whole.set_index(["chromosome", "position"]).index.is_monotonic_increasing


def plain_match(ours, theirs):
    """By position and then by name; of the ways to agree the first, and of the rows the first."""
    turn = dict(zip("ACGT", "TGCA", strict=True)).get
    for row in ours.itertuples():
        e, o = row.effect_allele, row.other_allele
        ways = [(e, o), (o, e), (turn(e), turn(o)), (turn(o), turn(e))]
        actual = [
            (by_name, ways.index((other.effect_allele, other.other_allele)), other.Index)
            for other in theirs.itertuples()
            for by_name, is_same in enumerate(
                [
                    (row.chromosome, row.position) == (other.chromosome, other.position)
                    and row.position >= 0,
                    row.variant == other.variant != "",
                ]
            )
            if is_same and (other.effect_allele, other.other_allele) in ways
        ]
        yield min(actual, default=(0, 0, -1))[1:]


@settings(max_examples=25)
@given(SEEDS)
def test_matching_equals_a_plain_search(seed):
    rng = np.random.default_rng(seed)
    choices = {"variant": ["", *"abcdefg"], "chromosome": ["1", "2"], "position": range(-1, 9)}
    choices |= dict.fromkeys(matching.ALLELES, ("A", "C", "G", "T", "AT"))
    ours, theirs = (
        pd.DataFrame({k: rng.choice(v, n) for k, v in choices.items()}) for n in (30, 60)
    )
    with (
        patch.multiple(matching, _AT_ONCE=7, _ONE_STRAND=1),
        patch.object(named_rows, "_AT_ONCE", 20),
    ):
        actual = VariantIndex(in_pieces(theirs, 9)).match(in_pieces(ours, 4))
    way, row = np.array(list(plain_match(ours, theirs))).T
    assert list(actual.row) == list(row) and list(actual.swapped) == list(way % 2 == 1)
