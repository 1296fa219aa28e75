"""Work that depends on LD alone is done once, for every trait and later run."""

import errno
import os
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import WorkCounter, analyse, assert_same_table, planned, rcc_dask

import rcc_dask as api
from rcc_dask import simulate
from rcc_dask.files import stamp
from rcc_dask.methods.block_prior.reference_table import Simulator
from rcc_dask.planning import costs
from rcc_dask.studies import cohort, ld_sample
from rcc_dask.studies.cohort import CohortStudy
from rcc_dask.workdir import archives
from rcc_dask.workdir.cleanup import evict_from_ld_cache
from rcc_dask.workdir.ld_cache import LdCache

PEOPLE, BLOCKS, BLOCK_SIZE = 4600, 44, 8


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Each trait lacks its own people. So `few` lacks 9 variants, and `many` a tenth."""
    folder, rng = tmp_path_factory.mktemp("cohort"), np.random.default_rng(0)
    panel = simulate.make_panel(rng, BLOCKS, BLOCK_SIZE, frequencies=(0.1, 0.5))
    calls = panel.draw_people(rng, PEOPLE)
    names = ["whole", "gaps", "few", "many"]
    traits = pd.DataFrame(rng.normal(size=(PEOPLE, 4)) + 0.15 * calls[20, :, None], columns=names)
    traits = traits.mask(rng.random((PEOPLE, 4)) < [0, 0.05, 0.1, 0.1])
    traits["skewed"] = np.exp(traits.gaps)
    for name, rows in {
        "few": [3, *range(len(calls))[-BLOCK_SIZE:]],
        "many": range(30, 90, 2),
    }.items():
        calls[rows] = np.where(traits[name].isna(), rng.integers(3, size=(len(rows), PEOPLE)), 0)
    ids = simulate.write_plink(folder / "cohort", [calls], panel.variants())
    ids.join(traits).to_csv(folder / "traits.tsv", sep="\t", index=False, na_rep="NA")
    ids.assign(age=rng.normal(size=PEOPLE)).to_csv(folder / "age.tsv", sep="\t", index=False)
    ids[:4400].to_csv(folder / "keep.txt", sep="\t", index=False, header=False)
    (folder / "exclude.txt").write_text("snp100\n")
    return folder


@pytest.fixture
def run(folder, tmp_path, monkeypatch):
    """Return a function that makes a new run, and gives its results and the work that it did."""
    work, numbers = WorkCounter(), iter(range(100))
    work.watch(monkeypatch, Simulator, "simulate", lambda _, slot, noise, *rest: len(noise))
    work.watch(monkeypatch, ld_sample, "sample_ld", lambda *_: 1)
    monkeypatch.setattr(costs, "_FEWEST_FOR_LD_CACHE", 0)
    monkeypatch.setattr(cohort, "_MOST_DIFFERENT", 9.01 / (BLOCKS * BLOCK_SIZE - 9))

    def run(**options):
        work.clear()
        config = {"genotypes": [folder / "cohort.bed"], "phenotypes": folder / "traits.tsv"}
        config |= {"trait": ["gaps"], "replicates": 60, "out": tmp_path / f"out{next(numbers)}"}
        if "sumstats" in options:
            config = {key: config[key] for key in ("replicates", "out")}
        return analyse(config | options, threads=1), dict(work)

    return run


def test_traits_share_one_simulation_and_get_what_they_get_alone(run):
    names, variants = ["whole", "gaps", "few", "many", "skewed"], BLOCKS * BLOCK_SIZE
    together, work = run(trait=names, chunk_size=50, shards=2, variants="all")
    analysed = [about["variants"]["analysed"] for about in together.record["traits"].values()]
    assert analysed == [variants, variants, variants - 9, variants - 30, variants]
    # The fourth has too few of the population's variants, and the fifth has noise of its own.
    assert work["simulate"] == variants + (variants - 30) + variants and work["sample_ld"] == 2
    for name in names[1:]:
        alone, _ = run(trait=[name])
        assert set(alone.intervals[name].method) == {"block-prior"}
        assert_same_table(together.intervals[name], alone.intervals[name], 1e-4)


def test_the_shared_table_is_the_one_that_a_trait_would_simulate_itself(run, monkeypatch):
    shared, plain = run(replicates=300)[0], CohortStudy.shared_ld
    monkeypatch.setattr(CohortStudy, "shared_ld", lambda *a: plain(*a)._replace(shares_noise=False))
    assert_same_table(run(replicates=300)[0].intervals["gaps"], shared.intervals["gaps"])


def test_a_later_run_takes_the_work_from_the_store(run, tmp_path):
    store = tmp_path / "store"
    assert run(trait=["whole"], store=store)[1]["simulate"]
    before = stamp(store)
    cached, work = run(genotypes=[store], trait=["few"])
    assert not work and stamp(store) == before
    assert cached.intervals["few"].equals(run(trait=["few"])[0].intervals["few"])
    assert rcc_dask("verify", store).returncode == 0
    assert api.open_store(store).call_dosage.shape == (BLOCKS * BLOCK_SIZE, PEOPLE)

    for entry in (store / "ld_cache").iterdir():
        content = bytearray(entry.read_bytes())
        content[len(content) // 2] ^= 1
        entry.write_bytes(content)
    repaired, work = run(store=store, trait=["few"])
    assert work["simulate"] and repaired.intervals["few"].equals(cached.intervals["few"])
    assert not run(store=store)[1]


def test_no_option_gets_work_that_was_made_for_another(run, folder, tmp_path):
    store = tmp_path / "store"
    run(store=store)
    for options in [
        *({"seed": 2}, {"replicates": 80}, {"blocks": "500kb"}, {"min_maf": 0.15}),
        *({"covariates": folder / "age.tsv"}, {"keep": folder / "keep.txt"}),
        {"exclude": folder / "exclude.txt"},
    ]:
        later, work = run(store=store, **options)
        assert work.get("simulate"), options
        assert later.intervals["gaps"].equals(run(**options)[0].intervals["gaps"]), options


def test_a_panel_serves_later_files_that_have_the_same_variants(run, folder, tmp_path):
    tables = run(trait=["whole", "gaps"], method="naive")[0].marginal
    first = tables["whole"]
    tables["fewer"], tables["partly"] = first[1:], first.assign(n=first.n // (1 + first.index % 2))
    tables["turned"] = first.rename(
        columns={"effect_allele": "other_allele", "other_allele": "effect_allele"}
    ).assign(beta=-first.beta, effect_allele_frequency=1 - first.effect_allele_frequency)
    for name, table in tables.items():
        table.to_csv(path := tmp_path / f"{name}.tsv", sep="\t", index=False, na_rep="NA")
        options = {"sumstats": path, "ld_reference": folder / "cohort.bed"}
        later, work = run(**options, store=tmp_path / "panel")
        assert ("simulate" in work) == (name != "gaps"), name
        assert ("sample_ld" in work) == (name not in ("gaps", "partly")), name
        assert later.intervals[name].equals(run(**options)[0].intervals[name]), name


def test_a_store_that_cannot_be_written_still_serves(run, tmp_path, monkeypatch):
    expected = run(store=tmp_path / "store")[0].intervals["gaps"]
    shutil.rmtree(tmp_path / "store/ld_cache")
    plain = archives.save_list

    def refuse(file, *parts, **attachments):
        if "ld_cache" in file.path.parts:
            raise PermissionError(errno.EACCES, "read-only")
        plain(file, *parts, **attachments)

    monkeypatch.setattr(archives, "save_list", refuse)
    assert run(store=tmp_path / "store")[0].intervals["gaps"].equals(expected)


def test_a_new_store_in_the_same_folder_has_none_of_the_old_cache(run, folder, tmp_path):
    run(out=(out := tmp_path / "out"))
    assert list(out.glob("store/ld_cache/*"))
    run(out=out, chunk_size=64, method="naive", trait=["many"])
    assert len(list(out.glob("store/ld_cache/*"))) == 1  # the new LD scores


def test_the_cache_keeps_its_newest_entries_and_deletes_nothing_else(tmp_path):
    cache, entry = LdCache(tmp_path, "store", 25_000), {"values": np.arange(1000)}
    (tmp_path / "ld_cache").mkdir()
    (foreign := tmp_path / "ld_cache" / f"{'0' * 16}.arrow").write_text("mine")
    for age, key in enumerate("abcd"):
        known = set(foreign.parent.iterdir())
        cache.save(key, entry)
        os.utime(*(set(foreign.parent.iterdir()) - known), (age, age))
    cache.save("large", {"values": np.arange(4000)})
    assert [key for key in [*"abcd", "large"] if cache.load(key)] == ["c", "d"]
    assert not LdCache(tmp_path, "another store", 25_000).load("d")
    evict_from_ld_cache(tmp_path)
    assert list(foreign.parent.iterdir()) == [foreign] and foreign.read_text() == "mine"


def test_the_caches_limit_suits_the_store(folder, tmp_path):
    def limit(n_variants, **options):
        config = {"genotypes": [folder / "cohort.bed"], "phenotypes": folder / "traits.tsv"}
        plan = planned(config | {"out": tmp_path, "trait": ["gaps"]} | options)
        store = plan.store._replace(parts=plan.store.parts._replace(n_variants=n_variants))
        return costs.ld_cache_bytes(replace(plan, store=store))

    assert (limit(49_999), limit(50_000)) == (0, 1e9)
    assert 0 < limit(50_000, no_copy=True) < 0.02 * (folder / "cohort.bed").stat().st_size
