"""Only `store` and `work` hold anything about a single person, and pages hold no absolute path."""

import gzip
import re

import numpy as np
import pandas as pd
import pytest
from helpers import GenomeStudy, Results, analyse

from rcc_dask.analysis import steps
from rcc_dask.errors import InputError, RunError


class MessyStudy(GenomeStudy):
    """Every id starts with ZQ, and so does every text that a person has."""

    def __init__(self, folder):
        super().__init__(folder)
        self.ids = np.array([f"ZQ{name}" for name in self.ids])
        for table in (self.phenotypes, self.covariates):
            table["FID"] = table["IID"] = self.ids
            table.loc[[50, 51], "FID"] = "ZQfamily"
        self.phenotypes["name"] = [f"ZQname{i}" for i in range(len(self.ids))]
        self.phenotypes["same"] = 7654.25
        self.phenotypes.loc[200] = ["ZQstranger", "ZQstranger", 1.0, 1.0, "ZQname", 7654.25]
        self.covariates.loc[[40, 41], "site"] = ["ZQward", "ZQ ward"]
        self.write()
        (folder / "withdrawn.txt").write_text(
            f"{self.ids[60]} {self.ids[60]}\nZQgone ZQgone\nZQfamily {self.ids[61]}\n"
        )
        families = pd.DataFrame({"IID": [*self.ids, "ZQcousin"]})
        families["group"] = [f"ZQgroup{i // 2}" for i in range(len(families))]
        families.to_csv(folder / "families.tsv", sep="\t", index=False)

    def published(self):
        """Return the content of every file that may be shared."""
        files = [path for path in self.out.rglob("*") if path.is_file()]
        shared = [p for p in files if p.relative_to(self.out).parts[0] not in ("store", "work")]
        return {
            path: gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
            for path in shared
        }

    def assert_names_nobody(self):
        numbers = [*self.phenotypes.y.dropna()[:-1], *self.covariates.age.dropna(), 7654.25]
        pattern = "|".join(
            ["ZQ[a-z ]{2}|ZQp[0-9]", *(re.escape(str(abs(x))[:11]) for x in numbers)]
        )
        for path, content in self.published().items():
            text = re.sub(rb"base64,[^\"]*", b"", content).decode(errors="replace")
            assert path.suffix in (".png", ".pdf") or not re.findall(pattern, text), path
            assert path.suffix != ".html" or str(self.folder.parent) not in text, path


def test_no_output_of_a_messy_run_names_a_person(tmp_path):
    (folder := tmp_path / "my cohort").mkdir()
    study = MessyStudy(folder)
    lists = dict.fromkeys(["remove", "exclude"], folder / "withdrawn.txt")  # the second, by a slip
    done = study.command(trait=[], families=folder / "families.tsv", no_report=False, **lists)
    assert done.returncode == 2 and "1 of 3 traits failed" in done.stderr, done.stderr
    for word in ("ZQgone", "ZQstranger", "ZQcousin", "ZQname", "ZQward", "7654.25"):
        assert word in done.stdout
    assert {".html", ".json", ".log", ".tsv", ".gz"} <= {path.suffix for path in study.published()}
    study.assert_names_nobody()
    counted = "withdrawn.txt: 2 entries match none of the people."
    assert counted in Results(study.out).record["notes"]
    assert counted in (study.out / "y/report.html").read_text()


@pytest.mark.slow
def test_an_error_in_a_job_reaches_the_terminal_and_no_log(tmp_path):
    study = MessyStudy(tmp_path)
    with (tmp_path / "cohort.bim").open("a") as stream:  # too large to be checked before the job
        stream.write("\n" * 3_000_000)
    (tmp_path / "step1.loco").write_text(
        "FID_IID ZQone ZQtwo\n" + "".join(f"{i} {i} 1\n" for i in range(1, 24))
    )
    # With an option for Snakemake, even a small plan is left to its job.
    done = study.command("--", "--printshellcmds", loco=tmp_path / "step1.loco")
    assert done.returncode == 2 and "The headers are in order" in done.stdout
    assert "ZQone" in done.stderr and "InputError" in (study.out / "logs/plan.log").read_text()
    study.assert_names_nobody()


def test_an_unexpected_error_may_quote_anything(tmp_path, monkeypatch):
    study, prepare = MessyStudy(tmp_path), steps.prepare
    monkeypatch.setattr(  # only w has so few people
        steps, "prepare", lambda s, *a: prepare(s, *a) if s.name != "'w'" else {}["ZQp1"]
    )
    with pytest.raises(RunError, match=r"prior failed for 'w': KeyError. See (work/\S+)") as error:
        study.analyse(trait=["y", "w"])
    assert "ZQp1" in (study.out / str(error.value).split()[-1]).read_text()
    study.assert_names_nobody()


def test_a_row_of_data_is_never_taken_for_a_header(tmp_path):
    study = MessyStudy(tmp_path)
    rows = study.phenotypes[["IID", "y", "w"]].dropna().iloc[:-1]
    rows.iloc[0, 0] = "ZQp9999"  # who is not genotyped
    rows.to_csv(bare := tmp_path / "bare.tsv", sep="\t", index=False, header=False)
    for options in ({"phenotypes": bare, "trait": []}, {"genotypes": [], "features": bare}):
        with pytest.raises(InputError, match=r"bare\.tsv, line 1: found data"):
            study.analyse(**options)
    study.analyse(out=tmp_path / "first")
    with pytest.raises(InputError, match="1 of 2 traits failed"):
        analyse({"sumstats": [tmp_path / "first/y/marginal.tsv.gz", bare], "out": study.out})
    study.assert_names_nobody()


def test_a_failure_names_no_category_of_a_covariate(tmp_path):
    study = MessyStudy(tmp_path)
    has_w = study.phenotypes.w.notna()[: len(study.ids)]
    study.covariates["clinic"] = np.where((study.covariates.site == "ZQward") | ~has_w, "b", "a")
    study.write()
    with pytest.raises(InputError, match="collinear"):
        study.analyse(trait=["y", "w"])
    study.assert_names_nobody()
