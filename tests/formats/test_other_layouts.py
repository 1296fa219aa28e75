"""Consortia's and other programs' results files: each gives the right row, or advice that works."""

# A file's layout reads best on one line.
# ruff: noqa: E501

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from helpers import analyse
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rcc_dask import InputError
from rcc_dask.inputs import delimited
from rcc_dask.inputs.sumstats.results_file import read_summary
from rcc_dask.notes import Notes

ROWS = 300


def study(top_z=8.0, seed=0):
    """The first row is rs0 at 1:1000, A against G, with frequency 0.3 and se 0.02."""
    rng, row = np.random.default_rng(seed), np.arange(ROWS)
    z, se, af = rng.normal(size=ROWS), rng.uniform(0.015, 0.03, ROWS), rng.uniform(0.1, 0.9, ROWS)
    z[0], se[0], af[0] = top_z, 0.02, 0.3
    r = pd.DataFrame({"z": z, "se": se, "af": af, "beta": z * se, "p": 2 * stats.norm.sf(abs(z))})
    r = r.assign(chr=1, pos=1000 + 500_000 * row, ea="A", oa="G", n=30_000, half=15_000, two=2)
    r = r.assign(rs=[f"rs{i}" for i in row], place="chr1:" + r.pos.astype(str), gap=-9, text="+-")
    return r.assign(
        odds=np.exp(r.beta), mlogp=-np.log10(r.p), lnp=np.log(r.p), maf=np.minimum(af, 1 - af),
        above=af + 0.03, below=af - 0.01, evenly_below=af - 0.03, log_odds=0.4 * z**2 - 6,
        gtex=r.place.str.replace(":", "_") + "_G_A_b38", epacts=r.place + "_G/A_" + r.rs,
    )  # fmt: skip


def saved(folder, layout, r=None, separator="\t"):
    """`layout` has NAME=COLUMN for each of the file's columns."""
    r, pairs = study() if r is None else r, [pair.rsplit("=", 1) for pair in layout.split()]
    table = pd.DataFrame({name: r[column] for name, column in pairs})
    table.to_csv(folder / "f", sep=separator, index=False, float_format="%.7g")
    return folder / "f"


def read(path, *columns, trait=None):
    notes = Notes()
    return read_summary(path, columns, trait, notes, print), notes


def advised(text):
    """Return the first --column that a message advises."""
    return shlex.split(re.search(r"--column ('[^']+'|\S+=[^\s;]*[^\s;.,])", text)[1])[0]


PLAIN = "SNP=rs CHR=chr BP=pos EA=ea NEA=oa EAF=af N=n BETA=beta SE=se P=p"
REGENIE = "CHROM=chr GENPOS=pos ID=rs ALLELE0=oa ALLELE1=ea A1FREQ=af N=n BETA=beta SE=se"
LAYOUTS = [
    ("deCODE", "Chrom=chr Pos=pos Name=place rsids=rs effectAllele=ea otherAllele=oa Beta=beta Pval=p minus_log10_pval=mlogp SE=se N=n ImpMAF=maf", "maf n position"),
    ("GIANT", "CHR=chr POS=pos SNP=rs Tested_Allele=ea Other_Allele=oa Freq_Tested_Allele_in_HRS=af BETA=beta SE=se P=p N=n", "af n position"),
    ("GIANT", "MarkerName=rs Allele1=ea Allele2=oa Freq.Allele1.HapMapCEU=af b=beta SE=se p=p N=n", "af n"),
    ("GIANT", "SNP=rs A1=ea A2=oa Freq1.Hapmap=af b=beta se=se p=p N=n", "af n"),
    ("GLGC", "rsID=rs CHROM=chr POS_b37=pos REF=oa ALT=ea N=n N_studies=two POOLED_ALT_AF=af EFFECT_SIZE=beta SE=se pvalue_neg_log10=mlogp pvalue=p", "af n position"),
    ("GLGC", "SNP_hg19=place rsid=rs A1=ea A2=oa beta=beta se=se N=n P-value=p Freq.A1.1000G.EUR=af", "af n position"),
    ("CARDIoGRAM", "markername=rs chr=chr bp_hg19=pos effect_allele=ea noneffect_allele=oa effect_allele_freq=af beta=beta se_dgc=se p_dgc=p het_pvalue=maf n_studies=two", "af position"),
    ("CARDIoGRAM", "SNP=rs chr_pos_(b36)=place reference_allele=ea other_allele=oa ref_allele_frequency=af pvalue=p log_odds=beta log_odds_se=se N_case=half N_control=half", "af n position"),
    ("PGC daner", "CHR=chr SNP=rs BP=pos A1=ea A2=oa FRQ_A_7500=above FRQ_U_22500=below OR=odds SE=se P=p", "af n position"),
    ("PGC", "CHROM=chr ID=rs POS=pos A1=ea A2=oa FCAS=above FCON=evenly_below BETA=beta SE=se PVAL=p NCAS=half NCON=half", "af n position"),
    ("MVP", "SNP_ID=rs chrom=chr pos=pos ref=ea alt=oa ea=ea af=af num_samples=n or=odds pval=p", "af n position"),
    ("COJO", "SNP=rs A1=ea A2=oa freq=af b=beta se=se p=p N=n", "af n"),
    ("GWAMA", "rs_number=rs reference_allele=ea other_allele=oa eaf=af beta=beta se=se z=z p-value=p q_statistic=maf n_studies=two n_samples=n", "af n"),
    ("GWAMA", "rs_number=rs reference_allele=ea other_allele=oa eaf=gap OR=odds OR_se=maf z=z p-value=p q_statistic=maf n_samples=gap", ""),
    ("PLINK 1.9, meta-analysis", "CHR=chr BP=pos SNP=rs A1=ea A2=oa N=two P=p P(R)=p OR=odds OR(R)=odds Q=maf I=two", "position"),
    ("RAREMETAL", "#CHROM=chr POS=pos REF=oa ALT=ea N=n POOLED_ALT_AF=af DIRECTION_BY_STUDY=text EFFECT_SIZE=beta EFFECT_SIZE_SD=se PVALUE=p", "af n position"),
    ("EPACTS", "#CHROM=chr BEGIN=pos END=pos MARKER_ID=epacts NS=n MAF=maf PVALUE=p BETA=beta SEBETA=se", "maf n position"),
    ("GTEx", "variant_id=gtex af=af pval_nominal=p slope=beta slope_se=se", "af position"),
    ("Pan-UKB", "chr=chr pos=pos ref=oa alt=ea af_cases_meta=above af_controls_meta=af beta_meta=beta se_meta=se pval_meta=lnp", "af position"),
]  # fmt: skip


@pytest.mark.parametrize(("dialect", "layout", "gives"), LAYOUTS, ids=[ours[0] for ours in LAYOUTS])
def test_known_layouts(tmp_path, dialect, layout, gives):
    summary, notes = read(saved(tmp_path, layout))
    row = summary.table.iloc[0].dropna()
    assert summary.reading["format"] == dialect and not notes.warnings
    assert (row.effect_allele, row.other_allele) == ("A", "G")
    assert (row.beta, row.standard_error) == pytest.approx((0.16, 0.02), rel=1e-5)
    right = {"af": 0.3, "maf": 0.3, "n": 30_000, "position": 1000}
    actual = row.rename({"effect_allele_frequency": "af"}).filter(right)
    assert dict(actual) == pytest.approx({key: right[key] for key in gives.split()})


@given(
    order=st.permutations(PLAIN.split()),
    separators=st.sampled_from(["\t\t", "  ", ",,", ";;", " \t", "\t "]),
    comments=st.lists(
        st.tuples(
            st.integers(0, 41), st.sampled_from(["#note", "# a, b", "## x\ty", "#1 2 3", "#"])
        )
    ),
    quoted=st.booleans(),
    row_commented_out=st.booleans(),
)
def test_separators_comments_order_and_quotes(
    tmp_path_factory, order, separators, comments, quoted, row_commented_out
):
    path = saved(tmp_path_factory.mktemp("f"), " ".join(order), study()[:40])
    rows = [line.split("\t") for line in path.read_text().splitlines()]
    lines = [
        separators[i > 0].join(f'"{cell}"' if quoted else cell for cell in row)
        for i, row in enumerate(rows)
    ]
    if row_commented_out:
        lines.append("#" + separators[1].join(rows[5]))
    numbered = list(lines)
    for place, text in sorted(comments, reverse=True):
        numbered.insert(place, text)
    path.write_text("\n".join(numbered) + "\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "_BYTES_AT_ONCE", 600)
        actual = read(path)[0].table
    assert list(actual.variant) == list(study().rs[:40])
    assert list(actual.index) == [numbered.index(line) + 1 for line in lines[1:41]]
    np.testing.assert_allclose(actual.beta, study().beta[:40], rtol=1e-6)


@pytest.mark.parametrize(
    ("known", "unknown", "column"),
    [
        ("SE=se P=p", "Uncertainty=se", "standard_error"),
        ("BETA=beta", "Slope=beta", "beta"),
        ("SNP=rs CHR=chr BP=pos", "Label=rs", "variant"),
        ("NEA=oa", "Baseline=oa", "other_allele"),
        ("EAF=af", "Frq_in_panel=af", "effect_allele_frequency"),
        ("N=n", "Nobs=n", "n"),
        ("SNP=rs", "dbSNP=rs", "variant"),
    ],
)
def test_advice_names_the_lacking_key_and_works(tmp_path, known, unknown, column):
    whole = read(saved(tmp_path, PLAIN))[0].table
    path = saved(tmp_path, PLAIN.replace(known, unknown))
    try:
        [said] = read(path)[1].warnings
    except InputError as error:
        said = str(error)
    assert advised(said) == f"{column}={unknown.partition('=')[0]}"
    assert list(read(path, advised(said))[0].table[column]) == list(whole[column])


def run(folder, path, **options):
    config = {"sumstats": path, "out": folder / "out", "method": "naive", "no_report": True}
    return analyse(config | {"trait": "f"} | options)


def test_a_lacking_chromosome_is_named_as_such(tmp_path):
    path = saved(tmp_path, PLAIN.replace("CHR=", "b38chrm="))
    [said] = [text for text in run(tmp_path, path).record["warnings"] if "ranked by itself" in text]
    assert "positions but no chromosomes" in said
    with pytest.raises(InputError, match=r"no chromosomes.*chromosome=b38chrm"):
        run(tmp_path, path, blocks="1Mb")
    assert run(tmp_path, path, column=advised(said)).record["blocks"]["count"] == ROWS // 2


def test_rows_that_differ_in_an_unrecognised_allele_are_not_dropped(tmp_path):
    r = study()
    r.loc[1, ["rs", "pos", "oa"]] = "rs0", 1000, "GT"
    path = saved(tmp_path, PLAIN.replace("NEA=", "Second="), r)
    with pytest.raises(InputError, match="--column other_allele=Second"):
        read(path)
    assert len(read(path, "other_allele=Second")[0].table) == ROWS


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ("SNP=rs EA=ea B=log_odds P=p", "column 'B': its values are as large where p is near 1"),
        ("SNP=rs EA=ea B=log_odds SE=se T=z", "column 'T': it disagrees with the effect"),
        ("SNP=rs EA=ea BETA=beta SE=se P=p Z=minus", "column 'Z'.*in sign"),
        ("SNP=rs EA=ea BETA=beta P=lnp", "nothing shows their base.*ln_p_value=P"),
        ("g=rs baseMean=n log2FoldChange=beta lfcSE=se pvalue=p", "shrunk already"),
    ],
)
def test_a_column_that_the_others_contradict(tmp_path, layout, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, layout, study().assign(minus=lambda r: -r.z)))


@pytest.mark.parametrize(
    ("columns", "given"),
    [
        ("SE=se P=lnp", []),
        ("SE=se P=log10p", []),
        ("SE=se LOG10P=lnp", []),
        ("P=lnp", ["ln_p_value=P"]),
    ],
)
def test_logarithms_of_p(tmp_path, columns, given):
    r = study().assign(log10p=lambda r: -r.mlogp)
    summary, notes = read(saved(tmp_path, f"SNP=rs EA=ea BETA=beta {columns}", r), *given)
    np.testing.assert_allclose(summary.table.standard_error, r.se, rtol=1e-4)
    assert not notes.warnings


@pytest.mark.parametrize(
    ("n", "effect", "is_believed"),
    [
        (3, "BETA=beta", False),
        (60, "BETA=beta", False),
        (6000, "BETA=beta", True),
        (6000, "OR=odds", False),
        (30_000, "OR=odds", True),
    ],
)
def test_n_is_held_to_the_standard_errors(tmp_path, n, effect, is_believed):
    path = saved(tmp_path, PLAIN.replace("BETA=beta", effect), study().assign(n=n))
    summary, notes = read(path)
    assert ("n" in summary.table) == is_believed != ("number of people" in "".join(notes.warnings))
    assert read(path, "n=N")[0].table.n.iloc[0] == n


def with_firth():
    """The first row passes 5e-8 by its own test only, and the second has the larger beta / se."""
    r = study(top_z=5.2)
    r.loc[0, "p"], r.loc[5, ["beta", "se", "p"]] = 1.5e-8, (0.106, 0.02, 2 * stats.norm.sf(5.3))
    return r.assign(mlogp=-np.log10(r.p))


@pytest.mark.parametrize(
    "layout",
    [
        f"{REGENIE} LOG10P=mlogp",
        "CHR=chr POS=pos MarkerID=rs Allele1=oa Allele2=ea AF_Allele2=af BETA=beta SE=se Tstat=n p.value=p",
    ],
)
def test_ranks_and_hits_go_by_the_programs_own_test(tmp_path, layout):
    result = run(tmp_path, saved(tmp_path, layout, with_firth(), " "))
    first, second = (result.intervals["f"].iloc[rank] for rank in (0, 1))
    assert (first.variant, first.beta, second.standard_error) == ("rs0", 0.104, 0.02)
    assert first.neg_log_10_p_value == pytest.approx(-np.log10(1.5e-8))
    about = result.record["traits"]["f"]
    assert about["hits"] == about["reading"]["standard_errors_from_p"] == 1
    assert "the standard error is set so that" in "".join(result.record["notes"])


def test_in_other_files_a_hit_that_p_alone_makes_is_named(tmp_path):
    path = saved(tmp_path, PLAIN, with_firth())
    [said] = read(path)[1].warnings
    assert "in 1 rows: 'rs0'" in said
    row = read(path, advised(said))[0].table.iloc[0]
    assert row.beta / row.standard_error == pytest.approx(stats.norm.isf(0.75e-8))


def test_a_trait_that_the_file_lacks(tmp_path):
    eur = "chr=chr pos=pos ref=oa alt=ea beta_EUR=beta se_EUR=se neglog10_pval_EUR=mlogp"
    both = f"{eur} beta_meta=z se_meta=one neglog10_pval_meta=mlogp"
    r = study().assign(one=1)
    for layout, trait in [(eur, "AFR"), (both, "AFR"), (both, "height")]:
        with pytest.raises(InputError, match=f"no columns for '{trait}'"):
            read(saved(tmp_path, layout, r), trait=trait)
    assert read(tmp_path / "f", "beta=beta_EUR", trait="height")[0].table.beta.iloc[0] == 0.16
    beside_plain = saved(tmp_path, f"{PLAIN} beta_AFR=z se_AFR=one", r)
    assert read(beside_plain, trait="AFR")[0].table.beta.iloc[0] == 8


@pytest.mark.parametrize("name", ["molecular_trait_id", "gene_id", "Protein"])
def test_a_qtl_file_has_several_genes(tmp_path, name):
    r = pd.concat(study(z, seed).assign(gene=f"G{seed}") for seed, z in enumerate([8, -6]))
    path = saved(tmp_path, f"{name}=gene {PLAIN}", r.reset_index())
    given = ["trait=Protein"] * (name == "Protein")
    if given:
        with pytest.raises(InputError, match="--column trait=Protein"):
            read(path)
    for trait in (None, "G7"):
        with pytest.raises(InputError, match=f"column '{name}'.*--trait G0"):
            read(path, *given, trait=trait)
    summary = read(path, *given, trait="G1")[0]
    assert summary.table.beta.iloc[0] == -0.12 and summary.left_out["of_another_trait"] == ROWS


def test_a_column_of_nearest_genes_selects_nothing(tmp_path):
    path = saved(tmp_path, f"{PLAIN} gene=gene", study().assign(gene=["APOE", "LPA"] * (ROWS // 2)))
    assert len(read(path, trait="APOE")[0].table) == ROWS


@pytest.mark.parametrize("style", ["write.csv", "write.table", "a column"])
@pytest.mark.parametrize(
    ("dialect", "layout", "df"),
    [
        ("limma", "logFC=beta AveExpr=af t=z P.Value=t_p adj.P.Val=maf B=log_odds", 7.4),
        ("DESeq2", "baseMean=n log2FoldChange=beta lfcSE=se stat=z pvalue=p padj=maf", np.inf),
    ],
)
def test_tables_of_differential_expression(tmp_path, style, dialect, layout, df):
    r = study().assign(t_p=lambda r: 2 * stats.t.sf(abs(r.z), 7.4), rs=lambda r: "gene" + r.rs)
    path = saved(tmp_path, f"Name=rs {layout}", r, "," if style == "write.csv" else " ")
    corner = {"write.csv": '"",', "write.table": "", "a column": "Name "}[style]
    path.write_text(corner + path.read_text()[5:])
    result = run(tmp_path, path, method="auto", replicates=200)
    top = result.intervals["f"].iloc[0]
    assert result.record["traits"]["f"]["reading"]["format"] == dialect
    assert (top.variant, top.beta, top.standard_error) == ("geners0", 0.16, pytest.approx(0.02))
    assert top.neg_log_10_p_value == pytest.approx(
        -np.log10(2 * stats.t.sf(8, min(df, 1e12))), rel=1e-3
    )
    assert top.naive_upper == pytest.approx(
        0.16 + 0.02 * stats.t.ppf(0.95, min(df, 1e12)), rel=1e-3
    )
    assert top.method == "calibrated" and not re.search("positions|LD", str(result.record))


def test_comments_are_counted_and_spare_the_slow_reader(tmp_path, monkeypatch):
    lines = saved(tmp_path, PLAIN).read_text().splitlines()
    lines[0] = lines[0].replace("\t", " ")
    lines[7:7] = ["#one", "# two"]
    (tmp_path / "f").write_text("\n".join([*lines, "#three"]))
    monkeypatch.delattr(delimited.Table, "rows")
    summary, notes = read(tmp_path / "f")
    assert len(summary.table) == ROWS
    assert re.search(r"3 lines .* comments \(the first is line 8\)", notes.remarks[0])


def test_letters_that_are_no_statistics(tmp_path):
    path = saved(tmp_path, "SNP=rs EA=ea B=oa T=ea OR=odds SE=se")
    assert read(path)[0].table.beta.iloc[0] == pytest.approx(0.16, rel=1e-5)


def test_a_small_studys_t_is_not_taken_for_z(tmp_path):
    r = study().assign(z=stats.t.rvs(12, size=ROWS, random_state=0))
    r = r.assign(beta=r.z * r.se, p=2 * stats.t.sf(abs(r.z), 12))
    result = run(
        tmp_path, saved(tmp_path, PLAIN.replace("N=n", ""), r), method="auto", replicates=200
    )
    table = result.intervals["f"]
    assert table.neg_log_10_p_value[0] == pytest.approx(-np.log10(r.p.min()), rel=1e-3)
    assert ((table.lower <= 0) & (table.upper >= 0))[:10].all()  # there are no effects
