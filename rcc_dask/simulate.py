"""Cohorts with linkage disequilibrium whose true marginal effects are known exactly.

Each person copies each block from random members of a panel. Blocks are therefore independent,
and the population's covariances follow from the panel's.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask.inputs.genotypes.bed import BED_MAGIC
from rcc_dask.models import packing


@dataclass(frozen=True)
class Panel:
    members: np.ndarray  # blocks by variants by members
    copies: int = 2  # members copied by a person: 2 if they are haplotypes, 1 if genotypes

    @property
    def n_variants(self) -> int:
        return self.members.shape[0] * self.members.shape[1]

    def frequency(self) -> np.ndarray:
        return self.copies * self.members.mean(axis=2).ravel() / 2

    def standard_deviation(self) -> np.ndarray:
        return np.sqrt(self.copies * np.ravel([block.var(axis=1) for block in self.members]))

    def draw_people(self, rng: np.random.Generator, n_people: int) -> np.ndarray:
        """Return variants by people of 0, 1 or 2."""
        genotypes = np.zeros((*self.members.shape[:2], n_people), np.int8)
        for block, members in zip(genotypes, self.members, strict=True):
            for copied in rng.integers(members.shape[1], size=(self.copies, n_people)):
                block += members.take(copied, axis=1)
        return genotypes.reshape(-1, n_people)

    def draw_siblings(self, rng: np.random.Generator, families: np.ndarray) -> np.ndarray:
        """As `draw_people`, from haplotypes, for people whose families are numbered from 0."""
        genotypes = np.zeros((*self.members.shape[:2], len(families)), np.int8)
        for block, members in zip(genotypes, self.members, strict=True):
            for parent in rng.integers(members.shape[1], size=(2, families.max() + 1, 2)):
                inherited = parent[families, rng.integers(2, size=len(families))]
                block += members.take(inherited, axis=1)
        return genotypes.reshape(-1, len(families))

    def marginal_effects(self, effects: np.ndarray) -> np.ndarray:
        """Return what each variant's regression estimates: its own effect and all that it tags."""
        return (self._regressions @ effects.reshape(len(self.members), -1, 1)).ravel()

    @cached_property
    def _regressions(self) -> np.ndarray:
        """For each block, the slope of each variant (column) on each variant (row)."""
        centred = (block - block.mean(axis=1, keepdims=True) for block in self.members)
        products = np.array([block @ block.T for block in centred])
        return products / products.diagonal(axis1=1, axis2=2)[:, :, None]

    def variants(self) -> pd.DataFrame:
        """Spread the blocks over 22 chromosomes, one to each megabase."""
        n_blocks, size = self.members.shape[:2]
        block, within = np.divmod(np.arange(self.n_variants), size)
        chromosome, megabase = np.divmod(block, -(-n_blocks // 22))
        return pd.DataFrame(
            {
                "chromosome": chromosome + 1,
                "variant": np.char.add("snp", np.arange(1, self.n_variants + 1).astype(str)),
                "cm": 0,
                "position": megabase * 10**6 + 1 + within * (10**6 // size),
                "effect_allele": "A",
                "other_allele": "G",
            }
        )


def make_panel(
    rng: np.random.Generator,
    n_blocks: int,
    block_size: int,
    n_haplotypes: int = 500,
    frequencies: tuple[float, float] = (0.05, 0.5),
) -> Panel:
    """Threshold a Gaussian chain along each block; some blocks have more LD than others."""
    shape = (n_blocks, 1, 1)
    correlation = rng.uniform(0.8, 0.99, shape) ** np.abs(
        np.subtract.outer(np.arange(block_size), np.arange(block_size))
    )
    normals = rng.normal(size=(n_blocks, block_size, n_haplotypes))
    frequency = frequencies[0] + np.ptp(frequencies) * rng.random((n_blocks, block_size, 1)) ** 2
    members, carriers = np.empty(normals.shape, np.int8), np.ceil(frequency * n_haplotypes)
    for block, factor in enumerate(np.linalg.cholesky(correlation)):
        latent, last = factor @ normals[block], carriers[block].astype(int) - 1
        members[block] = latent <= np.take_along_axis(np.sort(latent), last, axis=1)
    return Panel(members)


def write_plink(
    prefix: Path, genotypes: Iterable[np.ndarray], variants: pd.DataFrame
) -> pd.DataFrame:
    """Write batches of variants by people (-1 for missing) as a fileset, and return the ids."""
    prefix.parent.mkdir(parents=True, exist_ok=True)
    with Path(f"{prefix}.bed").open("wb") as bed:
        bed.write(BED_MAGIC)
        for batch in genotypes:
            n_people = batch.shape[1]
            rows = packing.pack(batch)[:, : -(-n_people // 4)]
            rows[:, -1] &= 0xFF >> (-n_people % 4 * 2)  # PLINK pads with zeros
            bed.write(rows.tobytes())
    variants.to_csv(f"{prefix}.bim", sep="\t", header=False, index=False)
    names = np.char.add("person", np.arange(1, n_people + 1).astype(str))
    ids = pd.DataFrame({"FID": names, "IID": names})
    fam = ids.assign(father=0, mother=0, sex=0, phenotype=-9)
    fam.to_csv(f"{prefix}.fam", sep=" ", header=False, index=False)
    return ids
