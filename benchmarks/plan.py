"""Hold what `rcc-dask plan` foresees against measured runs. Each cell is planned over measured."""

import argparse
import json
import os
import shutil
import sys
from pathlib import Path

from speed import COHORTS
from timing import INPUTS, RCC_DASK, measure, print_stages

from rcc_dask.command.estimate import estimate
from rcc_dask.options import resolve
from rcc_dask.planning.planner import make_plan

NOT_ESTIMATED = {"plan", "record", "finish", "snakemake"}
BIOBANK = {
    "genotypes": [f"chr{number}.bgen" for number in range(1, 21)],
    "sample": "cohort.sample",
    "phenotypes": "mixed.tsv",
}
RUNS = {
    "20,000 variants, 20 diseases": ("tenth", {"phenotypes": "diseases.tsv"}),
    "200,000 variants, 3 shards": ("usual", {"shards": 3}),
    "100,000 imputed variants": ("imputed", {"genotypes": "cohort.bgen"}),
    "500,000 people": ("biobank", BIOBANK),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("results/speed"))
    parser.add_argument("--only", nargs="+", choices=[cohort for cohort, _ in RUNS.values()])
    given = parser.parse_args()
    print("run\tjobs\tcore_hours\tmemory\tdisk\tfiles")
    for name, (cohort, options) in RUNS.items():
        if given.only and cohort not in given.only:
            continue
        folder = COHORTS[cohort](given.folder.resolve() / cohort)
        words, out = INPUTS.replace("--", "").split(), folder / "out"
        config = dict(zip(words[::2], words[1::2], strict=True)) | options | {"out": out}
        shutil.rmtree(out, ignore_errors=True)
        planned = estimate(make_plan(resolve(config, folder)), 2)[-1]

        before = sum(os.times()[2:4])
        (folder / "config.json").write_text(json.dumps(config, default=str))
        command = [*RCC_DASK, "run", "--config=config.json", "--cores=2"]
        seconds, peak = measure(command, folder, is_counted=is_a_job)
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
        gigabytes = f"{peak:.2f} GB of memory, {sum(sizes.values()) / 1e9:.1f} GB of disk"
        print(f"  {seconds:.0f} s, {hours:.3f} core-hours, {gigabytes}", file=sys.stderr)
        print_stages(out)
        shutil.rmtree(out)


def is_a_job(process) -> bool:
    """A job's worker processes count too."""
    return any("run_stage.py" in word or "multiprocessing" in word for word in process.cmdline())


if __name__ == "__main__":
    main()
