"""Hold what `rcc-dask plan` foresees against measured runs. Each cell is planned over measured."""

import argparse
import os
import shutil
from pathlib import Path

from speed import COHORTS
from timing import INPUTS, RCC_DASK, measure

from rcc_dask.command.estimate import estimate
from rcc_dask.options import resolve
from rcc_dask.planning.planner import make_plan

NOT_ESTIMATED = {"plan", "record", "finish", "snakemake"}
RUNS = {
    "20,000 variants, 20 diseases": ("tenth", {"phenotypes": "diseases.tsv"}),
    "200,000 variants, 3 shards": ("usual", {"shards": 3}),
    "100,000 imputed variants": ("imputed", {"genotypes": "cohort.bgen"}),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("results/speed"))
    root = parser.parse_args().folder.resolve()
    print("run\tjobs\tcore_hours\tmemory\tdisk\tfiles")
    for name, (cohort, options) in RUNS.items():
        folder = COHORTS[cohort](root / cohort)
        words, out = INPUTS.replace("--", "").split(), folder / "out"
        config = dict(zip(words[::2], words[1::2], strict=True)) | options | {"out": out}
        shutil.rmtree(out, ignore_errors=True)
        planned = estimate(make_plan(resolve(config, folder)), 2)[-1]

        before = sum(os.times()[2:4])
        flags = [f"--{key}={value}" for key, value in config.items()]
        # With an option for Snakemake, each job starts by itself, as it does on a cluster.
        command = [*RCC_DASK, "run", *flags, "--cores=2", "--", "--keep-going"]
        peak = measure(command, folder, is_counted=is_a_job)[1]
        hours, files = (sum(os.times()[2:4]) - before) / 3600, list(out.rglob("*"))
        sizes = {path.stat().st_ino: path.stat().st_size for path in files}  # hard links count once
        jobs = {log.stem for log in out.glob("logs/*.log")} - NOT_ESTIMATED
        ratios = [
            planned.jobs / len(jobs),
            planned.core_hours / hours,
            planned.memory / 1e9 / peak,
            planned.disk / sum(sizes.values()),
            planned.files / len(sizes),
        ]
        print(name, *(f"{ratio:.2f}" for ratio in ratios), sep="\t", flush=True)
        shutil.rmtree(out)


def is_a_job(process) -> bool:
    return any(word.endswith("run_stage.py") for word in process.cmdline())


if __name__ == "__main__":
    main()
