"""Matching a study with its replication or a panel: what is aligned, and what is left out."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from simulation.studies import as_panel, of_results

from rcc_dask import InputError
from rcc_dask.analysis import replication
from rcc_dask.analysis.units import units_warnings
from rcc_dask.inputs.pieces import Pieces, SpilledTable, SpillFile
from rcc_dask.inputs.sumstats.alignment import as_words, cautions
from rcc_dask.inputs.sumstats.matching import Panel, VariantIndex, align
from rcc_dask.inputs.sumstats.reading import Request
from rcc_dask.inputs.sumstats.replication_file import Replication, read_replication
from rcc_dask.inputs.sumstats.results_file import read_summary
from rcc_dask.models import packing
from rcc_dask.notes import Notes

COLUMNS = ["variant", "position", "effect_allele", "other_allele", "effect_allele_frequency"]
OTHERS = ",".join(f"rs{100 + i} {1000 + 10 * i} A G .2" for i in range(20))


def variants(*texts):
    rows = [row.split() for text in texts for row in text.split(",")]
    table = pd.DataFrame(rows, columns=COLUMNS).astype({"position": int, COLUMNS[-1]: float})
    return table.assign(chromosome="1")


def aligned(ours, theirs):
    """Return the signed number of each variant's row, counted from 1, and its alignment."""
    matches = VariantIndex(Pieces.of(theirs)).match(Pieces.of(ours))
    frequency = theirs.effect_allele_frequency.to_numpy()[matches.row]
    beta = (matches.row + 1.0) * np.where(matches.swapped, -1, 1)
    frequency = np.where(matches.swapped, 1 - frequency, frequency)
    second = Replication(beta, abs(beta), frequency, abs(beta), matches.alignment)
    second = replication._settled(ours, second, [])
    return np.nan_to_num(second.beta), second.alignment


@pytest.mark.parametrize(
    ("ours", "theirs", "row", "words", "caution"),
    [
        ("rs1 5 A G .2", "rs1 5 G A .8", -1, "swapped", ""),
        ("rs1 5 A G .2", "rs1 5 C T .8", -1, "swapped,other_strand", ""),
        ("rs1 5 A G .2", "rs1 5 A C .2", 0, "left_out,other_alleles", "are others"),
        ("rs1 5 A G .2", "rs1 5 A G .8", 0, "left_out,frequency_differs", "the other allele"),
        ("rs1 5 A G .1", "rs1 5 A G .45", 1, "frequency_differs", "kept"),
        ("rs1 5 A G .2", "rs2 5 A G .2", 1, "other_rs_number,by_frequency", "another rs"),
        ("rs1 5 A G .2", "rs2 5 A G .2,rs1 7 A G .2", 2, "same", ""),
        ("rs1 5 A T .15", "rs1 5 T A .85", -1, "swapped,palindromic,by_frequency", ""),
        ("rs1 5 A T .15", "rs1 5 T A .15", 1, "other_strand,palindromic,by_frequency", "flipped"),
        ("rs1 5 C G .48", "rs1 5 C G .52", 1, "palindromic,assumed", "cannot confirm"),
        ("rs1 5 C G nan", "rs1 5 C G .1,rs2 9 A G .1", 1, "palindromic,assumed", "cannot confirm"),
        ("rs1 5 AT A .15", "rs1 5 A AT .85", -1, "swapped,indel", ""),
        ("x 5 AT A nan", "y 5 A AT nan", 0, "left_out,indel,ambiguous", "a deletion for"),
        ("x 5 AT A .15", "y 5 A AT .85", -1, "swapped,indel,by_frequency", ""),
        ("x 5 AT A .15", "y 5 A AT .02,z 5 AT A .15", 2, "indel", ""),
        ("rs1 5 AT A .15", "rs1 5 D I .85", -1, "swapped,indel,indel_codes", ""),
        ("rs1 5 AT A .15", "rs1 6 T - .15", 1, "indel,indel_codes", ""),
        ("x 5 I D nan", "y 5 AT A nan,z 5 ATT A nan", 0, "left_out,several_matches", "several"),
    ],
)
def test_one_variant_among_others_that_agree(ours, theirs, row, words, caution):
    rows, alignment = aligned(variants(ours, OTHERS), variants(theirs, OTHERS))
    assert (rows[0], as_words(alignment)[0]) == (row, words)
    said = "".join(cautions(["hit"], alignment[:1], "hits", "it"))
    assert (caution in said and "'hit'" in said) if caution else not said


def test_palindromic_variants_follow_the_strand_of_the_others():
    ours = variants("rs1 5 A T .5,rs2 7 A T .1", OTHERS)
    opposite = variants("rs1 5 T A .5,rs2 7 T A .1", OTHERS.replace("A G", "T C"))
    assert list(aligned(ours, opposite)[0][:2]) == [1, 2]
    mixed = variants("rs1 5 T A .5,rs2 7 T A .1", OTHERS.replace("A G", "T C", 9))
    assert list(aligned(ours, mixed)[0][:2]) == [0, 2]


def test_frequencies_that_disagree_everywhere_flip_nothing():
    theirs = variants("rs1 5 A T .9", OTHERS.replace(".2", ".8"))
    assert list(aligned(variants("rs1 5 A T .1", OTHERS), theirs)[0]) == list(range(1, 22))


def test_another_build_is_matched_by_name_or_not_at_all():
    ours = variants(OTHERS).assign(variant=lambda table: "probe_" + table.variant)
    assert list(aligned(ours, ours.assign(position=ours.position + 10))[0]) == list(range(1, 21))
    ours = variants(",".join(f"1:{10 * i} {10 * i} A G .2" for i in range(1, 50)))
    shifted = ours.position + np.where(ours.index == 3, 10, 3)
    theirs = ours.assign(position=shifted, variant="1:" + shifted.astype(str))
    assert not aligned(ours, theirs)[0].any()


@pytest.mark.parametrize(
    ("scale", "people", "has_n", "n_hits", "is_warned"),
    [
        (0.02, 1, False, 0, True),
        (0.4, 1, False, 1, True),
        (2.5, 0.5, True, 0, True),
        (4, 1, False, 1, True),
        (1, 30, False, 1, False),
        (1, 0.03, False, 1, False),
        (1, 0.002, True, 1, False),
    ],
)
def test_other_units_are_told_from_another_size(scale, people, has_n, n_hits, is_warned):
    beta, ones = np.array([0.2, 0.01, -0.01]), np.ones(3)
    table = pd.DataFrame({"beta": beta, "estimate": beta, "standard_error": 0.02, "n": 1e5})
    n = ones * (1e5 * people if has_n else np.nan)
    second = Replication(scale * beta, ones * 0.02 * scale / people**0.5, ones, n, ones)
    assert bool(units_warnings(table, second, np.arange(3) < n_hits, None)) == is_warned


def test_a_panel_is_aligned_by_its_own_frequencies():
    ours = variants("rs1 5 A T .1,x 7 AT A .1", OTHERS)
    panel = variants("rs1 5 A T nan,y 7 A AT nan", OTHERS).drop(columns=COLUMNS[-1])
    calls = np.tile(np.repeat([1, 0], [40, 60]), (len(panel), 1))
    calls[0], calls[1] = np.repeat([1, 2], [20, 80]), np.repeat([1, 0], [4, 96])
    table = SpilledTable(SpillFile())
    table.append(ours)
    align(table, Panel(Pieces.of(panel), None), Path("f"), Notes())
    results = table.frame(*table.columns).assign(beta=1.0, standard_error=1.0)
    study = of_results(results, np.arange(len(ours)), as_panel(packing.pack(calls), 100))
    study.variants._table["swapped"] = results.swapped
    sites, alignment = study._settled(np.arange(3))
    assert list(sites) == [1, -1, 4]  # row 0's other allele; none; row 2's effect allele
    assert "left_out,indel" in as_words(alignment)[1]


def replicated(folder, first, second, **asked):
    """Return the first study's rows with the replication's effects, and the warnings."""
    for name, table in {"first": first, "second": second}.items():
        table.to_csv(folder / name, sep="\t", index=False)
    summary = read_summary(folder / "first", [], None, Notes(), print, **asked)
    request, notes = Request(**asked), Notes()
    found, _ = read_replication(folder / "second", request, summary.rows, summary.reading, notes)
    return summary.table.assign(second=found.beta), " ".join(notes.warnings)


@pytest.fixture
def scan():
    """Three genes have the same ten variants."""
    table = pd.DataFrame({"phenotype_id": np.repeat(["ENSG01.1", "ENSG02.1", "ENSG03.1"], 10)})
    names = [f"chr1_{100 + i % 10}_G_A_b38" for i in table.index]
    return table.assign(variant_id=names, slope=np.linspace(-1, 1, 30), slope_se=0.5)


def test_a_qtl_is_matched_by_gene_and_variant(tmp_path, scan):
    second = scan[10:][::-1].replace({r"\.1$": ".7", "G_A": "A_G"}, regex=True)
    table, _ = replicated(tmp_path, scan, second, is_qtl=True)
    np.testing.assert_allclose(table.second, -scan.slope.mask(scan.index < 10))
    with pytest.raises(InputError, match="No gene of"):
        replicated(tmp_path, scan, second.replace("ENSG", "G", regex=True), is_qtl=True)


def test_a_scan_without_alleles_is_matched_by_name_with_a_warning(tmp_path, scan):
    scan["variant_id"] = [f"rs{1 + i % 10}" for i in scan.index]
    table, warnings = replicated(tmp_path, scan, scan[::-1], is_qtl=True)
    assert list(table.second) == list(table.beta) and "as one names none" in warnings


def test_a_scan_without_alleles_finds_a_variant_in_the_panel_for_each_gene():
    scan = variants("rs1 5 . . .2,b 7 . . .2,x 7 . . .2,rs1 5 . . .2,rs9 1000 . . .2")
    table = SpilledTable(SpillFile())
    table.append(scan[["variant", "chromosome", "position"]].assign(block=list("aaabb")))
    panel = variants("rs1 5 A T .2,a 7 A G .2,b 7 C G .2", OTHERS)
    align(table, Panel(Pieces.of(panel), None), Path("f"), Notes())
    assert list(table.column("panel_row")) == [0, 2, -1, 0, -1]


@pytest.fixture
def regenie():
    table = pd.DataFrame({"CHROM": 1, "GENPOS": range(1, 21), "ALLELE0": "G", "ALLELE1": "A"})
    table["ID"] = "rs" + table.GENPOS.astype(str)
    return table.assign(TEST="ADD", BETA=np.linspace(-1, 1, 20), SE=0.5, LOG10P=np.nan)


def test_masks_are_matched_by_name_though_genes_share_a_position(tmp_path, regenie):
    names = [f"GENE{i}.M1.0.01" for i in regenie.index]
    masks = regenie.assign(ID=names, GENPOS=regenie.index // 2, ALLELE0="ref", ALLELE1="M1.0.01")
    table, _ = replicated(tmp_path, masks, masks[1:])
    np.testing.assert_allclose(table.second, masks.BETA.mask(masks.index == 0))
    with pytest.raises(InputError, match="for variants, and the first study for masks"):
        replicated(tmp_path, masks, regenie)


def test_the_replication_is_of_the_same_test(tmp_path, regenie):
    both = pd.concat([regenie, regenie.assign(TEST="INT", BETA=-regenie.BETA)])
    table, warnings = replicated(tmp_path, both, both, test="INT")
    np.testing.assert_allclose(table.second, -regenie.BETA)
    assert "as if of one test" not in warnings
    plain = regenie.drop(columns="TEST").rename(columns={"ALLELE1": "EA", "ALLELE0": "NEA"})
    assert "as if of one test" in replicated(tmp_path, both, plain, test="INT")[1]
