"""Record what a release offers and writes: python snapshot.py COMMIT, with that release installed.

It makes the archive and the list, named after the commit, that test_released.py holds later
versions to. Results and logs hold paths, so install the release in a neutral folder.
"""

import inspect
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import rcc_dask
from rcc_dask import methods, simulate

TRAITS = "--phenotypes phenotypes.tsv --covariates covariates.tsv --replicates 100 --top 8"
RUNS = {
    "calls": f"--genotypes cohort.bed {TRAITS} --trait y disease --method calibrated "
    "--compare bootstrap quantile --replication-n 500 --scale statistic",
    "dosages": f"--genotypes cohort.vcf {TRAITS} --trait y --method bootstrap "
    "--families families.tsv",
    "features": f"--features features.tsv {TRAITS} --trait y disease --method calibrated",
    "sumstats": "--sumstats calls/y/marginal.tsv.gz --trait y --ld-reference cohort.bed --top 8 "
    "--replicates 100 --method calibrated --replication dosages/y/marginal.tsv.gz",
    "regions": f"--genotypes cohort.bed {TRAITS} --trait y --method bootstrap --blocks ld "
    "--threshold 0.01 --shards 2 --chunk-size 32",
}
WITH_WORK = "regions"  # this run keeps its work and its logs
FOLDER = Path("/tmp/released")


def command(*words, cwd=None):
    done = subprocess.run(
        [sys.executable, "-m", "rcc_dask", *words], cwd=cwd, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default).split(" at ")[0]]
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    """Classes are made by the package alone, so only their methods count."""
    by_name = {}
    for module in (rcc_dask, methods):
        for name in module.__all__:
            value, full = getattr(module, name), f"{module.__name__}.{name}"
            by_name[full] = [] if inspect.isclass(value) else parameters(value)
            for member, function in vars(value).items() if inspect.isclass(value) else []:
                if inspect.isfunction(function) and not member.startswith("_"):
                    by_name[f"{full}.{member}"] = parameters(function)
    return by_name


def flags():
    return {
        name: sorted(set(re.findall(r"^  (--[\w-]+)", command(name, "--help"), re.MULTILINE)))
        for name in ("run", "plan", "demo", "verify", "methods", "export", "prune")
    }


def config_defaults():
    schema = Path(rcc_dask.__file__).parents[1] / "workflow/schemas/config.schema.yaml"
    return {
        key: declared["default"]
        for key, declared in yaml.safe_load(schema.read_text())["properties"].items()
    }


def method_names():
    return re.findall(r"^  (\S+) ", command("methods"), re.MULTILINE)


def api_tables():
    rng = np.random.default_rng(2)
    x, z = rng.normal(size=(120, 30)), rng.normal(size=200) * 2
    z[7], few = np.nan, {"replicates": 101, "top": 4}
    results = {
        "arrays": rcc_dask.from_arrays(x, x[:, 0] + rng.normal(size=120), **few),
        "estimates": rcc_dask.from_estimates(z, blocks=np.arange(200) // 2, **few),
        "signed": rcc_dask.from_estimates(z, method="tan-independent", **few),
        "rank": rcc_dask.from_estimates(
            z, method="parametric", rank=lambda b, se: np.flatnonzero(b > 4), **few
        ),
        "estimator": rcc_dask.from_estimator(x, lambda rows: np.median(rows, axis=0), **few),
    }
    return {name: result.table.to_dict("list") for name, result in results.items()}


def write_inputs(folder):
    rng, n = np.random.default_rng(1), 160
    panel = simulate.make_panel(rng, 12, 5)
    calls, variants = panel.draw_people(rng, n), panel.variants()
    ids = simulate.write_plink(folder / "cohort", [calls], variants)
    y = calls[3] + rng.normal(size=n)
    tables = {
        "phenotypes": ids.assign(y=y, disease=1 + (y + rng.normal(size=n) > 1)),
        "covariates": ids.assign(age=rng.uniform(40, 70, n)),
        "features": pd.DataFrame(rng.normal(size=(n, 25)) + y[:, None] / 9, ids.IID)
        .add_prefix("gene")
        .reset_index(),
    }
    pairs = [f"pair{i // 2}" for i in range(n)]
    tables["families"] = ids.assign(group=pairs)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.tsv", sep="\t", index=False, float_format="%.3f")
    lines = ["##fileformat=VCFv4.2", '##FORMAT=<ID=DS,Number=A,Type=Float,Description="Dosage">']
    lines += [f"##contig=<ID={name}>" for name in variants.chromosome.unique()]
    lines.append("\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *ids.IID]))
    for site, row in zip(variants.itertuples(), 0.9 * calls + 0.1, strict=True):
        fixed = f"{site.chromosome}\t{site.position}\t{site.variant}\tG\tA\t.\t.\t.\tDS"
        lines.append("\t".join([fixed, *(f"{dosage:.1f}" for dosage in row)]))
    (folder / "cohort.vcf").write_text("\n".join([*lines, ""]))


def main(commit, folder=FOLDER):
    folder.mkdir()
    write_inputs(folder)
    for name, options in RUNS.items():
        command("run", *options.split(), "--no-report", "--out", name, cwd=folder)
        for scratch in (
            ["work/.snakemake", "work/cache/snakemake"] if name == WITH_WORK else ["work", "logs"]
        ):
            shutil.rmtree(folder / name / scratch, ignore_errors=True)
    log = folder / WITH_WORK / "logs/snakemake.log"
    log.write_text(re.sub(r"  (Platform|Host|User|Python version):.*\n", "", log.read_text()))
    here = Path(__file__).parent
    shutil.make_archive(here / commit, "xztar", folder)
    offered = {"signatures": signatures(), "flags": flags(), "methods": method_names()}
    offered |= {"defaults": config_defaults(), "api_tables": api_tables()}
    lines = [
        f'"{key}": '
        + (
            "{\n" + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in value.items()) + "\n}"
            if isinstance(value, dict)
            else json.dumps(value)
        )
        for key, value in offered.items()
    ]
    (here / f"{commit}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(sys.argv[1])
