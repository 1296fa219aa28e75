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
from rcc_dask.methods.table import fits_halves
from rcc_dask.notes import Notes
from rcc_dask.ranking.pivot import warn_of_few_replicates
from rcc_dask.sealing import is_whole
from rcc_dask.stages import source
from rcc_dask.stages.keys import Stamps, input_keys, store_key, work_keys
from rcc_dask.stages.layout import RESULT_FORMAT_VERSION, Layout
from rcc_dask.stages.markers import forget_lost_work
from rcc_dask.stages.method_list import fit_for, list_methods
from rcc_dask.stages.options import check_folders, settle, stamp_inputs
from rcc_dask.stages.plan import Division, Plan, default_jobs, has_source_files
from rcc_dask.stages.replication_check import check_replication
from rcc_dask.stages.selection import select_variants
from rcc_dask.stages.summary_check import check_summary
from rcc_dask.stages.traits import Trait, prepare_traits
from rcc_dask.store import format as store_format
from rcc_dask.store.audit import void_spoilt_parts
from rcc_dask.store.contents import Contents, contents

_NO_STORE = "none"
_SUMMARY_CHUNK = 2**15


def make_plan(given: Config, base: Path) -> Plan:
    """Check the options and inputs, or find the plan already made for these very ones."""
    config = settle(given, base)
    stamps = stamp_inputs(config)
    folders = Layout(Path(config["out"]), {}, config["store"])
    check_folders(folders)
    key, stored = _find_store(config, stamps, folders.store)
    layout = Layout(folders.out, input_keys(config, stamps, key), config["store"])
    with threadpool_limits(1):
        plan = _saved_plan(layout, stored) or _check_inputs(config, layout, stamps, stored)
    forget_lost_work(plan)
    return plan


def _find_store(config: Config, stamps: Stamps, path: Path) -> tuple[str, Contents | None]:
    """Return the key of the store that the run needs, and as much of that store as exists."""
    if config["sumstats"] and not config["ld_reference"] and not config["store"]:
        return _NO_STORE, None
    stored = contents(path)
    if not has_source_files(config):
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
    void_spoilt_parts(path, key)
    return key, contents(path) if stored and stored.key == key else None


def _saved_plan(layout: Layout, stored: Contents | None) -> Plan | None:
    if not is_whole(layout.plan):
        return None
    plan = Plan.load(layout.plan)
    files = [layout.blocks, layout.neighbourhoods, layout.selection]
    files += [layout.replication] * bool(plan.config["replication"])
    if plan.config["sumstats"]:
        files += [layout.summary, layout.panel_people]
    else:
        files += map(layout.design, range(len(plan.traits)))
    if stored and (stored.chunk_size, stored.file_size, stored.n_parts) != (
        plan.chunk_size,
        *plan.parts[1:],
    ):
        return None
    has_source = not plan.n_parts or (stored and stored.is_whole) or source.is_saved(layout)
    return plan if has_source and all(path.exists() for path in files) else None


def _check_inputs(config: Config, layout: Layout, stamps: Stamps, stored: Contents | None) -> Plan:
    has_store = layout.keys["store"] != _NO_STORE
    listed = source.list_source(config, layout, stamps, stored) if has_store else None
    origin = listed.origin if listed else {}
    notes = Notes(list(origin.get("notes", [])), list(origin.get("warnings", [])))
    cohort: dict[str, Any] = (
        {"people": len(listed.samples), "values": listed.kind} if listed else {}
    )
    summary, chromosomes = None, None
    traits: list[Trait] = []
    if listed and not config["sumstats"]:
        traits, chromosomes = prepare_traits(config, listed, notes)
        variants, described = listed.variants, {trait.name: trait.record for trait in traits}
    else:
        summary = check_summary(config, layout, listed, notes)
        variants, described = summary.table, {summary.name: summary.record}
        cohort |= {"in_panel": int((variants.panel_row >= 0).sum())} if listed else {}
    selection = select_variants(config, variants, chromosomes, notes)
    spec = config["blocks"] or ("1Mb" if "position" in variants else "none")
    blocks = read_blocks(spec, variants, notes)
    replication = check_replication(config, variants, described, notes)
    warn_of_few_replicates(config["replicates"], config["level"], notes)

    every_stamp = {path: found for some in stamps.values() for path, found in some.items()}
    record = {
        "format_version": RESULT_FORMAT_VERSION,
        "config": config,
        "seed": config["seed"],
        "inputs": _describe_inputs(every_stamp, origin.get("inputs", {})),
        "cohort": cohort | {"variants": len(variants)},
        "blocks": {
            "count": int(np.count_nonzero(np.bincount(blocks.index + 1)[1:])),
            "variants_outside": blocks.outside,
        },
        "traits": described,
        "notes": notes.remarks,
        "warnings": notes.warnings,
    }
    parts, chunk_size = _divide_store(config, listed, stored) if listed else (Division(0, 1, 0), 1)
    shards = _divide_passes(config, len(variants), chunk_size, cohort.get("people", 0))
    methods = list_methods(config, summary.findings["cut"] if summary else None)
    methods = fit_for(methods, traits, config, notes)
    near = neighbourhoods(blocks, variants)
    keys = work_keys(
        config,
        layout.keys,
        variants=[selection, shards],
        blocks=[blocks.index, near.index],
        traits=[(summary.panel_people, 0)]
        if summary
        else [(trait.design, trait.record["buckets"]) for trait in traits],
        methods=methods,
        fits_halves=fits_halves(methods),
    )
    reading = listed.read_nanoseconds if listed else 0
    plan = Plan(
        config, keys, methods, every_stamp, parts, chunk_size, reading, shards, origin, record
    )
    try:
        records.save(layout.blocks, blocks)
        records.save(layout.neighbourhoods, near)
        records.save(layout.selection, selection)
        for index, trait in enumerate(traits):
            records.save(layout.design(index), trait.design)
        if replication:
            records.save(layout.replication, replication)
        if summary:
            summary.save(layout)
        if listed:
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


def _divide_store(
    config: Config, listed: source.Listed, stored: Contents | None
) -> tuple[Division, int]:
    """Also return the size of a chunk."""
    n_people, n_variants = len(listed.samples), len(listed.variants)
    if stored:
        return Division(n_variants, stored.file_size, stored.n_parts), stored.chunk_size
    size = config["chunk_size"] or store_format.default_chunk_size(listed.kind, n_people)
    size = min(size, n_variants)
    chunk_bytes = size * store_format.bytes_per_variant(listed.kind, n_people)
    require_within(chunk_bytes, "bytes in a chunk", "--chunk-size", "Lower it, or leave it out.")
    per_file = store_format.file_size(listed.kind, n_people, n_variants, size)
    n_jobs = min(default_jobs(n_people, n_variants), -(-n_variants // per_file))
    return Division(n_variants, per_file, n_jobs), size


def _divide_passes(config: Config, n_variants: int, chunk_size: int, n_people: int) -> Division:
    size = (config["chunk_size"] or _SUMMARY_CHUNK) if config["sumstats"] else chunk_size
    n_jobs = config["shards"] or default_jobs(n_people, n_variants)
    return Division(n_variants, size, min(n_jobs, -(-n_variants // size)))
