"""For the rule reduce: what it adds to a trait's entry in run.json."""

from typing import Any

import numpy as np
import pandas as pd

from rcc_dask.analysis.correction import Corrector
from rcc_dask.models.filters import count_variants
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.ranking.blocks import Blocks

Outcome = tuple[pd.DataFrame, list[str]]  # a method's table and warnings


def of_hits(intervals: pd.DataFrame, is_hit: np.ndarray, *, has_ld: bool) -> dict[str, Any]:
    by_distance = "distance" if intervals.base_pair_location.notna().any() else None
    return {
        "hits": int(is_hit.sum()),
        "independent_hits": int(intervals.independent[is_hit].sum()),
        "independence": "ld" if has_ld else by_distance,
    }


def outside_warnings(blocks: Blocks) -> list[str]:
    if blocks.outside <= 0.05 * len(blocks.index):
        return []
    return [
        f"{blocks.outside:,} of {len(blocks.index):,} variants lie where --blocks ld found no "
        "common variants to measure LD in. They get windows of 1 Mb."
    ]


def of_methods(
    about: dict[str, Any], fit: Marginal, correctors: list[Corrector], outcomes: list[Outcome]
) -> dict[str, Any]:
    variants = count_variants(fit.status, "the trait")
    variants["left_out"] = about.get("rows_left_out", {}) | variants["left_out"]
    main, *compared = (
        {"ranks_corrected": int(table.estimate.notna().sum()), "warnings": warnings}
        for table, warnings in outcomes
    )
    choice, *others = (corrector.prepared.choice for corrector in correctors)
    return {
        "variants": variants,
        "method": choice.method,
        "method_reason": choice.reason,
        "ranks": len(outcomes[0][0]),
        **main,
        "compared": {other.method: own for other, own in zip(others, compared, strict=True)},
    }
