"""Cis-QTL scans and burden tests, as their programs write them."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from helpers import in_pieces
from scipy import stats
from simulation import genes

from rcc_dask import InputError, from_sumstats
from rcc_dask.inputs.sumstats.results_file import read_summary
from rcc_dask.inputs.variant_lists import ListFile, Mismatch
from rcc_dask.notes import Notes

PEOPLE = 80
DF = PEOPLE - genes.COVARIATES - 2


@pytest.fixture(scope="module")
def scan():
    rng = np.random.default_rng(0)
    table = genes.cis_scan(rng, genes.autoregressive_region(rng, 200), 40, PEOPLE)
    counts = {"ma_samples": 20, "ma_count": (2 * PEOPLE * table.af).round().astype(int)}
    return table.drop(columns="truth").assign(**counts)


def read(paths, *columns, **options):
    notes, cuts = Notes(), []
    return read_summary(paths, columns, None, notes, cuts.append, **options), notes


def saved(table, path):
    if path.suffix == ".parquet":
        table.to_parquet(path)
    else:
        table.to_csv(path, sep="\t", index=False, na_rep="NA")
    return path


def as_gtex(scan):
    renamed = scan.rename(columns={"phenotype_id": "gene_id", "start_distance": "tss_distance"})
    return renamed.assign(maf=np.minimum(scan.af, 1 - scan.af)).drop(columns="af")


def as_eqtl_catalogue(scan):
    """A variant with two rs numbers has two rows."""
    site = scan.variant_id.str.split("_", expand=True)
    columns = {"molecular_trait_id": scan.phenotype_id, "chromosome": 1, "position": site[1]}
    columns |= {"ref": "G", "alt": "A", "variant": scan.variant_id.str.removesuffix("_b38")}
    columns |= {"ma_samples": 20, "maf": np.minimum(scan.af, 1 - scan.af)}
    columns |= {"pvalue": scan.pval_nominal, "beta": scan.slope, "se": scan.slope_se}
    columns |= {"type": "SNP", "ac": scan.ma_count, "an": 2 * PEOPLE, "r2": np.nan}
    columns |= {"molecular_trait_object_id": scan.phenotype_id, "gene_id": "ENSG1"}
    table = pd.DataFrame(columns | {"median_tpm": 3.5, "rsid": "rs" + site[1]})
    return pd.concat([table, table[:3].assign(rsid="rs0")]).sort_values("position", kind="stable")


@pytest.mark.parametrize(
    ("layout", "name", "write"),
    [
        ("tensorQTL", "chr1.parquet", lambda scan: scan),
        ("GTEx", "tissue.allpairs.txt.gz", as_gtex),
        ("eQTL Catalogue", "study.all.tsv.gz", as_eqtl_catalogue),
    ],
)
def test_every_pair_is_read_with_its_gene_and_students_t(scan, tmp_path, layout, name, write):
    summary, notes = read(saved(write(scan), tmp_path / name), is_qtl=True)
    assert summary.reading["format"] == layout and not summary.cut and not notes.warnings
    assert summary.reading["degrees_of_freedom"] == pytest.approx(DF, abs=0.1)
    ours = summary.table.astype({"block": str}).sort_values(["block", "position"])
    position = scan.variant_id.str.split("_").str[1].astype(int)
    theirs = scan.assign(position=position).sort_values(["phenotype_id", "position"])
    assert list(ours.block) == list(theirs.phenotype_id)
    assert set(ours.effect_allele) == {"A"} and set(ours.other_allele) == {"G"}
    np.testing.assert_allclose(
        ours[["beta", "standard_error"]], theirs[["slope", "slope_se"]], 1e-6
    )


def test_a_scan_without_the_option_is_refused_with_it(scan, tmp_path):
    with pytest.raises(InputError, match="pass --qtl"):
        read(saved(scan, tmp_path / "chr1.parquet"))


def test_a_test_chooses_tensorqtls_interaction(scan, tmp_path):
    table = scan[["phenotype_id", "variant_id", "start_distance", "af", "ma_samples", "ma_count"]]
    for term, factor in {"g": 1, "i": 2, "gi": -3}.items():
        effects = {f"b_{term}": factor * scan.slope, f"b_{term}_se": abs(factor) * scan.slope_se}
        table = table.assign(**{f"pval_{term}": scan.pval_nominal}, **effects)
    path = saved(table, tmp_path / "interaction.parquet")
    np.testing.assert_allclose(read(path, is_qtl=True, test="gi")[0].table.beta, table.b_gi, 1e-6)
    with pytest.raises(InputError, match=r"several analyses.*--test"):
        read(path, is_qtl=True)
    with pytest.raises(InputError, match=r"Its analyses are 'g', 'i'.* 'gi'"):
        read(path, is_qtl=True, test="gxe")


def test_top_variants_alone_are_refused_by_the_default_method(scan):
    top = scan.loc[scan.groupby("phenotype_id").pval_nominal.idxmin()]
    with pytest.raises(InputError, match=r"only each gene's top variants.*all"):
        from_sumstats(top, qtl=True)


def test_a_scan_of_significant_genes_alone_is_warned_of(tmp_path):
    rng = np.random.default_rng(1)
    scan = genes.cis_scan(rng, genes.autoregressive_region(rng, 200), 150, 300)
    significant = scan[scan.groupby("phenotype_id").pval_nominal.transform("min") < 1e-4]
    for table, expected in ((scan, 0), (significant, 1)):
        _, notes = read(saved(table, tmp_path / "scan.parquet"), is_qtl=True)
        assert sum("genes without a QTL" in text for text in notes.warnings) == expected


@pytest.mark.parametrize("options", [[], ["--std-err"]])
def test_qtltools_own_output_gives_the_least_squares_results(data, qtltools, tmp_path, options):
    program, bgzip, tabix = qtltools
    expression = pd.read_csv(data / "eqtl/geuvadis_expression.tsv.gz", sep="\t").sort_values("tss")
    expression, people = expression[100:106], list(expression.columns[2:])
    region = dict(np.load(data / "eqtl/geuvadis_chr22.npz"))
    rows = np.flatnonzero(abs(region["position"] - expression.tss.median()) < 150_000)
    rows = rows[np.unique(region["position"][rows], return_index=True)[1]]
    position, calls = region["position"][rows], region["h"][rows].reshape(len(rows), -1, 2).sum(2)
    sites = {"#CHROM": 22, "POS": position, "ID": [f"v{place}" for place in position]}
    sites |= {"REF": "G", "ALT": "A", "QUAL": ".", "FILTER": ".", "INFO": ".", "FORMAT": "GT"}
    vcf = pd.DataFrame(sites).join(
        pd.DataFrame(np.array(["0/0", "0/1", "1/1"])[calls], None, people)
    )
    meta = "##fileformat=VCFv4.2\n##contig=<ID=22>\n"
    meta += '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">\n'
    (tmp_path / "g.vcf").write_text(meta + vcf.to_csv(sep="\t", index=False))
    places = {"#chr": 22, "start": expression.tss - 1, "end": expression.tss}
    bed = pd.DataFrame(places | {"id": expression.gene, "gid": expression.gene, "strand": "+"})
    bed.join(expression[people]).to_csv(tmp_path / "e.bed", sep="\t", index=False)
    scan = [program, "cis", "--vcf", "g.vcf.gz", "--bed", "e.bed.gz", "--nominal", "1"]
    indexing = [[bgzip, "g.vcf"], [bgzip, "e.bed"], [tabix, "g.vcf.gz"], [tabix, "e.bed.gz"]]
    for command in [*indexing, [*scan, "--out", "nominal.txt.gz", *options]]:
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)

    summary, notes = read(tmp_path / "nominal.txt.gz", is_qtl=True)
    table = summary.table.astype({"block": str})
    assert summary.reading["format"] == "QTLtools" and not notes.warnings
    assert summary.reading["degrees_of_freedom"] == pytest.approx(len(people) - 2, abs=1)
    assert set(table.block) == set(expression.gene)
    for row in table.sample(30, random_state=0).itertuples():
        trait = expression.set_index("gene").loc[row.block, people].to_numpy(float)
        fit = stats.linregress(calls[np.searchsorted(position, row.position)], trait)
        assert (row.beta, row.standard_error) == pytest.approx((fit.slope, fit.stderr), rel=5e-3)


def test_regenies_masks_are_grouped_by_gene_with_no_frequency_filter(tmp_path):
    masks = genes.burden_tests(np.random.default_rng(0), 60).drop(columns="truth")
    masks["ID"] = masks.ID.str.replace("GENE1.", "RP11-34P13.7.", regex=False)
    path = tmp_path / "burden.regenie"
    path.write_text('##MASKS=<M1="LoF">\n' + masks.to_csv(sep=" ", index=False))
    summary, notes = read(path)
    assert summary.reading["kind"] == "burden" and not notes.warnings
    assert len(summary.table) == len(masks) and masks.A1FREQ.max() < 0.05
    assert set(summary.table.block) == {f"GENE{g}" for g in range(60)} - {"GENE1"} | {
        "RP11-34P13.7"
    }
    assert len(from_sumstats(path, method="naive").table) == 60


PAIRS = pd.DataFrame(
    [
        ("ENSG01.4", "rs1", "1", 100, "A", "G"),
        ("ENSG01.4", "rs2", "1", 200, "C", "T"),
        ("ENSG02.1", "rs2", "1", 200, "C", "T"),
        ("ENSG02.1", "rs3", "1", 300, "A", "C"),
        ("ENSG02.1", "rs3", "1", 300, "A", "T"),
        ("ENSG03.9", "rs3", "1", 300, "A", "T"),
    ],
    columns=["block", "variant", "chromosome", "position", "other_allele", "effect_allele"],
).astype({"block": "category"})
ABSENT, _, SEVERAL = Mismatch


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("rs2\nrs9\nrs1\nrs3\n1:300:A:T\n", [1, 2, ABSENT, 0, SEVERAL, 4, 5]),
        ("gene_id\tvariant_id\nENSG02.1\trs2\nENSG03.9\trs2\nENSG01.4\trs2\n", [2, ABSENT, 1]),
        ("1:300:A:T ENSG03\nrs1 ENSG01.7\n", [5, 0]),
        ("rs2, rs1\n", [1, 2, 0]),
    ],
)
def test_a_listed_variant_stands_for_its_gene_or_for_all_of_them(tmp_path, text, rows):
    (path := tmp_path / "list").write_text(text)
    assert list(ListFile.read(path, Notes()).match(in_pieces(PAIRS, 4), (), Notes()).rows) == rows
