"""A small genome in dense LD, and its studies as users' files."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from bed_reader import to_bed

from simulation.dense import traits
from simulation.dense.genome import Genome, coalescent_regions


@cache
def _regions():
    return coalescent_regions(3, ancestries=["large", "small"])


def genome(chromosomes):
    """Each chromosome has 7 blocks, and about 10,000 variants."""
    return Genome(_regions(), chromosomes, foreign=500)


def draw(genome, name, seed, intercept=1):
    architecture = replace(traits.STANDARD[name], intercept=intercept)
    return traits.draw_study(genome, architecture, np.random.default_rng(seed))


def write_sumstats(path, genome, study):
    variants = genome.variants().drop(columns="cm")
    table = variants.rename(columns={"variant": "rsid", "position": "base_pair_location"})
    table = table.assign(beta=study.z * study.standard_error, standard_error=study.standard_error)
    table.to_csv(path, sep="\t", index=False, float_format="%.6g")
    return path


def write_people(path, genome, count, foreign=False):
    """Write a .bed, and return its variants by people."""
    rng, variants = np.random.default_rng(0), genome.variants()
    calls = np.concatenate(
        [genome.people(rng, count, foreign=foreign) for _ in range(genome.chromosomes)]
    )
    properties = {
        "fid": (ids := [f"p{i}" for i in range(count)]),
        "iid": ids,
        "sid": variants.variant,
        "chromosome": variants.chromosome,
        "bp_position": variants.position,
        "allele_1": variants.effect_allele,
        "allele_2": variants.other_allele,
    }
    to_bed(path, calls.T, properties)
    return calls


def write_traits(path, **values):
    ids = [f"p{i}" for i in range(len(next(iter(values.values()))))]
    pd.DataFrame({"FID": ids, "IID": ids} | values).to_csv(path, sep="\t", index=False)
    return path
