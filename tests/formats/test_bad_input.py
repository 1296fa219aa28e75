"""Bad input ends with status 2 and a message, before anything is written."""

import re

import numpy as np
import pytest
import yaml
from helpers import ROOT, flags

from rcc_dask.command import run
from rcc_dask.command.cli import main
from rcc_dask.options import Options, declarations, read_config, resolve

NO_PEOPLE = dict.fromkeys(["genotypes", "phenotypes", "covariates"])


@pytest.fixture
def refused(study, capsys):
    def check(message, *extra, **changes):
        assert main(["run", *flags(study.config(**changes)), *extra]) == 2
        said = capsys.readouterr().err
        assert re.search(message, said, re.DOTALL), said
        assert not (study.out / "work").exists()

    return check


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"trait": "Y"}, "phenotypes.tsv has no column 'Y'. Did you mean 'y'"),
        ({"covariate": "agee"}, "no column 'agee'. Did you mean 'age'"),
        ({"categorical": "centre"}, "--categorical names 'centre'"),
        ({"categorical": "age"}, "115 categories"),
        ({"covariate": "y"}, "both a trait and a covariate"),
        ({"covariates": None, "covariate": "age"}, "give it with --covariates"),
        ({"replicates": 100, "level": 0.99}, "too few for level 0.99.*at least 500"),
        ({"level": 95}, "--level: 95.0 is greater than or equal to the maximum of 1"),
        ({"level": "nan"}, "--level: nan is not a number"),
        ({"replicates": "many"}, "--replicates: 'many' is not of type 'integer'"),
        ({"scale": "studentised"}, "Did you mean 'studentized'"),
        ({"replicate": 100}, "no option '--replicate'. Did you mean '--replicates'"),
        ({"buckets": 5}, "5 buckets are too few"),
        ({"blocks": "500"}, "a window with its unit"),
        ({"blocks": "ld.bed"}, "ld.bed does not exist"),
        ({"genotypes": "nowhere.bed"}, "nowhere.bed does not exist"),
        ({"phenotypes": None}, "--phenotypes is required"),
    ],
)
def test_bad_options(refused, changes, message):
    refused(message, **changes)


@pytest.mark.parametrize(
    ("file", "edit", "message"),
    [
        ("cohort.bed", lambda b: b[:-1], "has 1,862 bytes.*need 1,863. The file is truncated"),
        ("cohort.bed", lambda b: b + b"\0", "is too long"),
        ("cohort.bed", lambda b: b"", "is not a PLINK .bed"),
        ("cohort.bed", lambda b: b[:2] + b"\0" + b[3:], "sample-major"),
        ("cohort.bim", lambda b: b[:-5], "cohort.bim, line 60: found"),
        ("cohort.bim", lambda b: b.replace(b"100001", b"1O", 1), "line 2: the position '1O'"),
        ("cohort.bim", lambda b: b.replace(b"snp3\t", b"snp 3\t"), "line 3: more columns"),
        ("cohort.fam", lambda b: b + b.splitlines(True)[0], "lines 1 and 122: duplicate id"),
        ("cohort.fam", lambda b: b"", "cohort.fam is empty"),
        ("cohort.fam", lambda b: b.replace(b"p", b"q"), "no id in common.*'p.*'q"),
        ("phenotypes.tsv", lambda b: b + b.splitlines(True)[1], "lines 2 and 123: duplicate id"),
    ],
)
def test_bad_files(study, refused, file, edit, message):
    path = study.folder / file
    path.write_bytes(edit(path.read_bytes()))
    refused(message)


@pytest.mark.parametrize(
    ("table", "column", "make", "message"),
    [
        ("phenotypes", "y", lambda s: 0.1, "trait 'y': the trait is constant"),
        ("phenotypes", "y", lambda s: np.nan, "no value for anyone"),
        ("phenotypes", "y", lambda s: s.covariates.site, "holds text"),
        ("phenotypes", "y", lambda s: s.phenotypes.y[:9], "only 4 people"),
        (
            "covariates",
            "born",
            lambda s: (2020 - s.covariates.age).round(4),
            "collinear.*'born' is determined by 'age'",
        ),
        (
            "covariates",
            "north",
            lambda s: 1 * (s.covariates.site == "north"),
            "collinear.*'north' is determined by 'site=north'",
        ),
        ("covariates", "copy", lambda s: 2 * s.phenotypes.y, "explain the trait entirely"),
        ("covariates", "bmi", lambda s: np.nan, "'bmi' is missing for everyone"),
    ],
)
def test_bad_columns(study, refused, table, column, make, message):
    getattr(study, table)[column] = make(study)
    study.write()
    refused(message)


def test_genotype_files_that_do_not_make_one_cohort(study, refused):
    first = study.write_bed("first", variants=slice(30))
    fewer = study.write_bed("fewer", slice(1, None), slice(30, None))
    refused(f"do not list the same people: see '{study.ids[0]} ", genotypes=[first, fewer])
    overlapping = study.write_bed("overlapping", variants=slice(29, None))
    refused("both hold the variant 'snp30'", genotypes=[first, overlapping])
    refused("the same fileset twice", genotypes=[first, first])


def test_results_of_a_newer_format_are_left_alone(study, refused):
    study.out.mkdir()
    (study.out / "run.json").write_text('{"format_version": 2}')
    refused("has format version 2")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("replicats: 5", "no option 'replicats'. Did you mean 'replicates'"),
        ("rank_by: abs\nrank-by: signed", "sets 'rank_by' more than once"),
        ("seed: [1", "not valid YAML"),
        ("just words", "option: value"),
    ],
)
def test_bad_config_files(study, refused, text, message):
    (study.folder / "my.yaml").write_text(text)
    refused(message, "--config", str(study.folder / "my.yaml"))


def test_config_values_stay_as_typed(tmp_path):
    (tmp_path / "my.yaml").write_text("trait: [007, no, 1.10]\nmin-maf: 1e-3\nout: here\ntop:\n")
    config = vars(resolve(read_config(tmp_path / "my.yaml"), tmp_path))
    assert config["trait"] == ["007", "no", "1.10"]
    assert (config["min_maf"], config["out"], config["top"]) == (0.001, f"{tmp_path}/here", 5000)


def test_the_example_config_lists_every_option_at_its_default():
    example = yaml.safe_load((ROOT / "config/config.yaml").read_text())
    assert example == {key: option["default"] for key, option in declarations().items()}
    assert list(Options.__dataclass_fields__) == [*declarations(), "is_min_maf_given"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"trait": "Y"}, "no column 'Y'. Did you mean 'y'"),
        ({"covariate": "agee"}, "no column 'agee'"),
        ({"blocks": "500"}, "a window with its unit"),
        ({"genotypes": "text.bed"}, "not a PLINK .bed"),
        ({"genotypes": "text.pgen"}, "not a PLINK 2 .pgen"),
        ({"genotypes": "text.bgen"}, "not a BGEN"),
        ({"genotypes": "text.vcf"}, "text.vcf"),
        ({"replication": "text.bim"}, "text.bim"),
        ({"sumstats": "text.bim", "method": "auto"} | NO_PEOPLE, "text"),
    ],
)
def test_typos_and_headers_are_caught_at_once_in_files_too_large_to_read(
    study, refused, monkeypatch, changes, message
):
    monkeypatch.chdir(study.folder)
    monkeypatch.setattr(run, "_CHECKED_AT_ONCE", 0)
    for ending in ("bed", "bim", "fam", "pgen", "bgen", "vcf"):
        (study.folder / f"text.{ending}").write_text("Dear colleague, the file follows.\n")
    refused(message, **changes)
