"""A large run deletes a batch's fits and replicates, and makes them again only when it must."""

import shutil
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import Results, assert_same_table, planned

from rcc_dask.analysis import steps
from rcc_dask.errors import Damaged
from rcc_dask.files import stamp
from rcc_dask.planning import division
from rcc_dask.stages.job_records import outdated_jobs


@pytest.fixture
def large(study, monkeypatch):
    """With these limits, three traits make a large run of two batches."""
    monkeypatch.setattr(division, "MOST_TRAITS_IN_BATCH", 2)
    monkeypatch.setattr(division, "MOST_TRAITS_KEPT", 1)
    monkeypatch.setattr(division, "MOST_BYTES_KEPT", 0)
    values = np.random.default_rng(0).normal(size=(len(study.ids), 2))
    study.phenotypes = study.phenotypes.join(pd.DataFrame(values).add_prefix("t"))
    study.write()
    study.config = partial(study.config, method="bootstrap")
    return study


@pytest.fixture
def fitted(monkeypatch):
    names, fitter = [], steps.fitter

    def recording(studies, *arguments):
        names.extend(study.name.strip("'") for study in studies)
        return fitter(studies, *arguments)

    monkeypatch.setattr(steps, "fitter", recording)
    return names


def intermediates(out):
    stages = ("marginal", "prior", "replicates")
    return [
        path
        for path in out.glob("work/**/*.*")
        if any(s in str(path.relative_to(out)) for s in stages)
    ]


def test_only_the_results_are_kept_and_they_are_the_same(large):
    traits = ["y", "w", "t0"]
    kept = large.analyse(trait=traits, keep_work=True, out=large.folder / "kept")
    results = large.analyse(trait=traits)
    assert intermediates(kept.out) and not intermediates(results.out)
    for trait in traits:
        assert_same_table(results.intervals[trait], kept.intervals[trait])
        assert_same_table(results.marginal[trait], kept.marginal[trait])
    assert not any(outdated_jobs(planned(large.config(trait=traits))).values())


def test_a_file_of_the_users_among_them_stays(large):
    notes = large.out / "work/marginal/batch-0/shard-0/notes.arrow"
    large.analyse(trait=["y", "w", "t0"], keep_work=True)
    notes.write_text("mine")
    large.analyse(trait=["y", "w", "t0"])
    assert intermediates(large.out) == [notes] and notes.read_text() == "mine"


def test_a_trait_is_fitted_again_only_for_results_that_need_it(large, fitted):
    before = large.analyse(trait=["y", "w", "t0"])
    written, traits = stamp(large.out / "y"), ["t1", "y", "w", "t0"]
    (large.out / "w/intervals.tsv").unlink()
    shutil.rmtree(large.out / "t0")
    fitted.clear()
    after = large.analyse(trait=traits)
    assert sorted(fitted) == ["t0", "t1"] and stamp(large.out / "y") == written
    for trait in before.intervals:
        assert_same_table(after.intervals[trait], before.intervals[trait])
        assert_same_table(after.marginal[trait], before.marginal[trait])
    fitted.clear()
    assert set(large.analyse(trait=traits, level=0.8).intervals["y"].level) == {0.8}
    assert sorted(fitted) == sorted(traits)


@pytest.mark.parametrize("name", ["y/marginal.tsv.gz", "work/cache/traits/y/reduce-*"])
def test_a_damaged_result_is_made_again(large, name):
    before = large.analyse(trait=["y", "w", "t0"])
    [path] = large.out.glob(name)
    path.write_bytes(path.read_bytes()[::-1])
    with pytest.raises(Damaged) as damage:
        large.analyse(trait=["y", "w", "t0"])
    for file in damage.value.remove:  # as a job does
        file.unlink(missing_ok=True)
    assert_same_table(large.analyse(trait=["y", "w", "t0"]).marginal["y"], before.marginal["y"])


@pytest.mark.long
def test_snakemake_finishes_each_batch_first_and_redoes_only_what_is_lost(large):
    """The command finds the plan that was saved here, under the lowered limits."""
    options = {"trait": ["y", "w", "t0"], "method": "naive"}
    planned(large.config(**options))

    def jobs():
        done = large.command("--cores", "1", "--verbose", **options)
        assert done.returncode == 0, done.stderr
        logs = [line.rpartition("/")[2] for line in done.stdout.splitlines() if "log:" in line]
        return [log.split(".")[:2] for log in logs if ".batch-" in log]

    assert [batch for _, batch in jobs()] == ["batch-0"] * 5 + ["batch-1"] * 5
    assert not intermediates(large.out) and not list(large.out.glob("logs/marginal*"))
    assert "marginal: done" in (large.out / "logs/publish.batch-1.log").read_text()
    before = Results(large.out)
    shutil.rmtree(large.out / "t0")
    assert [batch for _, batch in jobs()] == ["batch-1"] * 5
    assert_same_table(Results(large.out).marginal["t0"], before.marginal["t0"])
