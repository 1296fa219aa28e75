"""The workflow from a clone and from an installed wheel, alone and as a module of another."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig

import pandas as pd
import pytest
from helpers import ROOT, Study, rules_run, snakemake

from rcc_dask.files import stamp


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """An environment that has the wheel. It borrows this one's libraries, but not the checkout."""
    folder = tmp_path_factory.mktemp("installed")

    def run(*command):
        subprocess.run(command, check=True, capture_output=True, cwd=folder)

    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder / "dist", ROOT)
    run(sys.executable, "-m", "venv", "--without-pip", "env")
    site = next(folder.glob("env/lib/*/site-packages"))
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    pip = ["env/bin/python", "-m", "pip", "install", "--no-deps", "--ignore-installed"]
    run(*pip, "--no-index", next(folder.glob("dist/*.whl")))
    return folder / "env"


def assert_demo_ran(done):
    assert done.returncode == 0, done.stderr
    said = done.stdout + done.stderr
    naive, corrected = map(int, re.findall(r"held the truth +(\d+)", said))
    assert naive < 40 and 80 < corrected <= 100
    assert not re.findall(r"Warning: (?!the following output files of rule record).*", said)


def test_snakemake_with_no_config_runs_the_demo(tmp_path):
    assert_demo_ran(snakemake("-s", ROOT / "Snakefile", cwd=tmp_path))
    assert (tmp_path / "results/demo/trait/intervals.tsv").exists()


def test_the_catalogs_trial_builds_its_graph_of_jobs(tmp_path):
    trial = ["--directory", tmp_path, "--configfile", ".test/config/config.yaml"]
    done = snakemake("--dry-run", *trial, cwd=ROOT)
    assert done.returncode == 0 and "results/simulated/cohort.bed" in done.stdout


@pytest.mark.slow
def test_a_read_only_install_compiles_its_kernels_once(installed, tmp_path):
    package = next(installed.glob("lib/*/site-packages/rcc_dask"))
    for folder in [path.parent for path in package.rglob("__init__.py")]:
        shutil.rmtree(folder / "__pycache__", ignore_errors=True)
        (folder / "__pycache__").touch()  # which stops even root from writing there

    def demo(out):
        command = [installed / "bin/rcc-dask", "demo", "--out", out, "--no-report", "--"]
        environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
        settings = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True}
        assert_demo_ran(subprocess.run([*command, "--printshellcmds"], **settings))
        return {path: stamp(path) for path in tmp_path.rglob("*.nbc")}

    compiled = demo("first")
    assert compiled and demo("second") == compiled
    assert str(package / "_bundle") in (tmp_path / "first/logs/snakemake.log").read_text()


def test_the_manuals_module_runs_between_a_users_own_rules(installed, tmp_path, plink2):
    study, page = (
        Study(tmp_path, n_people=300, n_blocks=8),
        (ROOT / "docs/snakemake.md").read_text(),
    )
    study.variants.loc[41, "position"] = 1
    study.phenotypes = study.phenotypes.rename(columns={"y": "height"})
    study.write()
    [example] = re.findall(r"```snakemake\n(.*?)```", page, re.DOTALL)
    unchanged = "import os\nassert config == {'mine': 1} and os.path.exists('cohort.bed')\n"
    (tmp_path / "Snakefile").write_text(example + unchanged)

    def build(*words):
        done = snakemake(
            *words, "--config", "mine=1", cwd=tmp_path, python=installed / "bin/python"
        )
        assert done.returncode == 0, done.stderr
        return done.stderr

    said = build("--printshellcmds")
    ours = {"rcc_plan", "rcc_analyse", "rcc_results"}
    assert rules_run(said) == {"gwas", *ours, "top_ten", "all"} and str(installed) in said
    theirs = pd.read_csv(tmp_path / "gwas/plink.height.glm.linear", sep="\t")
    top = pd.read_csv(tmp_path / "top_ten.tsv", sep="\t")
    assert top.z.abs()[0] == pytest.approx(theirs.T_STAT.abs().max(), rel=1e-4)
    assert "Nothing to be done" in build()
    (tmp_path / "Snakefile").write_text(example.replace('"out":', '"level": 0.8, "out":'))
    assert rules_run(build()) == {*ours, "top_ten", "all"}
    assert set(pd.read_csv(tmp_path / "top_ten.tsv", sep="\t").level) == {0.8}
    assert rules_run(build("rcc_all")) == {"rcc_publish", "rcc_record", "rcc_finish", "rcc_all"}
