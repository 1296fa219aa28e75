"""A cut, corrupt or mismatched genotype file is refused, and leaves no result."""

import gzip
import shutil

import bgen
import numpy as np
import pytest
import writers
from helpers import Study

from rcc_dask import InputError, limits
from rcc_dask.notes import Notes


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("originals"))
    study.variants.loc[41, "position"] = 100_001
    for name in ["c.pgen", "c.bgen", "bare.bgen", "c.vcf", "c.vcf.gz", "c.bcf", "c.vcz"]:
        writers.write(study.folder / name, study.genotypes.T, study.variants, study.ids)
    return study.folder


@pytest.fixture
def folder(originals, tmp_path):
    return shutil.copytree(originals, tmp_path / "files")


def flip(content, place):
    return content[:place] + bytes([content[place] ^ 0x55]) + content[place + 1 :]


def without_last_line(content):
    return b"".join(content.splitlines(True)[:-1])


@pytest.mark.parametrize(
    ("name", "file", "edit", "message"),
    [
        ("c.pgen", "", lambda b: b[:-9], "c.pgen, variant 60, is damaged or cut short"),
        ("c.pgen", "", lambda b: b[:30], "c.pgen is damaged or cut short"),
        ("c.pgen", "", lambda b: b"", "is not a PLINK 2 .pgen"),
        ("c.pgen", "c.pvar", without_last_line, "60 variants, but c.psam lists 121 and c.pvar 59"),
        ("c.pgen", "c.psam", without_last_line, "holds 121 people.*c.psam lists 120"),
        ("c.pgen", "c.pvar", lambda b: b[:-9], "c.pvar, line 62: found 3 columns"),
        ("c.pgen", "c.pvar", lambda b: b.replace(b"\tALT", b""), "line 2: the header lacks 'ALT'"),
        ("c.pgen", "c.psam", None, "c.psam does not exist. Put it beside c.pgen"),
        ("c.bgen", "", lambda b: b[:-9], "c.bgen is damaged or cut short"),
        ("c.bgen", "", lambda b: b[: len(b) // 2], "c.bgen is damaged or cut short"),
        ("c.bgen", "", lambda b: b + b[-200:], "its last variant ends at byte"),
        ("c.bgen", "", lambda b: flip(b, len(b) - 40), "c.bgen is damaged"),
        ("c.bgen", "", lambda b: b"not genotypes at all, this", "is not a BGEN"),
        ("c.bgen", "", lambda b: b[:12] + b"\xff" * 4 + b[16:], "4,294,967,295 people.*limit"),
        ("bare.bgen", "bare.sample", None, "holds no sample ids.*--sample"),
        ("bare.bgen", "bare.sample", without_last_line, "lists 120 people, but .* holds 121"),
        ("bare.bgen", "", lambda b: b[:-9], "bare.bgen.bgi does not describe bare.bgen"),
        ("bare.bgen", "", lambda b: b.replace(b"snp17", b"snp71"), "bgi does not describe"),
        ("bare.bgen", "bare.bgen.bgi", lambda b: b[:5000], "bgi does not describe"),
        ("c.vcf", "", lambda b: b[:-50], "c.vcf, line 70: found 1.. columns.*header has 130"),
        ("c.vcf", "", lambda b: b[: b.index(b"#CHROM")], "ends before its #CHROM line"),
        ("c.vcf", "", lambda b: b[: b.index(b"\nchr1") + 1], "holds no variants"),
        ("c.vcf", "", lambda b: b[b.index(b"chr1\t") :], "line 1: found 'chr1.*starts with ##"),
        ("c.vcf", "", lambda b: b.replace(b"0|1", b"0|3", 1), "site chr1:1: a call names allele 3"),
        ("c.vcf", "", lambda b: b.replace(b"0|1", b"0/1/1", 1), "ploidy above 2"),
        ("c.vcf", "", lambda b: b[:-2] + b"?x\n", "record 60 is malformed"),
        ("c.vcf", "", lambda b: b.replace(b"\tGT\t", b"\tPL\t"), "neither calls .GT. nor dosages"),
        (
            "c.vcf",
            "",
            lambda b: b.replace(b"\t100001\t", b"\t1e5\t"),
            "line 12: the position '1e5'",
        ),
        ("c.vcf", "", lambda b: b.replace(b"\tp7\t", b"\tp8\t"), "duplicate id 'p8'"),
        ("c.vcf.gz", "", lambda b: b[:-28], "end-of-file marker is missing"),
        ("c.vcf.gz", "", lambda b: flip(b, len(b) - 99), "c.vcf.gz is damaged"),
        ("c.vcf.gz", "", lambda b: gzip.compress(gzip.decompress(b))[:-99], "damaged or cut short"),
        ("c.bcf", "", lambda b: b[:-99], "end-of-file marker is missing"),
        ("c.bcf", "", lambda b: flip(b, len(b) - 99), "damaged"),
        ("c.bcf", "", lambda b: gzip.decompress(b)[:-99], "record 60 is malformed or damaged"),
        ("c.vcz", "c.vcz/call_genotype/1.1.0", None, "1 of the 12 chunks of call_genotype"),
        ("c.vcz", "c.vcz/call_genotype/1.1.0", lambda b: b[:20], "c.vcz is damaged"),
        ("c.vcz", "c.vcz/variant_contig/2", None, "chunks of variant_contig are missing"),
        ("c.vcz", "c.vcz/sample_id/.zarray", None, "is not VCF Zarr: it lacks 'sample_id'"),
        ("c.vcz", "c.vcz/.zgroup", None, "holds no Zarr group"),
    ],
)
def test_damage(study, folder, name, file, edit, message):
    path = folder / (file or name)
    content = path.read_bytes()
    path.unlink()
    if edit:
        path.write_bytes(edit(content))
    with pytest.raises(InputError, match=message):
        study.analyse(genotypes=[folder / name])
    assert not (study.out / "y").exists() and not (study.out / "run.json").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1 5 a A C . . . DS 0 2.5", "site 1:5: found the dosage 2.5"),
        ("1 5 a A C . . . DS 0 -1", "found the dosage -1"),
        ("1 5 a A C . . . DS 0 inf", "found the dosage inf"),
        ("1 5 a A C . . . DS 0 x", "record 1 is malformed"),
        ("X 5 a A C . . . GT:DS 0:0 1:2", "found the dosage 4, counting a haploid one twice"),
        ("1 5 a A C,G . . . DS 0 1", "one value for each of the 2 alternate"),
        ("1 5 a A C . . . DS 2,0 1,1", "one value for each of the 1 alternate"),
        (f"1 5 a A {','.join('C' * 300)} . . . GT 0/0 0/1", "301 alleles at one site"),
    ],
    ids=lambda value: value[:40],
)
def test_impossible_values(tmp_path, line, message):
    with pytest.raises(InputError, match=message):
        writers.read([writers.vcf_of(tmp_path / "a.vcf", "ab", [line])])


def test_dosages_that_the_header_does_not_declare(tmp_path):
    path = writers.vcf_of(tmp_path / "a.vcf", "ab", ["1 5 a A C . . . GT:DS 0/0:0.1 0/1:0.9"])
    path.write_text(path.read_text().replace("ID=DS", "ID=XX"))
    with pytest.raises(InputError, match="DS is not declared as a Float"):
        writers.read([path])


def test_probabilities_that_add_up_to_more_than_one(tmp_path):
    path = tmp_path / "a.bgen"
    with bgen.BgenWriter(path, 1, ["a"], compression=None) as writer:
        writer.add_variant("", "rs1", "1", 5, ["A", "C"], np.array([[0.0, 1, 0]]), bit_depth=16)
    path.write_bytes(path.read_bytes()[:-4] + bytes([0, 100, 0, 200]))
    with pytest.raises(InputError, match="sum to more than"):
        writers.read([path])


def test_a_vcf_as_an_editor_saves_it(folder):
    path, notes = folder / "c.vcf", Notes()
    expected = writers.read([path])[1]
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n\r\n").rstrip())
    np.testing.assert_equal(writers.read([path], notes=notes)[1], expected)
    assert "ends in the middle of a line" in notes.warnings[0]


def test_a_sample_file_in_another_order(study, folder):
    head, types, *rows = (folder / "bare.sample").read_text().splitlines(True)
    (folder / "c.sample").write_text("".join([head, types, *rows[::-1]]))
    with pytest.raises(InputError, match="in another order: person 1 is"):
        study.analyse(genotypes=[folder / "c.bgen"])


@pytest.mark.parametrize(
    ("limit", "size"),
    [
        ("people", 120),
        ("variants", 59),
        ("traits", 1),
        ("covariate terms", 2),
        ("characters in a line", 30),
        ("rows in a table", 100),
        ("bytes in a chunk", 1000),
    ],
)
def test_each_limit_is_enforced_before_any_work(study, monkeypatch, limit, size):
    monkeypatch.setitem(limits.LIMITS, limit, size)
    with pytest.raises(InputError, match=f"{limit} or more, and the limit is {size:,}"):
        study.analyse(trait=[])
    assert not study.out.exists()


def test_a_malformed_call_on_an_undeclared_contig(tmp_path):
    lines = ["1 100 a G A . . . GT:DS 0/0:0 0/1:1", "1 200 b G A . . . GT:DS 0/x:1 0/1:1"]
    path = writers.vcf_of(tmp_path / "a.vcf", ["p", "q"], lines)
    path.write_text(path.read_text().replace("##contig=<ID=1>\n", ""))
    with pytest.raises(InputError, match="record 2 is malformed"):
        writers.read([path])
