"""What goes into a paper: ratios, genes, the table of hits, and a replication's cases."""

import shutil
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import analyse, planned
from scipy import stats

from rcc_dask import InputError, from_sumstats
from rcc_dask.command.cli import main
from rcc_dask.effect_scales import scale_of
from rcc_dask.report import terminal, wording

HITS = pd.DataFrame(
    [
        ("rs1", "1", 100_000, "A", "G", 50.0, "SEPT2"),
        ("rs2", "X", 2_000, "T", "C", -8.0, "NA"),
        ("=rs3", "2", 3_000, "T", "TA", 6.0, "MARCH1"),
        ("rs4", "3", 4_000, "C", "T", 1.0, "FAR"),
    ],
    columns=["SNP", "CHR", "BP", "EA", "NEA", "z", "nearest_genes"],
)
HITS = HITS.assign(BETA=HITS.pop("z") / 50, SE=0.02, EAF=0.3, N=20_000)
DISEASE = {"effect_scale": "log-odds", "discovery_cases": 2000, "discovery_controls": 18_000}


def config_for(folder, table=HITS, **options):
    table.to_csv(folder / "gwas.tsv", sep="\t", index=False)
    genes = ["chr1 99000 101000 SEPT2", "chrX 2499 3000 007", "chr2 0 1000 B", "chr3 0 10 C"]
    (folder / "genes.bed").write_text("\n".join(genes))
    return {"sumstats": folder / "gwas.tsv", "out": folder / "out", "method": "quantile"} | options


@pytest.fixture(scope="module")
def disease(tmp_path_factory):
    folder = tmp_path_factory.mktemp("disease")
    planning = {"replication_cases": 300, "replication_controls": 300}
    options = {"genes": folder / "genes.bed", "variants": "all", "level": 0.95}
    return analyse(config_for(folder, **DISEASE, **planning, **options))


def export(results, to, path, *options):
    return main(["export", str(results.out), "--to", to, "--output", str(path), *options])


def test_both_tables_have_odds_ratios_and_genes(disease):
    variants = pd.read_csv(disease.out / "gwas/variants.tsv.gz", sep="\t")
    for table in (disease.intervals["gwas"], variants):
        table = table.set_index("variant").loc[["rs1", "rs2"]]
        np.testing.assert_allclose(table.odds_ratio, np.exp([1, -0.16]))
        np.testing.assert_allclose(table.odds_ratio_lower, np.exp(table.lower))
        assert list(table.nearest_gene) == ["SEPT2", "007"] and list(table.gene_distance) == [
            0,
            500,
        ]
        assert list(table.gene.fillna("")) == ["SEPT2", ""]


def test_the_terminal_shows_the_gene_p_and_the_odds_ratio(disease):
    lines = [line.split() for line in terminal.results(disease.record, disease.out)]
    header = next(index for index, words in enumerate(lines) if words[:1] == ["rank"])
    assert lines[header][:5] == ["rank", "variant", "gene", "p", "OR"]
    assert lines[header + 1][:5] == ["1", "rs1", "SEPT2", "2.2e-545", "2.718"]


def test_power_goes_by_the_cases_and_the_controls(disease):
    row = disease.intervals["gwas"].iloc[1]
    se = 0.02 * np.sqrt((1 / 300 + 1 / 300) / (1 / 2000 + 1 / 18_000))
    assert row.naive_replication_power == pytest.approx(stats.norm.sf(1.644854 - 0.16 / se), 1e-5)
    people = 600 * (se * (1.644854 + 0.841621) / 0.16) ** 2
    assert row.naive_n_for_80_percent_power == np.ceil(people)
    [line] = wording.replication(disease.record["traits"]["gwas"], disease.record)
    assert line.startswith("In 300 new cases and 300 controls, ")


def test_a_total_that_says_nothing_is_left_out():
    rows = [
        {"leads": leads, "count": n, "left_out": 0, "expected": expected, "naive_expected": n}
        for leads, n, expected in [("hits", 12, 11.99), ("top 10", 10, 10), ("top 100", 100, 60)]
    ]
    record = {"study": "sumstats", "config": {"replication_n": 50}}
    hits, top = wording.replication({"hits": 12, "replication_plan": rows}, record)
    assert hits == "In 50 new people, all of the 12 hits are expected to replicate."
    assert "60.0 of the top 100" in top


def test_the_workbook_has_its_caption_and_keeps_text_as_text(disease, tmp_path):
    assert export(disease, "table", tmp_path / "t.xlsx", "--build", "hg19") == 0
    (caption, *_), _, header, *rows = openpyxl.load_workbook(tmp_path / "t.xlsx").active.rows
    for words in ("log odds ratio", "95% limits", "method quantile", "GRCh37", "in genes.bed"):
        assert words in caption.value
    cells = {name.value: column for name, *column in zip(header, *rows, strict=True)}
    values = {name: [cell.value for cell in column] for name, column in cells.items()}
    assert values["variant"] == ["rs1", "rs2", "=rs3"] and cells["variant"][2].data_type == "s"
    assert values["nearest_gene"] == ["SEPT2", "007", "B"] and values["chromosome"][1] == "X"
    assert values["p_value"][:2] == ["2.2e-545", pytest.approx(2 * stats.norm.sf(8), 1e-6, 0)]
    expected = disease.intervals["gwas"].odds_ratio_upper[:3]
    assert values["odds_ratio_upper"] == pytest.approx(list(expected))


def test_the_text_table_has_its_caption_beside_it(disease, tmp_path, capsys):
    path, caption = tmp_path / "t.tsv", tmp_path / "t.tsv-caption.txt"
    caption.write_text("mine")
    assert export(disease, "table", path) == export(disease, "table", tmp_path / "t.csv") == 2
    assert caption.read_text() == "mine" and list(tmp_path.iterdir()) == [caption]
    caption.unlink()
    assert export(disease, "table", path, "--from", "variants", "--threshold", "1e-12") == 0
    table, said = pd.read_csv(path, sep="\t"), capsys.readouterr().out
    assert list(table.variant) == ["rs1", "rs2"] and list(table.cases) == [2000, 2000]
    assert (
        "at p < 1e-12" in caption.read_text() and str(disease.out.parent) not in caption.read_text()
    )
    assert "written as 0" in said and "take 'SEPT2' for a date" in said


def test_r_reads_each_column_with_its_type(disease, tmp_path):
    has_r = shutil.which("Rscript") and not subprocess.call(
        ["Rscript", "-e", "library(data.table)"]
    )
    if not has_r:
        pytest.skip("R and its package data.table are not installed")
    export(disease, "table", tmp_path / "t.tsv")
    script = """for (read in c(read.delim, data.table::fread))
        cat(names(Filter(Negate(is.numeric), as.list(read("t.tsv")))), "", fill = 200)"""
    (tmp_path / "read.R").write_text(script)
    printed = subprocess.check_output(["Rscript", "read.R"], cwd=tmp_path, text=True)
    texts = "variant gene nearest_gene chromosome effect_allele other_allele method"
    assert printed.split() == 2 * texts.split()


def test_a_hazard_ratio_has_its_own_name_everywhere(tmp_path):
    results = analyse(config_for(tmp_path, HITS.assign(HR=np.exp(HITS.BETA)).drop(columns="BETA")))
    table = results.intervals["gwas"]
    np.testing.assert_allclose(table.hazard_ratio_estimate, np.exp(table.estimate))
    assert table.filter(like="odds").empty
    assert "corrected HR" in "".join(terminal.results(results.record, results.out))
    for to, options, words in [
        ("table", [], "\thazard_ratio_lower\t"),
        ("twosamplemr", [], "\tlog(HR)\t"),
        ("pgs-catalog", ["--build", "hg19"], "#weight_type=log(HR)"),
    ]:
        assert export(results, to, tmp_path / f"{to}.tsv", *options) == 0
        assert words in (text := (tmp_path / f"{to}.tsv").read_text()) and "odds" not in text
    assert scale_of({"reading": {"columns": {"odds_ratio": "hazard_ratio"}}}) == "log-hazard"


def test_the_export_repeats_the_warning_of_another_build(tmp_path, capsys):
    config = config_for(tmp_path, HITS.assign(SNP=HITS.SNP + "_b38"), genes=tmp_path / "genes.bed")
    config["genes"].write_text("#!genome-build GRCh37\n" + config["genes"].read_text())
    export(analyse(config), "table", tmp_path / "t.xlsx")
    assert "seem to be of another build" in capsys.readouterr().out


def test_a_list_keeps_its_close_hits_in_the_table_alone(tmp_path, capsys):
    close = HITS.assign(SNP=list("abcd"), CHR="1", NEA="G", EA="A")
    config = config_for(tmp_path, close, blocks="none", replication_n=1000)
    config["sumstats"].write_text(
        config["sumstats"].read_text() + "e\t1\t9\tA\tG\tX\t1\t0\t0.3\t9\n"
    )
    results = analyse(config)
    totals = results.record["traits"]["gwas"]["replication_plan"]
    assert {row["leads"]: row["count"] for row in totals} == {"hits": 3, "independent hits": 1}
    export(results, "table", tmp_path / "t.tsv")
    assert list(pd.read_csv(tmp_path / "t.tsv", sep="\t").variant) == ["a", "b", "c"]
    [of_input] = results.record["warnings"]
    assert f"From the run: {of_input}" in capsys.readouterr().out
    export(results, "twosamplemr", tmp_path / "mr.tsv")
    assert list(pd.read_csv(tmp_path / "mr.tsv", sep="\t").SNP) == ["a"]
    assert "poor instrument" in capsys.readouterr().out


def test_genes_and_the_scale_redo_only_the_last_stage(tmp_path):
    def fingerprints(**options):
        return planned(config | options).studies["gwas"].fingerprints

    config, genes = config_for(tmp_path), tmp_path / "genes.bed"
    runs = [fingerprints(), fingerprints(effect_scale="log-odds"), fingerprints(genes=genes)]
    genes.write_text(genes.read_text().replace("007", "008"))
    runs.append(fingerprints(genes=genes))
    assert len({run.pop("reduce") for run in runs}) == 4 and all(run == runs[0] for run in runs)


@pytest.mark.filterwarnings("ignore:.*seems to have been cut")
def test_from_sumstats_takes_them_too(tmp_path):
    config_for(tmp_path)
    with pytest.warns(UserWarning, match="seems to hold log odds ratios, but --effect-scale"):
        result = from_sumstats(
            HITS.assign(OR=np.exp(HITS.BETA)).drop(columns="BETA"),
            method="quantile",
            effect_scale="log-hazard",
            genes=tmp_path / "genes.bed",
        )
    top = result.at_level(0.8).table.iloc[0]
    assert (top.nearest_gene, top.hazard_ratio) == ("SEPT2", pytest.approx(np.e))


CASES = {"replication_cases": 5, "replication_controls": 5}


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (HITS, {"effect_scale": "logodds"}, "Did you mean 'log-odds'"),
        (HITS.rename(columns={"BETA": "Z"}).drop(columns="SE"), DISEASE, "in units of z"),
        (HITS.drop(columns=["CHR", "BP"]), {"genes": "genes.bed"}, "no chromosomes and positions"),
        (HITS, {"replication_cases": 5}, "both --replication-cases and --replication-controls"),
        (HITS, CASES | {"replication_n": 11}, "add up to 10"),
        (HITS, CASES, "Give them with --discovery-cases"),
        (HITS, CASES | DISEASE | {"effect_scale": "log-hazard"}, "number of events"),
    ],
)
def test_options_that_do_not_suit_the_file(tmp_path, monkeypatch, table, options, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        planned(config_for(tmp_path, table, **options))


def test_cases_are_refused_for_a_quantitative_trait(study):
    with pytest.raises(InputError, match="'y' has the model linear"):
        planned(study.config(**CASES))
