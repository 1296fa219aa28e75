"""The people, cases and controls behind each row of a table."""

from collections.abc import Mapping
from typing import Any, TypeVar

import pandas as pd

Count = TypeVar("Count", float, pd.Series)

_SIZES = ["n", "cases", "controls"]


def given_for_discovery(config: Mapping[str, Any]) -> dict[str, int]:
    """Return what --discovery-n, --discovery-cases and --discovery-controls say."""
    given = {name: size for name in _SIZES if (size := config.get(f"discovery_{name}"))}
    return given | ({"n": given["cases"] + given["controls"]} if "cases" in given else {})


def sample_sizes(table: pd.DataFrame, given: Mapping[str, int]) -> pd.DataFrame:
    """Return n, cases and controls: as given, or else from the table.

    One that is missing is worked out from the other two, or is NaN.
    """
    sizes = table.reindex(columns=_SIZES).astype(float).assign(**given)
    n, cases, controls = (sizes[name].where(sizes[name] > 0) for name in _SIZES)
    sizes = sizes.assign(
        n=n.fillna(cases + controls),
        cases=cases.fillna(n - controls),
        controls=controls.fillna(n - cases),
    )
    return sizes.where(sizes > 0)


def effective_size(cases: Count, controls: Count) -> Count:
    """Return the size of a study with as many cases as controls, and the same power."""
    return 4 / (1 / cases + 1 / controls)
