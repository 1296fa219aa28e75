"""Time `rcc-dask run --qtl` on a file like GTEx's, beside reading it with pyarrow."""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from isal import igzip
from simulation import genes
from simulation.dense.genome import coalescent_regions
from timing import RCC_DASK, compare

PEOPLE, GENES_IN_REGION = 400, 20


def write_scan(path: Path, pairs: float) -> None:
    """Each region has the same haplotypes, but people and effects of its own."""
    rng, [(position, haplotypes)] = np.random.default_rng(0), coalescent_regions(1)
    plain = pa.csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
    written = region = 0
    with igzip.open(path.with_suffix(".partial"), "wb", compresslevel=3) as stream:
        while written < pairs:
            shifted = position + 3_000_000 * (region % 80), haplotypes
            scan = genes.cis_scan(rng, shifted, GENES_IN_REGION, PEOPLE)
            maf = np.minimum(scan.af, 1 - scan.af)
            columns = {
                "gene_id": f"ENSG{region:06d}" + scan.phenotype_id.str.removeprefix("GENE"),
                "variant_id": f"chr{1 + region // 80}" + scan.variant_id.str.removeprefix("chr1"),
                "tss_distance": scan.start_distance,
                "ma_samples": ((1 - (1 - maf) ** 2) * PEOPLE).astype(int),
                "ma_count": (2 * maf * PEOPLE).round().astype(int),
                "maf": maf,
                "pval_nominal": scan.pval_nominal.astype(np.float32),
            }
            table = pd.DataFrame(columns).join(scan[["slope", "slope_se"]])
            stream.write(("\t".join(table) + "\n").encode() * (region == 0))
            pa.csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), stream, plain)
            written, region = written + len(table), region + 1
    path.with_suffix(".partial").rename(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("results/qtl_speed"))
    parser.add_argument("--millions", type=float, nargs="+", default=[20, 40], help="of pairs")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    for size in options.millions:
        if not (options.folder / (name := f"{size:g}m.txt.gz")).exists():
            write_scan(options.folder / name, size * 1e6)
        read = f"from pyarrow.csv import *; read_csv({name!r}, None, ParseOptions(delimiter='\\t'))"
        commands = {
            "pyarrow": [sys.executable, "-c", read],
            f"{size:g} million": [*RCC_DASK, "run", "--out", "out", "--qtl", "--sumstats", name],
        }
        compare(commands, options.folder, options.rounds)


if __name__ == "__main__":
    main()
