"""A filtered store: which variants a run omits from it, and whether a later run needs them."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from rcc_dask.errors import InputError
from rcc_dask.models.filters import fewest_copies
from rcc_dask.options import Options, flag
from rcc_dask.planning.store_check import CheckedStore
from rcc_dask.store.format import FEWEST_COPIES
from rcc_dask.workdir.saved_plan import StudyPlan

_LISTS = ["extract", "exclude"]


def with_filter(
    store: CheckedStore, options: Options, studies: Iterable[StudyPlan], known: dict[str, str]
) -> CheckedStore:
    """`traits` are their records, and `known` has the checksum of each table."""
    # A reference panel has no trait's people, and needs every variant.
    people = min(study.about.get("people", {}).get("analysed", 0) for study in studies)
    copies = fewest_copies(options.min_maf, options.min_mac, people)
    needed: dict[str, Any] = {FEWEST_COPIES: copies} | {key: known.get(key) for key in _LISTS}
    if options.filter_store and not people:
        raise InputError("--filter-store is for a study's own genotypes. Leave it out.")
    if options.filter_store and store.is_new:
        return replace(store, plan=store.plan._replace(origin=store.plan.origin | {"kept": needed}))
    if not (kept := store.plan.origin.get("kept")):
        return store
    lacks = [
        f"that another {flag(key)} list left out"
        for key in _LISTS
        if kept[key] not in (None, needed[key])
    ]
    if copies < kept[FEWEST_COPIES]:
        lacks.append(
            f"with under {kept[FEWEST_COPIES]:,g} copies of the minor allele, where this run's "
            f"filters and people can let those with {copies:,g} pass"
        )
    if lacks:
        raise InputError(
            f"The store {store.path} was built with --filter-store. It lacks the variants "
            f"{', and those '.join(lacks)}. Use the filters that it was built with, or build a "
            "new store: delete this one, or choose another folder."
        )
    return store
