"""One cohort gives one table, whatever format it comes in."""

import tempfile
from pathlib import Path

import bgen
import numpy as np
import pandas as pd
import plain
import pytest
import writers
import xarray as xr
from helpers import Study, assert_same_table, plink
from helpers import analyse as analyse_config
from hypothesis import given, settings
from hypothesis import strategies as st

import rcc_dask
from rcc_dask import simulate
from rcc_dask.errors import InputError
from rcc_dask.inputs.genotypes import vcf_text
from rcc_dask.notes import Notes
from rcc_dask.stages import fill_store

NAMES = ["c.pgen", "c.bgen", "bare.bgen", "c.vcf", "c.vcf.gz", "c.plain.vcf.gz", "c.bcf", "c.vcz"]
NAN = np.nan


@pytest.fixture(scope="module")
def placed(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("formats"))
    study.variants.loc[41, "position"] = 100_001
    study.write()
    return study, study.analyse(method="calibrated")


@pytest.mark.parametrize("name", [*NAMES, "c.vcz.zip"])
def test_every_format_gives_the_table_of_the_bed(placed, tmp_path, name):
    study, expected = placed
    path = writers.write(tmp_path / name, study.genotypes.T, study.variants, study.ids)
    results = study.analyse(genotypes=[path], out=tmp_path / "o", method="calibrated", chunk_size=9)
    assert_same_table(results.intervals["y"], expected.intervals["y"])
    assert_same_table(results.marginal["y"], expected.marginal["y"])
    assert all(file["sha256"] for file in results.record["inputs"].values())


def test_chromosomes_in_any_format_with_people_in_any_order(placed, tmp_path, monkeypatch):
    monkeypatch.setattr(fill_store, "WORTH_PROCESSES", 0)
    (study, expected), rng, paths = placed, np.random.default_rng(0), []
    for part, name in enumerate(["a.bcf", "b.pgen", "bare.bgen", "d.vcf.gz", "e.bed", "f.bgen"]):
        rows, people = slice(10 * part, 10 * part + 10), rng.permutation(len(study.ids))
        ids = study.ids[people].astype(object)
        ids = ids + "_" + ids if name in ("d.vcf.gz", "a.bcf") else ids
        if name == "e.bed":
            paths.append(study.write_bed("e", people, rows))
        else:
            g = study.genotypes[people, rows].T
            paths.append(writers.write(tmp_path / name, g, study.variants[rows], ids))
    options = {"out": tmp_path / "o", "method": "calibrated", "chunk_size": 7}
    results = study.analyse(genotypes=paths[::-1], **options)
    assert_same_table(results.intervals["y"], expected.intervals["y"])


@pytest.mark.parametrize("name", ["c.pgen", "c.bgen", "c.bcf", "c.vcz"])
def test_dosages_are_used_as_they_are(placed, tmp_path, name):
    study, rng = placed[0], np.random.default_rng(1)
    g = 0.8 * study.genotypes[:, :12] + 0.4 * rng.random((121, 12))
    path = writers.write(tmp_path / name, g.T, study.variants[:12], study.ids)
    results = study.analyse(genotypes=[path], out=tmp_path / "o", covariates=None)
    kept = study.phenotypes.y.notna()
    filled = pd.DataFrame(g[kept]).pipe(lambda table: table.fillna(table.mean())).to_numpy()
    y = study.phenotypes.y[kept].to_numpy()
    beta, se = plain.fit_all(filled, y, np.ones((len(y), 1)))
    np.testing.assert_allclose((results.marginal["y"].beta - beta) / se, 0, atol=2e-4)

    dataset = xr.open_zarr(tmp_path / "o/store").assign(y=("samples", study.phenotypes.y.values))
    table = rcc_dask.from_dataset(dataset, "y", method="bootstrap", replicates=200).table
    np.testing.assert_allclose(table.beta, results.intervals["y"].beta)


@given(
    st.sampled_from(NAMES[:-1]),
    st.booleans(),
    st.integers(1, 70),
    st.integers(1, 25),
    st.integers(1, 9),
    st.integers(0, 2**32),
)
def test_what_was_written_is_read_whatever_the_chunks(name, hard, n_people, count, size, seed):
    rng = np.random.default_rng(seed)
    g = rng.integers(3, size=(count, n_people)) if hard else rng.uniform(0, 2, (count, n_people))
    g = np.where(rng.random(g.shape) < 0.1, NAN, g)
    variants = simulate.Panel(np.zeros((count, 1, 1))).variants()
    ids = [f"{i:03}" for i in range(n_people)]
    with tempfile.TemporaryDirectory() as folder:
        path = writers.write(Path(folder) / name, g, variants, ids)
        cohort, actual = writers.read([path], size, tasks=rng.integers(1, 5))
    np.testing.assert_allclose(actual, g, atol=2**-14)
    assert list(cohort.samples.ids) == ids and list(cohort.variants.variant) == list(
        variants.variant
    )


AWKWARD = [
    "chr1 10 tri A C,GT . . . GT 0/1 1|2 2/2 ./.",
    "chr1 20 . A T . . . GT 0/0 0/1 1/1 .",
    "chrX 5000000 x1 G A . . . GT 1 0/1 0 1/1",
    "chrX 5000001 x2 G A,T . . . GT 2 1/2 . 0/2",
]
SPLIT = [
    [1, 1, 0, NAN],
    [0, 1, 2, NAN],
    [0, 1, 2, NAN],
    [2, 1, 0, 2],
    [0, 1, NAN, 0],
    [2, 1, NAN, 1],
]


def assert_is_the_awkward_cohort(path, size):
    cohort, actual = writers.read([path], size, tasks=6)
    np.testing.assert_equal(actual, SPLIT)
    table = cohort.variants
    assert list(table.variant) == ["tri", "tri", "1:20:A:T", "x1", "x2", "x2"]
    assert list(table.chromosome) == ["1"] * 3 + ["23"] * 3
    assert list(table.other_allele + ">" + table.effect_allele) == [
        *("A>C", "A>GT", "A>T", "G>A", "G>A", "G>T")
    ]


@pytest.mark.parametrize("name", ["m.vcf", "m.bcf", "m.vcz"])
def test_sites_are_split_and_haploid_calls_count_twice(tmp_path, name):
    path = writers.convert_vcf(writers.vcf_of(tmp_path / "m.vcf", "abcd", AWKWARD), tmp_path / name)
    for size in (1, 5):
        assert_is_the_awkward_cohort(path, size)


def test_the_same_from_a_pgen_made_by_plink(tmp_path, plink2):
    writers.vcf_of(tmp_path / "m.vcf", "abcd", AWKWARD)
    plink(plink2, tmp_path, "--vcf m.vcf --make-pgen vzs --out m")
    for size in (1, 5):
        assert_is_the_awkward_cohort(tmp_path / "m.pgen", size)


@pytest.mark.parametrize("phased", [False, True])
def test_the_same_from_a_bgen(tmp_path, phased):
    path = tmp_path / "m.bgen"
    with bgen.BgenWriter(path, 4, list("abcd")) as writer:
        for line in AWKWARD:
            chromosome, position, name, ref, alt, *_ = cells = line.split()
            alleles = [ref, *alt.split(",")]
            k = len(alleles)
            calls = [cell.replace("|", "/").split("/") for cell in cells[9:]]
            chances = np.full((4, 2 * k if phased else k * (k + 1) // 2), NAN)
            for row, call in zip(chances, calls, strict=True):
                if call[0] != "." and (phased or len(call) == 1):
                    row[: k * len(call)] = np.eye(k)[list(map(int, call))].ravel()
                elif call[0] != ".":
                    row[:] = np.eye(len(row))[int(call[0]) + sum(range(int(call[1]) + 1))]
            ploidy = np.array([len(call) for call in calls], np.uint8)
            writer.add_variant(
                "", name, chromosome, int(position), alleles, chances, ploidy, phased
            )
    assert_is_the_awkward_cohort(path, 1)
    (tmp_path / "m.bgen.bgi").unlink()
    assert_is_the_awkward_cohort(path, 5)


def test_dosages_beside_calls(tmp_path):
    lines = [
        "1 1 a A C,G . . . GT:DS 0/1:0.75,0.25 1/2:. ./1:. .:0.5,0",
        "1 2 b A C . . . GT 0/1 1/1 ./1 0/0",
        "X 3 c A C . . . GT:DS 1:0.75 0/1:1.25 .:0.5 1:.",
        "X 4 d A C . . . DS 2 1 0 .",
    ]
    notes = Notes()
    actual = writers.read([writers.vcf_of(tmp_path / "d.vcf", "abcd", lines)], notes=notes)[1]
    expected = [[0.75, 1, NAN, 0.5], [0.25, 1, NAN, 0], [1, 2, NAN, 0], [1.5, 1.25, 1, 2]]
    np.testing.assert_equal(actual, [*expected, [2, 1, 0, NAN]])
    assert "nothing says who is haploid" in notes.warnings[0]


def test_plinks_exports_of_dosages_on_x_agree(tmp_path, plink2):
    rng = np.random.default_rng(0)
    g = np.where(rng.random((8, 30)) < 0.5, rng.uniform(0, 2, (8, 30)), 2)
    variants = simulate.Panel(np.zeros((1, 8, 1))).variants()
    variants = variants.assign(
        chromosome=["22"] * 4 + ["X"] * 4, position=variants.position + 10**7
    )
    writers.pgen(tmp_path / "c.pgen", g, variants, [f"p{i}" for i in range(30)])
    (tmp_path / "c.psam").write_text(
        "#IID SEX\n" + "".join(f"p{i} {i % 2 + 1}\n" for i in range(30))
    )
    (tmp_path / "c.pvar").write_text((tmp_path / "c.pvar").read_text().replace("a b", "."))
    exports = {"vcf": "vcf vcf-dosage=DS", "bcf": "bcf vcf-dosage=DS", "bgen": "bgen-1.3 ref-first"}
    for suffix, export in exports.items():
        plink(plink2, tmp_path, f"--pfile c --export {export} --out e")
        np.testing.assert_allclose(writers.read([tmp_path / f"e.{suffix}"])[1], g, atol=1e-3)


def test_regenies_example_in_three_formats(data, tmp_path):
    folder = data / "regenie_example"

    def table(name, **options):
        config = {"phenotypes": folder / "phenotype.txt", "covariates": folder / "covariates.txt"}
        config |= {"trait": "Y1", "blocks": "20bp", "replicates": 100, "out": tmp_path / name}
        return analyse_config(config | {"genotypes": folder / name} | options).intervals["Y1"]

    def assert_mirrored(ours, theirs):
        assert list(ours.variant) == list(theirs.variant)
        assert list(ours.effect_allele) == list(theirs.other_allele)
        columns = ["beta", "estimate"]
        np.testing.assert_allclose(
            ours[[*columns, "lower"]], -theirs[[*columns, "upper"]], atol=1e-6
        )

    assert_same_table(table("example.pgen"), table("example.bed"))
    assert_mirrored(table("example.bgen"), table("example.bed"))
    named = table("example_3chr_zstd.bgen", sample=folder / "example_3chr.sample")
    assert_same_table(named, table("example_3chr.bgen"), 1e-6)
    with pytest.raises(rcc_dask.InputError, match="holds no sample ids"):
        table("example_3chr_zstd.bgen")


@pytest.mark.parametrize(
    ("text", "families"),
    [
        ("a\nb\nc\n", None),
        ("ID\n0\na\nb\nc\n", None),
        ("ID_1 ID_2\r\n0 0\r\n0 a\r\n0 b\r\n0 c\r\n", ["0"] * 3),
        ("ID_1 missing\n0 0\na 0\nb 0\nc 0\n", None),
        ("ID_1 ID_2 missing sex\n0 0 0 D\nf a 0 1\nf b 0 2\ng c 0 NA\n", ["f", "f", "g"]),
    ],
)
def test_kinds_of_sample_file(tmp_path, text, families):
    variants = simulate.Panel(np.zeros((1, 1, 1))).variants()
    path = writers.write(tmp_path / "bare.bgen", np.ones((1, 3)), variants, "xyz")
    path.with_suffix(".sample").write_text(text)
    samples = writers.read([path])[0].samples
    assert list(samples.ids) == list("abc")
    assert families == (None if samples.families is None else list(samples.families))


CALLS = ["0/0", "0|1", "1/1", "./.", "./1", "1|.", "0", "1", ".", "0/1/1", "10/1", "x", "|0|1"]
DOSAGES = ["0", "1.5", "0.003", "2.", ".25", ".", "1e-3", "-0.001", "0.1234567890123456", "3", ""]


@given(
    st.sampled_from(["GT", "GT:DP", "GT:DS", "DS", "GT:DP:DS", "DS:GT", "GT:DS:HDS", "DP:DS"]),
    st.sampled_from(["1", "X"]),
    st.sampled_from(["\n", "\r\n"]),
    st.integers(0, 2**32),
)
@settings(max_examples=60)
def test_our_reading_of_vcf_lines_is_that_of_htslib(tmp_path_factory, keys, contig, end, seed):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("vcf")
    usual = {"GT": CALLS[:9], "DS": DOSAGES[:6], "DP": ["7", "."], "HDS": ["0.25,0.5"]}
    offered = usual | ({"GT": CALLS, "DS": DOSAGES} if rng.random() < 0.2 else {})

    def cell():
        fields = [rng.choice(offered[key]) for key in keys.split(":")]
        return ":".join(fields[: rng.choice([1, 9, 9, 9])]) or "."

    formats = {"GT": "1,Type=String", "DS": "A,Type=Float", "DP": "1,Type=Integer"}
    formats["HDS"] = "2,Type=Float"
    lines = ["##fileformat=VCFv4.2", f"##contig=<ID={contig}>"]
    lines += [f'##FORMAT=<ID={key},Number={ours},Description="">' for key, ours in formats.items()]
    lines.append("#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c".replace(" ", "\t"))
    for position in range(1, 5):
        fixed = f"{contig} {position} . A G . . . {keys}".split()
        lines.append("\t".join([*fixed, cell(), cell(), cell()]))
    (path := folder / "a.vcf").write_bytes(end.join([*lines, ""]).encode())

    def outcome():
        try:
            return writers.read([path], chunk_size=2)[1]
        except InputError as error:
            return str(error)

    ours = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(vcf_text, "plain_site", lambda *_: None)
        np.testing.assert_equal(ours, outcome())
