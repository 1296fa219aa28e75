"""A table is always that of today's inputs, options and software."""

import json
import os
import shutil
from importlib import metadata

import pytest
import writers
from helpers import ROOT, Results, flags, planned, rcc_dask, snakemake

from rcc_dask import bundle, options
from rcc_dask.command.workflow import _has_other_inputs
from rcc_dask.errors import Damaged
from rcc_dask.stages import runner


def test_a_sample_file_that_appears_beside_a_bgen_is_used(study):
    is_placed = (study.variants.position > 0).to_numpy()
    cohort = study.genotypes.T[is_placed], study.variants[is_placed], study.ids
    bgen = writers.write(study.folder / "imputed.bgen", *cohort)
    assert study.analyse(genotypes=[bgen]).intervals["y"].n[0] == 115
    ids = [*study.ids[:-40], *range(-1, -41, -1)]
    lines = ["ID_1 ID_2 missing", "0 0 0", *(f"{name} {name} 0" for name in ids)]
    bgen.with_suffix(".sample").write_text("\n".join(lines))
    done = study.command(genotypes=[bgen])
    assert done.returncode == 0 and "40 withdrawn" in done.stdout, done.stderr
    assert set(Results(study.out).intervals["y"].n) == {75}


def test_other_companions_that_appear_are_noticed(study):
    folder = study.folder
    shutil.copy(folder / "cohort.bed", folder / "cohort.pgen")
    (folder / "elsewhere").mkdir()
    rows = [["FID_IID", *(f"{name}_{name}" for name in study.ids)]]
    rows += [[c, *((i * c) % 7 for i in range(len(study.ids)))] for c in range(1, 24)]
    (folder / "elsewhere/y.loco").write_text("".join(" ".join(map(str, r)) + "\n" for r in rows))
    (folder / "moved").mkdir()
    (folder / "moved/pred.list").write_text("y step1/y.loco\n")
    shutil.copy(folder / "elsewhere/y.loco", folder / "moved")
    plan = planned(
        study.config(genotypes=[folder / "cohort.pgen"], loco=folder / "moved/pred.list")
    )
    assert not _has_other_inputs(plan)
    (folder / "moved/step1").mkdir()
    for name in ("cohort.pvar", "cohort.psam", "moved/step1/y.loco"):
        shutil.copy(folder / "elsewhere/y.loco", folder / name)
        assert _has_other_inputs(plan), name
        (folder / name).unlink()


def test_what_an_earlier_run_left_at_a_documented_path_goes(study):
    study.analyse(blocks="ld", compare=["naive"])
    study.phenotypes["Y"] = study.phenotypes.w
    study.write()
    study.analyse()
    assert not (study.out / "blocks.bed").exists() and not (study.out / "y/comparison.tsv").exists()
    traits = study.analyse(trait=["y", "Y"]).record["traits"]
    tables = {path.parent.name for path in study.out.glob("*/intervals.tsv")}
    assert tables == {trait["folder"] for trait in traits.values()} and "y" not in tables
    study.analyse(trait=["y"], blocks="ld")
    assert (study.out / "blocks.bed").exists() and not (study.out / traits["y"]["folder"]).exists()


def test_another_traits_results_are_marked_once_their_inputs_change(study, capsys):
    study.analyse(trait=["w"])
    study.analyse()
    assert "Note: The results of 'w' are an earlier run's." in capsys.readouterr().err
    study.phenotypes["w"] *= 2
    study.write()
    study.analyse()
    assert "and 'phenotypes.tsv' has changed since" in capsys.readouterr().err
    assert "phenotypes.tsv&#39; has changed" in (study.out / "index.html").read_text()


def test_a_warning_stays_with_its_trait_whatever_the_name(study):
    study.phenotypes["ICD10: I21"] = study.phenotypes.w.where(study.covariates.site == "north")
    study.write()
    plan = planned(study.config(trait=["y", "ICD10: I21"]))
    [warning] = [text for text in plan.record["warnings"] if "same for everyone" in text]
    assert warning in plan.record_for("ICD10: I21")["warnings"]
    assert warning not in plan.record_for("y")["warnings"]


def test_an_option_that_is_not_declared_otherwise_invalidates_all_work(study, monkeypatch):
    def changed_by(**change):
        before, after = (planned(study.config(**c)).studies["y"].fingerprints for c in ({}, change))
        return {stage for stage in before if before[stage] != after[stage]}

    assert changed_by(clump_kb=5) == {"reduce"}
    monkeypatch.delitem(options.declarations()["clump_kb"], "x-invalidates")
    assert changed_by(clump_kb=5) == {"marginal", "draws", "prior", "replicates", "reduce"}
    declared = {option.get("x-invalidates") for option in options.declarations().values()}
    assert declared == {None, "draws", "prior", "reduce", "content", "nothing"}


def work_times(study):
    files = [*study.out.glob("work/*/batch-*/**/y.arrow"), study.out / "y/intervals.tsv"]
    files.append(study.out / "store/variant_record/c.0")
    names = (path.relative_to(study.out).parts for path in files)
    # A work file is linked anew from the cache even if it is reused, and keeps this time.
    return {
        name[name[0] == "work"]: path.stat().st_mtime_ns
        for name, path in zip(names, files, strict=True)
    }


def redone(study, command):
    before = work_times(study)
    done = command()
    assert done.returncode == 0, done.stderr
    return {name for name, time in work_times(study).items() if time != before[name]}


@pytest.mark.slow
def test_an_upgraded_library_makes_the_numbers_that_it_is_named_for(study):
    study.analyse(trait=["y", "w"])
    (info := study.folder / "site/scipy-99.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: scipy\nVersion: 99.0\n")
    environment = os.environ | {"PYTHONPATH": f"{info.parent}:{ROOT}"}
    study.analyse()
    upgraded = redone(study, lambda: rcc_dask("run", *flags(study.config()), env=environment))
    assert upgraded == {"marginal", "prior", "replicates", "reduce", "y"}
    record = Results(study.out).record
    assert record["versions"]["scipy"] == record["traits"]["y"]["versions"]["scipy"] == "99.0"
    [earlier] = record["earlier_runs"]
    assert earlier["traits"]["w"]["versions"]["scipy"] == metadata.version("scipy")


def test_a_job_with_other_software_than_the_plan_computes_nothing(study, monkeypatch):
    plan = planned(study.config())
    monkeypatch.setattr(bundle, "installed_versions", lambda names: {"numpy": "1.0"})
    with pytest.raises(Damaged, match=r"numpy 1\.0 in place of") as error:
        runner.run_rule(plan, "analyse", {}, 1, None)
    assert error.value.remove == [plan.layout.plan] and not plan.layout.store.exists()


@pytest.mark.slow
def test_forcing_everything_computes_everything(study):
    study.analyse()
    everything = {"store", "marginal", "prior", "replicates", "reduce", "y"}
    assert redone(study, lambda: study.command("--", "--forceall")) == everything


@pytest.mark.slow
def test_forcing_a_rule_computes_it_and_what_follows(study):
    config = study.config(shards=2, chunk_size=30, store=study.folder / "out/store")
    (study.folder / "my.json").write_text(json.dumps(config, default=str))

    def bare(*words):
        words = "-s", ROOT / "Snakefile", *words, "--configfile", "my.json"
        return redone(study, lambda: snakemake(*words, cwd=study.folder))

    study.analyse(**config)
    assert bare("--forcerun", "replicates") == {"replicates", "reduce", "y"}
    assert bare("--forceall") == {"marginal", "prior", "replicates", "reduce", "y"}  # no --store
