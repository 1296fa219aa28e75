"""The peak memory of planning a long list of variants, with the options that go by their names.

Planning reads no genotype, so the .bed is a file of zeros that takes no room. The lists and the
results file each hold every fourth variant.
"""

import argparse
import multiprocessing
import os
import resource
import shutil
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from rcc_dask.inputs.genotypes.bed import BED_MAGIC
from rcc_dask.options import resolve
from rcc_dask.stages.plan import save_plan

PEOPLE, CHROMOSOMES = 400, 20
COHORT = {"genotypes": ["cohort.bed"], "phenotypes": "phenotypes.tsv"}
CASES = {
    "no list": COHORT,
    "--extract": COHORT | {"extract": "list.txt"},
    "--blocks by name": COHORT | {"blocks": "blocks.txt"},
    "--replication": COHORT | {"replication": "results.tsv"},
    "as a panel": {"sumstats": "results.tsv", "ld_reference": ["cohort.bed"]},
}


def write_inputs(folder: Path, each: int) -> None:
    """`each` chromosome has so many variants."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    rng = np.random.default_rng(1)
    plain = pa.csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")

    def append(name: str, *columns: object) -> None:
        size = max(len(column) for column in columns if not isinstance(column, str | int))
        full = [
            pa.repeat(column, size) if isinstance(column, str | int) else column
            for column in columns
        ]
        with (folder / name).open("ab") as stream:
            pa.csv.write_csv(pa.table(full, list(map(str, range(len(full))))), stream, plain)

    header = "chromosome rsid base_pair_location effect_allele other_allele beta standard_error\n"
    (folder / "results.tsv").write_text(header.replace(" ", "\t"))
    for chromosome in range(1, CHROMOSOMES + 1):
        numbers, position = chromosome * each + np.arange(each), 1 + 100 * np.arange(each)
        names = pc.binary_join_element_wise("rs", pa.array(numbers).cast(pa.string()), "")
        append("cohort.bim", chromosome, names, 0, position, "A", "G")
        names, position = names[::4], position[::4]
        append("list.txt", names)
        append("blocks.txt", names, numbers[::4] // 10_000)
        beta = rng.normal(size=len(names)).round(4)
        append("results.tsv", chromosome, names, position, "A", "G", beta, 1)
    ids = [f"p{i}" for i in range(PEOPLE)]
    append("cohort.fam", ids, ids, 0, 0, 0, -9)
    (folder / "phenotypes.tsv").write_text("IID\ty\n")
    append("phenotypes.tsv", ids, rng.normal(size=PEOPLE))
    (folder / "cohort.bed").write_bytes(BED_MAGIC)
    os.truncate(folder / "cohort.bed", len(BED_MAGIC) + CHROMOSOMES * each * PEOPLE // 4)


def plan(folder: Path, config: dict) -> str:
    save_plan(resolve(config | {"out": "out"}, folder))
    shutil.rmtree(folder / "out")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return f"{peak / 1e9:.2f}\t{time.process_time():.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("results/planning_memory"))
    parser.add_argument("--millions", type=float, default=24, help="of variants")
    options = parser.parse_args()
    folder = options.folder.resolve() / "inputs"
    write_inputs(folder, round(options.millions * 1e6 / CHROMOSOMES))
    print("case\tpeak_gb\tcore_seconds")
    for name, config in CASES.items():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            print(name, fresh.submit(plan, folder, config).result(), sep="\t", flush=True)


if __name__ == "__main__":
    main()
