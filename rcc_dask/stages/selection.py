"""Which variants are left out before any genotype is read."""

from pathlib import Path

import numpy as np

from rcc_dask.config import Config
from rcc_dask.errors import InputError
from rcc_dask.inputs.id_lists import listed_variants
from rcc_dask.models.filters import Selection, Status, count_variants, first_reason
from rcc_dask.notes import Notes
from rcc_dask.stages.source import Listed


def select_variants(
    config: Config, listed: Listed, chromosomes: np.ndarray | None, notes: Notes
) -> Selection:
    """`chromosomes` gives each variant's row of the LOCO predictions, or -1."""
    if config["min_info"] and listed.kind == "calls":
        raise InputError(
            "--min-info measures imputation quality from dosages, and these genotypes are hard "
            "calls. List the well-imputed variants in a file, and give it with --extract."
        )
    variants, none = listed.variants, np.zeros(len(listed.variants), np.uint8)
    reasons = {Status.UNPLACED: variants.position < 0 if "position" in variants else none > 0}
    if path := config["extract"]:
        kept = listed_variants(Path(path), variants.variant, notes, to_keep=True)
        reasons[Status.NOT_EXTRACTED] = ~kept
    if path := config["exclude"]:
        dropped = listed_variants(Path(path), variants.variant, notes, to_keep=False)
        reasons[Status.EXCLUDED] = dropped
    if chromosomes is not None:
        reasons[Status.WITHOUT_LOCO_PREDICTION] = chromosomes < 0
    status = first_reason(reasons, none)
    count_variants(status, "any trait")
    return Selection(status, chromosomes)
