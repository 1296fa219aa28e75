"""Genotypes, phenotypes, matrices and blocks as other programs write them by default."""

# A file's layout reads best on one line.
# ruff: noqa: E501

import shutil
import struct
import zlib

import numpy as np
import pandas as pd
import pytest
import writers
from bio2zarr import vcf as vcf2zarr
from helpers import assert_same_table, plink, rcc_dask
from hypothesis import given
from hypothesis import strategies as st

from rcc_dask import InputError
from rcc_dask.inputs.block_files import read_blocks
from rcc_dask.inputs.chromosomes import canonical_names
from rcc_dask.inputs.features import open_features
from rcc_dask.inputs.genotypes import vcf
from rcc_dask.inputs.sample_tables import open_sample_table
from rcc_dask.models.terms import Values
from rcc_dask.models.trait_kinds import classify_trait
from rcc_dask.notes import Notes

NAN = np.nan
DECLARED = "".join(
    f'##FORMAT=<ID={key},Number={count},Type=Float,Description="{key}">\n'
    for key, count in (("HDS", "."), ("GP", "G"))
)


def vcf_with_fields(path, ids, lines):
    writers.vcf_of(path, ids, lines)
    path.write_text(path.read_text().replace("##FORMAT=<ID=DS", DECLARED + "##FORMAT=<ID=DS"))
    return path


@pytest.mark.parametrize("name", ["d.vcf", "d.bcf", "d.vcz"])
def test_dosages_from_haplotypes_and_probabilities(tmp_path, name):
    sites = {
        "1 1 a A C . . . GT:HDS 0|1:0.25,0.5 1|1:. ./.:0.5,0.5 .:.": [[0.75, 2, 1, NAN]],
        "1 2 b A C . . . GP 0.5,0.25,0.25 0,0,0 . 0,0,1": [[0.75, NAN, NAN, 2]],
        "1 3 c A C . . . GT:GP 0/1:10,0,10 0/0:0,99,99 ./.:99,99,0 1/1:.": [[1, 0, 2, 2]],
        "1 4 d A C,G . . . GP 0,0.5,0,0,0.5,0 0,0,0,0,0,1 . 1,0,0,0,0,0": [[1, 0, NAN, 0], [0.5, 2, NAN, 0]],
        "1 5 e A C . . . GT:DS:GP 0/0:0.25:1,0,0 0/0:.:0.5,0.5,0 0/1:.:. 0/0:0:1,0,0": [[0.25, 0.5, 1, 0]],
        "X 6 f A C . . . GT:GP 1:0.25,0.75 0/1:0,1,0 .:0.5,0.5 1:.": [[1.5, 1, 1, 2]],
        "X 7 g A C . . . HDS 0.75 0.25,0.25 0 1": [[1.5, 0.5, 0, 2]],
    }  # fmt: skip
    path = writers.convert_vcf(
        vcf_with_fields(tmp_path / "d.vcf", "abcd", list(sites)), tmp_path / name
    )
    np.testing.assert_allclose(
        writers.read([path])[1], np.concatenate(list(sites.values())), atol=1e-4
    )


@pytest.mark.parametrize("field", ["GP", "HDS-force"])
def test_plinks_exports_give_its_dosages(tmp_path, plink2, study, field):
    g = np.random.default_rng(0).uniform(0, 2, (len(study.variants), len(study.ids)))
    variants = study.variants.assign(position=1 + np.arange(len(g)))
    writers.pgen(tmp_path / "c.pgen", g, variants, study.ids)
    plink(plink2, tmp_path, f"--pfile c --export vcf vcf-dosage={field} --out e")
    np.testing.assert_allclose(writers.read([tmp_path / "e.vcf"])[1], g, atol=1e-3)


def test_a_store_of_the_hard_calls_is_not_reused(study, monkeypatch):
    chances = np.random.default_rng(0).dirichlet([1, 1, 1], len(study.ids)).round(3)
    cells = " ".join(f"0/{int(a < 0.3)}:{a},{b},{c}" for a, b, c in chances)
    path = vcf_with_fields(study.folder / "d.vcf", study.ids, [f"1 1 a A C . . . GT:GP {cells}"])
    path.write_text(path.read_text().replace("ID=DS", "ID=XX"))
    with monkeypatch.context() as earlier:
        earlier.setattr(vcf, "FIELDS", ["DS"])
        assert study.analyse(genotypes=path).record["cohort"]["values"] == "calls"
    assert study.analyse(genotypes=path).record["cohort"]["values"] == "dosages"


def test_vcf_zarr_without_its_empty_chunks(tmp_path):
    g = np.random.default_rng(0).integers(3, size=(30, 40)).astype(float)
    g[10:20], g[25, 0] = 0, NAN
    calls = [" ".join({0: "0/0", 1: "0/1", 2: "1/1"}.get(x, "./.") for x in row) for row in g]
    lines = [f"1 {i + 1} v{i} A C . . . GT {row}" for i, row in enumerate(calls)]
    source = writers.vcf_of(tmp_path / "c.vcf", [f"p{i}" for i in range(40)], lines)
    source.write_text(source.read_text().replace("##FORMAT=<ID=DS", "##INFO=<ID=DS"))
    for name, sizes in {"default.vcz": {}, "small.vcz": {"variants_chunk_size": 10}}.items():
        vcf2zarr.convert([source], tmp_path / name, worker_processes=0, **sizes)
        notes = Notes()
        assert not (tmp_path / name / "variant_contig/0").exists()
        np.testing.assert_equal(writers.read([tmp_path / name], notes=notes)[1], g)
        assert len(notes.warnings) == len(sizes)
    zipped = shutil.make_archive(tmp_path / "z.vcz", "zip", tmp_path / "small.vcz")
    np.testing.assert_equal(writers.read([tmp_path / zipped])[1], g)
    (tmp_path / "small.vcz/call_genotype/2.0.0").unlink()  # it held the missing call
    with pytest.raises(InputError, match="cannot have been empty"):
        writers.read([tmp_path / "small.vcz"])


@pytest.mark.parametrize("claimed", [1, 2])
def test_a_bgen_variant_with_one_allele(tmp_path, claimed):
    def text(word, size="H"):
        return struct.pack(f"<{size}", len(word)) + word.encode()

    def variant(name, alleles, n_alleles, chances):
        data = struct.pack("<IHBB", 2, n_alleles, 2, 2) + bytes([2, 2, 0, 8, *chances])
        site = 2 * text(name) + text("1") + struct.pack("<IH", ord(name), len(alleles))
        packed = struct.pack("<I", len(data)) + zlib.compress(data)
        return (
            site + b"".join(text(a, "I") for a in alleles) + struct.pack("<I", len(packed)) + packed
        )

    header = struct.pack("<IIII4sI", 20, 20, 2, 2, b"bgen", 9)
    lone = variant("a", "A", claimed, [255, 0] * 2 * (claimed - 1))
    (tmp_path / "c.bgen").write_bytes(header + lone + variant("b", "AG", 2, [0, 255, 0, 0]))
    (tmp_path / "c.sample").write_text("ID_1 ID_2\n0 0\np p\nq q\n")
    notes = Notes()
    assert writers.read([tmp_path / "c.bgen"], notes=notes)[1].tolist() == [[0, 0], [1, 2]]
    assert "1 variants have one allele" in notes.remarks[0]


IDS = [str(i) for i in np.random.default_rng(0).permutation(30) + 1]


def people_table(folder, header, separator=",", quote=""):
    """Rows hold their number, the id and a trait. The ids are numbers too."""
    rows = [header, *([str(row), name, f"{name}.5"] for row, name in enumerate(IDS, 1))]
    lines = [separator.join(f"{quote}{cell}{quote}" for cell in row) for row in rows]
    (folder / "t").write_text(
        "\n".join(lines) + "\n#end\n" + separator.join(["#of", "the", "table"])
    )
    return open_sample_table(folder / "t", set(IDS), Notes())


@given(
    st.sampled_from([[""], ["X"], ["Unnamed: 0"], ["...1"], []]),
    st.sampled_from(["f.eid", "eid", "IID", "id", "sample", "sample_id"]),
    st.sampled_from([",", "\t", ";"]),
    st.sampled_from(["", '"']),
)
def test_row_numbers_are_never_the_ids(tmp_path_factory, label, name, separator, quote):
    table = people_table(tmp_path_factory.mktemp("t"), [*label, name, "y"], separator, quote)
    columns, people = table.read(table.names)
    assert table.names == ["y"] and list(people.ids) == IDS
    assert list(next(columns).cells) == [f"{name}.5" for name in IDS]


def test_two_columns_that_could_be_the_ids(tmp_path):
    assert list(people_table(tmp_path, ["", "mouse", "y"]).read([])[1].ids) == IDS
    for header in (["no", "mouse", "y"], ["id", "subject", "y"]):
        with pytest.raises(InputError, match=r"could hold the ids\. Name the right one IID"):
            people_table(tmp_path, header)


def test_an_oxford_sample_file_gives_traits_and_covariates(study):
    expected = study.analyse().intervals["y"]
    table = study.covariates.assign(missing=0, y=study.phenotypes.y)
    table["site"] = pd.factorize(table.site)[0] + 1
    rows = table.to_csv(sep=" ", index=False, header=False, na_rep="NA")
    (path := study.folder / "all.sample").write_text(
        f"ID_1 ID_2 age site missing y\n0 0 C D 0 P\n{rows}"
    )
    result = study.analyse(phenotypes=path, covariates=path, trait=None)
    assert list(result.intervals) == ["y"]
    assert_same_table(result.intervals["y"], expected, 1e-6)


@pytest.mark.parametrize(
    ("values", "outcome"),
    [
        ([0, 1, 0, 1, -1, -3], "--missing -3 -1"),
        ([1, 2, 1, 2, -99], "--missing -99"),
        ([0, 1, 0, 1, 9], "--missing 9"),
        ([0, 1] * 5 + [-1], "--missing -1"),
        ([1, 2, 3, 4, -1, -3], "warning"),
        ([170.5, 181.2, 165.0, -999], "warning"),
        ([-1, 0, 1], None),
        ([-2, -1, 0, 1, 2], None),
        ([-1.5, 0.2, 3.1], None),
    ],
)
def test_codes_for_no_answer(values, outcome):
    trait = Values(np.array(values, float), None, 0)
    assert classify_trait(trait, "linear", True).warning is None
    if outcome in (None, "warning"):
        assert bool(classify_trait(trait, "auto", True).warning) == bool(outcome)
    else:
        with pytest.raises(InputError, match=f"pass {outcome}\\."):
            classify_trait(trait, "auto", True)


def test_the_advice_on_missing_codes_works(study):
    study.phenotypes["y"] = np.resize([0, 1, 1, 0, 0, -1, -3], len(study.ids))
    study.write()
    said = study.command(covariates=None)
    assert said.returncode == 2 and "--missing -3 -1" in said.stderr
    done = study.command("--missing", "-3", "-1", "--dry-run", covariates=None)
    assert done.returncode == 0 and "logistic" in done.stdout


SAMPLES = [f"GSM{i}" for i in range(4)]
VALUES = np.random.default_rng(0).normal(8, 1, (12, 4)).round(3)
NAMES = "\t".join(SAMPLES)


def rows_with(before, after=""):
    return "".join(
        f"{before.format(i=i)}\t" + "\t".join(map(str, row)) + after + "\n"
        for i, row in enumerate(VALUES)
    )


MATRICES = {
    "GCT 1.2": f"#1.2\n12\t4\nName\tDescription\t{NAMES}\n" + rows_with("g{i}\t{i}"),
    "GCT 1.3": f"#1.3\n12\t4\t2\t1\nid\tx\ty\t{NAMES}\ndose\tna\tna\t1\t2\t3\t4\n" + rows_with("g{i}\t7\ta b"),
    "series": '!Series_title\t"A"\n\n' + f"!Sample_title\t{NAMES}\n" * 300 + f'!series_matrix_table_begin\n"ID_REF"\t{NAMES}\n' + rows_with('"g{i}"') + "!series_matrix_table_end\n",
    "SOFT": f"^DATABASE = Geo\n#GSM0 = a\n!dataset_table_begin\nID_REF\tIDENTIFIER\t{NAMES}\tGI\n" + rows_with("g{i}\tA", "\t77") + "!dataset_table_end\n",
    "featureCounts": f"# Program:featureCounts\nGeneid\tChr\tStart\tEnd\tStrand\tLength\t{NAMES}\n" + rows_with("g{i}\t1\t5\t9\t+\t4").replace("g11\t1\t5", "g11\tX;X\t5;7"),
    "annotated": f"probe\tSymbol\t{NAMES}\tEntrezID\n" + rows_with("g{i}\tGENE{i}", "\t12"),
    "numbered": f"\tgene\t{NAMES}\n" + rows_with("{i}\tg{i}"),
    "BED": f"#chr\tstart\tend\tgene_id\t{NAMES}\n" + rows_with("chr1\t5\t6\tg{i}"),
}  # fmt: skip


def features(folder, text, samples_in="columns"):
    (folder / "m").write_text(text)
    notes = Notes()
    return open_features(folder / "m", samples_in, None, notes), notes.warnings


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("name", MATRICES)
def test_expression_matrices(tmp_path, name, end):
    source, warnings = features(tmp_path, MATRICES[name].replace("\n", end))
    assert list(source.samples.ids) == SAMPLES and not warnings
    assert list(source.variants.variant) == [f"g{i}" for i in range(12)]
    np.testing.assert_array_equal(source.rows.values, VALUES)


@pytest.mark.parametrize("name", ["GCT 1.2", "GCT 1.3", "series", "SOFT"])
def test_a_matrix_that_lost_its_last_lines(tmp_path, name):
    with pytest.raises(InputError, match="cut short"):
        features(tmp_path, "".join(MATRICES[name].splitlines(True)[:-2]))


def test_counts_get_a_warning_and_a_feature_may_be_called_length(tmp_path):
    source, [said] = features(tmp_path, "id Length Width\na 30 4\nb 31 0\nc 28 5\n", "rows")
    assert list(source.variants.variant) == ["Length", "Width"] and "raw counts" in said


@pytest.mark.parametrize("in_blocks", ["chrX", "23"])
@pytest.mark.parametrize("names", [["23", "25"], ["23", "PAR1"], ["X", "XY"], ["chrX", "PAR2"]])
def test_pseudoautosomal_variants_take_the_blocks_of_x(tmp_path, in_blocks, names):
    (tmp_path / "b.bed").write_text(f"{in_blocks}\t0\t100\n{in_blocks}\t100\t200\n")
    spelled = canonical_names(names)
    variants = pd.DataFrame({"chromosome": map(spelled.get, names), "position": [150, 50]})
    notes = Notes()
    assert list(read_blocks(str(tmp_path / "b.bed"), variants, notes).index) == [1, 0]
    assert not notes.warnings


@pytest.mark.parametrize("depth", [2, 50, 100_000])
@pytest.mark.parametrize("start", ["trait: ", '{"trait": '])
def test_a_deeply_nested_config(tmp_path, start, depth):
    (tmp_path / "c.yaml").write_text(start + "[" * depth + "]" * depth + "}" * ("{" in start))
    done = rcc_dask("run", "--config", tmp_path / "c.yaml")
    assert done.returncode == 2 and "nested too deeply" in done.stderr


@pytest.mark.parametrize("ids", ["eid", "FID,IID"])
def test_row_numbers_are_not_a_matrixs_samples(tmp_path, ids):
    rows = "".join(
        f"{row},{f'{name},' * len(ids.split(','))}0.5,1.5\n" for row, name in enumerate(IDS, 1)
    )
    source = features(tmp_path, f",{ids},a,b\n{rows}", "rows")[0]
    assert list(source.samples.ids) == IDS and list(source.variants.variant) == ["a", "b"]
