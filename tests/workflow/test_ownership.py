"""No command changes a file that rcc-dask did not make."""

import json
import os
import random
import re
from contextlib import suppress

import pytest
import xarray as xr
from helpers import ROOT, GenomeStudy, Results, assert_same_table, flags, rcc_dask, snakemake

from rcc_dask import InputError
from rcc_dask.command.cli import main
from rcc_dask.command.run import prune
from rcc_dask.command.verify import verify
from rcc_dask.files import stamp
from rcc_dask.stages import publish

# Each is near a path of ours, or was once taken for ours by its name.
BYSTANDERS = [
    *("y/notes.txt", "y/comparison.tsv", "y/figures/qq.pdf", "y/.draft.partial", "blocks.bed"),
    *("work/import-2024/a", "work/launch-scripts/a", "work/dask/a", "work/done/a", "work/lock"),
    *("work/plan/a.json", "work/prior/a.arrow", "work/reduce/batch-all/a", "work/run.lock"),
    *("work/fits-0123456789abcdef/a", "work/.snakemake/locks/a", "work/cache/traits/y/a.arrow"),
    *("logs/mine.log", "store/receipts/taxi.json", "store/receipts/0.lock", "store/thesis/a"),
    *("store/variant_id/notes", "other/intervals.tsv"),
]


def plant(folder, names):
    paths = [folder / name for name in names]
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"the user's own {path.name}\n")
    return state_of(paths)


def state_of(paths):
    return {path: path.exists() and (path.read_bytes(), path.stat().st_mtime_ns) for path in paths}


def everything_in(folder):
    return {path: path.stat().st_mtime_ns for path in [folder, *folder.rglob("*")]}


def run_here(study, command="run", **options):
    return main([command, *flags(study.config(**options))])


def test_a_folder_with_other_files_is_used_and_they_stay(study):
    expected = study.analyse(out=study.folder / "clean").intervals["y"]
    planted = plant(study.out, BYSTANDERS)
    done = study.command()
    assert done.returncode == 0, done.stderr
    assert_same_table(Results(study.out).intervals["y"], expected)
    study.analyse(seed=2, chunk_size=16, shards=2)  # which makes the store anew
    prune(study.out)
    assert not (study.out / "work/reduce/batch-all/y.arrow").exists()
    assert "is whole" in verify(study.out)
    assert state_of(planted) == planted


@pytest.mark.parametrize(
    "name",
    [
        *("index.html", "hits.tsv", "run.json", "blocks.bed", ".rcc-dask.json", "y", "work"),
        *(
            "y/report.html",
            "y/comparison.tsv",
            "y/figures/qq.pdf",
            "y/figures",
            "y/intervals.tsv/a",
        ),
        *("logs/snakemake.log", "logs/analyse.log", "work/summary.txt", "work/plan/plan.json"),
        *("work/plan/blocks.arrow", "work/prior/batch-all/y.arrow", "work/.rcc-dask/tmp/a"),
        *("store/zarr.json", "store/.zgroup", "store/variant_id/c.0", "store/receipts"),
    ],
)
def test_a_file_in_the_way_is_named_before_anything_is_written(study, capsys, name):
    plant(study.out, [name])
    before = everything_in(study.folder)
    for command in ("run", "plan"):
        assert run_here(study, command, no_report=False, compare=["naive"], blocks="ld") == 2
        assert f"{study.out / name.replace('.tsv/a', '.tsv')} is " in capsys.readouterr().err
    assert everything_in(study.folder) == before


def test_large_inputs_are_refused_as_early(study, capsys):
    with (study.folder / "covariates.tsv").open("a") as stream:
        stream.write("\n" * 3_000_000)
    plant(study.out, ["w/intervals.tsv"])
    before = everything_in(study.folder)
    assert run_here(study, trait=[]) == 2 and "w/intervals.tsv is in" in capsys.readouterr().err
    assert everything_in(study.folder) == before


def test_a_result_that_was_edited_or_linked_is_no_longer_ours(study):
    study.analyse(compare=["naive"])
    for name in ("y/comparison.tsv", "hits.tsv"):
        with (study.out / name).open("a") as stream:
            stream.write("checked by eye\n")
    edited = state_of([study.out / "y/comparison.tsv", study.out / "hits.tsv"])
    with pytest.raises(InputError, match=r"hits\.tsv is in the way"):
        study.analyse()
    assert state_of(edited) == edited
    (study.out / "hits.tsv").unlink()
    study.analyse()
    assert "checked by eye" in (study.out / "y/comparison.tsv").read_text()

    table = study.out / "y/intervals.tsv"
    table.symlink_to(table.rename(study.folder / "archived.tsv"))
    with pytest.raises(InputError, match=r"intervals\.tsv is in the way"):
        study.analyse(seed=2)


def test_results_stay_ours_after_a_kill_or_the_loss_of_either_record(study, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(publish, "add_to_record", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        study.analyse()
    assert (study.out / "y/intervals.tsv").exists() and not (study.out / "run.json").exists()
    study.analyse(level=0.8)
    for level in (0.8, 0.7):  # as after a copy that skips hidden files
        for manifest in list(study.out.rglob(".rcc-dask.json")):
            manifest.unlink()
        assert set(study.analyse(level=level).intervals["y"].level) == {level}


def test_snakemake_deletes_no_table_of_others(study):
    planted = plant(study.out, ["y/intervals.tsv", "y/marginal.tsv.gz"])
    (study.folder / "my.json").write_text(json.dumps(study.config(trait=[]), default=str))
    words = [study.out / "y/intervals.tsv", "--delete-all-output", "--configfile", "my.json"]
    done = snakemake("-s", ROOT / "Snakefile", *words, cwd=study.folder)
    assert done.returncode == 2 and "is in the way" in done.stderr
    assert state_of(planted) == planted


def test_an_input_is_never_an_output(study):
    study.analyse(out=study.folder / "other")
    study.analyse(replication=study.folder / "other/y/marginal.tsv.gz", blocks="ld")
    table, before = study.out / "y/marginal.tsv.gz", stamp(study.out)
    (link := study.folder / "linked.tsv.gz").symlink_to(table)
    summary = dict.fromkeys(["genotypes", "phenotypes", "covariates"]) | {"method": "naive"}
    for options in (
        {"replication": study.out / "y/replication.tsv"},
        {"extract": study.out / "hits.tsv"},
        summary | {"sumstats": table},
        summary | {"sumstats": link},
    ):
        with pytest.raises(InputError, match="is an input, and the run would replace it"):
            study.analyse(**options)
    assert stamp(study.out) == before
    study.analyse(blocks=study.out / "blocks.bed")
    assert (study.out / "blocks.bed").exists()


def test_a_store_shares_its_folder_with_other_files_and_arrays(study):
    project = study.folder / "project"
    planted = plant(project, ["receipts/taxi.pdf", "receipts/2024.json", "chapters/one.tex"])
    xr.Dataset({"age": ("people", [1, 2])}).to_zarr(project / "ages.zarr", consolidated=False)
    planted |= state_of([path for path in (project / "ages.zarr").rglob("*") if path.is_file()])
    for _ in range(2):
        study.analyse(store=project)
        assert "is whole" in verify(project) and xr.open_zarr(project).sizes["samples"] == 121
        (project / "variant_id/c.0").unlink()
    assert state_of(planted) == planted


def test_an_export_replaces_only_an_export(study, capsys):
    study.analyse(threshold="0.05")

    def export(to, name, *words):
        output = ["--output", str(study.folder / name)]
        return main(["export", str(study.out), "--to", to, *output, *words])

    planted = plant(study.folder, ["mine.tsv", "study.tsv-meta.yaml"])
    assert export("plink-score", "mine.tsv") == 2
    assert export("gwas-ssf", "study.tsv", "--build", "hg19") == 2
    assert "study.tsv-meta.yaml is in the way" in capsys.readouterr().err
    assert state_of(planted) == planted and not (study.folder / "study.tsv").exists()
    (study.folder / "score.tsv").touch()
    assert export("plink-score", "score.tsv") == export("twosamplemr", "score.tsv") == 0
    assert (study.folder / "score.tsv").read_text().startswith("Phenotype")


@pytest.mark.parametrize(
    "words", [["--dry-run"], pytest.param(["--", "-nF"], marks=pytest.mark.slow)]
)
def test_a_dry_run_changes_nothing(study, words):
    study.analyse()
    plant(study.out, [*BYSTANDERS[5:], f".rcc-dask-{'0' * 32}.partial"])
    before = everything_in(study.folder)
    done = study.command(*words, seed=2)
    assert done.returncode == 0 and "checkpoint plan" in done.stdout, done.stderr
    assert run_here(study, "plan") == 0 and everything_in(study.folder) == before


@pytest.mark.slow
def test_the_demo_leaves_a_folder_named_simulated_alone(tmp_path):
    assert rcc_dask("demo", "--out", tmp_path / "{new}", "--dry-run").returncode == 0
    assert not list(tmp_path.iterdir())
    planted = plant(tmp_path, ["results/demo/simulated/phenotypes.tsv"])
    for done in (rcc_dask("demo", cwd=tmp_path), snakemake("-s", ROOT / "Snakefile", cwd=tmp_path)):
        assert done.returncode == 2 and "phenotypes.tsv is in the way" in done.stderr
    assert state_of(planted) == planted


@pytest.fixture(scope="module")
def our_paths(tmp_path_factory):
    study = GenomeStudy(tmp_path_factory.mktemp("paths"))
    for options in ({"shards": 2, "chunk_size": 30}, {"compare": ["naive"], "blocks": "ld"}):
        study.analyse(trait=["y", "w"], **options)
    paths = {
        re.sub("[0-9a-f]{16}", "0" * 16, str(p.relative_to(study.out)))
        for p in study.out.rglob("*")
    }
    return sorted({*paths, "logs/plan.log", "logs/analyse.log", "logs/snakemake.log", "score.tsv"})


def random_options(rng):
    choices = {
        "trait": [["y"], ["w", "y"]],
        "seed": [1, 2],
        "compare": [[], ["naive"]],
        "blocks": [None, "ld"],
        "shards": [None, 2],
        "chunk_size": [16, 30],
    }
    return {key: rng.choice(values) for key, values in choices.items()}


def in_this_process(study, rng):
    out = str(study.out)
    export = ["--to", "plink-score", "--trait", "y", "--threshold", "0.5", "--output"]
    for step in ["analyse", *rng.choices(["analyse", "analyse", "prune", "export", "plan"], k=6)]:
        if step == "analyse":
            with suppress(InputError):
                yield bool(study.analyse(**random_options(rng)))
        elif step == "plan":
            yield run_here(study, "plan", **random_options(rng)) == 0 and None
        else:
            main([step, out, *[*export, f"{out}/score.tsv"] * (step == "export")])
        yield None


def as_commands(study, rng):
    for step in rng.sample(["run", "snakemake", "prune"], 3):
        config, force = study.config(**random_options(rng)), rng.choice([[], ["--forceall"]])
        (study.folder / "my.json").write_text(json.dumps(config, default=str))
        if step == "snakemake":
            words = ["-s", ROOT / "Snakefile", *force, "--configfile", "my.json"]
            done = snakemake(*words, cwd=study.folder)
        elif step == "run":
            done = rcc_dask("run", *flags(config), "--", *force)
        else:
            done = rcc_dask("prune", study.out)
        assert not done.returncode or re.search("is in the way|not a (result )?folder", done.stderr)
        yield step != "prune" and done.returncode == 0


@pytest.mark.parametrize(
    ("commands", "seed"),
    [
        *((in_this_process, seed) for seed in range(6)),
        pytest.param(as_commands, 0, marks=pytest.mark.slow),
    ],
)
def test_planted_files_survive_any_sequence_of_commands(study, our_paths, commands, seed):
    """A file that is in the way is moved by its owner before long, so that most runs go ahead."""
    rng, planted, obstacles = random.Random(seed), {}, []

    def plant_some(count, is_exact):
        for name in rng.sample(our_paths, count):
            endings = [""] if is_exact else [".old", "-2024/a", "/../a.arrow", "/notes.txt"]
            path = study.out / os.path.normpath(name + rng.choice(endings))
            nearest = next(folder for folder in [path, *path.parents] if folder.exists())
            # Our own files may be missing from the list by now, or are only about to be made.
            is_clear = nearest != path and nearest.is_dir() and ".rcc-dask/" not in str(path)
            is_below_a_file = any(p.suffix for p in path.relative_to(study.out).parents)
            if is_clear and not (is_below_a_file and not is_exact):
                planted.update(plant(study.out, [path.relative_to(study.out)]))
                obstacles.extend([path] * is_exact)

    plant_some(20, is_exact=False)
    plant_some(seed % 3, is_exact=True)
    finished = 0
    for has_finished in commands(study, rng):
        assert state_of(planted) == planted
        finished += bool(has_finished)
        while obstacles:
            del planted[path := obstacles.pop()]
            path.unlink()
        plant_some(10, is_exact=False)
        plant_some(rng.random() < 0.4, is_exact=True)
    assert len(planted) > 20 and (finished or study.analyse())
