"""Every dialect is read to the right effect, or refused with the reason."""

import gzip
import re
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rcc_dask import InputError
from rcc_dask.inputs import delimited
from rcc_dask.inputs.sumstats.results_file import read_summary
from rcc_dask.notes import Notes
from rcc_dask.options import resolve
from rcc_dask.planning.requested_methods import list_methods
from rcc_dask.planning.sumstats_kind import Sumstats

LN = np.log


def read(path, *columns, trait=None):
    notes = Notes()
    judge_cut = partial(list_methods, Sumstats(resolve({"sumstats": path}, path.parent)))
    return read_summary(path, columns, trait, notes, judge_cut), notes


def first_row(summary):
    row = summary.table.iloc[0]
    return row.effect_allele, row.get("other_allele"), row.beta, row.standard_error


@pytest.mark.parametrize(
    ("name", "rows", "expected"),
    [
        ("bolt_lmm.stats", 200, ("T", "A", 0.485396, 0.386711)),
        ("bolt_lmm_verbose.stats", 200, ("G", "C", 0.00147184, 0.00196966)),
        ("finngen_R9.tsv", 10, ("A", "G", -0.379548, 1.78372)),
        ("gemma_lmm4.assoc.txt", 200, ("A", "G", -0.07882975, 0.06186788)),
        ("gwas_catalog_old_GCST006090.h.tsv", 199, ("A", "G", -0.06619, 0.04952)),
        ("gwas_vcf_ieu-a-2.vcf.gz", 92, ("C", "G", -0.0067, 0.0145)),
        ("ldsc.sumstats", 4, ("A", "G", 0.70376361, 1)),
        ("metal_freq_het.tbl", 9, ("T", "C", -0.0112, 0.0203)),
        ("metal_samplesize.tbl", 200, ("T", "C", 1.121, 1)),
        ("metal_stderr.tbl", 200, ("T", "C", 0.0122016, 0.0140198)),
        ("plink19.assoc", 200, ("T", "C", LN(1.578), LN(1.578) / 3.333**0.5)),
        ("plink19.assoc.linear", 100, ("T", None, 0.08164, 0.125944)),
        ("plink19.assoc.logistic", 200, ("T", None, LN(1.615), 0.2585)),
        ("plink2.BT.glm.logistic.hybrid", 200, ("T", "C", LN(1.57773), 0.259413)),
        ("plink2.QT.glm.linear", 100, ("T", "C", 0.0816364, 0.125944)),
        ("plink2_log10.BT.glm.logistic.hybrid", 200, ("T", "C", 0.47915, 0.258537)),
        ("plink2_tiny_p.glm.linear", 2, ("A", "B", 1.00116, 0.00244143)),
        ("regenie_firth.regenie", 200, ("1", "2", 0.0775674, 0.230001)),
        ("regenie_interaction.tsv", 200, ("1", "2", -0.0490845, 0.044996)),
        ("saige_v0.txt", 10, ("C", "A", -0.03888305, 0.80520508)),
        ("saige_v1.txt", 32, ("C", "A", -0.0672419, 0.79075)),
    ],
)
def test_real_files(data, name, rows, expected):
    summary, notes = read(data / "sumstats" / name)
    assert len(summary.table) == rows
    assert first_row(summary)[:2] == expected[:2]
    assert first_row(summary)[2:] == pytest.approx(expected[2:], rel=2e-4)
    assert not any("disagrees" in warning for warning in notes.warnings)


def test_plink2s_a1_may_be_the_reference(data):
    ours = read(data / "sumstats/plink2_a1_is_ref.QT.glm.linear")[0].table
    unswapped = read(data / "sumstats/plink19.assoc")[0].table
    older = read(data / "sumstats/plink19.qassoc", "effect_allele=none")[0].table
    alleles = ["effect_allele", "other_allele"]
    assert ours[alleles].values.tolist() == unswapped[alleles].values.tolist()
    np.testing.assert_allclose(ours.beta, older.beta, rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("sumstats/plink19.qassoc", "no column for the effect allele"),
        ("sumstats/gwas_ssf_GCST90293086.h.tsv", "cut at a p-value.*above 0.1"),
        ("sumstats/ssgac_okbay2016_top_hits.txt", "cut at a p-value"),
        ("replication/crohns_ukb_p1e-3.tsv.gz", "is above 0.001.*threshold methods"),
        ("replication/crohns_finngen_p1e-3.tsv.gz", "is above 0.001.*threshold methods"),
        ("replication/whr_women.tsv.gz", "which of 'A1', 'A2' the effect is for"),
        ("replication/bmi_ukb_halves.tsv.gz", r"several analyses \('beta_half1', 'beta_half2'\)"),
    ],
)
def test_real_files_that_are_refused(data, name, message):
    with pytest.raises(InputError, match=message):
        read(data / name)


def test_real_files_once_the_question_is_answered(data):
    whr = read(data / "replication/whr_women.tsv.gz", "effect_allele=A1")[0]
    assert first_row(whr) == ("A", "T", -0.0491, 0.006887) and whr.left_out["duplicate"] == 1700
    bmi = read(data / "replication/bmi_ukb_halves.tsv.gz", "beta=beta_half2")[0]
    assert first_row(bmi) == pytest.approx(("G", "A", -0.000390444, 0.003086953))
    assert bmi.table.effect_allele_frequency.iloc[0] == 0.689274


VCF = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT"


@pytest.mark.parametrize(
    ("dialect", "lines", "options"),
    [
        (
            "fastGWA",
            [
                "CHR SNP POS A1 A2 N AF1 T SE_T P_noSPA BETA SE P CONVERGE",
                "7 rs1 90 T C 900 0.7 50 10 0.9 0.5 0.25 0.0455 1",
                "7 rs2 95 T C 900 0.7 50 10 0.9 9.5 0.25 0 0",
            ],
            {},
        ),
        (
            "Neale lab",
            [
                "variant minor_allele minor_AF low_confidence_variant n_complete_samples AC ytx "
                "beta se tstat pval",
                "7:90:C:T C 0.3 false 900 1260 3 0.5 0.25 2 0.0455",
                "7:95:C:T T 0.0001 true 900 1 3 9.5 0.25 38 0",
            ],
            {},
        ),
        (
            "Pan-UKB",
            [
                "chr pos ref alt af_meta beta_meta se_meta neglog10_pval_meta af_EUR beta_EUR "
                "se_EUR neglog10_pval_EUR low_confidence_EUR",
                "7 90 C T 0.6 0.1 0.1 0.5 0.7 0.5 0.25 1.342 false",
                "7 95 C T 0.6 0.1 0.1 0.5 0.7 9.5 0.25 300 true",
            ],
            {"trait": "EUR"},
        ),
        (
            "GWAS-SSF",
            [
                "chromosome base_pair_location effect_allele other_allele beta odds_ratio "
                "standard_error effect_allele_frequency p_value rsid",
                "7 90 T C #NA 1.6487213 0.25 0.7 0.0455 #NA",
            ],
            {},
        ),
        (
            "GWAS Catalog, older harmonised",
            [
                "hm_rsid hm_chrom hm_pos hm_other_allele hm_effect_allele hm_beta "
                "hm_effect_allele_frequency effect_allele other_allele beta standard_error",
                "rs1 7 90 C T 0.5 0.7 C T -0.5 0.25",
            ],
            {},
        ),
        (
            "GWAS-VCF",
            [
                *(f"##contig=<ID={i}>" for i in range(300)),
                f"{VCF} first second",
                "7 90 rs1 C T . PASS . AF:SE:ES 0.7:1:1 0.7:0.25:0.5",
                "7 95 rs2 C T . PASS . ES:SE:AF 1:1:0.5 .",
            ],
            {"trait": "second"},
        ),
        (
            "METAL",
            [
                "MarkerName Allele1 Allele2 Freq1 Effect StdErr log(P) Direction",
                "chr7:90 t c 0.7 0.5 0.25 -1.342 ++",
            ],
            {},
        ),
        (
            "common column names",
            ["SNP CHR BP A1 A2 Estimate Spread F", "rs1 7 90 C T 0.5 0.25 0.7"],
            {"columns": ["effect_allele=A2", "beta=Estimate", "se=spread", "frequency=F"]},
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_dialects(tmp_path, dialect, lines, options):
    (tmp_path / "f").write_text("\n".join(lines).replace(" ", "\t"))
    summary = read(tmp_path / "f", *options.get("columns", []), trait=options.get("trait"))[0]
    [row] = summary.table.itertuples()
    assert summary.reading["format"] == dialect
    assert first_row(summary) == pytest.approx(("T", "C", 0.5, 0.25))
    assert (row.chromosome, row.position, row.effect_allele_frequency) == ("7", 90, 0.7)


def results(count=400, seed=0):
    rng = np.random.default_rng(seed)
    z, se = rng.normal(0, 1.2, count), rng.uniform(0.01, 0.05, count)
    columns = {"SNP": [f"rs{i}" for i in range(count)], "CHR": 1, "BP": 1 + np.arange(count)}
    columns |= {"EA": "A", "NEA": "G", "BETA": z * se, "SE": se, "P": 2 * stats.norm.sf(abs(z))}
    return pd.DataFrame(columns)


def saved(table, path):
    table.to_csv(path, sep="\t", index=False, na_rep="NA")
    return path


@given(
    st.sampled_from(["\t", " ", "   ", ",", ";"]),
    st.sampled_from(["\n", "\r\n", "\n\n", " \n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["", "Results of the study\n", "## made today\n"]),
    st.booleans(),
    st.booleans(),
)
def test_a_file_reads_alike_however_it_was_saved(separator, end, encoding, title, quoted, zipped):
    table = results(60)
    rows = [list(table), *table.astype(str).values.tolist()]
    text = "".join(separator.join(f'"{c}"' if quoted else c for c in row) + end for row in rows)
    content = (title + (text.replace(".", ",") if separator == ";" else text)).encode(encoding)
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "_BYTES_AT_ONCE", 1000)
        patch.setattr(delimited, "_ROWS_AT_ONCE", 7)
        (path := Path(folder) / "f").write_bytes(gzip.compress(content) if zipped else content)
        actual = read(path)[0].table
    assert list(actual.variant) == list(table.SNP) and list(actual.position) == list(table.BP)
    np.testing.assert_allclose(
        actual[["beta", "standard_error"]], table[["BETA", "SE"]], rtol=1e-12
    )


def test_a_p_that_underflows_still_gives_the_standard_error(tmp_path):
    table = results().drop(columns="SE").astype({"P": str})
    table.loc[0, ["BETA", "P"]] = [-2.0, "2.1616e-545"]  # z = 50, by mpmath
    actual = read(saved(table, tmp_path / "f"))[0].table
    np.testing.assert_allclose(actual.standard_error, [0.04, *results().SE[1:]], rtol=1e-6)


def test_unusable_rows_are_named_with_the_strongest_first(tmp_path):
    table = results()
    table.loc[[3, 4, 5, 6], "SE"] = [-0.1, np.inf, 0, np.nan]
    table.loc[5, "P"], table.loc[7, "BETA"], table.loc[20, "P"] = 0, np.nan, 1e-30
    table = pd.concat([table, table[10:12], table[12:13].assign(SE=0.3)])
    summary, notes = read(saved(table, tmp_path / "f"))
    assert summary.left_out == {
        "without_an_effect": 1,
        "without_a_standard_error": 4,
        "duplicate": 2,
        "conflicting": 2,
    }
    assert len(summary.table) == 403 - 9
    said = "\n".join(notes.warnings)
    assert re.search(r"4 rows .* strongest hit may be among them\): 'rs5' \(line 7\)", said)
    assert "disagrees with p in 1 rows: 'rs20' (line 22)" in said


@pytest.mark.parametrize(
    ("edit", "columns", "message"),
    [
        (lambda t: t.assign(BETA=np.exp(t.BETA)), [], "pass --column odds_ratio=BETA"),
        (
            lambda t: t.rename(columns={"EA": "risk_allele", "NEA": "REF"}).assign(ALT="A"),
            [],
            "which of 'risk_allele', 'REF', 'ALT' the effect is for",
        ),
        (lambda t: t.assign(SE=t.SE**2), [], "disagrees with p"),
        (lambda t: t.assign(P=-np.log10(t.P)), [], "is not a p-value.*neg_log_10_p_value=P"),
        (lambda t: t.assign(N="12,000"), [], "a decimal comma or a thousands separator"),
        (lambda t: t.assign(EAF=50), [], "frequency is not between 0 and 1 for 'rs"),
        (lambda t: t.assign(BP=t.BP / 7), [], "line 2, column 'BP'.*not a position"),
        (lambda t: t.drop(columns=["SE", "P"]), [], "no column for a standard error"),
        (lambda t: t.drop(columns="BETA"), [], "no column for an effect"),
        (lambda t: t.assign(SE=0), [], "all of its rows have a standard error that is zero"),
        (lambda t: t.assign(se=1), [], "two columns are named 'se'"),
        (lambda t: t[:0], [], "a header but no rows"),
        (lambda t: pd.concat([t, results(seed=1)]), [], "Keep the rows of one trait"),
        (lambda t: t.assign(TEST=["DOM", "REC"] * 200), [], "no rows of the test ADD"),
        (lambda t: t, ["beta=SNP"], "line 2, column 'SNP': 'rs0' is not a number"),
        (lambda t: t, ["beta=BETTA"], "no column 'BETTA'. Did you mean 'BETA'"),
        (lambda t: t, ["effect=BETA"], "write KEY=NAME"),
        (lambda t: t[t.P < 0.5], [], "cut at a p-value: none of its"),
        (lambda t: t[(t.P < 0.3) | (t.index < 5)], [], "cut at a p-value: only"),
        (
            lambda _: (t := results(40_000))[(t.P < 0.01) | (t.index % 20 == 0)],
            [],
            "just below 0.01",
        ),
    ],
)
def test_files_that_cannot_be_corrected(tmp_path, edit, columns, message):
    with pytest.raises(InputError, match=message):
        read(saved(edit(results()), tmp_path / "f"), *columns)


def test_a_cell_that_is_no_number_is_named(tmp_path):
    table = results().astype({"P": str}).rename(columns={"EA": "Effect Allele"})
    table.loc[1, "P"] = "<1e-300"
    summary, notes = read(saved(table, tmp_path / "f"))
    assert len(summary.table) == 400 and "such as '<1e-300' in line 3" in notes.warnings[0]


def test_a_file_that_is_cut_short(tmp_path):
    path = saved(results(), tmp_path / "f")
    content = path.read_bytes()
    for cut, message in (
        (content[:-30], "line 401: found"),
        (gzip.compress(content)[:-30], "cut short"),
    ):
        path.write_bytes(cut)
        with pytest.raises(InputError, match=message):
            read(path)


@pytest.mark.parametrize("spread", [1, 3])
def test_whole_studies_are_not_taken_for_cut_ones(tmp_path, spread):
    for seed, count in enumerate([6, 30, 200, 20_000]):
        table = results(count, seed).drop(columns="P")
        summary = read(saved(table.assign(BETA=(spread * table.BETA).round(3)), tmp_path / "f"))[0]
        assert len(summary.table) == count
