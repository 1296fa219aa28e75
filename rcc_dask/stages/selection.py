"""Which people and variants are left out before any genotype is read."""

from pathlib import Path

import numpy as np
import pandas as pd

from rcc_dask.config import Config
from rcc_dask.errors import InputError
from rcc_dask.inputs.id_lists import listed_people, listed_variants
from rcc_dask.inputs.samples import Samples
from rcc_dask.models.filters import Selection, Status, count_variants, first_reason
from rcc_dask.notes import Notes


def unwanted_people(config: Config, cohort: Samples, notes: Notes) -> dict[str, np.ndarray]:
    unwanted = {"withdrawn": cohort.withdrawn}
    if path := config["keep"]:
        unwanted["not_kept"] = ~listed_people(Path(path), cohort, notes, to_keep=True)
    if path := config["remove"]:
        unwanted["removed"] = listed_people(Path(path), cohort, notes, to_keep=False)
    return unwanted


def select_variants(
    config: Config, variants: pd.DataFrame, chromosomes: np.ndarray | None, notes: Notes
) -> Selection:
    """`chromosomes` gives each variant's row of the LOCO predictions, or -1."""
    none = np.zeros(len(variants), np.uint8)
    reasons = {Status.UNPLACED: variants.position < 0 if "position" in variants else none > 0}
    if path := config["extract"]:
        kept = listed_variants(Path(path), variants.variant, notes, to_keep=True)
        reasons[Status.NOT_EXTRACTED] = ~kept
    if path := config["exclude"]:
        dropped = listed_variants(Path(path), variants.variant, notes, to_keep=False)
        reasons[Status.EXCLUDED] = dropped
    if chromosomes is not None:
        reasons[Status.WITHOUT_LOCO_PREDICTION] = chromosomes < 0
    if config["sumstats"]:
        reasons |= _by_columns(config, variants, notes)
    status = first_reason(reasons, none)
    count_variants(status, "any trait")
    return Selection(status, chromosomes)


def _by_columns(config: Config, table: pd.DataFrame, notes: Notes) -> dict[Status, np.ndarray]:
    """Summary statistics state what is measured from genotypes. A missing value passes."""
    reasons, path = {}, config["sumstats"]
    stated = [table[key] for key in ("effect_allele_frequency", "maf") if key in table]
    if frequency := [values.to_numpy() for values in stated if values.notna().any()]:
        maf = np.minimum(frequency[0], 1 - frequency[0])
        reasons[Status.BELOW_MIN_MAF] = maf < config["min_maf"] - 1e-12
    elif config["min_maf"]:
        notes.remark(f"{path} gives no allele frequencies, so --min-maf leaves nothing out.")
    if config["min_info"]:
        if "info" not in table or table["info"].isna().all():
            raise InputError(
                f"--min-info: {path} gives no imputation quality. Name its column with "
                "--column info=NAME."
            )
        reasons[Status.BELOW_MIN_INFO] = table["info"].to_numpy() < config["min_info"]
    return reasons
