"""Reusing work, mending damage, locks, and repeating a run from its record."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import psutil
import pytest
import xarray as xr
from helpers import Results, assert_same_table, flags, planned, rcc_dask
from hypothesis import given
from hypothesis import strategies as st
from plain import read_record

from rcc_dask import bundle
from rcc_dask.analysis.draws import ReplicateSampler
from rcc_dask.command.cli import main
from rcc_dask.command.run import prune
from rcc_dask.command.verify import verify
from rcc_dask.errors import Damaged, InputError, RunError
from rcc_dask.store import format as store_format
from rcc_dask.workdir import archives, locks
from rcc_dask.workdir.work_files import WorkFile


def flip(path, place=20):
    content = bytearray(path.read_bytes())
    content[place] ^= 1
    path.write_bytes(content)


@pytest.fixture
def drawn(monkeypatch):
    """The runs of replicates that are computed."""
    seen, find = set(), ReplicateSampler.find
    monkeypatch.setattr(
        ReplicateSampler, "find", lambda self, b: seen.add(self.replicates) or find(self, b)
    )
    return seen


@pytest.mark.parametrize("method", ["auto", "calibrated", "bootstrap", "tan-correlated"])
def test_more_replicates_add_to_those_drawn(study, drawn, method):
    options = {"method": method, "shards": 2, "chunk_size": 16}
    few = study.analyse(replicates=61, **options).intervals["y"]
    more = study.analyse(replicates=100, **options).intervals["y"]
    assert_same_table(study.analyse(replicates=61, **options).intervals["y"], few)
    assert drawn == {range(62), range(62, 100)}
    fresh = study.analyse(replicates=100, out=study.folder / "fresh", **options)
    assert_same_table(more, fresh.intervals["y"])


def test_replicates_beyond_those_of_the_rank_columns_move_only_the_intervals(study, drawn):
    _, more, most = (study.analyse(replicates=count).intervals["y"] for count in (240, 260, 280))
    assert drawn == {range(240), range(240, 260), range(260, 280)}
    assert_same_table(
        more.loc[:, "rank_lower":"lead_share"], most.loc[:, "rank_lower":"lead_share"]
    )
    assert (more.lower != most.lower).any()
    assert_same_table(most, study.analyse(replicates=280, out=study.folder / "new").intervals["y"])


def test_a_new_trait_or_formula_leaves_earlier_work_alone(study, drawn):
    first = study.analyse().intervals["y"]
    work = {path: path.stat().st_mtime_ns for path in study.out.glob("work/*/batch-*/**/y.arrow")}
    study.phenotypes["new"] = study.phenotypes.w * 2
    study.write()
    assert_same_table(study.analyse(trait=["new", "y"]).intervals["y"], first)
    assert len(work) == 4 and {path: path.stat().st_mtime_ns for path in work} == work
    drawn.clear()
    study.analyse(compare=["ash", "quantile"])
    assert not drawn

    study.phenotypes["y"] *= -1
    study.write()
    assert list(study.analyse().intervals["y"].beta) == pytest.approx(list(-first.beta))


def test_new_code_redoes_only_what_it_can_change(study, monkeypatch):
    shutil.copytree(
        bundle.PACKAGE, code := study.folder / "code", ignore=lambda *_: ["__pycache__"]
    )
    monkeypatch.setattr(bundle, "PACKAGE", code)

    def changed_by(file):
        before = planned(study.config()).studies["y"].fingerprints
        (code / file).write_text("changed")
        bundle.code_checksum.cache_clear()
        after = planned(study.config()).studies["y"].fingerprints
        return {stage for stage in before if before[stage] != after[stage]}

    try:
        assert changed_by("report/figures.py") == changed_by("report/sources.yaml") == {"reduce"}
        assert {"marginal", "replicates"} < changed_by("models/refit.py")
    finally:
        bundle.code_checksum.cache_clear()


def megabytes_in(folder):
    """Hard links count once."""
    files = [path.stat() for path in folder.rglob("*") if path.is_file()]
    return sum({file.st_ino: file.st_size for file in files}.values()) / 1e6


def test_pruning_frees_stale_work_and_keeps_the_rest(study, drawn):
    study.analyse(trait=["y", "w"], shards=2, chunk_size=30)
    study.analyse(seed=2, chunk_size=30)
    before = megabytes_in(study.out / "work")
    freed = float(re.search(r"Freed (\S+) MB", prune(study.out))[1])
    assert 0 < freed == pytest.approx(before - megabytes_in(study.out / "work"), abs=0.06)
    names = [path.name for path in study.out.glob("work/**/*.arrow")]
    assert "w.arrow" not in names and len(list(study.out.glob("work/cache/traits/*/*"))) == 4
    drawn.clear()
    study.analyse(seed=2, chunk_size=30, level=0.8)
    assert not drawn and "is whole" in verify(study.out)


@given(st.integers(0, 10**6), st.sampled_from(["flip", "cut", "outdate"]))
def test_any_change_to_a_work_file_is_found(tmp_path_factory, place, harm):
    file = WorkFile(path := tmp_path_factory.mktemp("work") / "0.arrow", "one")
    archives.save(file, {"x": np.arange(500)})
    assert archives.load(file, dict)["x"][-1] == 499
    place %= path.stat().st_size
    if harm == "outdate":
        file = replace(file, fingerprint="another")
    flip(path, place) if harm == "flip" else os.truncate(path, place) if harm == "cut" else None
    with pytest.raises(Damaged):
        archives.load(file, dict)


@pytest.mark.slow
def test_damage_is_reported_by_verify_and_mended_by_the_same_command(study, capsys):
    expected = study.analyse(chunk_size=16).intervals["y"]
    assert "is whole" in verify(study.out) and "is whole" in verify(study.out / "store")
    calls = study.out / "store/variant_record"
    flip(calls / "c.1")
    flip(study.out / "y/intervals.tsv")
    assert main(["verify", str(study.out)]) == 1
    said = capsys.readouterr().err
    assert "c.1 is altered" in said and "y/intervals.tsv is altered" in said

    for stage in ("cache", "replicates", "reduce"):
        shutil.rmtree(study.out / "work" / stage)
    done = study.command(chunk_size=16)
    assert done.returncode == 0 and "It is being made again" in done.stdout, done.stderr
    assert_same_table(Results(study.out).intervals["y"], expected)
    assert "is whole" in verify(study.out)

    (calls / "c.1").unlink()  # no step that is left would read it
    assert study.command(chunk_size=16).returncode == 0 and "is whole" in verify(study.out)


@pytest.mark.parametrize(
    "file",
    ["variant_record/c.1", "variant_id/c.0", "variant_id/zarr.json", "receipts/*.0.json"],
)
@pytest.mark.parametrize("harm", ["lost", "swapped"])
def test_a_store_is_rebuilt_from_its_files_or_else_reported(study, file, harm):
    store = study.folder / "shared"
    expected = study.analyse(chunk_size=16, store=store).intervals["y"]
    path = next(store.glob(file))
    path.unlink()
    if harm == "swapped":
        path.write_bytes((store / "variant_record/c.0").read_bytes())
    with pytest.raises(RunError, match="is damaged"):
        verify(store)
    with pytest.raises((Damaged, InputError), match="--genotypes"):
        study.analyse(genotypes=[], store=store, out=study.folder / "alone")
    again = study.analyse(store=store, out=study.folder / "again")
    assert_same_table(again.intervals["y"], expected)
    assert "is whole" in verify(store)


def test_many_chunks_share_a_file(study, monkeypatch):
    expected = study.analyse(out=study.folder / "plain").intervals["y"]
    monkeypatch.setattr(store_format, "_MOST_FILES", 4)
    assert_same_table(study.analyse(chunk_size=7, shards=2).intervals["y"], expected)
    calls = study.out / "store/variant_record"
    assert len(list(calls.glob("c.*"))) == 4
    stored = xr.open_zarr(study.out / "store").variant_record.values
    np.testing.assert_equal(
        [read_record(record, len(study.ids)) for record in stored], study.genotypes.T
    )
    flip(calls / "c.1", 300)
    with pytest.raises(RunError, match=r"c\.1 is altered"):
        verify(study.out)


@pytest.mark.parametrize(
    "sent", [pytest.param(signal.SIGTERM, marks=pytest.mark.long), signal.SIGKILL]
)
@pytest.mark.slow
def test_a_killed_run_leaves_nothing_running_and_is_finished_by_the_same_command(study, sent):
    expected = study.analyse(out=study.folder / "clean").intervals["y"]
    command = [sys.executable, "-m", "rcc_dask", "run", *flags(study.config(replicates=20_000))]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while not list(study.out.glob("work/marginal/*/*/job.json")):
        assert process.poll() is None
        time.sleep(0.02)
    family = process.children(recursive=True)
    process.send_signal(sent)
    process.wait()
    alive = psutil.wait_procs(family, timeout=30 * (sent == signal.SIGKILL))[1]
    assert len(family) > 1 and all(child.status() == psutil.STATUS_ZOMBIE for child in alive)
    assert not (study.out / "y").exists() and not list(study.out.glob("work/reduce/*/*.arrow"))

    [kept] = study.out.glob("work/cache/traits/y/marginal-*")
    saved = kept.stat().st_mtime_ns
    done = study.command()
    assert done.returncode == 0, done.stderr
    assert_same_table(Results(study.out).intervals["y"], expected)
    assert kept.stat().st_mtime_ns == saved


def test_a_lock_held_elsewhere_lapses_when_its_owner_falls_silent(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 1)
    path = tmp_path / "lock"
    with locks.exclusive(path, "here"):
        signed = path.read_text()
        with pytest.raises(RunError, match=f"here. It is process {os.getpid()} on"):
            locks.exclusive(path, "here").__enter__()
    path.write_text(signed.replace(socket.gethostname(), "elsewhere"))
    with locks.exclusive(path, "here"):
        assert "elsewhere" not in path.read_text()
    assert not path.exists()


def test_the_record_repeats_a_run(study):
    study.analyse(seed=5, rank_by="signed")
    repeat = ["run", "--config", study.out / "run.json", "--out", study.folder / "again"]
    done = rcc_dask(*repeat)
    assert "the same as in that run" in done.stdout, done.stderr
    with (study.folder / "phenotypes.tsv").open("a") as stream:
        stream.write("\n")
    assert "phenotypes.tsv has changed since" in rcc_dask(*repeat, "--dry-run").stdout


def test_a_store_that_lost_its_description_is_made_again(study):
    expected = study.analyse().intervals["y"]
    (study.out / "store/zarr.json").unlink()
    assert study.analyse(seed=2).intervals["y"].beta.equals(expected.beta)
    assert "is whole" in verify(study.out / "store")


@pytest.mark.slow
def test_a_job_that_is_killed_ends_the_run_with_its_cause(study):
    command = [sys.executable, "-m", "rcc_dask", "run", *flags(study.config(replicates=20_000))]
    run = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    while not list(study.out.glob("work/marginal/*/*/job.json")):
        assert run.poll() is None
        time.sleep(0.02)
    [job] = [child for child in run.children(recursive=True) if "analyse" in child.cmdline()]
    job.kill()
    assert "the step analyse was killed" in run.communicate(timeout=60)[1]
    assert run.returncode == 1 and not (study.out / "y").exists()
