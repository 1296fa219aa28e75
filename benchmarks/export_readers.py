"""Have the PGS Catalog's and the GWAS Catalog's own programs read the exports of a simulated study.

Each gets an environment of its own in FOLDER, since their pins clash with ours.
"""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

PEERS = {
    "pgs": ["pgscatalog-core==1.1.1"],
    "ssf": ["gwas-sumstats-tools==1.0.25", "numpy<2", "click<8.2", "six"],
}
READ_METADATA = """
import sys, yaml
from gwas_sumstats_tools.schema.metadata import SumStatsMetadata
given = yaml.safe_load(open(sys.argv[1]))
assert SumStatsMetadata(**given).dict(exclude_unset=True) == given
"""


def run(*words: object) -> str:
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(folder: Path, name: str) -> Path:
    if not (folder / name).exists():
        run(sys.executable, "-m", "venv", folder / name)
    run(folder / name / "bin/pip", "install", "--quiet", *PEERS[name])
    return folder / name / "bin"


def simulate(path: Path, count: int) -> None:
    """It has X, MT, indels, names that are no rs numbers, and a p below the smallest float."""
    rng, rows = np.random.default_rng(1), np.arange(count)
    z = rng.normal(size=count) + rng.normal(0, 8, count) * (rng.random(count) < 200 / count)
    z[[0, -1]] = 60, -9
    table = {
        "SNP": np.char.add(np.where(rows % 7, "rs", "chip-"), (rows + 1).astype(str)),
        "CHR": [*np.array([*range(1, 23), "X"])[rows[:-1] * 23 // count], "MT"],
        "BP": [*(1 + rows[:-1] % (count // 23 + 1) * (3 * 10**9 // count)), 750],
        "EA": rng.choice(["A", "C", "AT", "<DEL>"], count, p=[0.5, 0.4, 0.09, 0.01]),
        "NEA": "G",
        "EAF": rng.uniform(0.05, 0.95, count).round(4),
        "N": rng.uniform(40_000, 50_000, count).round(1),
        "BETA": z / 100,
        "SE": 0.01,
    }
    pd.DataFrame(table).to_csv(path, sep="\t", index=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--variants", type=int, default=120_000)
    options = parser.parse_args()
    folder, ours = options.folder.resolve(), [sys.executable, "-m", "rcc_dask"]
    (folder / "read").mkdir(parents=True, exist_ok=True)
    pgs, ssf, out = install(folder, "pgs"), install(folder, "ssf"), folder / "out"
    simulate(folder / "study.tsv", options.variants)
    run(*ours, "run", "--sumstats", folder / "study.tsv", "--no-report", "--out", out)
    export = [*ours, "export", out, "--build", "GRCh38", "--to"]

    run(*export, "pgs-catalog", "--output", score := folder / "score.txt.gz")
    run(pgs / "pgscatalog-format", "-s", score, "-t", "GRCh38", "-o", folder / "read")
    [read] = (pd.read_csv(path, sep="\t") for path in (folder / "read").glob("*.txt*"))
    hits = pd.read_csv(out / "hits.tsv", sep="\t").query("effect_allele != '<DEL>'")
    assert list(read.effect_allele) == list(hits.effect_allele)
    assert list(read.chr_position) == list(hits.base_pair_location)
    assert list(read.chr_name) == list(hits.chromosome.replace({"23": "X"}))
    np.testing.assert_allclose(read.effect_weight, hits.estimate)
    print(f"pgscatalog-format reads all {len(read):,} weights, alleles and positions as they are.")

    print(run(*export, "gwas-ssf", "--output", results := folder / "results.tsv.gz"), end="")
    print(run(ssf / "gwas-ssf", "validate", results).strip().splitlines()[-1])
    run(ssf / "python", "-c", READ_METADATA, f"{results}-meta.yaml")
    print("gwas-sumstats-tools reads every field of the metadata.")


if __name__ == "__main__":
    main()
