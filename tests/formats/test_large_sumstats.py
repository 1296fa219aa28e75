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


@settings(max_examples=5)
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


def test_matching_is_the_same_in_pieces():
    rng = np.random.default_rng(0)
    names = ["", "a", "b", *(f"rs{number}" for number in range(1, 40))]
    choices = {"variant": names, "chromosome": ["1", "2"], "position": range(-1, 9)}
    choices |= dict.fromkeys(matching.ALLELES, ("A", "C", "G", "T", "AT"))
    theirs = pd.DataFrame({key: rng.choice(values, 60) for key, values in choices.items()})
    ours = theirs.sample(30, random_state=rng, ignore_index=True)
    ours.loc[:9, "effect_allele"] = "C"
    whole = VariantIndex(pieces.Pieces.of(theirs)).match(pieces.Pieces.of(ours))
    with patch.object(matching, "_AT_ONCE", 7), patch.object(named_rows, "_AT_ONCE", 20):
        actual = VariantIndex(in_pieces(theirs, 9)).match(in_pieces(ours, 4))
    assert list(actual.row) == list(whole.row) and (whole.row >= 0).any()
    assert list(actual.alignment) == list(whole.alignment)
