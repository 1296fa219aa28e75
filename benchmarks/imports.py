"""Time the import of each format, beside `plink2 --make-pgen` on the same file and cores.

Ours is the whole command up to a finished store: start-up, checks, listing and checksum included.
Its memory is that of the whole run.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pgenlib
from bed_reader import open_bed
from cohorts import BLOCK_SIZE
from timing import measure

from rcc_dask import simulate

# Each file's options for plink2: those that write it, and those that read it.
FILES = {
    "calls.bed": ("", "--bfile calls"),
    "hard.pgen": ("--bfile calls --make-pgen", "--pfile hard"),
    "imputed.pgen": ("", "--pfile imputed"),
    "imputed.bgen": (
        "--pfile imputed --export bgen-1.2 bits=8 ref-first",
        "--bgen imputed.bgen ref-first",
    ),
    "zstd.bgen": (
        "--pfile imputed --export bgen-1.3 bits=8 ref-first",
        "--bgen zstd.bgen ref-first",
    ),
    "calls.vcf.gz": ("--bfile calls --export vcf bgz", "--vcf calls.vcf.gz"),
    "imputed.vcf.gz": (
        "--pfile imputed --export vcf bgz vcf-dosage=DS-force",
        "--vcf imputed.vcf.gz dosage=DS",
    ),
    "calls.bcf": ("--bfile calls --export bcf", "--bcf calls.bcf"),
    "imputed.bcf": (
        "--pfile imputed --export bcf vcf-dosage=DS-force",
        "--bcf imputed.bcf dosage=DS",
    ),
    "calls.vcz": ("", "--bcf calls.bcf"),  # plink2 reads no Zarr
}


def write_cohort(folder: Path, n_people: int, n_variants: int) -> None:
    rng = np.random.default_rng(1)
    panel = simulate.make_panel(rng, n_variants // BLOCK_SIZE, BLOCK_SIZE, n_haplotypes=200)
    blocks = (
        simulate.Panel(haplotypes[None]).draw_people(rng, n_people) for haplotypes in panel.members
    )
    ids = simulate.write_plink(folder / "calls", blocks, panel.variants())
    ids.assign(y=rng.normal(size=n_people)).to_csv(folder / "y.tsv", sep="\t", index=False)


def write_dosages(folder: Path) -> None:
    """Make a tenth of the calls uncertain."""
    rng, bed = np.random.default_rng(2), open_bed(folder / "calls.bed")
    doubt = rng.random((2 * BLOCK_SIZE, bed.iid_count), np.float32) ** 2 / 2
    doubt *= rng.random(doubt.shape) < 0.1
    name = os.fsencode(folder / "imputed.pgen")
    with pgenlib.PgenWriter(name, bed.iid_count, bed.sid_count, dosage_present=True) as imputed:
        for start in range(0, bed.sid_count, BLOCK_SIZE):
            calls = bed.read(np.s_[:, start : start + BLOCK_SIZE]).T
            for row, shift in zip(calls, doubt[rng.integers(BLOCK_SIZE) :], strict=False):
                imputed.append_dosages(np.abs(row - shift))
    for source, copy in ((".bim", ".pvar"), (".fam", ".psam")):
        shutil.copy(folder / f"calls{source}", folder / f"imputed{copy}")


def write_file(folder: Path, name: str) -> None:
    if name == "imputed.pgen":
        return write_dosages(folder)
    if "--pfile imputed" in FILES[name][0] and not (folder / "imputed.pgen").exists():
        write_dosages(folder)
    if name.endswith(".vcz"):
        command = [str(Path(sys.executable).with_name("plink2zarr")), "convert", "-Q", "-p2"]
        command += ["calls", name]
    else:
        command = ["plink2", *FILES[name][0].split(), "--out", name.split(".")[0]]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("results/imports"))
    parser.add_argument("--people", type=int, default=100_000)
    parser.add_argument("--variants", type=int, default=10_000)
    parser.add_argument("--files", nargs="+", choices=FILES, default=list(FILES))
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()

    folder = options.folder.resolve() / f"{options.people}x{options.variants}"
    if not (folder / "y.tsv").exists():
        write_cohort(folder, options.people, options.variants)
    for name in options.files:
        if not (folder / name).exists():
            write_file(folder, name)

    print("file\tseconds\tmillion_genotypes_per_second\tpeak_gb\tplink2_seconds\tplink2_gb\tratio")
    for name in options.files if options.rounds else []:
        ours = f"run --genotypes {name} --phenotypes y.tsv --no-report --out out"
        ours += f" --cores {options.cores}"
        commands = [
            [sys.executable, "-m", "rcc_dask", *ours.split()],
            f"plink2 {FILES[name][1]} --make-pgen --threads {options.cores} --out peer".split(),
        ]
        rounds = []
        for _ in range(options.rounds):
            shutil.rmtree(folder / "out", ignore_errors=True)
            started = time.time()
            rounds.append([value for command in commands for value in measure(command, folder)])
            receipts = folder.glob("out/store/receipts/*.json")
            rounds[-1][0] = max(path.stat().st_mtime for path in receipts) - started
        seconds, peak, peer, peer_peak = map(statistics.median, zip(*rounds, strict=True))
        rate = options.people * options.variants / seconds / 1e6
        cells = f"{seconds:.1f}\t{rate:.0f}\t{peak:.2f}\t{peer:.1f}\t{peer_peak:.2f}"
        print(f"{name}\t{cells}\t{seconds / peer:.1f}", flush=True)


if __name__ == "__main__":
    main()
