"""Time `rcc-dask run --sumstats` on a dense genome, beside reading the file with pandas.

The first size is also run with a panel of 500 people, with that panel's store after another file
of the same variants has used it, and as several files at once.
"""

import argparse
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from isal import igzip
from simulation.dense import traits
from simulation.dense.genome import MEGABASE, Genome, coalescent_regions, real_regions
from timing import RCC_DASK, compare, measure

from rcc_dask import simulate

PANEL = 500


def chromosomes(genome: Genome) -> Iterator[tuple[Genome, pd.DataFrame]]:
    """Lay the copies of the simulated stretch along 22 chromosomes, and yield each one's .bim."""
    stride, start = int(genome.position[-1] // MEGABASE + 20) * MEGABASE, 0
    for number, copies in enumerate(np.array_split(range(genome.chromosomes), 22), 1):
        if len(copies):
            lap = genome.with_chromosomes(len(copies))
            position = (genome.position + stride * np.arange(len(copies))[:, None]).ravel()
            names = "rs" + pd.Series(start + np.arange(len(position))).astype("string[pyarrow]")
            yield lap, lap.variants().assign(chromosome=number, position=position, variant=names)
            start += len(position)


def write_results(path: Path, genome: Genome, seed: int) -> None:
    """Write GWAS-SSF columns, to six digits, for a trait like height."""
    rng = np.random.default_rng(seed)
    plain = pa.csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
    with igzip.open(path.with_suffix(".partial"), "wb", compresslevel=3) as stream:
        for index, (lap, variants) in enumerate(chromosomes(genome)):
            study = traits.draw_study(lap, traits.STANDARD["height"], rng)
            table = variants.drop(columns="cm").assign(
                effect_allele_frequency=np.tile(lap.frequency, lap.chromosomes).round(4),
                beta=_six_digits(study.z * study.standard_error),
                standard_error=_six_digits(study.standard_error),
                n=traits.PEOPLE,
            )
            table = table.rename(columns={"position": "base_pair_location", "variant": "rsid"})
            stream.write(("\t".join(table) + "\n").encode() * (index == 0))
            pa.csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), stream, plain)
    path.with_suffix(".partial").rename(path)


def _six_digits(values: np.ndarray) -> np.ndarray:
    scale = 10 ** np.floor(np.log10(np.abs(values) + 1e-30) - 5)
    return ((values / scale).round() * scale).astype(np.float32)


def write_panel(prefix: Path, genome: Genome) -> None:
    rng = np.random.default_rng(0)
    people = (genome.people(rng, PANEL) for _ in range(genome.chromosomes))
    simulate.write_plink(
        prefix, people, pd.concat(lap_variants for _, lap_variants in chromosomes(genome))
    )


def prepare(options: argparse.Namespace) -> dict[str, list[str]]:
    """Write what is lacking of the inputs, and return the commands by name."""
    regions = real_regions(options.haplotypes) if options.haplotypes else coalescent_regions(14)
    one, commands = Genome(regions, 1), {}
    for size in options.millions:
        genome = one.with_chromosomes(round(size * 1e6 / len(one.position)))
        is_first = size == options.millions[0]
        names = [f"{size:g}m-{i}.tsv.gz" for i in range(options.files if is_first else 1)]
        earlier = [f"{size:g}m-earlier.tsv.gz"] * (is_first and not options.no_panel)
        for seed, name in enumerate(names + earlier):
            if not (options.folder / name).exists():
                write_results(options.folder / name, genome, seed)
        run = [*RCC_DASK, "run", "--out", "out", "--sumstats"]
        if is_first:
            read = f"import pandas; pandas.read_csv({names[0]!r}, sep='\\t')"
            commands["pandas"] = [sys.executable, "-c", read]
        commands[f"{size:g} million"] = [*run, names[0]]
        panel = ["--ld-reference", f"{size:g}m.bed"] * (is_first and not options.no_panel)
        if panel:
            if not (options.folder / f"{size:g}m.fam").exists():
                write_panel(options.folder / f"{size:g}m", genome)
            commands["with a panel"] = [*run, names[0], *panel]
            on_store = [*panel, "--store", f"{size:g}m.store"]
            measure([*run, *earlier, *on_store], options.folder)
            shutil.rmtree(options.folder / "out")
            commands["a panel used before"] = [*run, names[0], *on_store]
            if options.ld_blocks:
                commands["--blocks ld"] = [*run, names[0], *panel, "--blocks", "ld"]
        if len(names) > 1:
            commands[f"{len(names)} files"] = [*run, *names, *panel]
    return commands


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("results/summary_speed"))
    parser.add_argument("--haplotypes", type=Path, nargs="+", help="instead of simulated ones")
    parser.add_argument("--millions", type=float, nargs="+", default=[6], help="of variants")
    parser.add_argument("--files", type=int, default=1)
    parser.add_argument("--no-panel", action="store_true")
    parser.add_argument("--ld-blocks", action="store_true", help="run the panel with them too")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()

    options.folder.mkdir(parents=True, exist_ok=True)
    compare(prepare(options), options.folder, options.rounds)


if __name__ == "__main__":
    main()
