"""The list of --variants, as people and programs write it; and the text of variants.tsv."""

import numpy as np
import pandas as pd
import pytest
from helpers import in_pieces

from rcc_dask.errors import InputError
from rcc_dask.inputs.variant_lists import ListFile, Mismatch
from rcc_dask.notes import Notes
from rcc_dask.report.tables import as_text
from rcc_dask.report.variant_text import variants_piece

ABSENT, OTHER_ALLELES, SEVERAL = Mismatch
VARIANTS = pd.DataFrame(
    [
        ("rs1", "1", 100, "A", "G"),
        ("rs2", "1", 200, "C", "T"),
        (".", "1", 300, "A", "C"),
        (".", "1", 300, "A", "T"),
        ("twice", "2", 100, "A", "AT"),
        ("twice", "2", 100, "AT", "A"),
        ("rs7:500:G:C", "2", 500, "G", "C"),
        ("rs8;rs9", "23", 700, "g", "a"),
    ],
    columns=["variant", "chromosome", "position", "other_allele", "effect_allele"],
)


def match(folder, text, variants=VARIANTS, people=()):
    (path := folder / "list").write_text(text)
    return ListFile.read(path, Notes()).match(in_pieces(variants, 3), people, Notes())


def test_entries_may_mix_names_and_sites(tmp_path):
    expected = {
        **{"rs2": 1, "RS1": 0, "rs7": 6, "rs7:500:G:C": 6, "rs3": ABSENT, ".": ABSENT},
        **{"1:100": 0, "chr1:200": 1, "X:700": 7, "23:700:G:A": 7, "99:100": ABSENT},
        **{"1:100:A:G": 0, "1:100:g:a": 0, "chr1_200_C_T_b38": 1, "1-300-T-A": 3},
        **{
            "2:100:A:AT": 4,
            "2:100:AT:A": 5,
            "1:100:A:C": OTHER_ALLELES,
            "1:100:T:C": OTHER_ALLELES,
        },
        **{"1:300": SEVERAL, "twice": SEVERAL, "1:101": ABSENT},
    }
    listed = match(tmp_path, "\n".join([*expected, "rs2"]))
    assert list(listed.rows) == [*expected.values(), 1]
    assert list(listed.unmatched) == [entry for entry, row in expected.items() if row < 0]


CLUMPS = "#CHROM\tPOS\tID\tP\tTOTAL\tNONSIG\tS0.05\tS0.01\tS0.001\tS0.0001\tSP2\n"
COJO = "Chr\tSNP\tbp\trefA\tfreq\tb\tse\tp\tn\tfreq_geno\tbJ\tbJ_se\tpJ\tLD_r\n"
LAYOUTS = {
    "bare": "rs2\nrs3\nrs1\n",
    "a usual header": "SNP\nrs2\nrs3\nrs1\n",
    "another header": "my hits\nrs2\nrs3\nrs1\n",
    "from R": '"","x"\n"1","rs2"\n"2","rs3"\n"3","rs1"\n',
    "from pandas": "0\nrs2\nrs3\nrs1\n",
    "on one line": "rs2, rs3, rs1\n",
    "a .bim": "1 rs2 0 200 T C\n1 rs3 0 250 T C\n1 rs1 0 100 G A\n",
    "an unknown column": "id,gene,lead\n1,A,rs2\n2,B,rs3\n3,C,rs1\n",
    "sites in two columns": "1\t200\n1\t250\n1\t100\n",
    "sites with a header": "P,CHR,BP,A1,A2\n0.1,1,200,C,T\n0.1,1,250,C,T\n0.1,1,100,G,A\n",
    "sites from a spreadsheet": "chr;pos;ref;alt\n1;2e+02;C;T\n1;1,200;C;T\n1.0;100.0;;\n",
    "plink 2, by chromosome": CLUMPS
    + "1\t200\trs2\t1e-09\t1\t0\t0\t0\t0\t1\trs1\n1\t250\trs3\t1e-08\t1\t0\t0\t0\t0\t1\trs2\n"
    + CLUMPS
    + "1\t100\tanother_name\t1e-08\t0\t0\t0\t0\t0\t0\t.\n",
    "COJO": COJO
    + "".join(
        f"1\t{name}\t{position}\tA\t0.3\t0.1\t0.01\t1e-20\t9000\t0.3\t0.1\t0.01\t1e-19\t0\n"
        for name, position in [("rs2", 200), ("rs3", 250), ("rs1", 100)]
    ),
    "another genome build": "SNP CHR BP\nrs2 1 1200\nrs3 2 500\nrs1 1 1100\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    assert list(match(tmp_path, LAYOUTS[layout]).rows) == [1, ABSENT, 0]


def test_a_first_entry_that_matches_nothing_is_no_header(tmp_path):
    assert list(match(tmp_path, "rs3\nrs1\n").rows) == [ABSENT, 0]
    assert list(match(tmp_path, "rs1\nrs1\n").rows) == [0, 0]
    assert list(match(tmp_path, "rs8;rs9\n").rows) == [7]
    genes = pd.DataFrame({"variant": ["APOE", "TP53", "LDLR"]})
    assert list(match(tmp_path, "FTO\nLDLR\nTP53\n1:100\n", genes).rows) == [ABSENT, 2, 1, ABSENT]


@pytest.mark.parametrize("text", ["ZQ1\nZQ2\n", "FID IID\nZQ1 ZQ1\n", "ZQ1\n1:300\n", COJO, "\n"])
def test_a_list_without_a_match_is_refused_and_quoted_for_the_terminal_alone(tmp_path, text):
    with pytest.raises(InputError) as refusal:
        match(tmp_path, text)
    assert "ZQ" not in refusal.value.text and ("ZQ" in str(refusal.value)) == ("ZQ" in text)


def test_a_persons_id_is_not_kept(tmp_path):
    assert list(match(tmp_path, "ZQ1\nrs1\nrs3\n", people=["ZQ1"]).unmatched) == ["", "rs3"]


def test_the_fast_writer_gives_the_usual_text():
    rng, count = np.random.default_rng(0), 20_000
    edges = [0, -0.0, np.nan, np.inf, 1e-4, 9.99999999996e-5, 999999999.96, 1e9, 1e10, 0.001, 1]
    table = pd.DataFrame(
        {
            "any": rng.normal(size=count) * 10.0 ** rng.integers(-12, 12, count),
            "ties": (rng.integers(10**9, 10**10, count) * 10 + 5) / 1e11,
            "edges": np.resize(edges, count),
            "carries": np.resize([9.99999999996, -0.099999999999, -1.234567891e-100, 1200], count),
            "single": rng.random(count, np.float32),
            "whole": pd.array(np.resize([1, None, 3_000_000_000], count), "Int64"),
            "marks": pd.array(np.resize([True, None, False], count), "boolean"),
            "text": np.resize(["a", None, "=A1", 'b"c', "d\te", "é"], count),
            "empty": None,
        }
    )
    lines = variants_piece(table, header=True, compress=False).decode().splitlines()
    assert lines == as_text(table).splitlines()
