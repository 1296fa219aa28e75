"""Traits in batches: each succeeds or fails by itself, and a finished one is left alone."""

import resource

import numpy as np
import pandas as pd
import pytest
from helpers import Results, Study, assert_same_table, flags, rcc_dask

from rcc_dask.analysis import steps
from rcc_dask.command.verify import verify
from rcc_dask.errors import RunError
from rcc_dask.files import stamp
from rcc_dask.planning import division


def add_traits(study, count):
    values = np.random.default_rng(0).normal(size=(len(study.ids), count))
    study.phenotypes = study.phenotypes.join(pd.DataFrame(values).add_prefix("t"))
    study.write()


@pytest.mark.long
def test_more_traits_than_open_files_get_a_short_summary(tmp_path):
    """They fill two batches. benchmarks/many_traits.py has a thousand."""
    study = Study(tmp_path)
    add_traits(study, 108)
    config = study.config(trait=[], method="naive")
    done = rcc_dask(
        "run",
        *flags(config),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64)),
    )
    assert done.returncode == 0, done.stderr
    assert len(list(study.out.glob("*/intervals.tsv"))) == 110 and "is whole" in verify(study.out)
    assert "110 traits are corrected" in done.stdout and done.stdout.count("\n") < 20


def test_traits_that_fail_do_not_hold_back_the_others(study):
    study.phenotypes["few"] = study.phenotypes.w.where(study.phenotypes.index < 3)
    study.phenotypes["apart"] = study.phenotypes.w.where(study.phenotypes.index >= 60)
    study.genotypes[60:] = 1
    study.write()
    expected = study.analyse(out=study.folder / "alone").intervals["y"]
    done = study.command(trait=[])
    assert done.returncode == 2 and "2 of 4 traits failed" in done.stderr, done.stderr
    assert "No variant is left for 'apart'" in done.stderr and "y/intervals.tsv" in done.stdout
    results = Results(study.out)
    assert set(results.record["failed_traits"]) == {"few", "apart"}
    assert list(results.intervals) == ["y", "w"]
    assert_same_table(results.intervals["y"], expected)


@pytest.mark.parametrize("stage", ["marginal", "prior"])
def test_a_fault_in_one_trait_is_found_within_its_batch(study, monkeypatch, stage):
    add_traits(study, 1)
    name = {"marginal": "fitter", "prior": "prepare"}[stage]
    step = getattr(steps, name)

    def failing(given, *arguments):
        names = [one.name for one in (given if stage == "marginal" else [given])]
        return 1 / ("'w'" not in names) and step(given, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(steps, name, failing)
        with pytest.raises(RunError, match=f"1 of 3.*\n.*{stage} failed for 'w': ZeroDivision"):
            study.analyse(trait=[])
    assert list(Results(study.out).intervals) == ["y", "t0"]
    written = stamp(study.out / "y")
    assert list(study.analyse(trait=[]).intervals) == ["y", "w", "t0"]
    assert stamp(study.out / "y") == written


def test_batches_change_no_table_and_a_new_trait_rewrites_none(study, monkeypatch):
    add_traits(study, 3)
    together = study.analyse(trait=["y", "w", "t0"], out=study.folder / "one").intervals
    monkeypatch.setattr(division, "MOST_TRAITS_IN_BATCH", 2)
    apart = study.analyse(trait=["y", "w", "t0"]).intervals
    for trait, table in together.items():
        assert_same_table(apart[trait], table)
    written = {trait: stamp(study.out / trait) for trait in together}
    study.phenotypes["t2"] = np.arange(len(study.ids)) % 3  # which brings a warning of its own
    study.write()
    assert study.analyse(trait=["t2", "y", "t1", "w", "t0"]).record["warnings"]
    assert {trait: stamp(study.out / trait) for trait in together} == written
