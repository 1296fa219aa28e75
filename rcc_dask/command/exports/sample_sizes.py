"""The people, cases and controls behind each lead."""

import pandas as pd

from rcc_dask.command.exports.request import Export
from rcc_dask.errors import InputError

KEYS = {"sample_size": "n", "case_count": "cases", "control_count": "controls"}  # of --metadata


def given_sizes(metadata: dict[str, list[str]]) -> dict[str, int]:
    sizes = {}
    for key in filter(metadata.__contains__, KEYS):
        text = " ".join(metadata[key])
        if not (text.isdecimal() and int(text)):
            raise InputError(f"--metadata {key}={text}: give one whole number, such as 5000.")
        sizes[key] = int(text)
    if ("case_count" in sizes) != ("control_count" in sizes):
        raise InputError("--metadata: give both case_count and control_count, or neither.")
    return sizes


def sizes_of(export: Export, leads: pd.DataFrame, given: dict[str, int]) -> pd.DataFrame:
    """Return n, cases and controls: as given, else from --discovery-n, else from the table.

    One that is missing is worked out from the other two, or is NaN.
    """
    sizes = leads.reindex(columns=list(KEYS.values())).astype(float)
    if discovery_n := export.trait.config["discovery_n"]:
        sizes["n"] = discovery_n
    sizes = sizes.assign(**{KEYS[key]: size for key, size in given.items()})
    n, cases, controls = (sizes[name].where(sizes[name] > 0) for name in KEYS.values())
    sizes = sizes.assign(
        n=n.fillna(cases + controls),
        cases=cases.fillna(n - controls),
        controls=controls.fillna(n - cases),
    )
    return sizes.where(sizes > 0)
