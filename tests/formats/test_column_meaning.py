"""A results file's columns confirm one another, and what is advised or left out is right."""

# A file's layout reads best on one line.
# ruff: noqa: E501

import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rcc_dask import InputError
from rcc_dask.command.exports.chromosomes import human_chromosomes
from rcc_dask.inputs import delimited
from rcc_dask.inputs.block_files import read_blocks
from rcc_dask.inputs.chromosomes import canonical_names, has_human_codes
from rcc_dask.inputs.pieces import Pieces
from rcc_dask.inputs.sumstats.results_file import read_summary
from rcc_dask.methods.completeness import evidence_of_a_cut
from rcc_dask.models.filters import Status
from rcc_dask.notes import Notes
from rcc_dask.planning.exclusions import warn_of_filtered_hits
from rcc_dask.studies.summary import SummaryStudy

SITE = "SNP=rs CHR=chr BP=pos EA=ea NEA=oa"


def study(rows=150, top=8.0, unit=0.02):
    """The first row is rs0 at 1:1000, A against G, with frequency 0.3 and a standard error of `unit`."""
    rng, row = np.random.default_rng(0), np.arange(rows)
    z, af = rng.normal(size=rows), rng.uniform(0.1, 0.9, rows)
    z[0], af[0] = top, 0.3
    se = unit * np.sqrt(0.21 / (af * (1 - af)))
    beta = z * se
    r = pd.DataFrame({"z": z, "se": se, "af": af, "beta": beta, "p": 2 * stats.norm.sf(abs(z))})
    r = r.assign(rs=[f"rs{i}" for i in row], chr=1, pos=1000 + 500_000 * row, ea="A", oa="G", one=1)
    return r.assign(
        n=30_000, zero=0, odds=np.exp(beta), odds_se=np.exp(beta) * se, minus=-beta, row=row + 1, dosage=2 * af,
        low=beta - 1.959964 * se, high=beta + 1.959964 * se, count=60_000 * af, uniform=rng.random(rows),
        odds_low=lambda r: np.exp(r.low), odds_high=lambda r: np.exp(r.high), twice=2 * se, square=z**2,
        low90=beta - 1.644854 * se, high90=beta + 1.644854 * se, maf=np.minimum(af, 1 - af),
        locus="chr1:" + r.pos.astype(str), pair='["G","A"]', python_pair="['G', 'A']",
        fit='{"n_iterations":4,"converged":true,"exploded":false}', listed=[f"[{b}]" for b in beta],
    )  # fmt: skip


@pytest.fixture
def read(tmp_path):
    def read(layout, *columns, r=None):
        """`layout` has NAME=COLUMN for each of the file's columns."""
        r, notes = study() if r is None else r, Notes()
        names, keys = zip(*(pair.rsplit("=", 1) for pair in layout.split()), strict=True)
        rows = [names, *r[list(keys)].astype(str).values]
        (tmp_path / "f").write_text("".join("\t".join(row) + "\n" for row in rows))
        summary = read_summary(tmp_path / "f", columns, None, notes, pytest.fail)
        table = summary.table.assign(z=lambda t: t.beta / t.standard_error)
        said = " ".join(notes.warnings)
        return SimpleNamespace(**vars(summary), table=table, top=table.iloc[0], said=said)

    return read


def advised(text):
    return [shlex.split(pair)[0] for pair in re.findall(r"--column (\S+=[^\s;]*[^\s;.,])", text)]


@pytest.mark.parametrize(
    ("dialect", "layout", "scale"),
    [
        ("Hail", "locus=locus alleles=pair n=n sum_x=count y_transpose_x=uniform beta=beta standard_error=se t_stat=z p_value=p", "linear"),
        ("Hail", "locus=locus alleles=pair AF=af beta=listed chi_sq_stat=uniform p_value=p fit=fit", None),
        ("Hail", "locus.contig=chr locus.position=pos alleles=python_pair BETA=beta SE=se Pvalue=p AF_Allele2=af", None),
        ("LDAK", "Chromosome=chr Predictor=rs Basepair=pos A1=ea A2=oa Wald_Stat=z Wald_P=p Effect=beta SD=se A1_Mean=dosage MAF=maf", None),
        ("LDAK", "Chromosome=chr Predictor=rs Basepair=pos A1=ea A2=oa Score_Stat=z Score_P=p Approx_Log_OR=beta Approx_SE=se A1_Mean=dosage", "log-odds"),
        ("GENESIS", "variant.id=row chr=chr pos=pos allele.index=one n.obs=n freq=af Score=uniform Score.SE=twice Score.Stat=z Score.pval=p Est=beta Est.SE=se ref=oa alt=ea", None),
        ("gwasurvivr", "RSID=rs CHR=chr POS=pos REF=oa ALT=ea AF=uniform SAMP_FREQ_ALT=af PVALUE=p HR=odds HR_lowerCI=odds_low HR_upperCI=odds_high Z=z COEF=beta SE.COEF=se", "log-hazard"),
        ("common column names", f"{SITE} EAF=af coef=beta exp(coef)=odds se(coef)=se z=z Pr(>|z|)=p", "log-hazard"),
        ("common column names", f"{SITE} EAF=af HR=odds P=p", "log-hazard"),
        ("common column names", f"{SITE} EAF=af BETA=beta SE=se typed_or_imputed=one", None),
        ("common column names", f"{SITE} EAF=af BETA=beta SE=se N=n N_CASES=zero AF_CASES=zero", None),
        ("common column names", f"{SITE} EAF=af BETA=beta SE=se N_CASES=n N_CONTROLS=zero", None),
        ("common column names", f"{SITE} EAF=af BETA=beta SE=se N_CASES=n N_CONTROLS=n", "log-odds"),
        ("common column names", f"{SITE} EAF=af BETA=beta SE=se N_CASES=one N_CONTROLS=n", "linear"),
    ],
    ids=range(14),
)  # fmt: skip
def test_layouts(read, monkeypatch, dialect, layout, scale):
    monkeypatch.delattr(delimited.Table, "rows")  # Hail's quotes must not need the slow reader
    file = read(layout)
    top = file.top
    assert (file.reading["format"], file.reading["effect_scale"], file.said) == (dialect, scale, "")
    assert (top.chromosome, top.position, top.effect_allele, top.other_allele) == (
        "1",
        1000,
        "A",
        "G",
    )
    assert (top.beta, top.z, top.effect_allele_frequency) == pytest.approx((0.16, 8, 0.3))


def test_genesis_without_alleles_tells_a_sites_rows_apart_and_goes_by_the_saddlepoint(read):
    r = study().assign(spa=lambda r: r.p, converged="NA")
    r.loc[1, ["row", "pos", "one"]] = 1, 1000, 2
    r.loc[0, "spa"], r.loc[5, "converged"] = 2 * stats.norm.sf(6), "FALSE"
    file = read("variant.id=row chr=chr pos=pos allele.index=one n.obs=n freq=af Score.pval=p Est=beta Est.SE=se SPA.pval=spa SPA.converged=converged", r=r)  # fmt: skip
    assert list(file.table.variant[:2]) == ["1", "1_2"] and file.top.z == pytest.approx(6)
    assert file.left_out["marked_as_failed"] == 1 and "second p" not in file.said


@pytest.mark.parametrize(
    ("layout", "columns"),
    [
        ("OR=odds OR_SE=odds_se OR_95L=odds_low OR_95U=odds_high", []),
        ("OR=odds SE=odds_se L95=odds_low U95=odds_high", []),
        ("OR=odds SE=se L95=odds_low U95=odds_high", []),
        ("OR=odds SE=odds_se P=p", []),
        ("OR=odds SE=odds_se from=odds_low to=odds_high", []),
        ("BETA=beta CHISQ=square", []),
        ("HR=odds HR_SE=odds_se Z=z", ["se=HR_SE"]),
        ("OR=odds OR_SE=odds_se", ["ratio_standard_error=OR_SE"]),
        ("BETA=beta conf.low=low conf.high=high", []),
        ("BETA=beta ci_lower=odds_low ci_upper=odds_high", []),
        ("BETA=beta L90=low90 U90=high90", []),
        ("BETA=beta lower=low90 upper=high90 P=p", []),
        ("BETA=beta SE=se Z=uniform", ["z=none"]),
        ("BETA=beta Wald=z", ["z=Wald"]),
        ("Slope=beta Z=z", ["beta=Slope"]),
    ],
)
def test_the_standard_error_is_that_of_beta(read, layout, columns):
    file = read(f"{SITE} {layout}", *columns)
    np.testing.assert_allclose(
        file.table[["beta", "standard_error"]], study()[["beta", "se"]], rtol=1e-5
    )
    assert not file.said


def test_an_unconfirmed_standard_error_of_a_ratio_is_asked_about(read):
    layout = f"{SITE} OR=odds OR_SE=odds_se"
    with pytest.raises(InputError) as error:
        read(layout)
    assert advised(str(error.value)) == ["ratio_standard_error=OR_SE", "standard_error=OR_SE"]
    assert "no column confirms" in read(layout, "se=OR_SE").said


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ("BETA=beta SE=twice L95=low U95=high", "disagree with the standard errors"),
        ("BETA=minus L95=low U95=high", "not centred on the effect"),
        ("BETA=minus OR=odds SE=se P=p", "'BETA' is not the logarithm of 'OR'"),
        ("BETA=beta SE=twice CHISQ=square", "'CHISQ': it disagrees with the effect"),
        ("BETA=beta SE=se EAF=p", "holds the p-values"),
    ],
)
def test_columns_that_contradict_each_other(read, layout, message):
    with pytest.raises(InputError, match=message):
        read(f"{SITE} {layout}")


def test_limits_name_a_row_with_a_wrong_standard_error_and_lose_to_p(read):
    r = study()
    r.loc[7, "se"] /= 10
    assert "limits in 1 rows: 'rs7'" in read(f"{SITE} BETA=beta SE=se L95=low U95=high", r=r).said
    file = read(f"{SITE} BETA=minus L95=low U95=high P=p")
    assert "are not used" in file.said and file.top.z == pytest.approx(-8)


@pytest.mark.parametrize(("top", "better", "name"), [(5.2, 4e-9, "P_LRT"), (6, 1e-4, "LOGP_LRT")])
def test_a_second_p_that_changes_a_hit(read, top, better, name):
    r = study(top=top).assign(second=lambda r: r.p.mask(r.index == 0, better))
    r.loc[9, "uniform"] = 1e-12
    r["second"] = -np.log10(r.second) if "LOG" in name else r.second
    layout = f"{SITE} BETA=beta SE=se P=p {name}=second P_HET=uniform"
    said = read(layout, r=r).said
    assert re.search(rf"'{name}' is a second p.*1 rows.*'rs0'", said) and "P_HET" not in said
    typed = said.partition("--column ")[2].rstrip(".").split()
    assert read(layout, *typed, r=r).top.z == pytest.approx(stats.norm.isf(better / 2))


def test_advice_offers_only_columns_whose_values_fit(read):
    unused = "leaf_freq.MLM=p yield.MLM=p other=uniform FreqSE=se start=pos"
    assert not any(read(f"{SITE} BETA=beta SE=se {unused}").advice.values())
    advice = read(f"{SITE} BETA=beta SE=se {unused} f=af people=n").advice
    assert advised(advice["effect_allele_frequency"]) == ["effect_allele_frequency=f"]
    assert advised(advice["n"]) == ["n=people"]
    assert advised(read(f"{SITE} Z=z Wald=z Slope=beta").said) == ["beta=Slope"]


def test_one_refusal_says_all_that_is_lacking(read):
    layout = "Label=rs A1=ea A2=oa Effect=beta Rarity=maf Other=uniform Spread=se"
    with pytest.raises(InputError) as error:
        read(layout)
    typed = advised(str(error.value))
    assert typed == ["standard_error=Spread", "variant=Label", "effect_allele=NAME"]
    assert read(layout, *typed[:2], "effect_allele=A1").top.z == pytest.approx(8)


@pytest.mark.parametrize(
    ("layout", "unit", "decimals"),
    [
        ("BETA=beta SE=se P=p", 0.00255, {"beta": 3, "se": 3}),
        ("BETA=beta SE=se Z=z", 0.00255, {"beta": 3, "se": 3}),
        ("BETA=beta SE=se P=p", 0.004, {"beta": 2, "se": 2}),  # standard errors of 0.00
        ("BETA=beta P=p", 0.00255, {"beta": 3}),
        ("OR=odds P=p", 0.008, {"odds": 2}),
        ("OR=odds SE=odds_se P=p", 0.02, {"odds": 3, "odds_se": 4}),
        ("OR=odds SE=se P=p", 0.008, {"odds": 2, "se": 4}),
        (
            "OR=odds L95=odds_low U95=odds_high P=p",
            0.008,
            {"odds": 2, "odds_low": 2, "odds_high": 2},
        ),
    ],
)
def test_rounded_files_keep_every_row_and_its_p(read, layout, unit, decimals):
    r = study(1000, 5.8, unit)
    file = read(f"{SITE} {layout}", r=r.round(decimals))
    np.testing.assert_allclose(file.table.z.abs(), r.z.abs(), atol=0.025)
    step = 10.0 ** -next(iter(decimals.values()))
    np.testing.assert_allclose(file.table.beta, r.beta, atol=1.1 * step)
    assert not file.said and abs(np.sign(file.table.beta).mean()) < 0.1


def test_rounding_neither_hides_a_wrong_row_nor_adopts_a_coarser_p(read):
    r = study(1000, unit=0.00255).round({"beta": 3, "se": 3})
    r.loc[3, ["beta", "p"]] = 0, 1e-20
    assert "disagrees with p in 1 rows: 'rs3'" in read(f"{SITE} BETA=beta SE=se P=p", r=r).said
    assert "coarsely rounded" in read(f"{SITE} BETA=beta SE=se", r=r).said
    r = study(1000).round({"beta": 5, "se": 5, "p": 2})
    assert list(read(f"{SITE} BETA=beta SE=se P=p", r=r).table.standard_error) == list(r.se)


def test_few_distinct_z_are_no_cut():
    size = np.abs(np.random.default_rng(0).normal(size=20_000) / 0.7).round() * 0.7
    assert evidence_of_a_cut(size) is None
    assert evidence_of_a_cut(size[size > 2])


@pytest.mark.parametrize(
    ("tested", "others"),
    [(["A", "G"], ["T", "T"]), (["T", "A"], ["G", "G"]), (["A"], ["G,T"])],
)
@pytest.mark.parametrize("listed", ["", "AX=rest"])
def test_plink2_compares_with_the_allele_that_has_no_row(read, tested, others, listed):
    r, count = study().assign(ref="G", alt="A", rest="G"), len(tested)
    r.loc[: count - 1, ["rs", "pos", "alt"]] = "rs0", 1000, "A,T"
    r.loc[: count - 1, "ea"] = tested
    r.loc[: count - 1, "rest"] = [",".join("GAT".replace(allele, "")) for allele in tested]
    file = read(
        f"#CHROM=chr POS=pos ID=rs REF=ref ALT=alt A1=ea {listed} OBS_CT=n BETA=beta SE=se", r=r
    )
    assert list(file.table.other_allele[: count + 1]) == [*others, "G"]
    assert ("'rs0'" in file.said) == (count == 1)


def test_odd_names_cost_the_others_no_position(read):
    r = study().assign(rs=lambda r: r.locus)
    names = ["6:1e+06", "Chr2L:1.2e+07:A:G", "scaffold_12:345", "Z_77_A_G", "3B:9", "rs77"]
    r.loc[1:6, "rs"] = names
    file = read("SNP=rs EA=ea BETA=beta SE=se", r=r)
    places = file.table[["chromosome", "position"]][:6].values.tolist()
    assert places == [
        ["1", 1000],
        ["6", 10**6],
        ["2L", 12 * 10**6],
        ["scaffold_12", 345],
        ["Z", 77],
        ["3B", 9],
    ]
    assert file.table.position.iloc[6] == -1 and "'rs77' (line 8)" in file.said


def test_every_hit_that_the_reader_drops_is_named(read):
    r = study().assign(failed="NA")
    r.loc[100:107, "beta"], r.loc[90:107, "failed"] = 0.3, "TEST_FAIL"
    said = read(
        "CHROM=chr GENPOS=pos ID=rs ALLELE0=oa ALLELE1=ea BETA=beta SE=se EXTRA=failed", r=r
    ).said
    assert sorted(re.findall(r"'rs(\d+)'", said)) == [str(row) for row in range(100, 108)]


@pytest.mark.parametrize("threshold", ["5e-8", "bh:0.001"])
def test_a_filter_names_the_hits_that_it_removes(threshold):
    table = study().rename(columns={"rs": "variant", "chr": "chromosome", "pos": "position", "se": "standard_error"})  # fmt: skip
    table.loc[10:39, ["position", "beta"]] = 7, 1.0  # one locus, which is stronger than rs0
    table.loc[50, "beta"] = 1.0
    status, notes = np.zeros(len(table), np.uint8), Notes()
    table.loc[0, "position"] = 10**8
    status[:45], status[50], status[60] = Status.BELOW_MIN_MAF, Status.EXCLUDED, Status.UNPLACED
    options = SimpleNamespace(threshold=threshold, min_maf=0.01, min_info=0)
    warn_of_filtered_hits(options, Pieces.of(table), status, np.inf, Path("f"), notes)
    excluded, rare = notes.warnings
    assert (
        re.search("31 variants.*--min-maf 0.01.*'rs0'", rare) and "--exclude: 'rs50'." in excluded
    )


def test_a_hit_from_few_people_is_named_though_the_file_has_no_n():
    r = study()
    r.loc[0, ["beta", "se"]] *= 10
    fit = SimpleNamespace(
        beta=r.beta.values, standard_error=r.se.values, mean=r.dosage.values, people=None
    )
    variants = SimpleNamespace(describe=lambda rows, key: pd.DataFrame({key: r.rs[rows]}))
    [said] = SummaryStudy(variants).warnings(np.arange(len(r)), fit, None)
    assert "of the people: 'rs0'." in said


@pytest.mark.parametrize(
    ("sites", "with_blocks", "shares_a_block"),
    [
        ({"23": 5e6, "25": 5e6}, "23", False),
        ({"23": 5e6, "X": 5e6}, "23", False),
        ({"23": 5e6, "X": 5e6}, "X", False),
        ({"23": 1e6, "25": 1e6, "26": 1e6}, "23", False),
        ({"23": 1e6, "25": 1e6, "26": 300}, "X", True),
        ({"23": 155e6, "XY": 155e6}, "X", True),
    ],
)
def test_only_a_humans_chromosomes_share_the_blocks_of_x(
    tmp_path, sites, with_blocks, shares_a_block
):
    (tmp_path / "b.bed").write_text(f"{with_blocks}\t0\t200000000\n")
    variants = pd.DataFrame(
        {"chromosome": canonical_names(sites).values(), "position": map(int, sites.values())}
    )
    blocks = read_blocks(str(tmp_path / "b.bed"), variants, Notes())
    names = [name for name in blocks.names[blocks.index] if "window" not in name]
    assert len(names) == 1 + shares_a_block
    assert ("window" in blocks.names[blocks.index[0]]) == (
        with_blocks == "X" and not shares_a_block
    )


def test_another_species_autosomes_are_not_exported_as_x():
    rows = pd.DataFrame({"chromosome": ["2", "23", "25"], "base_pair_location": [1, 5e6, 2e7]})
    export = SimpleNamespace(
        has_human_codes=has_human_codes(rows.chromosome, rows.base_pair_location)
    )
    assert human_chromosomes(export, rows).fillna("none").tolist() == ["2", "none", "none"]


def test_a_hit_that_only_the_files_p_makes_is_named(read):
    r = study(1000)
    r.loc[3, ["beta", "se", "p"]] = 0.0392, 0.0072, 4.581e-8  # beta / se gives 5.2e-8
    assert "disagrees with p in 1 rows: 'rs3'" in read(f"{SITE} BETA=beta SE=se P=p", r=r).said
