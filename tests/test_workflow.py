"""The real command, with real Snakemake."""

import fcntl
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from functools import partial
from pathlib import Path

import pytest
from helpers import Results, Study, assert_same_table, rcc_dask

ROOT = Path(__file__).resolve().parents[1]
COLUMNS = (
    "rank block variant chromosome base_pair_location effect_allele other_allele "
    "effect_allele_frequency n beta standard_error z neg_log_10_p_value naive_lower naive_upper "
    "estimate lower upper method level"
)


def jobs_run(study, *extra, **options):
    log = study.out / "logs/snakemake.log"
    log.unlink(missing_ok=True)
    done = study.command(*extra, **options)
    assert done.returncode == 0, done.stderr
    return set(re.findall(r"^localrule (\w+):", log.read_text(), re.MULTILINE))


def snakemake(*arguments, cwd):
    command = [sys.executable, "-m", "snakemake", "--cores", "2", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True)


def test_a_run_with_awkward_names_writes_only_in_its_folder(tmp_path, monkeypatch):
    folder, home = tmp_path / 'it\'s {a} "café"', tmp_path / "home"
    folder.mkdir(), home.mkdir()
    monkeypatch.setenv("HOME", str(home))
    study, name = Study(folder), "../a b;{c}"
    expected = study.analyse(out=tmp_path / "direct").intervals["y"]
    study.phenotypes = study.phenotypes.rename(columns={"y": name, "w": "store"})
    study.write()
    before = set(tmp_path.rglob("*"))

    done = study.command(trait=[], shards=2, chunk_size=25, no_report=False)
    assert done.returncode == 0, done.stderr
    results = Results(study.out)
    assert_same_table(results.intervals[name], expected)
    assert list(results.intervals["store"])[:20] == COLUMNS.split()
    assert all(path.is_relative_to(study.out) for path in set(tmp_path.rglob("*")) - before)
    assert "115 people analysed; left out: 5 missing the trait, 1 missing a cov" in done.stdout
    assert "intervals.tsv" in done.stdout and "rule" not in done.stdout + done.stderr


def test_reruns_redo_what_changed_and_nothing_else(study):
    run = partial(jobs_run, study, shards=2, chunk_size=30)
    study.analyse(shards=2, chunk_size=30)
    first = Results(study.out).intervals["y"]
    assert run(level=0.8) == {"reduce", "all"}
    assert (Results(study.out).intervals["y"].lower > first.lower).all()
    assert run() == {"all"}
    assert_same_table(Results(study.out).intervals["y"], first)
    assert run(seed=2) == {"prior", "replicates", "reduce", "all"}
    shutil.rmtree(study.out / "work")
    (study.folder / "scratch").mkdir()
    (study.out / "work").symlink_to(study.folder / "scratch")
    assert run(shards=1) == {"analyse", "all"}

    bed = study.folder / "cohort.bed"
    times = bed.stat().st_atime_ns, bed.stat().st_mtime_ns
    study.genotypes = 2 - study.genotypes
    shutil.copyfile(study.write_bed("flipped"), bed)
    os.utime(bed, ns=times)
    assert "fill_store" in run()
    assert list(Results(study.out).intervals["y"].beta) == pytest.approx(list(-first.beta))


def test_a_failed_job_shows_its_cause_and_keeps_earlier_results(study):
    study.analyse()
    files = [study.out / name for name in ("run.json", "y/intervals.tsv", "y/marginal.tsv.gz")]
    before = [path.read_bytes() for path in files]

    done = study.command(min_maf=0.5)
    assert done.returncode == 2 and "No variant is left for 'y'" in done.stderr
    shutil.copytree(study.out / "store", study.folder / "copy")
    (study.folder / "copy/call_genotype_packed/c.0.0").unlink()
    done = study.command(genotypes=study.folder / "copy", seed=2)  # a new seed needs the chunk
    assert done.returncode == 1 and "damaged at call_genotype_packed/c.0.0" in done.stderr
    assert "Traceback" not in done.stderr and "rule" not in done.stderr
    with (study.out / "work/lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        done = study.command(seed=3)
    assert done.returncode == 1 and "Another run is using" in done.stderr
    assert [path.read_bytes() for path in files] == before


def test_options_for_snakemake(study):
    done = study.command("--dry-run")
    assert done.returncode == 0 and "analyse" in done.stdout
    assert not (study.out / "store").exists() and not (study.out / "run.json").exists()
    done = study.command("--", "--no-such-flag")
    assert done.returncode == 2 and "--no-such-flag" in done.stderr
    done = study.command("--", "--config", "level=0.5")
    assert done.returncode == 2 and "would have no effect" in done.stderr
    assert study.command("--unlock").returncode == 0


def test_one_config_file_serves_both_commands(study):
    config = {"genotypes": "cohort.bed", "phenotypes": "phenotypes.tsv", "rank-by": "signed"}
    (study.folder / "my.yaml").write_text(json.dumps(config | {"out": "bare", "replicates": 60}))
    bare = snakemake("-s", ROOT / "Snakefile", "--configfile", "my.yaml", cwd=study.folder)
    assert bare.returncode == 0, bare.stderr
    ours = rcc_dask("run", "--config", "my.yaml", "--out", "ours", cwd=study.folder)
    assert ours.returncode == 0, ours.stderr
    tables = [Results(study.folder / out).intervals["w"] for out in ("bare", "ours")]
    assert_same_table(*tables)
    assert tables[0].z.is_monotonic_decreasing

    bare = snakemake("-s", ROOT / "Snakefile", "--config", "levle=0.5", cwd=study.folder)
    assert bare.returncode == 2 and "Did you mean 'level'" in bare.stderr


@pytest.fixture
def clone(tmp_path):
    """The project's files as they are now, in a repository of their own."""
    folder = tmp_path / "clone"
    for name in ("rcc_dask", "workflow", "config", "envs"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("Snakefile", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "test"]):
        subprocess.run([*git, *arguments], cwd=folder, check=True, capture_output=True)
    return folder


def assert_demo_ran(done):
    assert done.returncode == 0, done.stderr
    naive, corrected = map(int, re.findall(r"held the truth +(\d+)", done.stdout + done.stderr))
    assert naive + 20 < corrected <= 100


def test_snakemake_with_no_config_runs_the_demo(clone):
    assert_demo_ran(snakemake(cwd=clone))
    assert (clone / "results/demo/trait/intervals.tsv").exists()


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_demo_runs_away_from_the_checkout(clone, tmp_path, source):
    def run(*command):
        subprocess.run(command, check=True, capture_output=True, cwd=tmp_path)

    target = f"git+{clone.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", clone)
        target = next((tmp_path / "dist").glob("*.whl"))
    # The new environment borrows this one's libraries, but not its link to the checkout.
    run(sys.executable, "-m", "venv", "--without-pip", "env")
    site = next((tmp_path / "env").glob("lib/*/site-packages"))
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    pip = ["env/bin/python", "-m", "pip", "install", "--no-deps", "--no-build-isolation"]
    run(*pip, "--ignore-installed", "--no-index", target)
    shutil.rmtree(clone)

    command = ["env/bin/rcc-dask", "demo", "--out", "demo", "--", "--printshellcmds"]
    assert_demo_ran(subprocess.run(command, capture_output=True, text=True, cwd=tmp_path))
    assert str(site / "rcc_dask/_bundle") in (tmp_path / "demo/logs/snakemake.log").read_text()
