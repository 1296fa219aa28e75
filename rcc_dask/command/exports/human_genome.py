"""The builds and chromosomes that the two catalogues accept."""

import pandas as pd

from rcc_dask.command.exports.request import Export
from rcc_dask.errors import InputError

_BUILDS = {"GRCh38": "hg38", "GRCh37": "hg19", "NCBI36": "hg18"}
_LETTERS = {"23": "X", "24": "Y", "26": "MT"}
_NAMES = {name: name for name in [*map(str, range(1, 23)), *_LETTERS.values()]} | _LETTERS
MITOCHONDRIAL_BASES = 16_571  # in its longest reference


def build_of(export: Export, *others: str) -> str:
    spellings = {name.lower(): name for name in [*_BUILDS, *others]}
    spellings |= {alias: name for name, alias in _BUILDS.items()}
    if not (build := spellings.get((export.build or "").lower())):
        problem = f"--build {export.build} is unknown" if export.build else "Give --build"
        raise InputError(
            f"{problem}: this format must name the build of the human genome that the positions "
            f"are from, and a run cannot know it. Choose from {', '.join([*_BUILDS, *others])}."
        )
    return build


def human_chromosomes(export: Export, rows: pd.DataFrame) -> pd.Series:
    """Return 1 to 22, X, Y or MT, and NaN for any other."""
    # 25 is PLINK's code for the pseudoautosomal part of X, but the GWAS Catalog's for MT.
    is_25 = (rows.chromosome == "25").to_numpy(bool, na_value=False)
    names = rows.chromosome.astype("category").map(_NAMES, na_action="ignore").astype(object)
    if is_25.any():
        is_far = rows.base_pair_location.astype(float).to_numpy() > MITOCHONDRIAL_BASES
        names[is_25 & is_far] = "X"
        if export.trait.entry.get("reading", {}).get("format", "").startswith("GWAS-SSF"):
            names[is_25 & ~is_far] = "MT"
    return names
