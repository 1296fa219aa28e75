"""Write the simulated cohort of docs/example-biobank.md into a folder."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from bgen import BgenWriter

from rcc_dask import simulate

PEOPLE, BLOCKS, BLOCK_SIZE = 20_000, 220, 40


def write_genotypes(folder: Path, calls: np.ndarray, variants: pd.DataFrame, ids: np.ndarray):
    certain = np.eye(3)
    for chromosome, on_chromosome in variants.groupby("chromosome"):
        with BgenWriter(folder / f"chr{chromosome}.bgen", PEOPLE, compression="zstd") as writer:
            for site in on_chromosome.itertuples():
                place = site.variant, site.variant, str(chromosome), site.position
                writer.add_variant(*place, ["G", "A"], certain[calls[site.Index]], bit_depth=8)
    rows = "".join(f"{eid} {eid} 0\n" for eid in ids)
    (folder / "cohort.sample").write_text(f"ID_1 ID_2 missing\n0 0 0\n{rows}")


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    rng, ids = np.random.default_rng(1), 1_000_001 + np.arange(PEOPLE)
    panel = simulate.make_panel(rng, BLOCKS, BLOCK_SIZE)
    calls = panel.draw_people(rng, PEOPLE)
    write_genotypes(folder, calls, panel.variants(), ids)

    def trait(n_causal: int, heritability: float) -> np.ndarray:
        genetic = rng.laplace(size=n_causal) @ calls[rng.choice(len(calls), n_causal)]
        genetic = (genetic - genetic.mean()) / genetic.std()
        return heritability**0.5 * genetic + rng.normal(0, (1 - heritability) ** 0.5, PEOPLE)

    sex, age = rng.integers(2, size=PEOPLE), rng.integers(40, 70, PEOPLE)
    fields = {
        "eid": ids,
        "sex": sex,
        "age": age,
        "centre": rng.integers(11001, 11006, PEOPLE),
        "height": 163 + 13 * sex + 6.5 * trait(200, 0.15),
        "ldl": np.where(rng.random(PEOPLE) < 0.05, np.nan, 3.5 + 0.85 * trait(40, 0.06)),
        "diabetes": np.where(rng.random(PEOPLE) < 0.01, -3, trait(60, 0.08) + age / 50 > 2.3),
    }
    pd.DataFrame(fields).to_csv(folder / "fields.tsv", sep="\t", index=False, float_format="%.4g")
    np.savetxt(folder / "withdrawn.txt", rng.choice(ids, 12, replace=False), "%d")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
