"""Time `rcc-dask run --sumstats` on a large gzipped file, beside reading that file with pandas."""

import argparse
import shutil
import statistics
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from isal import igzip
from scipy import special
from timing import measure


def write_results(path: Path, n_variants: int) -> None:
    """Write GWAS-SSF columns, to six digits, for a trait with a few hits."""
    rng, count, n = np.random.default_rng(1), n_variants // 22 + 1, 400_000
    path.parent.mkdir(parents=True, exist_ok=True)
    with igzip.open(path.with_suffix(".partial"), "wb", compresslevel=3) as stream:
        for start in range(0, n_variants, count):
            size = min(count, n_variants - start)
            frequency, base = rng.uniform(0.01, 0.99, size), rng.integers(4, size=size)
            se = (2 * n * frequency * (1 - frequency)) ** -0.5
            z = rng.normal(size=size) * np.where(rng.random(size) < 0.002, 4, 1.1)
            columns = {
                "chromosome": start // count + 1,
                "base_pair_location": rng.integers(1, 2 * 130_000_000 // size, size).cumsum(),
                "effect_allele": np.array(list("ACGT"))[base],
                "other_allele": np.array(list("GTAC"))[base],
                "beta": z * se,
                "standard_error": se,
                "effect_allele_frequency": frequency,
                "p_value": 2 * special.ndtr(-np.abs(z)),
                "rsid": "rs" + pd.Series(start + rng.permutation(size)).astype(str),
                "n": n,
            }
            table = pd.DataFrame(columns)
            for name in table.select_dtypes(float):
                scale = 10 ** np.floor(np.log10(np.abs(table[name])) - 5)
                table[name] = ((table[name] / scale).round() * scale).astype(np.float32)
            stream.write(("\t".join(table) + "\n").encode() * (start == 0))
            plain = pa.csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
            pa.csv.write_csv(pa.Table.from_pandas(table), stream, plain)
    path.with_suffix(".partial").rename(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("results/summary_speed"))
    parser.add_argument("--variants", type=int, default=10_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()

    folder, name = options.folder.resolve(), f"{options.variants}.tsv.gz"
    if not (folder / name).exists():
        write_results(folder / name, options.variants)
    commands = {
        "pandas": [sys.executable, "-c", f"import pandas; pandas.read_csv({name!r}, sep='\\t')"],
        "rcc-dask": [sys.executable, "-m", "rcc_dask", "run", "--sumstats", name, "--out", "out"],
    }
    results: dict[str, list[tuple[float, float]]] = {program: [] for program in commands}
    for _ in range(options.rounds):
        shutil.rmtree(folder / "out", ignore_errors=True)
        for program, command in commands.items():
            results[program].append(measure(command, folder))
    peer = statistics.median(seconds for seconds, _ in results["pandas"])
    print("program\tall_seconds\tratio_of_medians\tpeak_gb")
    for program, rounds in results.items():
        seconds, peaks = zip(*rounds, strict=True)
        each = ",".join(f"{s:.1f}" for s in seconds)
        print(f"{program}\t{each}\t{statistics.median(seconds) / peer:.2f}\t{max(peaks):.2f}")


if __name__ == "__main__":
    main()
