"""Everything that can be checked before a job starts. Nothing is written until all has passed."""

from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from rcc_dask import records
from rcc_dask.config import Config
from rcc_dask.errors import InputError
from rcc_dask.files import sha256
from rcc_dask.inputs.blocks import neighbourhoods, read_blocks
from rcc_dask.limits import require_within
from rcc_dask.notes import Notes
from rcc_dask.ranking.pivot import warn_of_few_replicates
from rcc_dask.stages import source
from rcc_dask.stages.keys import Stamps, make_keys, store_key
from rcc_dask.stages.layout import Layout
from rcc_dask.stages.options import RESULT_FORMAT_VERSION, check_folders, settle, stamp_inputs
from rcc_dask.stages.plan import Plan, default_jobs
from rcc_dask.stages.selection import select_variants
from rcc_dask.stages.traits import prepare_traits
from rcc_dask.store import format as store_format
from rcc_dask.store.contents import Contents, contents


def make_plan(given: Config, base: Path) -> Plan:
    """Check the options and inputs, or find the plan already made for these very ones."""
    config = settle(given, base)
    stamps = stamp_inputs(config)
    folders = Layout(Path(config["out"]), {}, config["store"])
    check_folders(folders)
    key, stored = _find_store(config, stamps, folders.store)
    layout = Layout(folders.out, make_keys(config, stamps, key), config["store"])
    with threadpool_limits(1):
        return _saved_plan(layout, stored) or _check_inputs(config, layout, stamps, stored)


def _find_store(config: Config, stamps: Stamps, path: Path) -> tuple[str, Contents | None]:
    """Return the key of the store that the run needs, and as much of that store as exists."""
    stored = contents(path)
    if not config["genotypes"] and not config["features"]:
        if not stored or not stored.is_whole or stored.kind == "features":
            raise InputError(
                f"{path} holds no whole store of genotypes. To build or finish it, give their "
                "files with --genotypes, and this folder with --store."
            )
        return stored.key, stored
    key = store_key(config, stamps)
    if stored and stored.is_whole and stored.key != key and config["store"]:
        raise InputError(
            f"The store {path} was built from other files, or from these before they were changed "
            "or moved. To use it as it is, leave out --genotypes. To build it anew, delete it."
        )
    return key, stored if stored and stored.key == key else None


def _saved_plan(layout: Layout, stored: Contents | None) -> Plan | None:
    if not layout.plan.exists():
        return None
    plan = Plan.load(layout.plan)
    files = [layout.blocks, layout.neighbourhoods, layout.selection]
    files += map(layout.design, range(len(plan.traits)))
    if stored and (stored.chunk_size, stored.n_parts) != (plan.chunk_size, plan.n_parts):
        return None
    has_source = (stored and stored.is_whole) or source.is_saved(layout)
    return plan if has_source and all(path.exists() for path in files) else None


def _check_inputs(config: Config, layout: Layout, stamps: Stamps, stored: Contents | None) -> Plan:
    listed = source.list_source(config, layout, stamps, stored)
    notes = Notes(list(listed.origin["notes"]), list(listed.origin["warnings"]))
    n_people, n_variants = len(listed.samples), len(listed.variants)
    traits, chromosomes = prepare_traits(config, listed, notes)
    selection = select_variants(config, listed, chromosomes, notes)
    blocks = read_blocks(config["blocks"], listed.variants, notes)
    warn_of_few_replicates(config["replicates"], config["level"], notes)

    every_stamp = {path: found for some in stamps.values() for path, found in some.items()}
    record = {
        "format_version": RESULT_FORMAT_VERSION,
        "config": config,
        "seed": config["seed"],
        "inputs": _describe_inputs(every_stamp, listed.origin["inputs"]),
        "cohort": {"people": n_people, "variants": n_variants, "values": listed.kind},
        "blocks": {
            "count": len(np.unique(blocks.index[blocks.index >= 0])),
            "variants_outside": blocks.outside,
        },
        "traits": {trait.name: trait.record for trait in traits},
        "notes": notes.remarks,
        "warnings": notes.warnings,
    }
    division = _divide(config, listed, stored)
    plan = Plan(config, layout.keys, every_stamp, n_variants, *division, listed.origin, record)
    try:
        records.save(layout.blocks, blocks)
        records.save(layout.neighbourhoods, neighbourhoods(blocks, listed.variants))
        records.save(layout.selection, selection)
        for index, trait in enumerate(traits):
            records.save(layout.design(index), trait.design)
        source.save(layout, listed)
        if layout.shared_store and not layout.store_for_rules.is_symlink():
            layout.store_for_rules.symlink_to(layout.store)
        plan.save()
    except PermissionError as error:
        raise InputError(f"You may not write to {error.filename}. Choose another folder.") from None
    return plan


def _describe_inputs(stamps: dict[str, list[int]], known: dict[str, Any]) -> dict[str, Any]:
    return known | {
        path: {"bytes": size, "sha256": sha256(Path(path))}
        for path, (size, *_) in stamps.items()
        if path not in known
    }


def _divide(config: Config, listed: source.Listed, stored: Contents | None) -> tuple[int, int, int]:
    """Return the chunk size, and the numbers of jobs that fill the store and that pass over it."""
    n_people, n_variants = len(listed.samples), len(listed.variants)
    size = config["chunk_size"] or store_format.default_chunk_size(listed.kind, n_people)
    size = stored.chunk_size if stored else min(size, n_variants)
    chunk_bytes = size * store_format.bytes_per_variant(listed.kind, n_people)
    require_within(chunk_bytes, "bytes in a chunk", "--chunk-size", "Lower it, or leave it out.")
    n_chunks, n_jobs = -(-n_variants // size), default_jobs(n_people, n_variants)
    n_parts = stored.n_parts if stored else min(n_jobs, n_chunks)
    return size, n_parts, min(config["shards"] or n_jobs, n_chunks)
