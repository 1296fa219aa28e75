"""The workflow from a clone and from an installed wheel, alone and as a module of another."""

import re
import shutil
import subprocess
import sys
import sysconfig

import pandas as pd
import pytest
from helpers import ROOT, GenomeStudy, rules_run, snakemake

from rcc_dask.files import stamp


@pytest.fixture(autouse=True)
def no_checkout_on_the_path(monkeypatch, request):
    if "wheel" in request.fixturenames:
        monkeypatch.delenv("PYTHONPATH", raising=False)


def run_in(folder, *command):
    subprocess.run(command, check=True, capture_output=True, cwd=folder)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run_in(folder, sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def install(wheel, folder):
    """Make an environment that borrows this one's libraries, but not the checkout."""
    run_in(folder, sys.executable, "-m", "venv", "--without-pip", "env")
    site = next(folder.glob("env/lib/*/site-packages"))
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    pip = ["env/bin/python", "-m", "pip", "install", "--no-deps", "--ignore-installed"]
    run_in(folder, *pip, "--no-index", "--no-compile", wheel)
    return folder / "env", site / "rcc_dask"


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    """It gets the checkout's compiled kernels. Numba accepts them if the sources' times match."""
    environment, package = install(wheel, tmp_path_factory.mktemp("installed"))
    for source in package.rglob("*.py"):
        original = ROOT / source.relative_to(package.parent)
        for cached in original.parent.glob(f"__pycache__/{source.stem}.*.nb[ic]"):
            (source.parent / "__pycache__").mkdir(exist_ok=True)
            shutil.copy(cached, source.parent / "__pycache__")
            shutil.copystat(original, source)
    return environment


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


@pytest.mark.long
def test_the_installed_command_runs_the_demo(installed, tmp_path):
    command = [installed / "bin/rcc-dask", "demo", "--out", tmp_path, "--no-report"]
    command += ["--", "--printshellcmds"]
    assert_demo_ran(subprocess.run(command, cwd=tmp_path, capture_output=True, text=True))
    package = next(installed.glob("lib/*/site-packages/rcc_dask"))
    assert str(package / "_bundle") in (tmp_path / "logs/snakemake.log").read_text()


@pytest.mark.long
def test_a_read_only_install_compiles_its_kernels_once(wheel, tmp_path, monkeypatch):
    """The naive method on summary statistics needs the fewest kernels."""
    environment, package = install(wheel, tmp_path)
    for module in package.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()  # which stops even root from writing there
    (tmp_path / "hit.tsv").write_text("SNP\tEA\tNEA\tBETA\tSE\nrs1\tA\tG\t0.5\t0.05\n")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))

    def compiled_by_run(out):
        options = ["--sumstats", "hit.tsv", "--method", "naive", "--no-report", "--out", out]
        run_in(tmp_path, environment / "bin/rcc-dask", "run", *options)
        return {path: stamp(path) for path in tmp_path.rglob("*.nbc")}

    compiled = compiled_by_run("first")
    assert compiled and compiled_by_run("second") == compiled


def test_the_manuals_module_runs_between_a_users_own_rules(installed, tmp_path, plink2):
    study, page = GenomeStudy(tmp_path), (ROOT / "docs/snakemake.md").read_text()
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
