"""Each export against the tables that it is made from, and against plink2.

benchmarks/export_readers.py has the two catalogues' own programs read theirs.
"""

import gzip
import hashlib
import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import yaml
from bed_reader import to_bed
from helpers import Study, analyse, plink
from scipy import stats

from rcc_dask.command.cli import main
from rcc_dask.command.exports import FORMATS, gwas_ssf

OF_ALLELES = [name for name, export_format in FORMATS.items() if export_format.needs_alleles]
Z90 = stats.norm.ppf(0.95)
# name, chromosome, position, effect allele, other allele, z
HITS = [
    ("rs1", "1", 1_900_000, "A", "G", 50.0),
    ("echo", "1", 2_100_000, "A", "G", 9.0),
    ("rs2", "X", 5_000_000, "T", "A", -8.0),
    ("=7", "MT", 300, "C", "CT", 7.5),
    ("par", "25", 2_000_000, "G", "A", 7.2),
    ("rs3", "2", 5_000_000, "<DEL>", "A", 7.0),
    ("twin", "3", 5_000_000, "A", "C", 6.8),
    ("twin", "4", 5_000_000, "A", "C", 6.6),
    ("rs4", "scaffold9", 5_000, "G", "T", -6.0),
    ("rs5", "5", 5_000_000, "0", "T", 5.8),
    ("rs6", "6", 5_000_000, "C", "T", 4.5),
]


def from_summary(folder, change=lambda table: table, **options):
    rng = np.random.default_rng(0)
    noise = [
        (f"rs{100 + i}", str(7 + i % 16), 3_000_000 * i + 1, "A", "G", z)
        for i, z in enumerate(rng.normal(size=400))
    ]
    table = pd.DataFrame(HITS + noise, columns=["SNP", "CHR", "BP", "EA", "NEA", "z"])
    table = table.assign(BETA=table.pop("z") / 50, SE=0.02, EAF=0.3, N=6000)
    change(table).to_csv(folder / "study.tsv", sep="\t", index=False)
    config = {"sumstats": folder / "study.tsv", "out": folder / "out", "method": "quantile"}
    return analyse(config | options)


@pytest.fixture(scope="module")
def summary(tmp_path_factory):
    return from_summary(tmp_path_factory.mktemp("summary"))


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("cohort"))
    study.phenotypes["disease"] = (1 + (study.phenotypes.y > 2.5)).where(study.phenotypes.y.notna())
    study.write()
    return study, study.analyse(trait=["y", "disease"], threshold="0.2")


@pytest.fixture
def export(tmp_path, capsys):
    """Return the table that the command wrote, if any, and what it said."""

    def run(results, to, *options, status=0, name="exported.tsv"):
        capsys.readouterr()
        path = tmp_path / name
        exit_status = main(
            ["export", str(results.out), "--to", to, "--output", str(path), *options]
        )
        said = "".join(capsys.readouterr())
        assert exit_status == status, said
        if status:
            assert not list(tmp_path.glob("exported*"))
            return said
        comment = "#" if to == "pgs-catalog" else None
        return pd.read_csv(path, sep="\t", dtype={"pval": str}, comment=comment), said

    return run


def test_plink2_gives_the_scores_that_numpy_does(cohort, export, plink2, tmp_path):
    study, results = cohort
    export(results, "plink-score", "--trait", "y")
    score = "--score exported.tsv 1 2 3 header cols=+scoresums"
    plink(plink2, tmp_path, f"--bfile {study.folder / 'cohort'} --allow-extra-chr {score}")
    hits = results.intervals["y"].query("independent and neg_log_10_p_value > 0.699")
    assert len(hits) > 2 and (hits.estimate != hits.beta).all()
    calls = study.genotypes[:, pd.Index(study.variants.variant).get_indexer(hits.variant)]
    expected = np.where(np.isnan(calls), np.nanmean(calls, axis=0), calls) @ hits.estimate
    scores = pd.read_csv(tmp_path / "plink2.sscore", sep="\t")
    np.testing.assert_allclose(scores.SCORE1_SUM, expected, atol=1e-5)


def test_a_score_names_a_hit_whose_name_a_filtered_allele_shares(tmp_path, export):
    def with_namesakes(table):
        rare, far = table[:1].assign(EA="T", EAF=0.001), table[2:3].assign(CHR="9", BETA=0.0)
        return pd.concat([table, rare, far])

    results = from_summary(tmp_path, with_namesakes)
    assert "same name as 2 of these: 'rs1', 'rs2'" in export(results, "plink-score")[1]
    (results.out / "study/marginal.tsv.gz").unlink()
    assert "same name as 1 of these: 'rs1'" in export(results, "plink-score")[1]


def test_a_qtl_scan_has_its_genes_in_the_score_and_the_replication(tmp_path, export):
    scan = pd.DataFrame({"phenotype_id": np.repeat(["a", "b"], 50), "slope_se": 0.1})
    scan["variant_id"] = [f"chr1_{1 + i % 50}_G_A_b38" for i in scan.index]
    scan["slope"] = np.random.default_rng(0).normal(0, 0.1, 100)
    scan.loc[[7, 57], "slope"] = 0.9, -0.8
    scan.to_csv(path := tmp_path / "scan.tsv", sep="\t", index=False)
    config = {"sumstats": path, "replication": path, "qtl": True, "method": "naive"}
    results = analyse(config | {"out": tmp_path / "out"})
    table, said = export(results, "plink-score")
    assert dict(zip(table.gene, table.weight, strict=True)) == {"a": 0.9, "b": -0.8}
    assert "one gene's rows" in said and "same name" not in said
    judged = pd.read_csv(results.out / "scan/replication.tsv", sep="\t", index_col="block")
    assert dict(judged.replication_beta) == {"a": 0.9, "b": -0.8}


def test_instruments_have_the_corrected_effect_and_the_original_p(summary, export):
    table, said = export(summary, "twosamplemr")
    assert list(table.SNP) == ["rs1", "rs2", "'=7", "par", "rs4"]
    assert list(table.effect_allele) == ["A", "T", "C", "G", "G"]
    ours = summary.intervals["study"].set_index("variant").loc[["rs1", "rs2", "'=7", "par", "rs4"]]
    np.testing.assert_allclose(table.beta, ours.estimate)
    np.testing.assert_allclose(table.corrected_se, (ours.upper - ours.lower) / 2 / Z90)
    assert table.se[0] == pytest.approx(0.02) and table.corrected_se[4] > 0.025
    assert table.beta[4] > -0.115
    log_p = np.log(2) + stats.norm.logsf([50, 8, 7.5, 7.2, 6])
    np.testing.assert_allclose([float(Decimal(p).ln()) for p in table.pval], log_p, atol=1e-5)
    assert re.findall(r"left out: (\d+) .*\((.*)\)", said) == [
        *[("1", "'echo'"), ("1", "'rs5'"), ("2", "'twin', 'twin'"), ("1", "'rs3'")]
    ]
    assert "10 of the 411 leads" in said and "1 of the hits are A/T" in said
    assert "2 of the names are not plain rs numbers" in said


def test_a_disease_is_exported_as_log_odds(cohort, export, tmp_path):
    results, chosen = cohort[1], ["--trait", "disease"]
    table, _ = export(results, "twosamplemr", *chosen)
    top, cases = results.intervals["disease"].iloc[0], results.record["traits"]["disease"]["cases"]
    assert table.beta[0] == pytest.approx(np.log(top.odds_ratio_estimate))
    assert (table.units[0], table.ncase[0], table.ncontrol[0]) == ("log odds", cases, 115 - cases)
    export(results, "pgs-catalog", *chosen, "--build", "hg38")
    assert "#weight_type=log(OR)\n" in (tmp_path / "exported.tsv").read_text()
    assert "score test" in export(results, "gwas-ssf", *chosen, "--build", "hg38")[1]
    [sample] = yaml.safe_load((tmp_path / "exported.tsv-meta.yaml").read_text())["samples"]
    assert (sample["sample_size"], sample["case_count"]) == (115, cases)


def test_another_threshold_than_the_method_allowed_for(summary, export):
    table, said = export(summary, "plink-score", "--threshold", "1e-400")
    assert list(table.ID) == ["rs1"] and "corrects for passing 5e-8, not 1e-400" in said
    table, said = export(summary, "plink-score", "--threshold", "1e-5")
    assert "1 without a corrected estimate ('rs6')" in said and table.weight.notna().all()
    assert "corrects for" not in export(summary, "plink-score", "--threshold", "0.00000005")[1]


@pytest.mark.parametrize(
    ("method", "column", "warning"),
    [
        ("james-stein", "bootstrap_standard_error", "gives no interval"),
        ("bonferroni", "standard_error", "leaves the effects uncorrected"),
    ],
)
def test_a_method_whose_interval_gives_no_standard_error(tmp_path, export, method, column, warning):
    results = from_summary(tmp_path, method=method, top=3)
    table, said = export(results, "twosamplemr")
    np.testing.assert_allclose(table.corrected_se, results.intervals["study"][column][[0, 2]])
    assert warning in said and "larger --top" in said


def test_a_method_that_splits_selects_on_its_own_statistic(tmp_path, export):
    results = from_summary(tmp_path, method="randomized")
    table, _ = export(results, "plink-score", "--threshold", "0.05")
    weak = results.intervals["study"].query("7 <= abs(z) or variant.str.len() == 5").iloc[6:]
    by_own, by_all = (set(weak.variant[weak[z].abs() > 1.96]) for z in ("selection_z", "z"))
    assert set(table.ID) & set(weak.variant) == by_own != by_all


def test_a_runs_false_discovery_rate_and_its_sign_are_kept(tmp_path, export):
    results = from_summary(tmp_path, threshold="bh:0.01", rank_by="signed")
    assert list(export(results, "plink-score")[0].ID) == ["rs1", "'=7", "par", "rs3", "rs6"]
    assert "rs2" not in set(export(results, "plink-score", "--threshold", "1e-6")[0].ID)


def test_a_scoring_file_has_the_catalogues_names(summary, export, tmp_path):
    options = ["--build", "hg19", "--metadata", "trait_reported=a=b", "citation=Us (2030)"]
    table, said = export(summary, "pgs-catalog", *options, name="mine.txt.gz")
    assert list(table.chr_name) == ["1", "X", "MT", "X", "3", "4"]
    assert (
        list(table.rsID.dropna()) == ["rs1", "rs2"] and "no known human chromosome ('rs4')" in said
    )
    text = gzip.decompress((tmp_path / "mine.txt.gz").read_bytes()).decode()
    assert dict(re.findall(r"(?m)^#(\w+)=(.*)", text)) == {
        **{"format_version": "2.0", "pgs_id": "mine", "trait_reported": "a b"},
        **{"genome_build": "GRCh37", "variants_number": "6", "weight_type": "beta"},
        "citation": "Us (2030)",
    }
    table, _ = export(summary, "pgs-catalog", "--build", "NR")
    assert list(table.rsID) == ["rs1", "rs2", "rs4"] and "chr_position" not in table


@pytest.mark.parametrize("bytes_at_once", [500, 1 << 20])
def test_gwas_ssf_has_every_plain_result(summary, export, tmp_path, monkeypatch, bytes_at_once):
    monkeypatch.setattr(gwas_ssf, "_BYTES_AT_ONCE", bytes_at_once)
    options = ["--build", "GRCh38", "--metadata", "sample_ancestry_category=East Asian"]
    table, said = export(summary, "gwas-ssf", *options, name="all.tsv.gz")
    plain = summary.marginal["study"].query("variant_id not in ['rs3', 'rs4', 'rs5']")
    assert list(table)[:8] == list(plain)[:8]
    for column in [*list(plain)[1:8], "n"]:
        np.testing.assert_array_equal(table[column], plain[column])
    codes = table.set_index("variant_name").chromosome
    assert list(codes[["rs2", "par", "'=7"]]) == [23, 23, 25]
    assert "2 with an allele that is not bases" in said and "1 on no known human" in said
    assert "genotyping_technology=... coordinate_system=..." in said and "100,000 variants" in said

    written = (tmp_path / "all.tsv.gz").read_bytes()
    assert b"\t#NA\t" in gzip.decompress(written)
    about = yaml.safe_load((tmp_path / "all.tsv.gz-meta.yaml").read_text())
    assert about["data_file_md5sum"] == hashlib.md5(written).hexdigest()
    assert about["samples"] == [{"sample_ancestry_category": ["East Asian"], "sample_size": 6000}]
    assert (about["genome_assembly"], about["coordinate_system"]) == ("GRCh38", "NR")
    assert about["is_sorted"] is False  # the pseudoautosomal variant has joined X


def test_a_marginal_table_that_was_cut_is_refused(tmp_path, export):
    results = from_summary(tmp_path)
    path = results.out / "study/marginal.tsv.gz"
    whole = path.read_bytes()
    for cut in (whole[:-500], gzip.compress(b"".join(gzip.decompress(whole).splitlines(True)[:9]))):
        path.write_bytes(cut)
        assert "is damaged" in export(results, "gwas-ssf", "--build", "hg19", status=2)


@pytest.mark.parametrize(
    ("to", "options", "said"),
    [
        ("plink", "", "Did you mean 'plink-score'"),
        ("plink-score", "--trait stody", "Did you mean 'study'"),
        ("plink-score", "--threshold 5", "give a p-value"),
        ("plink-score", "--threshold nan", "give a p-value"),
        ("plink-score", "--threshold bh:0.05", "give that to rcc-dask run"),
        ("plink-score", "--threshold 1e-900", "the smallest p is 2.2e-545"),
        ("plink-score", "--build GRCh38", "--build does not apply"),
        ("pgs-catalog", "", "Give --build"),
        ("gwas-ssf", "", "Give --build"),
        ("gwas-ssf", "--build 39", "--build 39 is unknown"),
        ("gwas-ssf", "--build hg19 --threshold 0.1", "--threshold does not apply"),
        ("gwas-ssf", "--build hg19 --metadata sample_sise=3", "Did you mean 'sample_size'"),
        ("gwas-ssf", "--build hg19 --metadata sample_size=5,000", "one whole number"),
        ("gwas-ssf", "--build hg19 --metadata case_count=5", "give both"),
    ],
)
def test_bad_options_are_refused(summary, export, to, options, said):
    assert said in export(summary, to, *options.split(), status=2)


def test_the_trait_and_the_output_must_be_clear(cohort, export):
    study, results = cohort
    assert "Choose one with --trait" in export(results, "plink-score", status=2)
    for taken in (study.out / "y/intervals.tsv", study.folder / "phenotypes.tsv", study.out):
        said = export(results, "plink-score", "--trait", "y", name=taken, status=2)
        assert f"--output {taken} is" in said


@pytest.mark.parametrize(
    ("dropped", "options", "formats", "said"),
    [
        (["EA", "NEA"], {"column": ["effect_allele=none"]}, OF_ALLELES, "without an effect allele"),
        (["SE"], {"column": ["z=Z", "beta=none"]}, OF_ALLELES, "in units of z"),
        (["EAF"], {}, ["gwas-ssf"], "needs each variant's effect_allele_frequency"),
        (["N"], {}, ["gwas-ssf"], "sample_size=NUMBER"),
    ],
)
def test_results_that_would_mislead_are_refused(tmp_path, export, dropped, options, formats, said):
    results = from_summary(
        tmp_path, lambda table: table.assign(Z=table.BETA * 50).drop(columns=dropped), **options
    )
    for to in formats:
        build = ["--build", "hg19"] * ("build" in FORMATS[to].takes)
        assert said in export(results, to, *build, status=2)


def test_a_file_with_neither_positions_nor_other_alleles(tmp_path, export):
    results = from_summary(tmp_path, lambda t: t.drop(index=7, columns=["CHR", "BP", "NEA"]))
    table, said = export(results, "twosamplemr")
    assert "echoes cannot be told" in said
    assert not {"other_allele", "chr", "pos"} & set(table) and table.SNP[0] == "rs1"
    table, said = export(results, "pgs-catalog", "--build", "hg19")
    assert list(table.rsID) == ["rs1", "rs2", "rs4"] and "neither an rs number" in said


def test_a_weak_hit_that_is_shrunk_hard_keeps_its_f_statistic(tmp_path, export):
    results = from_summary(tmp_path, lambda t: t.assign(BETA=t.BETA.replace(-0.12, -0.1095)))
    table, _ = export(results, "twosamplemr")
    assert (table.beta[4] / 0.02) ** 2 < 10  # so the plain standard error would not do either
    f_statistic = (table.beta / table.se) ** 2
    np.testing.assert_allclose(f_statistic, np.square([50, 8, 7.5, 7.2, 5.475]))


def test_an_instrument_whose_sign_is_reversed_is_named(tmp_path, export):
    results = from_summary(
        tmp_path, lambda t: t.assign(BETA=t.BETA.replace(-0.12, 0.1095)), rank_by="signed"
    )
    table, said = export(results, "twosamplemr")
    assert table.beta.iloc[-1] < 0 and "reverses the sign of 1 of the hits ('rs4')" in said


def as_odds_ratios(table):
    return table.assign(OR=np.exp(table.pop("BETA")))


COUNTS = "--metadata case_count=9000 control_count=20000"


# A standard error of 0.02 at a frequency of 0.3 is that of a log odds ratio in about 29,000 people.
@pytest.mark.parametrize(
    ("columns", "run", "options", "expected", "said"),
    [
        ("OR N=29000 N_CASES=9000 N_CONTROLS=20000", {}, "", "29000 9000 20000 log odds", "0.1"),
        ("N=24828 NCAS=9000 NCON=20000", {"column": ["n=N"]}, "", "24828 9000 20000 log odds", ""),
        ("N= N_case=9000 N_ctrl=20000", {}, "", "29000 9000 20000 log odds", "prevalence"),
        ("OR N= N_CASES=9000", {"discovery_n": 29000}, "", "29000 9000 20000 log odds", ""),
        ("OR N=", {}, COUNTS, "29000 9000 20000 log odds", ""),
        ("OR N=29000", {}, "", "29000 - - log(OR)", "Give --metadata case_count"),
        ("OR N=29000 EAF=", {}, COUNTS, "29000 9000 20000 log(OR)", "Without eaf"),
        ("N_CASES=2000", {}, "", "6000 2000 4000 -", "do not seem to be log odds"),
        ("N_CASES=NA", {"discovery_n": 7000}, "", "7000 - - -", "as quantitative"),
        ("N_CASES=10|20", {}, "", "6000 - - -", "as quantitative"),
        ("N=", {}, "", "- - - -", "stops without it. Give --metadata sample_size"),
        ("N=", {}, "--metadata sample_size=500", "500 - - -", ""),
    ],
)
def test_steiger_filtering_gets_its_sizes(tmp_path, export, columns, run, options, expected, said):
    values = dict(word.split("=") for word in columns.split() if word != "OR")

    def change(table):
        table = as_odds_ratios(table) if "OR" in columns.split() else table
        return table.assign(**values).drop(columns=[key for key in values if not values[key]])

    table, message = export(from_summary(tmp_path, change, **run), "twosamplemr", *options.split())
    row = table.reindex(columns=["samplesize", "ncase", "ncontrol", "units"], fill_value="-")
    assert " ".join(map(str, row.iloc[0])) == expected and said in message


def test_a_results_files_counts_reach_the_table_and_the_catalogue(tmp_path, export):
    def as_daner(table):
        names = {"EA": "A1", "NEA": "A2", "EAF": "FRQ_A_9000"}
        return as_odds_ratios(table).rename(columns=names).assign(FRQ_U_20000=0.3, N=29000)

    results = from_summary(tmp_path, as_daner)
    assert results.intervals["study"].loc[0, ["cases", "controls"]].tolist() == [9000, 20000]
    export(results, "gwas-ssf", "--build", "hg19")
    [sample] = yaml.safe_load((tmp_path / "exported.tsv-meta.yaml").read_text())["samples"]
    assert (sample["case_count"], sample["control_count"]) == (9000, 20000)


@pytest.fixture(scope="module")
def haploid(tmp_path_factory):
    """Males with a hit on each kind of chromosome; 25 and XY are the pseudoautosomal region."""
    folder, rng = tmp_path_factory.mktemp("haploid"), np.random.default_rng(0)
    chromosomes, ids = ["1", "X", "Y", "XY", "25", "MT"], [f"p{i}" for i in range(300)]
    calls = rng.binomial(2, 0.4, (300, 6)).astype(float)
    calls[:, [1, 2, 5]] = 2 * rng.binomial(1, 0.4, (300, 3))
    properties = {"fid": ids, "iid": ids, "sex": [1] * 300, "chromosome": chromosomes}
    properties |= {"sid": [f"on{name}" for name in chromosomes], "allele_1": ["A"] * 6}
    properties |= {"allele_2": ["G"] * 6, "bp_position": [100, 5e7, 5e6, 1e5, 2e6, 300]}
    to_bed(folder / "males.bed", calls, properties)
    traits = pd.DataFrame({"FID": ids, "IID": ids, "y": calls.sum(1) + rng.normal(size=300)})
    traits.to_csv(folder / "traits.tsv", sep="\t", index=False)
    config = {"genotypes": [folder / "males.bed"], "phenotypes": folder / "traits.tsv"}
    results = analyse(config | {"out": folder / "out", "method": "quantile", "threshold": "0.001"})
    return folder, pd.DataFrame(calls, columns=properties["sid"]), results


def test_plink2_scores_haploid_calls_as_they_were_analysed(haploid, export, plink2, tmp_path):
    folder, calls, results = haploid
    weights, said = export(results, "plink-score")
    assert len(weights) == 6 and "doubled" in said
    score = "--score exported.tsv 1 2 3 header cols=+scoresums"
    plink(plink2, tmp_path, f"--bfile {folder / 'males'} {score}")
    effects = results.intervals["y"].set_index("variant").estimate
    scores = pd.read_csv(tmp_path / "plink2.sscore", sep="\t")
    np.testing.assert_allclose(scores.SCORE1_SUM, calls @ effects, rtol=1e-5)
    catalogue, _ = export(results, "pgs-catalog", "--build", "hg19")
    np.testing.assert_allclose(catalogue.effect_weight, weights.weight)
    assert "coded 0 or 2" in export(results, "twosamplemr")[1]


def test_haploid_weights_from_plink2s_own_results_are_the_same(haploid, export, plink2, tmp_path):
    folder, _, results = haploid
    trait = f"--pheno {folder / 'traits.tsv'} --glm allow-no-covars no-x-sex omit-ref"
    plink(plink2, tmp_path, f"--bfile {folder / 'males'} {trait}")
    config = {"sumstats": tmp_path / "plink2.y.glm.linear", "out": tmp_path / "out"}
    from_plink = analyse(config | {"method": "quantile", "threshold": "0.001"})
    theirs, said = export(from_plink, "plink-score")
    ours, _ = export(results, "plink-score")
    pd.testing.assert_frame_equal(theirs, ours, rtol=0.01)
    assert "plink2 counts" not in said


def test_an_unknown_haploid_coding_is_left_as_it_is(summary, export):
    weights, said = export(summary, "plink-score")
    assert weights.weight[2] == pytest.approx(summary.intervals["study"].estimate[3])
    assert "On Y and MT ('=7')" in said and "On X ('rs2', 'par')" in said


@pytest.mark.parametrize("last_autosome", ["26", "29"], ids=["sheep", "cattle"])
def test_chromosome_24_is_diploid_in_a_species_with_more(tmp_path, export, last_autosome):
    codes = {"1": "24", "X": last_autosome, "MT": "23"}
    results = from_summary(tmp_path, lambda t: t.assign(CHR=t.CHR.replace(codes)))
    assert "plink2 counts" not in export(results, "plink-score")[1]


AWKWARD = ['"open', '"other', 'in"side', '"both"', '"=1', "=cmd()", "@2"]
DEFUSED = [*AWKWARD[:4], *(f"'{name}" for name in AWKWARD[4:])]


def with_awkward_names(table):
    table.loc[11:17, "SNP"], table.loc[18, ["CHR", "EA", "NEA"]] = AWKWARD, ['"c', '"A', "+T"]
    return table


def test_quotes_and_formulas_survive_the_marginal_table(tmp_path, export):
    first = from_summary(tmp_path, with_awkward_names)
    marginal = first.marginal["study"]
    assert len(marginal) == 411 and set(DEFUSED) <= set(marginal.variant_id)
    assert ['"C', '"A', "'+T"] in marginal.iloc[:, [0, 2, 3]].to_numpy().tolist()
    config = {"sumstats": first.out / "study/marginal.tsv.gz", "method": "quantile"}
    again = analyse(config | {"out": tmp_path / "again"})
    pd.testing.assert_frame_equal(again.marginal["marginal"], marginal)
    table, _ = export(first, "gwas-ssf", "--build", "hg19")
    assert len(table) == 407 and set(DEFUSED) <= set(table.variant_name)


def test_a_marginal_table_of_a_release_that_did_not_quote(tmp_path, export):
    first = from_summary(tmp_path, with_awkward_names)
    path, marginal = first.out / "study/marginal.tsv.gz", first.marginal["study"]
    marginal.to_csv(path, sep="\t", index=False, na_rep="NA", quoting=3, quotechar="\0")
    table, _ = export(first, "gwas-ssf", "--build", "hg19")
    assert len(table) == 407 and set(DEFUSED) <= set(table.variant_name)
    again = analyse({"sumstats": path, "method": "quantile", "out": tmp_path / "again"})
    assert list(again.marginal["marginal"].beta) == list(marginal.beta)


def test_no_export_holds_a_live_formula(tmp_path, export):
    results = from_summary(tmp_path, lambda t: t.replace({"<DEL>": "+TG"}), trait=["=cmd()"])
    instruments, said = export(results, "twosamplemr")
    assert set(instruments.Phenotype) == {"'=cmd()"} and "would run '=7', '=cmd()'" in said
    weights, _ = export(results, "plink-score")
    assert (weights.ID[2], weights.effect_allele[4]) == ("'=7", "'+TG")
