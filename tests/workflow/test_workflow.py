"""The real command, with real Snakemake."""

import json
import os
import shutil
from functools import partial

import pytest
from helpers import ROOT, GenomeStudy, Results, assert_same_table, rcc_dask, rules_run, snakemake

from rcc_dask.files import stamp
from rcc_dask.workdir.layout import Layout
from rcc_dask.workdir.locks import output_lock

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
    return rules_run(log.read_text()) - {"record", "finish", "all"}


@pytest.mark.slow
def test_a_run_with_awkward_names_writes_only_in_its_folder(tmp_path, monkeypatch):
    folder, home = tmp_path / 'it\'s {a} "café"', tmp_path / "home"
    folder.mkdir(), home.mkdir()
    monkeypatch.setenv("HOME", str(home))
    study, name = GenomeStudy(folder), "../a b;{c}"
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


@pytest.mark.slow
def test_reruns_redo_what_changed_and_nothing_else(study):
    run = partial(jobs_run, study, shards=2, chunk_size=30)
    study.analyse(shards=2, chunk_size=30)
    first = Results(study.out).intervals["y"]
    assert run(level=0.8) == {"reduce", "publish"}
    assert (Results(study.out).intervals["y"].lower > first.lower).all()
    written = stamp(study.out / "y")
    assert run(level=0.8) == set()
    (study.folder / "cohort.bed").chmod(0o400)
    assert run(level=0.8) == set() and stamp(study.out / "y") == written
    assert run(seed=2) == {"prior", "replicates", "reduce", "publish"}
    shutil.rmtree(study.out / "work")
    (study.folder / "scratch").mkdir()
    (study.out / "work").symlink_to(study.folder / "scratch")
    assert run(shards=1) == {"analyse", "publish"}

    bed = study.folder / "cohort.bed"
    times = bed.stat().st_atime_ns, bed.stat().st_mtime_ns
    study.genotypes = 2 - study.genotypes
    bed.chmod(0o600)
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
    (study.folder / "copy/variant_record/c.0").unlink()
    done = study.command(genotypes=study.folder / "copy", seed=2)  # a new seed needs the chunk
    assert done.returncode == 1 and "damaged at variant_record/c.0" in done.stderr
    assert "Traceback" not in done.stderr and "rule" not in done.stderr
    with output_lock(Layout(study.out)):
        done = study.command(seed=3)
    assert done.returncode == 1 and "Another run is using" in done.stderr
    assert [path.read_bytes() for path in files] == before


def test_options_for_snakemake(study):
    done = study.command("--dry-run")
    assert done.returncode == 0 and "checkpoint plan" in done.stdout
    assert not (study.out / "store").exists() and not (study.out / "run.json").exists()
    done = study.command("--", "--no-such-flag")
    assert done.returncode == 2 and "--no-such-flag" in done.stderr
    done = study.command("--", "--config", "level=0.5")
    assert done.returncode == 2 and "would have no effect" in done.stderr
    assert study.command("--unlock").returncode == 0


@pytest.mark.slow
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


@pytest.mark.slow
def test_one_table_is_asked_for_by_name_and_is_never_stale(study):
    expected = study.analyse(out=study.folder / "direct").intervals["y"]
    config = {"genotypes": "cohort", "phenotypes": "phenotypes.tsv", "covariates": "covariates.tsv"}
    config |= {"out": "out", "replicates": 60, "no_report": True}

    def build(**changes):
        (study.folder / "my.yaml").write_text(json.dumps(config | changes))
        options = ["-s", ROOT / "workflow/Snakefile", "--configfile", "my.yaml"]
        return snakemake("out/y/intervals.tsv", *options, cwd=study.folder)

    assert rules_run(build().stderr) == {"plan", "analyse", "results"}
    assert_same_table(Results(study.out).intervals["y"], expected)
    assert not (study.out / "w").exists() and "Nothing to be done" in build().stderr
    failed = build(min_maf=0.5)
    assert failed.returncode and "No variant is left for 'y'" in failed.stderr
    assert_same_table(Results(study.out).intervals["y"], expected)
    assert build(level=0.8).returncode == 0
    assert set(Results(study.out).intervals["y"].level) == {0.8}


def test_a_job_finds_bad_input_in_a_large_file(study):
    with (study.folder / "cohort.bim").open("a") as stream:
        stream.write("1\tpadding\t0\t5\tA\tG\n" * 150_000 + "1\tlast\t0\tlost\tA\tG\n")
    done = study.command()
    assert done.returncode == 2 and "The headers are in order" in done.stdout
    line = len(study.variants) + 150_001
    assert f"line {line}: the position 'lost'" in done.stderr and done.stderr.count("\n") < 3
